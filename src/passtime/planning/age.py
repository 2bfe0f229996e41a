"""Whether an orbit is too far from its epoch to be trusted. Drag's error grows with the square of that time."""

from collections.abc import Sequence

from passtime.messages.notices import Notice, Topic
from passtime.orbit.forms import Orbit, Tabulated
from passtime.timescale import DAY, Instant

STALE_ORBIT_DAYS = 10.0
_USUAL_WINDOW_DAYS = 7.0  # an orbit that is not yet stale is expected to serve this much further


def of_window(orbit: Orbit, start: Instant, end: Instant) -> list[Notice]:
    if abs(days := _days(orbit, start)) > STALE_ORBIT_DAYS:
        return [_stale(days, "the start of the window")]
    if (days := _days(orbit, end)) > STALE_ORBIT_DAYS + _USUAL_WINDOW_DAYS:
        return [_stale(days, "the end of the window")]
    return []


def of_sessions(orbit: Orbit, times: Sequence[Instant]) -> list[Notice]:
    if (days := _days(orbit, max(times))) > STALE_ORBIT_DAYS:
        return [_stale(days, "the last session")]
    if (days := _days(orbit, min(times))) < -STALE_ORBIT_DAYS:
        return [_stale(days, "the first session")]
    return []


def _days(orbit: Orbit, time: Instant) -> float:
    """An ephemeris has no age within its own span, since it may be a record and no prediction."""
    is_covered = isinstance(orbit, Tabulated) and orbit.times[0] <= time <= orbit.times[-1]
    return 0.0 if is_covered else (time - orbit.epoch) / DAY


def _stale(days: float, when: str) -> Notice:
    fact = f"is stale: {days:.0f} days old at {when}" if days > 0 else f"is from {-days:.0f} days after {when}"
    return Notice(Topic.STALE_INPUT, f"The orbit {fact}. Its times may be minutes off, so use an orbit of that date.")
