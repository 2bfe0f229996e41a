"""Explain a session that does not fit the plan, by trying the usual mistakes and naming the one that makes it fit.

Those are local time for UTC, the wrong sign of the longitude or of the Doppler, the wrong unit, and frequencies that
were logged after the station's Doppler correction.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from passtime.errors import PasstimeError
from passtime.lag.search import REACH_S, TYPICAL_SPAN, Match, search
from passtime.measurements.channels import LEAST_DOPPLER_SPAN_M_S, Channel, UnfitError
from passtime.measurements.sessions import Session
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Station, look
from passtime.planning.plan import Plan
from passtime.timescale import HOUR

ZONES_H = sorted({*range(-12, 15), -3.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5} - {0})
SWAPPED_LONGITUDE = "it fits with the sign of the station's longitude swapped: east is positive"
_DOPPLER_CORRECTED = (
    "the frequencies look Doppler-corrected: they lack the swing of the pass. Name the orbit that the "
    "station corrected them by with --corrected-by, or as corrected_by, or log them with the correction off"
)
_SWAPPED_DOPPLER = "it fits with the Doppler sign swapped: range rate is positive when receding"
_WRONG_UNIT = "it fits if the values are in km/s or kHz, not m/s or Hz"
UNDER_THE_HORIZON = f"the satellite was under the horizon, and no lag within {REACH_S / 60:.0f} minutes raises it"
WHOLE_DAY_S = 15 * HOUR  # on either side of a session, which covers every time zone
CLEARLY_BETTER = 4.0  # another reading of the data is believed if it divides the misfit by this,
_GOOD_MISFIT = 0.01  # and leaves no more than this
_SUSPECT_MISFIT, _SUSPECT_LAG_S = 0.004, 120.0  # beyond either, the mistakes are tried
_NARROW_REACH_S = 180.0  # of the search in a trial that would otherwise match some pass by chance


def require_no_mistake(
    channels: Sequence[Channel], session: Session, plan: Plan, path: Ephemeris, match: Match
) -> None:
    """Raise `UnfitError` if a mistake explains the session better than `match` does, or if it was not in view."""
    is_suspect = match.misfit > _SUSPECT_MISFIT or abs(match.lag_s) > _SUSPECT_LAG_S
    is_corrected = _looks_corrected(channels, session.station, path, match, is_suspect=is_suspect)
    if not (is_suspect or is_corrected):
        return
    mistake = _find_mistake(channels, session, plan, match)
    if is_corrected and mistake != _WRONG_UNIT:  # the flat end of some other pass always fits a flat curve
        raise UnfitError(_DOPPLER_CORRECTED)
    if mistake:
        state = "does not fit the plan" if np.isfinite(match.misfit) else "lies under the horizon"
        raise UnfitError(f"the session {state}, but {mistake}")
    if not np.isfinite(match.misfit):
        raise UnfitError(UNDER_THE_HORIZON)


def mirrored(station: Station) -> Station:
    """The station with the sign of its longitude changed."""
    return replace(station, route=replace(station.route, longitude_deg=-station.route.longitude_deg))


def local_time(hours: float) -> str:
    return f"it fits if the times are local time, UTC{hours:+g}: write them in UTC, or with their offset"


def whole_day(plan: Plan, session: Session) -> Ephemeris | None:
    """The path for every time zone that the session's clock might keep."""
    try:
        return plan.cover(session.start, session.end, spare_s=WHOLE_DAY_S)
    except PasstimeError:
        return None


def _looks_corrected(
    channels: Sequence[Channel], station: Station, path: Ephemeris, best: Match, *, is_suspect: bool
) -> bool:
    """Whether the Doppler is flat, or fits far better once the plan's is added back, as it does with a large lag."""
    if any(channel.kind.use != "doppler" for channel in channels):
        return False
    if _is_flat(channels, station, path, best):
        return True
    if not is_suspect:
        return False
    planned = (look(station.site(c.track.times), *path.state(c.track.times)).range_rate_m_s for c in channels)
    restored = [replace(channel, values=channel.values + rate) for channel, rate in zip(channels, planned, strict=True)]
    return search(restored, station, path, _NARROW_REACH_S).misfit < min(_GOOD_MISFIT, best.misfit / CLEARLY_BETTER)


def _is_flat(channels: Sequence[Channel], station: Station, path: Ephemeris, best: Match) -> bool:
    """Whether the Doppler is nearly flat where the plan's swings, and no lag makes it the flat end of a pass."""
    for channel in channels:
        rows = channel.sample(50)
        times = channel.track.times[rows]
        seen = look(station.site(times), *path.state(times))
        swing, planned = (np.ptp(np.quantile(each, [0.1, 0.9])) for each in (channel.values[rows], seen.range_rate_m_s))
        is_flat = np.median(seen.elevation_deg) > 0 and planned > LEAST_DOPPLER_SPAN_M_S and swing < 0.2 * planned
        is_explained = best.misfit * TYPICAL_SPAN["doppler"] < 0.05 * swing
        if not is_flat or is_explained:
            return False
    return True


def _find_mistake(channels: Sequence[Channel], session: Session, plan: Plan, as_given: Match) -> str | None:
    path, station = whole_day(plan, session), session.station
    if path is None:
        return None
    trials = {SWAPPED_LONGITUDE: search(channels, mirrored(station), path, REACH_S / 3)}
    if doppler := [channel for channel in channels if channel.kind.use == "doppler"]:
        negated = [replace(channel, values=-channel.values) for channel in doppler]
        trials[_SWAPPED_DOPPLER] = search(negated, station, path)
        enlarged = [replace(channel, values=1000 * channel.values) for channel in doppler]
        trials[_WRONG_UNIT] = search(enlarged, station, path)
    for hours in ZONES_H:
        trials[local_time(hours)] = search(channels, station, path, _NARROW_REACH_S, clock_s=hours * HOUR)
    # Of two trials that fit alike, the one that needs the smaller lag is the likelier.
    best = min(trials, key=lambda text: trials[text].misfit * np.sqrt(1 + abs(trials[text].lag_s) / 60))
    return best if trials[best].misfit < min(_GOOD_MISFIT, as_given.misfit / CLEARLY_BETTER) else None
