"""Earth orientation from the IERS table in astropy-iers-data. Past its end, the last values hold."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import numpy as np

from passtime.arrays import Floats
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.timescale import DAY, MJD_OF_1970, POSIX_OF_2000, Instant, from_posix, leap_seconds_expire

ARCSECOND = np.pi / 648_000


class Orientation(NamedTuple):
    time: Floats
    pole_x_rad: Floats
    pole_y_rad: Floats
    ut1_minus_tai_s: Floats  # unlike UT1 − UTC, this is smooth across leap seconds


@cache
def daily_orientation() -> Orientation:
    # The file ends in rows that hold only a date.
    lines = [line for line in Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines() if line[58:68].strip()]
    mjd, x, y, ut1_minus_utc = np.array([(s[7:15], s[18:27], s[37:46], s[58:68]) for s in lines], dtype=float).T
    posix = (mjd - MJD_OF_1970) * DAY
    time = from_posix(posix)
    return Orientation(time, x * ARCSECOND, y * ARCSECOND, ut1_minus_utc - (time - posix + POSIX_OF_2000))


def orientation(times: Floats) -> Orientation:
    table = daily_orientation()
    return Orientation(times, *(np.interp(times, table.time, column) for column in table[1:]))


def staleness(until: Instant) -> list[Notice]:
    """One package holds both tables, so one warning speaks for them. The leap seconds usually expire months sooner."""
    end, expiry = float(daily_orientation().time[-1]), leap_seconds_expire()
    if until <= min(end, expiry):
        return []
    return [
        catalogue.EARTH_DATA_EXPIRE(
            leap_seconds_end_utc=expiry if until > expiry else None, orientation_end_utc=end if until > end else None
        )
    ]
