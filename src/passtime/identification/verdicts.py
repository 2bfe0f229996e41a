"""A ranking of candidates as a table, and in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from passtime.dataframes import frame
from passtime.identification.candidates import Candidate
from passtime.identification.ranking import Ranked
from passtime.identification.separation import Means, Separation, separating_pass
from passtime.messages import catalogue
from passtime.messages.notices import Notice, Scalar
from passtime.messages.wording import probability_in_words
from passtime.orbit.station import Station
from passtime.timescale import Instant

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
    best, none = ranked[0], probability_in_words(_probability_of_none(ranked))
    outcome = f"{best.candidate.label} is a match" if best.verdict == "match" else "There is no match"
    return f"{outcome}. The probability that the satellite is not among the candidates is {none}."


def doubts(ranked: Sequence[Ranked], stations: Sequence[Station], start: Instant, days: float) -> list[Notice]:
    """Why there is no match and what would bring one, or what a match leaves unexplained."""
    best, hypothesis = ranked[0], ranked[0].hypothesis
    if hypothesis is None or _probability_of_none(ranked) > 1 - _LIKELY:
        return [catalogue.NO_CANDIDATE_FITS()]
    notices, label = [], best.candidate.label
    if unfitted := [each.label for each, fits in zip(hypothesis.sightings, best.explains, strict=True) if not fits]:
        more = len(unfitted) - 1
        notices.append(catalogue.SESSION_OF_ANOTHER_OBJECT(session=unfitted[0], candidate=label, more=more))
    if best.verdict == "match":
        return notices
    close = [each for each in ranked[1:] if each.probability * _CLEARLY_BETTER * 2 > best.probability]
    rivals = [each.hypothesis for each in close[:_MOST_NAMED] if each.hypothesis]
    others = [_listed([each.candidate for each in close])] if close else []
    if not close or _probability_of_none(ranked) > _LIKELY:
        others.append("a neighbour that is not among the candidates")
    found = separating_pass(hypothesis, rivals, stations, start, days)
    return [_ambiguity(label, ", or from ".join(others), found, days, has_rivals=bool(rivals)), *notices]


def _ambiguity(candidate: str, others: str, found: Separation | None, days: float, *, has_rivals: bool) -> Notice:
    """That the best candidate cannot be told from the others, and which pass would help."""
    if found is None:
        return catalogue.AMBIGUOUS_WITH_NO_PASS(candidate=candidate, others=others, days=days)
    values: dict[str, Scalar] = {
        "candidate": candidate,
        "others": others,
        "station": found.station,
        "aos_utc": found.aos,
    }
    if not has_rivals:
        return catalogue.AMBIGUOUS_WITH_NO_RIVAL(**values)
    if not found.rules_out:
        return catalogue.AMBIGUOUS_FOR_DAYS(**values, days=days, apart_s=found.apart_s)
    values["separated"] = _listed(found.rules_out)
    if found.means == Means.NEW_ELEMENTS:
        return catalogue.AMBIGUOUS_UNTIL_NEW_ELEMENTS(
            **values, apart_s=found.apart_s, is_least=len(found.rules_out) > 1
        )
    return catalogue.AMBIGUOUS_UNTIL_A_PASS(**values, needs_every_pass=found.means == Means.EVERY_PASS)


def better_than(own: Candidate, ranked: Sequence[Ranked]) -> list[Notice]:
    """A warning, if other candidates fit clearly better, and are together likelier than not."""
    mine = next(each for each in ranked if each.candidate is own)
    better = [each for each in ranked if each.log_evidence > mine.log_evidence + np.log(_CLEARLY_BETTER)]
    if (probability := sum(each.probability for each in better)) < 0.5:
        return []
    likely = [each.candidate for each in better if each.probability * _CLEARLY_BETTER > better[0].probability]
    notice = catalogue.MISIDENTIFIED(
        better=_listed(likely, "or"), candidate=own.label, probability=probability, own_probability=mine.probability
    )
    return [notice]


def _probability_of_none(ranked: Sequence[Ranked]) -> float:
    return 1 - sum(each.probability for each in ranked)


def _listed(candidates: Sequence[Candidate], last: str = "and") -> str:
    words = [each.label for each in candidates[:_MOST_NAMED]]
    if len(candidates) > _MOST_NAMED:
        words.append(f"{len(candidates) - _MOST_NAMED} more")
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else words[0]
