"""Time as one number that has no leap seconds, and its conversion to and from UTC.

An `Instant` counts SI seconds from 2000-01-01T00:00:00 TAI. Differences are true elapsed time, so a leap second
cannot pose as a lag. A float holds it to 0.1 µs, or a millimetre of flight.
"""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any, NewType, TypeVar, cast, overload

import astropy_iers_data
import numpy as np

from passtime.arrays import Floats

Instant = float
Posix = NewType("Posix", float)  # seconds from 1970 without leap seconds; a type apart, so mypy catches a mix-up
Times = TypeVar("Times", float, Floats)

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
MJD_OF_1970 = 40587
JD_OF_2000 = 2451544.5
POSIX_OF_2000 = 946684800.0
GPS_EPOCH = 315964800.0  # 1980-01-06, as a clock reading in seconds since 1970
TT_MINUS_TAI = 32.184
ROUNDING_S = 5e-4  # times are printed to the millisecond, so one that is typed back may be off by this much

# What to add to a reading of each uniform scale to get TAI.
_TO_TAI = {"TAI": 0.0, "TT": -TT_MINUS_TAI, "GPS": 19.0, "GAL": 19.0, "QZS": 19.0, "BDT": 33.0}
SCALES = ("UTC", *_TO_TAI)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@cache
def leap_seconds() -> tuple[Floats, Floats]:
    """The POSIX time at which each value of TAI − UTC took effect, and those values."""
    table = np.loadtxt(Path(astropy_iers_data.IERS_LEAP_SECOND_FILE), usecols=(0, 4))
    return (table[:, 0] - MJD_OF_1970) * DAY, table[:, 1]


@cache
def leap_seconds_expire() -> Instant:
    """The date until which the leap-second table is valid, or that of its last entry if it states none."""
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text()
    match = re.search(rf"expires on +(\d+) +({'|'.join(_MONTHS)})\w* +(\d{{4}})", text)
    if match is None:
        return from_posix(Posix(leap_seconds()[0][-1]))
    return from_datetime(datetime(int(match[3]), _MONTHS.index(match[2]) + 1, int(match[1]), tzinfo=UTC))


@cache
def _eras() -> tuple[Floats, Floats, Floats]:
    """For each span between two leap seconds: its first instant, its last POSIX millisecond, and TAI − UTC."""
    starts, offsets = leap_seconds()
    return starts - POSIX_OF_2000 + offsets, np.append(starts[1:], np.inf) - 0.001, offsets


@overload
def from_posix(posix: Posix) -> Instant: ...
@overload
def from_posix(posix: Floats) -> Floats: ...
def from_posix(posix: Any) -> Any:
    starts, offsets = leap_seconds()
    era = starts[1:].searchsorted(posix, side="right")
    return posix - POSIX_OF_2000 + offsets[era]


@overload
def to_posix(time: Instant) -> Posix: ...
@overload
def to_posix(time: Floats) -> Floats: ...
def to_posix(time: Any) -> Any:
    """POSIX time cannot express a leap second, so every instant within one becomes 23:59:59.999."""
    first, last_posix, offsets = _eras()
    era = first[1:].searchsorted(time, side="right")
    return np.minimum(time + POSIX_OF_2000 - offsets[era], last_posix[era])


def from_scale(reading: Times, scale: str) -> Times:
    """Convert a clock reading, given as seconds since that clock showed 1970-01-01T00:00:00."""
    return cast(Times, from_posix(cast(Any, reading))) if scale == "UTC" else reading - POSIX_OF_2000 + _TO_TAI[scale]


def restated(times: Times, scale: str) -> Times:
    """Correct instants that were read as UTC, although the clock kept another scale, such as GPS time."""
    return cast(Times, times - np.round(times - from_scale(cast(Any, to_posix(times)), scale)))


def from_datetime(moment: datetime) -> Instant:
    """A datetime with no zone is taken as UTC."""
    return float(from_posix(Posix((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())))


def now() -> Instant:
    return from_datetime(datetime.now(UTC))


def to_datetime(time: Instant) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=float(to_posix(time)))


def to_datetime64(times: Floats, unit: str = "ms") -> Floats:
    """UTC, rounded to `ms` or `us`. NaN becomes NaT."""
    ticks = np.round(to_posix(np.asarray(times, dtype=float)) * {"ms": 1e3, "us": 1e6}[unit])
    known = np.isfinite(ticks)
    whole = np.where(known, ticks, 0).astype(np.int64)
    return np.where(known, whole, np.iinfo(np.int64).min).view(f"datetime64[{unit}]")


def from_datetime64(moments: Floats) -> Floats:
    ticks = moments.astype("datetime64[us]")
    return np.where(np.isnat(ticks), np.nan, from_posix(ticks.astype(np.int64) / 1e6))


def whole_ms(time: Instant) -> Instant:
    """The instant that `iso` would print, so that a printed `as_of` names the same run when typed back."""
    return float(from_posix(Posix(round(to_posix(time) * 1000) / 1000)))


def iso(time: Instant) -> str:
    return f"{to_datetime64(np.array([time]))[0]}Z"


def brief(time: Instant) -> str:
    """A time to the minute, for sentences."""
    return f"{to_datetime(time):%Y-%m-%d %H:%M} UTC"
