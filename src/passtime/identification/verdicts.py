"""A ranking of candidates as a table, and in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from passtime.dataframes import frame
from passtime.identification.candidates import Candidate
from passtime.identification.ranking import Ranked
from passtime.identification.separation import Means, Separation, separating_pass
from passtime.messages.notices import Notice, Topic
from passtime.orbit.station import Station
from passtime.timescale import Instant, brief

_CLEARLY_BETTER = 100.0
_LIKELY = 0.1
_MOST_NAMED = 4


def ranking_table(ranked: Sequence[Ranked]) -> pd.DataFrame:
    latest = [each.candidate.sets[-1] for each in ranked]
    return frame(
        catalogue_number=pd.array([each.catalogue_number for each in latest], dtype="Int64"),
        name=pd.array([each.name for each in latest], dtype="str"),
        probability=[each.probability for each in ranked],
        lag_s=[each.lag_s for each in ranked],
        verdict=[each.verdict for each in ranked],
        sessions=[sum(each.explains) for each in ranked],
        epoch_utc=[each.epoch for each in latest],
    )


def ranking_in_words(ranked: Sequence[Ranked]) -> str:
    best, none = ranked[0], _none(ranked)
    outcome = f"{best.candidate.label} is a match" if best.verdict == "match" else "There is no match"
    return f"{outcome}. The probability that the satellite is not among the candidates is {_odds(none)}."


def doubts(ranked: Sequence[Ranked], stations: Sequence[Station], start: Instant, days: float) -> list[Notice]:
    """Why there is no match and what would bring one, or what a match leaves unexplained."""
    best, trial = ranked[0], ranked[0].trial
    if trial is None or _none(ranked) > 1 - _LIKELY:
        text = (
            "No candidate fits the sessions. The satellite may not be catalogued yet, or its elements may be poor: try "
            "newer ones, and check the station's position and clock."
        )
        return [Notice(Topic.CONFLICT, text)]
    notices, label = [], best.candidate.label
    if strays := [each.label for each, fits in zip(trial.sightings, best.explains, strict=True) if not fits]:
        more = f", like {len(strays) - 1} more" * (len(strays) > 1)
        text = f"The session of {strays[0]} does not fit {label}{more}. It may be of another object."
        notices.append(Notice(Topic.CONFLICT, text))
    if best.verdict == "match":
        return notices
    close = [each for each in ranked[1:] if each.probability * _CLEARLY_BETTER * 2 > best.probability]
    rivals = [each.trial for each in close[:_MOST_NAMED] if each.trial]
    others = [_listed([each.candidate for each in close])] if close else []
    others += ["a neighbour that is not among the candidates"] * (not close or _none(ranked) > _LIKELY)
    advice = _advice(separating_pass(trial, rivals, stations, start, days), days, has_rivals=bool(rivals))
    return [
        Notice(Topic.CONFLICT, f"The sessions cannot separate {label} from {', or from '.join(others)}. {advice}"),
        *notices,
    ]


def _advice(found: Separation | None, days: float, *, has_rivals: bool) -> str:
    if found is None:
        return f"No station has a pass of it in the next {days:g} days."
    when = f"the pass over {found.station} that rises at {brief(found.aos)}"
    if not has_rivals:
        return f"Track {when}, and try again with elements of that day."
    if not found.settles:
        return (
            f"No pass in the next {days:g} days is sure to, as the first two stay within {found.apart_s:.1f} s of each "
            f"other. The best chance is {when}, with elements of that day."
        )
    settled = _listed(found.settles)
    if found.means == Means.NEW_ELEMENTS:
        apart = f"{found.apart_s:.1f} s{' or more' * (len(found.settles) > 1)} from {settled}"
        return f"That takes newer elements. Track {when}, when it is {apart}, and get those of that day."
    return f"Tracking {'every pass up to ' * (found.means == Means.EVERY_PASS)}{when} would separate it from {settled}."


def better_than(own: Candidate, ranked: Sequence[Ranked]) -> list[Notice]:
    """A warning, if other candidates fit clearly better, and are together likelier than not."""
    mine = next(each for each in ranked if each.candidate is own)
    better = [each for each in ranked if each.log_evidence > mine.log_evidence + np.log(_CLEARLY_BETTER)]
    if (probability := sum(each.probability for each in better)) < 0.5:
        return []
    likely = [each.candidate for each in better if each.probability * _CLEARLY_BETTER > better[0].probability]
    text = (
        f"The sessions fit object {_listed(likely, 'or')} clearly better than {own.label}, whose orbit is the plan: "
        f"the probability is {_odds(probability)}, against {_odds(mine.probability)}. The satellite may be "
        "misidentified. `passtime identify` ranks the candidates."
    )
    return [Notice(Topic.CONFLICT, text)]


def _none(ranked: Sequence[Ranked]) -> float:
    return 1 - sum(each.probability for each in ranked)


def _listed(candidates: Sequence[Candidate], last: str = "and") -> str:
    words = [each.label for each in candidates[:_MOST_NAMED]]
    words += [f"{len(candidates) - _MOST_NAMED} more"] * (len(candidates) > _MOST_NAMED)
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else words[0]


def _odds(probability: float) -> str:
    return "under 0.001" if probability < 0.001 else "over 0.999" if probability > 0.999 else f"{probability:.3f}"
