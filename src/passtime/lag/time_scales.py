"""GNSS fixes whose times are not in the scale that their file says, as when `utc_time` holds GPS time.

A late satellite keeps to its plane. A wrong clock also turns the Earth under it, by up to 9 km for 18 s, so the two can
be told apart unless the orbit is near the equator. There, only the freshness of the orbit tells.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats, rms
from passtime.lag.observation import Lag, Status
from passtime.lag.screening import Screened, offsets
from passtime.measurements.stretches import Stretch
from passtime.messages.notices import Notice, Topic
from passtime.orbit.earth import SPIN_RAD_S, turned
from passtime.orbit.ephemeris import Ephemeris
from passtime.planning.plan import Plan
from passtime.timescale import DAY, Instant, brief, restated

_FRESH_S = 2 * DAY
_POOR_M = 1000.0  # across the track: any orbit may be so far off, whatever it claims


class Slip(NamedTuple):
    ahead_s: float  # the leap seconds by which the times seem to be ahead, or 0
    bias_s: float  # what that adds to the lag. It is 0 if the lag is real after all
    offset_m: Floats  # of the sound fixes, at their true times


def find_slip(stretch: Stretch, found: Screened, plan: Plan, path: Ephemeris) -> Slip:
    times, position = stretch.times[found.good], stretch.position_m[found.good]
    lag_s, offset_m = float(found.lag_s[found.kept].mean()), found.offset_m[found.kept]
    age_s, leaps = abs(times[0] - plan.epoch), _leaps_s(times[0])
    across_m, usual_m = rms(offset_m[:, 2]), 3 * float(np.hypot(plan.position_sigma_m(times[0]), found.noise_m[2]))
    fresh_s = 0.7 + (age_s / DAY) ** 2 if age_s < _FRESH_S else 0.0  # the most that a fresh orbit is off
    is_in_order = across_m < usual_m and (abs(lag_s) < leaps["GPS"] / 2 or not fresh_s)
    for ahead_s in () if is_in_order else (leaps["GPS"], leaps["TAI"], -leaps["GPS"]):
        # Turning the fixes undoes what the slip did to the Earth, and leaves all of it in the lag.
        turned_lag_s, true_m, _ = offsets(times, turned(position, np.array(SPIN_RAD_S * ahead_s)), path)
        true_lag_s, left_m = float(turned_lag_s.mean()) - ahead_s, rms(true_m[:, 2])
        drag_allows = abs(true_lag_s) < 3 + 30 * (age_s / DAY) ** 2
        plane_shows = drag_allows and 4 * left_m < across_m and left_m < max(usual_m, _POOR_M) and across_m > usual_m
        plane_refutes = left_m > max(usual_m, 2 * across_m)
        if plane_shows or (abs(true_lag_s) < fresh_s and not plane_refutes):
            return Slip(ahead_s, lag_s - true_lag_s, true_m)
        if abs(lag_s - ahead_s) < fresh_s and age_s < DAY:
            return Slip(ahead_s, 0.0, offset_m)
    return Slip(0.0, 0.0, offset_m)


def _leaps_s(time: Instant) -> dict[str, float]:
    """How far ahead of UTC each scale is."""
    return {scale: float(round(time - restated(time, scale))) for scale in ("GPS", "TAI")}


def _true_scale(ahead_s: float, time: Instant) -> tuple[str, str]:
    """In words, and as a column's name."""
    if ahead_s < 0:
        return "UTC, and not GPS time", "time_utc"
    return (
        ("GPS time, and not UTC", "time_gps") if ahead_s == _leaps_s(time)["GPS"] else ("TAI, and not UTC", "time_tai")
    )


def clock_notices(lags: Sequence[Lag]) -> list[Notice]:
    """One warning for all the stretches that seem to have slipped."""
    suspect = [lag for lag in lags if "clock_offset_s" in lag.terms and lag.status != Status.REJECTED]
    if not suspect:
        return []
    last = max(suspect, key=lambda lag: (lag.bias_s != 0, lag.end))
    ahead_s = last.terms["clock_offset_s"]
    scale, column = _true_scale(ahead_s, last.time)
    found = (
        f"{last.source.rpartition(':')[0]}: the fixes up to {brief(last.end)} seem {abs(ahead_s):.0f} s "
        f"{'late' if ahead_s > 0 else 'early'}, which is the count of leap seconds."
    )
    if last.bias_s:
        verdict = f"Their times are probably {scale}. Their lags hold that error, and forecasts take it out. To mend it"
    else:
        verdict = f"They keep to the orbit's plane, so the lag is taken as real. If their times are {scale}"
    cure = f"name their column {column}, or give its title as {column} under [columns] in passtime.toml"
    return [Notice(Topic.CONFLICT, f"{found} {verdict}, {cure}.")]
