"""Gap-free F10.7 and Kp around a moment: observed where known, and filled where not."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from passtime.arrays import Floats, Ints
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.timescale import DAY, Instant, Posix, to_posix
from passtime.weather.kp import ap_from_kp
from passtime.weather.records import KP_INTERVAL, IndexRecords

PAST_DAYS = 540  # the oldest plan, and the 81-day means before it
FUTURE_DAYS = 110  # the longest forecast, and half a centred mean; the last values hold after that
MODERATE_F107_SFU = 130.0
MODERATE_KP = 2.0
FLARE_RATIO = 1.4
STALE_DAYS = 3.0


class Origin(IntEnum):
    """Where a value came from."""

    OBSERVED = 0
    FLARE_REPLACED = 1
    WEEKLY_MEAN = 2
    OUTLOOK = 3
    PUBLISHED_FORECAST = 4
    ASSUMED = 5

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, kw_only=True)
class Weather:
    """Daily flux and 3-hourly Kp from midnight UTC of `first_day`, which counts from 1970."""

    as_of: Instant
    first_day: int
    f107_sfu: Floats
    f107_origin: Ints
    kp: Floats
    kp_origin: Ints

    @cached_property
    def ap(self) -> Floats:
        return ap_from_kp(self.kp)

    @property
    def is_assumed(self) -> bool:
        """Whether a quantity was never observed, so that moderate activity stands in for it."""
        return Origin.ASSUMED in (self.f107_origin[0], self.kp_origin[0])

    def days(self, times: Floats) -> Floats:
        """Position in the series, in days."""
        return np.asarray(to_posix(times) / DAY - self.first_day)

    @property
    def notices(self) -> list[Notice]:
        today = float(self.days(np.array([self.as_of]))[0])
        found = []
        for name, origin, per_day, assumed in (
            ("F10.7", self.f107_origin, 1, MODERATE_F107_SFU),
            ("Kp", self.kp_origin, 8, MODERATE_KP),
        ):
            if origin[0] == Origin.ASSUMED:
                found.append(catalogue.INDEX_IS_MISSING(index=name, assumed=assumed))
            elif (age := today - (last_observed(origin) + 1) / per_day) > STALE_DAYS:
                found.append(catalogue.INDEX_IS_STALE(index=name, age_days=age))
        return found


def last_observed(origin: Ints) -> int:
    """The index of the last observation, or −1."""
    return int(np.flatnonzero(origin <= Origin.FLARE_REPLACED).max(initial=-1))


def with_weekly_means(records: IndexRecords, as_of: Instant) -> Weather:
    """The indices known at `as_of`. Each gap, the future included, gets the mean of the seven days before it."""
    now = to_posix(as_of)
    first_day = int(now // DAY) - PAST_DAYS
    known = records.since(Posix(first_day * DAY)).known_at(now)
    flux, kp = lay_out(known[~known.is_forecast], first_day)

    flux, flares = _without_flares(flux)
    flux, flux_origin = _fill(flux, week=7, history=81, assumed=MODERATE_F107_SFU)
    kp, kp_origin = _fill(kp, week=56, history=8 * 27, assumed=MODERATE_KP)
    flux_origin[flares] = Origin.FLARE_REPLACED
    return Weather(as_of=as_of, first_day=first_day, f107_sfu=flux, f107_origin=flux_origin, kp=kp, kp_origin=kp_origin)


def lay_out(records: IndexRecords, first_day: int) -> list[Floats]:
    """Put records on the daily and the 3-hourly grid, with NaN in the gaps."""
    grids = []
    for chosen, step in ((records[records.is_flux], DAY), (records[~records.is_flux], KP_INTERVAL)):
        grid = np.full(round((PAST_DAYS + FUTURE_DAYS) * DAY / step), np.nan)
        slot = ((chosen.start - first_day * DAY) // step).astype(int)
        inside = (slot >= 0) & (slot < len(grid))
        grid[slot[inside]] = chosen.value[inside]
        grids.append(grid)
    return grids


def _without_flares(flux: Floats) -> tuple[Floats, Ints]:
    """A flare inflates a day's flux without heating the air. The median of the three days before stands in."""
    days = np.flatnonzero(np.isfinite(flux))
    if len(days) < 4:
        return flux, days[:0]
    usual = np.median(np.lib.stride_tricks.sliding_window_view(flux[days[:-1]], 3), axis=1)
    flare = (flux[days[3:]] > FLARE_RATIO * usual) & (days[3:] - days[:-3] <= 7)
    clean = flux.copy()
    clean[days[3:][flare]] = usual[flare]
    return clean, days[3:][flare]


def _fill(values: Floats, *, week: int, history: int, assumed: float) -> tuple[Floats, Ints]:
    observed = np.isfinite(values)
    if not observed.any():
        return np.full(len(values), assumed), np.full(len(values), Origin.ASSUMED)
    filled = values.copy()
    edges = np.flatnonzero(np.diff(observed, prepend=True, append=True))
    for begin, end in edges.reshape(-1, 2):
        # Nothing precedes the first gap, and only long means reach into it, so it takes the mean of what follows.
        source = values[max(begin - week, 0) : begin] if begin else values[end : end + history]
        filled[begin:end] = np.nanmean(source)
    return filled, np.where(observed, Origin.OBSERVED, Origin.WEEKLY_MEAN)
