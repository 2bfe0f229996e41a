"""Whose sessions these are, among all the objects of a catalogue."""

import logging
from collections.abc import Sequence

import numpy as np

from passtime.arrays import Bools, Floats, nearest, norm
from passtime.identification.candidates import Candidate, around, visibility
from passtime.identification.ranking import Ranked, rank
from passtime.identification.sightings import Sighting, mismatch, sight
from passtime.lag.evidence import lag_of
from passtime.lag.from_sessions import FitSettings
from passtime.lag.observation import Lag, Status
from passtime.lag.time_scales import clock_notices
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.orbit.forms import Elements
from passtime.planning.plan import Plan
from passtime.timescale import HOUR, Instant, restated
from passtime.weather.series import Weather

MOST_SESSIONS = 30
_ALIKE_M = 30e3
_MOSTLY = 0.8  # of the sessions for which any candidate was in view
_TRIES = 3
log = logging.getLogger(__name__)


def identify(
    candidates: Sequence[Candidate], sessions: Sequence[Session | Stretch], weather: Weather, settings: FitSettings
) -> tuple[list[Ranked], list[Notice]]:
    notices = []
    if len(sessions) > MOST_SESSIONS:
        notices.append(catalogue.TOO_MANY_SESSIONS(sessions=len(sessions), used=MOST_SESSIONS))
    sessions = [sessions[at] for at in nearest_to_epochs([each.end for each in sessions], candidates, MOST_SESSIONS)]
    times, places = (np.concatenate(each) for each in zip(*map(_whereabouts, sessions), strict=True))
    in_view, early_s, _, geometry_m = visibility(candidates, times, places)
    seen, sightings, lags = in_view * in_view.sum(axis=1, keepdims=True), list[Sighting](), list[Lag]()
    for at, session in enumerate(sessions):
        log.info("Fitting session %d of %d", at + 1, len(sessions))
        likely = seen[:, at] > _MOSTLY * seen[:, at].max()
        sets = _references(session, candidates, likely, early_s[:, at], geometry_m[:, at], settings)
        lag, plan = _fitted(session, sets, weather, settings)
        if isinstance(session, Stretch) and lag.status != Status.REJECTED and not lag.bias_s:
            # Fixes in GPS time pass for a neighbour that many seconds behind, unless the plane gives them away.
            apart_s = np.abs(early_s[:, at] - (session.start - restated(session.start, "GPS")))
            ahead = candidates[int(np.argmin(np.where(likely, apart_s, np.inf)))].at(session.end)
            retimed, its_plan = _fitted(session, [ahead], weather, settings)
            if retimed.bias_s and abs(retimed.terms["cross_track_m"]) < abs(lag.terms["cross_track_m"]):
                lag, plan = retimed, its_plan
        lags.append(lag)
        if lag.status != Status.REJECTED:
            sightings.append(sighting_of(session, lag, plan, settings))
    notices += clock_notices(lags)
    if rejected := [lag for lag in lags if lag.status == Status.REJECTED]:
        first, more = rejected[0], len(rejected) - 1
        notices.append(catalogue.SESSION_FITS_NO_CANDIDATE(session=first.label, reason=first.reason, more=more))
    log.info("Ranking %d candidates", len(candidates))
    return rank(candidates, sorted(sightings, key=lambda each: each.time), len(sessions)), notices


def _whereabouts(session: Session | Stretch) -> tuple[Floats, Floats]:
    """A time, and a place that the satellite was then in view of, as arrays of one row."""
    if isinstance(session, Session):
        time = np.array([(session.start + session.end) / 2])
        return time, session.station.site(time).position
    radius = norm(session.position_m)
    rows = np.argsort(radius)[-np.count_nonzero(radius) :]
    middle = rows[len(rows) // 2, None]  # junk lies far above or below the others
    return session.times[middle], session.position_m[middle]


def nearest_to_epochs(times: Sequence[Instant], candidates: Sequence[Candidate], count: int) -> list[int]:
    """Those nearest to the epoch of any set, in their own order."""
    epochs = np.sort([each.epoch for candidate in candidates for each in candidate.sets])
    return sorted(np.argsort(np.abs(times - epochs[nearest(epochs, np.array(times))]))[:count].tolist())


def _references(
    session: Session | Stretch,
    candidates: Sequence[Candidate],
    in_view: Bools,
    early_s: Floats,
    geometry_m: Floats,
    settings: FitSettings,
) -> list[Elements]:
    """The sets whose pass looks most like the session. The objects of one launch give the same pass, so one will do."""
    by_timing = np.argsort(np.abs(early_s))
    rows = by_timing[in_view[by_timing]]
    _, firsts = np.unique(np.round(geometry_m[rows] / _ALIKE_M), axis=0, return_index=True)
    # With nobody in view, any fit may still name a slip, such as local time.
    sets = [candidates[row].at(session.end) for row in (rows[np.sort(firsts)] if len(rows) else by_timing[:1])]
    if len(sets) > 1:
        sets.sort(key=lambda each: mismatch(session, around(each, session.start, 1.25 * HOUR), settings))
    return sets[:_TRIES]


def _fitted(
    session: Session | Stretch, sets: Sequence[Elements], weather: Weather, settings: FitSettings
) -> tuple[Lag, Plan]:
    """Against the first set that gives a lag, or else why the likeliest gave none."""
    rejected = []
    for plan in (Plan(elements, weather) for elements in sets):
        if (lag := lag_of(session, plan, settings)).status != Status.REJECTED:
            return lag, plan
        rejected.append((lag, plan))
    return rejected[0]


def sighting_of(session: Session | Stretch, lag: Lag, plan: Plan, settings: FitSettings) -> Sighting:
    planned = lag.time - lag.lag_s
    return sight(session, lag, plan.cover(planned, planned, spare_s=HOUR), settings)
