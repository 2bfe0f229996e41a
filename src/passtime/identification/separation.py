"""Which coming pass would tell the likeliest candidate from its rivals, by a preposterior analysis.

The coming passes are simulated as if that candidate were right, and each rival's evidence is updated with them. A pass
separates two candidates if the Bayes factor then exceeds 300. All of them have been fitted to the same sessions, so
their forecasts differ only as far as their elements constrain them. Where that is too little, it takes newer elements,
and a day on which the objects themselves are far enough apart.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats
from passtime.identification.candidates import Candidate, phase_of
from passtime.identification.ranking import Hypothesis
from passtime.identification.sightings import LOOSE_SIGMAS, Comparison
from passtime.orbit import analytical
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.passes import find_passes
from passtime.orbit.station import Station
from passtime.timescale import DAY, HOUR, Instant

_DECISIVE = 300.0  # a Bayes factor that is enough for a match
_MOST_PASSES = 40
_FOR_NEW_ELEMENTS_S = 4.0  # then even a poor set is a hundred times likelier to be of its own object
_LOWEST_PEAK_DEG = 15.0  # a lower pass times the satellite poorly
_KNOTS = 20
_USUAL_ERRORS = np.array([300.0, *[1e3] * 5])
_SPARE_S = 2 * HOUR


class Means(StrEnum):
    """What it takes to separate the candidates."""

    ONE_PASS = "one pass"
    EVERY_PASS = "every pass up to that one"
    NEW_ELEMENTS = "that pass, and elements of its day"


class Separation(NamedTuple):
    station: str
    aos: Instant
    means: Means
    rules_out: Sequence[Candidate]  # the rivals that it rules out: none, if even new elements may not do
    apart_s: float  # by their elements, from the nearest of those, or else from the likeliest rival


def separating_pass(
    best: Hypothesis, rivals: Sequence[Hypothesis], stations: Sequence[Station], start: Instant, days: float
) -> Separation | None:
    """The first pass that rules out the most rivals, with the least effort. None if there is no pass."""
    end, known = start + days * DAY, len(best.sightings)
    paths = [_path(hypothesis.candidate, start, end) for hypothesis in (best, *rivals)]
    end = min(end, *(path.end - _SPARE_S if len(path.times) else start for path in paths))
    if not stations or end < start + HOUR:
        return None
    knots, times = np.linspace(start, end, _KNOTS), np.arange(start, end, STEP_S)
    lag_at_knots_s = best.posterior(knots, np.zeros(_KNOTS)).lag_s[known:]
    lag_s = np.interp(times, knots, lag_at_knots_s).clip(-_SPARE_S / 2, _SPARE_S / 2)
    passes = find_passes(flown := paths[0].displaced(times, lag_s, np.zeros(len(times))), stations)
    passes = passes[np.flatnonzero(passes.peak_deg >= min(_LOWEST_PEAK_DEG, passes.peak_deg.max(initial=0)))]
    highest = np.argsort(-passes.peak_deg)[:_MOST_PASSES]
    if not len(passes := passes[highest[np.argsort(passes.aos[highest])]]):
        return None

    times, phases = passes.culmination, phase_of(*flown.state(passes.culmination))
    forecast_m = paths[0].state(times, best.posterior(times, phases).lag_s[known:])[0]
    stated_m = paths[0].position(times)
    sigma_s = np.sqrt(np.median([each.solved(_USUAL_ERRORS)[1] for each in best.comparisons if each] or 1.0))
    own, *others = (
        _simulated_evidence(hypothesis, times, phases, path.lag_of(times, forecast_m), sigma_s)
        for hypothesis, path in zip((best, *rivals), paths, strict=True)
    )
    alone, cumulative = np.reshape([own - other for other in others], (len(rivals), 2, len(times))).swapaxes(0, 1)
    apart_s = np.abs([path.lag_of(times, stated_m) for path in paths[1:]]).reshape(alone.shape)
    ways = {
        Means.ONE_PASS: alone > np.log(_DECISIVE),
        Means.EVERY_PASS: cumulative > np.log(_DECISIVE),
        Means.NEW_ELEMENTS: apart_s > _FOR_NEW_ELEMENTS_S,
    }
    means = next((means for means, rules_out in ways.items() if rules_out[:1].any()), Means.NEW_ELEMENTS)
    worth = 0.5 ** np.arange(len(rivals)) @ ways[means]  # the likeliest rival outweighs all the others
    at = int(np.argmax(worth if worth.any() else apart_s[:1].sum(axis=0)))
    ruled_out = np.flatnonzero(ways[means][:, at])
    return Separation(
        station=stations[passes.station[at]].name,
        aos=float(passes.aos[at]),
        means=means,
        rules_out=[rivals[row].candidate for row in ruled_out.tolist()],
        apart_s=float(min(apart_s[ruled_out if len(ruled_out) else slice(1), at], default=np.nan)),
    )


def _simulated_evidence(
    hypothesis: Hypothesis, times: Floats, phases: Floats, lags_s: Floats, sigma_s: float
) -> Floats:
    """The log evidence if these lags were measured: one row for each alone, and one for each with all before it."""
    posterior = hypothesis.posterior(times, phases)
    passes = [Comparison(lag, np.zeros(1), np.eye(1, 6) / sigma_s) for lag in lags_s]
    first = len(hypothesis.sightings)
    coming = [(at, each, each.solved(LOOSE_SIGMAS)[2]) for at, each in enumerate(passes, start=first)]
    alone, cumulative = [posterior.log_own_after(*each) for each in coming], []
    for each in coming:
        posterior.update(*each)
        cumulative.append(posterior.log_own)
    return np.array([alone, cumulative])


def _path(candidate: Candidate, start: Instant, end: Instant) -> Ephemeris:
    elements = candidate.at(start)
    first, last = (round((time - elements.epoch) / STEP_S) for time in (start - _SPARE_S, end + _SPARE_S))
    return analytical.propagate(elements, first, last)
