"""Which coming pass would tell the likeliest candidate from its rivals.

The coming passes are rehearsed as if that candidate were right. All have been bent to the same sessions, so their
forecasts part only as far as their elements insist. Where that is too little, it takes newer elements, and
a day on which the objects themselves are far enough apart.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats
from passtime.identification.candidates import Candidate, phase_of
from passtime.identification.ranking import Trial
from passtime.identification.sightings import FREE, Comparison
from passtime.orbit import analytical
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.passes import find_passes
from passtime.orbit.station import Station
from passtime.timescale import DAY, HOUR, Instant

_DECISIVE = 300.0  # odds that leave room for a match
_MOST_PASSES = 40
_FOR_NEW_ELEMENTS_S = 4.0  # then even a poor set is a hundred times likelier to be of its own object
_LOWEST_PEAK_DEG = 15.0  # a lower pass times the satellite poorly
_KNOTS = 20
_USUAL_ERRORS = np.array([300.0, *[1e3] * 5])
_SPARE_S = 2 * HOUR


class Means(StrEnum):
    """What it takes."""

    ONE_PASS = "one pass"
    EVERY_PASS = "every pass up to that one"
    NEW_ELEMENTS = "that pass, and elements of its day"


class Separation(NamedTuple):
    station: str
    aos: Instant
    means: Means
    settles: Sequence[Candidate]  # none, if even new elements may not do
    apart_s: float  # by their elements, from the nearest of those, or else from the likeliest rival


def separating_pass(
    best: Trial, rivals: Sequence[Trial], stations: Sequence[Station], start: Instant, days: float
) -> Separation | None:
    """The first pass that settles the most rivals, by the least means. None if there is no pass."""
    end, known = start + days * DAY, len(best.sightings)
    paths = [_path(trial.candidate, start, end) for trial in (best, *rivals)]
    end = min(end, *(path.end - _SPARE_S if len(path.times) else start for path in paths))
    if not stations or end < start + HOUR:
        return None
    knots, times = np.linspace(start, end, _KNOTS), np.arange(start, end, STEP_S)
    lag_s = np.interp(times, knots, best.belief(knots, 0 * knots).lag_s[known:]).clip(-_SPARE_S / 2, _SPARE_S / 2)
    passes = find_passes(flown := paths[0].displaced(times, lag_s, np.zeros(len(times))), stations)
    passes = passes[np.flatnonzero(passes.peak_deg >= min(_LOWEST_PEAK_DEG, passes.peak_deg.max(initial=0)))]
    highest = np.argsort(-passes.peak_deg)[:_MOST_PASSES]
    if not len(passes := passes[highest[np.argsort(passes.aos[highest])]]):
        return None

    times, phases = passes.culmination, phase_of(*flown.state(passes.culmination))
    forecast_m, stated_m = paths[0].state(times, best.belief(times, phases).lag_s[known:])[0], paths[0].position(times)
    sigma_s = np.sqrt(np.median([each.solved(_USUAL_ERRORS)[1] for each in best.comparisons if each] or 1.0))
    own, *others = (
        _rehearsed(trial, times, phases, path.lag_of(times, forecast_m), sigma_s)
        for trial, path in zip((best, *rivals), paths, strict=True)
    )
    alone, in_turn = np.reshape([own - other for other in others], (len(rivals), 2, len(times))).swapaxes(0, 1)
    apart_s = np.abs([path.lag_of(times, stated_m) for path in paths[1:]]).reshape(alone.shape)
    ways = {
        Means.ONE_PASS: alone > np.log(_DECISIVE),
        Means.EVERY_PASS: in_turn > np.log(_DECISIVE),
        Means.NEW_ELEMENTS: apart_s > _FOR_NEW_ELEMENTS_S,
    }
    means = next((means for means, settles in ways.items() if settles[:1].any()), Means.NEW_ELEMENTS)
    worth = 0.5 ** np.arange(len(rivals)) @ ways[means]  # the likeliest rival outweighs all the others
    at = int(np.argmax(worth if worth.any() else apart_s[:1].sum(axis=0)))
    settled = np.flatnonzero(ways[means][:, at])
    return Separation(
        station=stations[passes.station[at]].name,
        aos=float(passes.aos[at]),
        means=means,
        settles=[rivals[row].candidate for row in settled.tolist()],
        apart_s=float(min(apart_s[settled if len(settled) else slice(1), at], default=np.nan)),
    )


def _rehearsed(trial: Trial, times: Floats, phases: Floats, lags_s: Floats, sigma_s: float) -> Floats:
    """The evidence if these lags were measured: each alone, and then each in turn."""
    belief, passes = (
        trial.belief(times, phases),
        [Comparison(lag, np.zeros(1), np.eye(1, 6) / sigma_s) for lag in lags_s],
    )
    coming = [(at, each, each.solved(FREE)[2]) for at, each in enumerate(passes, start=len(trial.sightings))]
    alone, in_turn = [belief.log_own_after(*each) for each in coming], []
    for each in coming:
        belief.take(*each)
        in_turn.append(belief.log_own)
    return np.array([alone, in_turn])


def _path(candidate: Candidate, start: Instant, end: Instant) -> Ephemeris:
    elements = candidate.at(start)
    first, last = (round((time - elements.epoch) / STEP_S) for time in (start - _SPARE_S, end + _SPARE_S))
    return analytical.propagate(elements, first, last)
