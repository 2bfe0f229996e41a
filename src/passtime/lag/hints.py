"""When a session does not fit, try the field's usual slips and name the one that does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from passtime.errors import PasstimeError
from passtime.lag.search import REACH_S, SWING, Match, search
from passtime.measurements.channels import Channel
from passtime.measurements.sessions import Session
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Station, look
from passtime.planning.plan import Plan
from passtime.timescale import HOUR

ZONES_H = sorted({*range(-12, 15), -3.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5} - {0})
SWAPPED_LONGITUDE = "it fits with the sign of the station's longitude swapped: east is positive"
DOPPLER_CORRECTED = (
    "the frequencies look Doppler-corrected: they lack the swing of the pass. Name the orbit that the "
    "station corrected them by with --corrected-by, or as corrected_by, or log them with the correction off"
)
WRONG_UNIT = "it fits if the values are in km/s or kHz, not m/s or Hz"
WHOLE_DAY_S = 15 * HOUR
_ZONE_REACH_S = 180.0
_GOOD_MISFIT = 0.01


def mirrored(station: Station) -> Station:
    return replace(station, route=replace(station.route, longitude_deg=-station.route.longitude_deg))


def local_time(hours: float) -> str:
    return f"it fits if the times are local time, UTC{hours:+g}: write them in UTC, or with their offset"


def whole_day(plan: Plan, session: Session) -> Ephemeris | None:
    """The path for every time zone that the session's clock might keep."""
    try:
        return plan.cover(session.start, session.end, spare_s=WHOLE_DAY_S)
    except PasstimeError:
        return None


def looks_corrected(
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
    return search(restored, station, path, _ZONE_REACH_S).misfit < min(_GOOD_MISFIT, best.misfit / 4)


def _is_flat(channels: Sequence[Channel], station: Station, path: Ephemeris, best: Match) -> bool:
    """Whether the Doppler is nearly flat where the plan's swings, and no lag makes it the flat end of a pass."""
    for channel in channels:
        rows = channel.sample(50)
        times = channel.track.times[rows]
        seen = look(station.site(times), *path.state(times))
        swing, planned = (np.ptp(np.quantile(each, [0.1, 0.9])) for each in (channel.values[rows], seen.range_rate_m_s))
        is_flat = np.median(seen.elevation_deg) > 0 and planned > 1000 and swing < 0.2 * planned
        is_explained = best.misfit * SWING["doppler"] < 0.05 * swing
        if not is_flat or is_explained:
            return False
    return True


def find_slip(channels: Sequence[Channel], session: Session, plan: Plan, as_given: Match) -> str | None:
    path, station = whole_day(plan, session), session.station
    if path is None:
        return None
    trials = {SWAPPED_LONGITUDE: search(channels, mirrored(station), path, REACH_S / 3)}
    if doppler := [channel for channel in channels if channel.kind.use == "doppler"]:
        swapped = [replace(channel, values=-channel.values) for channel in doppler]
        trials["it fits with the Doppler sign swapped: range rate is positive when receding"] = search(
            swapped, station, path
        )
        enlarged = [replace(channel, values=1000 * channel.values) for channel in doppler]
        trials[WRONG_UNIT] = search(enlarged, station, path)
    for hours in ZONES_H:
        trials[local_time(hours)] = search(channels, station, path, _ZONE_REACH_S, clock_s=hours * HOUR)
    slip = min(trials, key=lambda text: trials[text].misfit * np.sqrt(1 + abs(trials[text].lag_s) / 60))
    return slip if trials[slip].misfit < min(_GOOD_MISFIT, as_given.misfit / 4) else None
