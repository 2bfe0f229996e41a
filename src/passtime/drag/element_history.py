"""What a satellite's recent element sets say of its habits: how fast it sinks, and when it has burned.

Each set gives a place along the orbit, a speed and a drag. Chained through their mean elements they need no
propagation, so a month of them costs a few milliseconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from passtime.arrays import Floats
from passtime.orbit.analytical import mean_phase
from passtime.orbit.forms import Elements, Orbit
from passtime.planning.windows import ORBIT_HISTORY_S
from passtime.timescale import DAY, Instant

_FEWEST_SETS, _SHORTEST_DAYS = 3, 1.0
_SAME_FIT_DAYS = 0.1  # sets as close as this are one fit with two epochs
_BASE_DAYS = 0.4  # a change of speed is measured over at least this long
_RISE_S_DAY, _RISE_S_DAY2 = 0.15, 0.05  # what the sets' noise, and resonance with the gravity field, can fake
_PLUNGE = 10.0  # times the usual sinking, which is more than any storm does
_LEAST_S_DAY2 = 0.3
_SAME_BURN_DAYS = 0.9
_REGIME_DAYS, _QUIET_DAYS, _CAMPAIGN_DAYS = 12.0, 5.0, 1.5
_LEVEL_DAYS, _LEVEL_S_DAY = 5.0, 0.5  # drag is read off at most so many days, if it gained at least so much speed
_MEMORY_DAYS = 15.0
_NOISE_DAYS = 10.0


@dataclass(frozen=True, kw_only=True)
class History:
    """One element for each set, the newest last. Lags are behind a satellite that keeps the newest's speed."""

    newest: Elements
    days: Floats  # from the newest's epoch
    lag_s: Floats
    rate_s_day: Floats
    bend_s_day2: Floats  # what each set's B* foretold. Drag makes it negative

    @classmethod
    def of(cls, newest: Orbit, earlier: Sequence[Orbit]) -> Self | None:
        """None unless there are enough sets of this object to tell anything."""
        if not isinstance(newest, Elements):
            return None
        sets = [newest]
        for orbit in sorted(earlier, key=lambda orbit: -orbit.epoch):
            is_due = newest.epoch - ORBIT_HISTORY_S < orbit.epoch < sets[-1].epoch - _SAME_FIT_DAYS * DAY
            if isinstance(orbit, Elements) and is_due and orbit.catalogue_number == newest.catalogue_number:
                sets.append(orbit)
        days = np.array([(each.epoch - newest.epoch) / DAY for each in reversed(sets)])
        if len(sets) < _FEWEST_SETS or days[0] > -_SHORTEST_DAYS:
            return None
        before, phase, after = np.array([mean_phase(each, np.array([-DAY, 0, DAY]) / 4) for each in reversed(sets)]).T
        speed, gain = 2 * (after - before), 16 * (after - 2 * phase + before)  # in radians and days
        flown = (speed[1:] + speed[:-1]) / 2 * np.diff(days)
        flown += (np.diff(phase) - flown + np.pi) % (2 * np.pi) - np.pi
        phase, late = np.append(0, np.cumsum(flown)) - flown.sum(), -DAY / speed[-1]
        return cls(
            newest=newest,
            days=days,
            lag_s=late * (phase - speed[-1] * days),
            rate_s_day=late * (speed - speed[-1]),
            bend_s_day2=late * gain,
        )

    def foretold(self, days: Floats) -> Floats:
        """The lag that the newest set itself gives. SGP4's is not quite a parabola."""
        before, now, after, *rest = mean_phase(self.newest, DAY * np.array([-0.25, 0, 0.25, *days]))
        return np.asarray(DAY * (days - (np.array(rest) - now) / (2 * (after - before))))

    def change_over(self, days: float) -> tuple[Floats, Floats]:
        """For each set, its rate less that of the last one at least so much older, and the days between them."""
        before = np.maximum(np.searchsorted(self.days, self.days - days, "right") - 1, 0)
        return self.rate_s_day - self.rate_s_day[before], np.maximum(self.days - self.days[before], _BASE_DAYS)

    @cached_property
    def _under_thrust(self) -> tuple[Floats, Floats]:
        """The days of the sets that show a burn, and its change of rate.

        Drag never raises an orbit. A fall is put down to thrust only where a rise has shown that there is an engine.
        """
        change, span = self.change_over(_BASE_DAYS)
        rises = change > _RISE_S_DAY + _RISE_S_DAY2 * span
        usual = max(float(np.quantile(np.maximum(np.abs(change / span), -self.bend_s_day2), 0.15)), _LEAST_S_DAY2)
        shown = rises | (rises.any() & (-change / span > _PLUNGE * usual))
        return self.days[shown], change[shown]

    @property
    def last_burn(self) -> Instant:
        """The epoch of the last set that shows one."""
        return self.newest.epoch + DAY * float(self._under_thrust[0].max(initial=-np.inf))

    @cached_property
    def last_break(self) -> Instant:
        """That of the last burn, or the end of a plunge. What came before tells nothing of the coast since."""
        slowest_since = np.minimum.accumulate(np.abs(np.divide(*self.change_over(1.5)))[::-1])[::-1]
        plunged = -np.divide(*self.change_over(_BASE_DAYS)) > _PLUNGE * np.maximum(slowest_since, _LEAST_S_DAY2)
        return max(self.last_burn, self.newest.epoch + DAY * float(self.days[plunged].max(initial=-np.inf)))

    @cached_property
    def noise(self) -> tuple[float, float]:
        """By how much the lags and the rates of neighbouring sets lately disagree, in seconds and in seconds a day.

        Under any steady drag, the lag between two sets grows at the mean of their rates.
        """
        span = np.diff(self.days)
        misfit = np.abs(np.diff(self.lag_s) - (self.rate_s_day[1:] + self.rate_s_day[:-1]) / 2 * span)
        recent = self.days[1:] > min(-_NOISE_DAYS, self.days[-_FEWEST_SETS])
        long = np.maximum(span, 1)  # over a gap it is the drag that varies
        of_lag, of_rate = np.quantile(
            np.array([misfit / long**2, misfit / long / np.maximum(span, 0.3)])[:, recent], 0.68, axis=1
        )
        return float(of_lag), float(of_rate)

    @property
    def is_under_thrust(self) -> bool:
        """Whether burns have been coming for some days, and have not stopped."""
        days = self._under_thrust[0]
        days = days[days > -_REGIME_DAYS]
        return bool(len(days) and days[-1] > -_QUIET_DAYS and days[-1] - days[0] > _CAMPAIGN_DAYS)

    @property
    def burns(self) -> tuple[Floats, Floats]:
        """The day on which each showed, and its size. One burn shows in several sets."""
        days, sizes = list[float](), list[float]()
        for day, size in zip(*self._under_thrust, strict=True):
            if days and day < days[-1] + _SAME_BURN_DAYS:
                sizes[-1] = max(sizes[-1], abs(size))
            else:
                days, sizes = [*days, day], [*sizes, abs(size)]
        return np.array(days), np.array(sizes)

    def coast(self) -> tuple[Instant, float] | None:
        """Since when the satellite has lately sunk freely, and its mean bend. None if that is lost in the noise."""
        since = max(-_LEVEL_DAYS, (self.last_break - self.newest.epoch) / DAY - 1e-6)
        first = int(np.searchsorted(self.days, since))
        if self.days[first] > -_BASE_DAYS or self.rate_s_day[first] < _LEVEL_S_DAY:
            return None
        return self.newest.epoch + DAY * self.days[first], float(self.rate_s_day[first] / self.days[first])

    def risk_of_burns_s(self, days: Floats) -> Floats:
        """The lag that burns like the past ones exceed one time in twenty, so many days after the last evidence."""
        when, sizes = self.burns
        if not len(when):
            return np.zeros(len(days))
        weights = np.exp(when / _MEMORY_DAYS)
        per_day = weights.sum() / (_MEMORY_DAYS * -np.expm1(min(self.days[0], -_MEMORY_DAYS) / _MEMORY_DAYS))
        return np.asarray(np.average(sizes, weights=weights) * np.maximum(days - 0.05 / per_day, 0))
