"""Whether an orbit is too far from its epoch to be trusted. Drag's error grows with the square of that time."""

from collections.abc import Sequence

from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.orbit.forms import Orbit, Tabulated
from passtime.timescale import DAY, Instant

STALE_ORBIT_DAYS = 10.0
_USUAL_WINDOW_DAYS = 7.0  # an orbit that is not yet stale is expected to serve this much further


def of_window(orbit: Orbit, start: Instant, end: Instant) -> list[Notice]:
    if abs(days := _days(orbit, start)) > STALE_ORBIT_DAYS:
        return [catalogue.ORBIT_IS_OF_ANOTHER_DATE(age_days=days, moment="the start of the window")]
    if (days := _days(orbit, end)) > STALE_ORBIT_DAYS + _USUAL_WINDOW_DAYS:
        return [catalogue.ORBIT_IS_OF_ANOTHER_DATE(age_days=days, moment="the end of the window")]
    return []


def of_sessions(orbit: Orbit, times: Sequence[Instant]) -> list[Notice]:
    if (days := _days(orbit, max(times))) > STALE_ORBIT_DAYS:
        return [catalogue.ORBIT_IS_OF_ANOTHER_DATE(age_days=days, moment="the last session")]
    if (days := _days(orbit, min(times))) < -STALE_ORBIT_DAYS:
        return [catalogue.ORBIT_IS_OF_ANOTHER_DATE(age_days=days, moment="the first session")]
    return []


def _days(orbit: Orbit, time: Instant) -> float:
    """An ephemeris has no age within its own span, since it may be a record and no prediction."""
    is_covered = isinstance(orbit, Tabulated) and orbit.times[0] <= time <= orbit.times[-1]
    return 0.0 if is_covered else (time - orbit.epoch) / DAY
