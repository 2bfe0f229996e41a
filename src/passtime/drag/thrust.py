"""The course of a satellite under thrust. Its operator decides that, and not the air, so only its history can tell.

Several simple rules each forecast from every past element set. Their record on the sets that followed weighs them,
and the record of their blend gives the interval.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from passtime.arrays import Floats, Ints
from passtime.drag.element_history import History
from passtime.timescale import DAY, HOUR, Instant

_TREND_DAYS = (0.4, 1.5, 5.0)
_RETURN_DAYS = (0.3, 1.0, 3.0)
_SLOT_DAYS = 8.0  # the memory of the straight line that a satellite which keeps its station returns to
_LEADS_DAYS = (0.2, 3.0)
_RULES_DAYS, _INTERVAL_DAYS = 6.0, 20.0  # how long a miss is remembered
_SHARPNESS = 10.0  # the record counts as so many independent trials
_Z95 = 1.96
_FLOOR_S = 0.05
_JOLT_S = 3 * HOUR
_ONE_WAY = 0.7  # the share of its changes of height that must add up, or else it keeps its height


class Regime(StrEnum):
    UNKNOWN = "unknown"  # there is no history of element sets
    COASTING = "coasting"
    KEEPING = "keeping its height"
    RAISING = "raising its orbit"
    LOWERING = "lowering its orbit"


def regime_of(history: History | None) -> Regime:
    if history is None:
        return Regime.UNKNOWN
    if not history.is_under_thrust:
        return Regime.COASTING
    changes = np.diff(history.rate_s_day)[history.days[1:] > -_TREND_DAYS[-1]]
    if abs(changes.sum()) < _ONE_WAY * np.abs(changes).sum():
        return Regime.KEEPING
    return Regime.RAISING if changes.sum() > 0 else Regime.LOWERING


@dataclass(frozen=True)
class Course:
    """How the satellite will depart from its newest element set, up to `end`."""

    history: History
    end: Instant

    def lag(self, times: Floats) -> Floats:
        return np.asarray(self._departures(times) @ self._record[0])

    def rate(self, times: Floats) -> Floats:
        return np.asarray((self.lag(times + HOUR) - self.lag(times - HOUR)) / (2 * HOUR))

    def features(self, times: Floats) -> Floats:
        """The lag from one sigma of each unknown: which rule is right, the set's own error, and each burn to come."""
        (weights, miss), epoch = self._record, self.history.newest.epoch
        departures, days = self._departures(times), (times - epoch) / DAY
        moments = np.arange(-DAY + _JOLT_S / 2, self.end - epoch, _JOLT_S) / DAY
        ramps = np.maximum((days[:, None] - moments) * np.sign(moments), 0)
        disagreement = (departures - (departures @ weights)[:, None]) * np.sqrt(weights)
        own = np.column_stack([np.full(len(days), 0.15), 0.3 * days, np.sqrt(3 * _JOLT_S / DAY) * ramps])
        return np.hstack([disagreement, miss * own])

    def _departures(self, times: Floats) -> Floats:
        return np.asarray(self._spline(np.maximum(times - self.history.newest.epoch, 0) / DAY))

    @cached_property
    def _spline(self) -> CubicSpline:
        days = np.arange(0, (self.end - self.history.newest.epoch) / DAY + 0.5, 0.125)
        departures = self._rules(np.full(len(days), -1), days) - self.history.foretold(days)
        departures[0] = 0
        return CubicSpline(days, departures.T)

    def _rules(self, origins: Ints, ahead: Floats) -> Floats:
        """A row for each rule: the set's own drag, none, its recent trends, and returns to its slot."""
        history = self.history
        lag, rate = history.lag_s[origins], history.rate_s_day[origins]
        bends = [history.bend_s_day2, 0 * history.days, *(np.divide(*history.change_over(d)) for d in _TREND_DAYS)]
        rows = [lag + rate * ahead + bend[origins] * ahead**2 / 2 for bend in bends]
        slot, drift = (each[origins] for each in self._slots)
        for days in _RETURN_DAYS:
            off, slowly = lag - slot, 4 * days
            returning = off * np.exp(-ahead / slowly) + (rate - drift + off / slowly) * ahead * np.exp(-ahead / days)
            rows.append(slot + drift * ahead + returning)
        return np.array(rows)

    @cached_property
    def _slots(self) -> tuple[Floats, Floats]:
        """The straight line through the lags up to each set: its value there, and its rate."""
        days, lag = self.history.days, self.history.lag_s
        weights = np.tril(np.exp(-np.abs(days[:, None] - days) / _SLOT_DAYS))
        weights /= weights.sum(axis=1, keepdims=True)
        middle, mean, slight = weights @ days, weights @ lag, 1e-3  # the first set has only its own rate
        covariance, variance = weights @ (days * lag) - middle * mean, weights @ days**2 - middle**2
        rate = (covariance + slight * self.history.rate_s_day) / (variance + slight)
        return mean + rate * (days - middle), rate

    @cached_property
    def _record(self) -> tuple[Floats, float]:
        """The weight of each rule, and the blend's sigma after one day. Random burns grow it as the power 1.5."""
        days = self.history.days
        apart = days - days[:, None]
        is_trial = (apart > _LEADS_DAYS[0]) & (apart < _LEADS_DAYS[1]) | np.eye(len(days), k=1, dtype=bool)
        origins, targets = np.nonzero(is_trial)
        ahead = apart[origins, targets]
        misses = (self._rules(origins, ahead) - self.history.lag_s[targets]) / ahead**1.5
        squares = np.average((_FLOOR_S + np.abs(misses)) ** 2, axis=1, weights=np.exp(days[targets] / _RULES_DAYS))
        weights = (squares.min() / squares) ** (_SHARPNESS / 2)
        weights /= weights.sum()
        remembered = np.exp(days[targets] / _INTERVAL_DAYS)
        widest = np.quantile(np.abs(weights @ misses), 0.95, weights=remembered, method="inverted_cdf")
        return weights, float(widest) / _Z95
