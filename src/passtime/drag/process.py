"""The lag as a Gaussian process: linear in the error of drag, the error of the orbit, and any burns.

The unknowns are one vector. Its first part is the error of the logarithm of drag in each time bin. `features` gives
the lag that a unit of each unknown causes, and each `Term` is a share of their prior covariance, whose size is learned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from passtime.arrays import Bools, Floats, sandwich
from passtime.drag.anomalies.causes import DragChange
from passtime.drag.burns import Burn, burn_features
from passtime.drag.drift import Drift
from passtime.drag.observations import LagObservations
from passtime.drag.prior import Prior
from passtime.drag.response import GAINS, OF_THE_FLUX
from passtime.lag.observation import LagKind
from passtime.orbit.earth import SPIN_RAD_S
from passtime.orbit.forms import Elements
from passtime.timescale import DAY, HOUR

_PUSH_DAYS = 3.0
_STATION_TRUST = 3.0


class Term(NamedTuple):
    name: str
    columns: slice
    covariance: Floats
    trust: float  # in sessions' worth; infinite if its size is not learned


def wander(drift: Drift, prior: Prior, times: Floats) -> tuple[Floats, Floats]:
    """The covariances of the slow and the fast error of log drag between these times."""
    apart, thin = np.abs(times[:, None] - times) / DAY, drift.thinness**prior.thin_air
    # The air answers a storm within hours, and models miss the answer by tens of percent.
    slots = np.arange(len(drift.weather.ap))
    felt = [np.interp(drift.weather.days(times - h * HOUR) * 8, slots, drift.weather.ap) for h in (2, 8, 16)]
    fast = thin * prior.fast * (1 + np.minimum(np.max(felt, axis=0) / prior.storm_ap, 4))
    slow = (thin * prior.slow) ** 2 * np.exp(-apart / prior.slow_days)
    return slow, np.outer(fast, fast) * np.exp(-apart / prior.fast_days)


class Process:
    def __init__(
        self, drift: Drift, prior: Prior, burns: Sequence[Burn] = (), changes: Sequence[DragChange] = ()
    ) -> None:
        self.drift, self.prior, self.burns = drift, prior, burns
        days = (drift.bin_centres - drift.weather.as_of) / DAY
        apart = np.abs(days[:, None] - days)
        self.bins = bins = slice(0, len(days))

        slow, fast = wander(drift, prior, drift.bin_centres)
        coming = drift.thinness**prior.thin_air * prior.coming * np.sqrt(np.clip(days, 0, 3))
        self.terms = [
            Term("constant", bins, np.full(apart.shape, prior.constant**2), 2.0),
            Term("slow", bins, slow, prior.trust),
            Term("fast", bins, fast, prior.trust),
            Term("coming", bins, np.outer(coming, coming) * np.exp(-apart / prior.coming_days), np.inf),
        ]
        of_flux, of_storms = (drift.stimuli @ (GAINS * part) for part in (OF_THE_FLUX, ~OF_THE_FLUX))
        doubt = np.outer(of_flux, of_flux) + np.outer(of_storms, of_storms)
        self.terms.append(Term("response", bins, prior.response**2 * doubt, np.inf))
        for change in changes:  # two bins share a change if the one nearer the epoch has it
            shared = np.minimum.outer(change.differs, change.differs)
            self.terms.append(Term("change", bins, change.spread**2 * shared, np.inf))
        each_day = np.flatnonzero(np.diff((drift.bin_centres - drift.plan.epoch) // DAY, prepend=-np.inf))
        self._push_edges = drift.bin_edges[[*each_day, -1]]
        apart = np.abs(days[each_day, None] - days[each_day])
        self.size = bins.stop
        self._add("push", (prior.push_m_day / DAY) ** 2 * (1 + np.exp(-apart / _PUSH_DAYS)) / 2, prior.trust)
        self._add("offset", np.diag([prior.offset_s**2]), 2.0)
        self._add("rate", np.diag([prior.rate_s_day**2]), 2.0)
        first = self.size
        self._add("theory", np.diag([prior.theory_s**2]), np.inf if drift.history else 2.0)
        self._add("wobble", np.diag(np.repeat([prior.wobble_s, prior.wobble_s_day], 2) ** 2), 2.0)
        self._add("tide", np.eye(2) * prior.tide_s**2, 2.0)
        self._unseen_by_sets = slice(first, self.size)
        self._of_stations = self.size  # where sessions keep apart from many element sets, the fault is on the ground
        self._add("stations", np.diag([prior.stations_s**2]), 1.0)
        if drift.course:
            self._add("thrust", np.eye(drift.course.features(drift.times[:1]).size), np.inf)
        if of_table := drift.table_features(drift.times[:1]).size:
            self._add("table", np.eye(of_table), np.inf)
        self.first_burn = self.size
        for _ in burns:
            self._add("burn", np.eye(burn_features(_, drift, drift.times[:1]).shape[1]), np.inf)

    def _add(self, name: str, covariance: Floats, trust: float) -> None:
        self.terms.append(Term(name, slice(self.size, self.size + len(covariance)), covariance, trust))
        self.size += len(covariance)

    def features(self, decay: Floats, times: Floats) -> Floats:
        return np.hstack([self.drift.response(decay, times, self.drift.bin_edges), self.other_features(times)])

    def features_of(self, decay: Floats, observed: LagObservations) -> Floats:
        features = self.features(decay, observed.time)
        features[self.shares_the_theory(observed), self._unseen_by_sets] = 0
        features[:, self._of_stations] = observed.station != ""
        return features

    def shares_the_theory(self, observed: LagObservations) -> Bools:
        """Another element set is blind to what SGP4 leaves out, as the plan is."""
        return np.asarray((observed.kind == LagKind.ORBIT) & isinstance(self.drift.plan.orbit, Elements))

    def other_features(self, times: Floats) -> Floats:
        """Those of the unknowns that follow the bins. They do not depend on drag."""
        drift = self.drift
        days = (times - drift.plan.epoch) / DAY
        anomaly, tide = drift.at(times, drift.along.anomaly_rad), 2 * SPIN_RAD_S * DAY * days
        wobble = np.column_stack([np.cos(anomaly), np.sin(anomaly)])
        push = drift.response(np.ones(len(drift.times)), times, self._push_edges)
        ones = np.ones(len(times))
        orbit = [ones, days, ones, wobble, wobble * days[:, None], np.cos(tide), np.sin(tide), 0 * ones]
        orbit += [drift.course.features(times)] if drift.course else []
        orbit.append(drift.table_features(times))
        return np.column_stack([push, *orbit, *(burn_features(b, drift, times) for b in self.burns)])

    def covariance(self, sizes: Floats) -> Floats:
        total = np.zeros((self.size, self.size))
        for term, size in zip(self.terms, sizes, strict=False):
            total[term.columns, term.columns] += size * term.covariance
        return total


@dataclass(frozen=True)
class Marginal:
    """The process as the sessions see it. `sizes` scales each term, then the plan's scatter, then each instrument's."""

    kernels: Floats  # a matrix for each term
    noises: Floats  # a diagonal for the scatter and for each instrument
    trusts: Floats
    instruments: list[tuple[str, str]]
    faults: Floats  # the features of unknowns at the stations, which shift the lags and not the satellite

    @classmethod
    def of(cls, process: Process, features: Floats, observed: LagObservations, faults: Floats) -> "Marginal":
        kernels = [sandwich(features[:, t.columns], t.covariance) for t in process.terms]
        own, is_set = observed.instruments, process.shares_the_theory(observed)
        sigma_s = np.maximum(observed.sigma_s * ~is_set, process.prior.set_s * is_set)
        instruments = sorted(set(own))
        noises = [
            process.prior.scatter_s**2 * ~is_set,
            *(sigma_s**2 * [each == one for each in own] for one in instruments),
        ]
        trusts = [*(term.trust for term in process.terms), process.prior.trust, *[_STATION_TRUST] * len(instruments)]
        return cls(np.array(kernels), np.array(noises), np.array(trusts), instruments, faults)

    def precision(self, sizes: Floats) -> Floats:
        terms = len(self.kernels)
        total = np.tensordot(sizes[:terms], self.kernels, 1) + np.diag(sizes[terms:] @ self.noises)
        total += self.faults @ self.faults.T
        total[np.diag_indices_from(total)] *= 1 + 1e-13
        return np.asarray(cho_solve(cho_factor(total), np.eye(len(total))))

    def learn(self, innovation: Floats, sizes: Floats, rounds: int) -> Floats:
        """MacKay's update: each size becomes what the term is found to hold over what it could explain."""
        learned, trust = np.isfinite(self.trusts), np.nan_to_num(self.trusts, posinf=1)
        for _ in range(rounds if len(innovation) else 0):
            precision = self.precision(sizes)
            weights = precision @ innovation
            held = np.concatenate([self.kernels @ weights @ weights, self.noises @ weights**2])
            could = np.concatenate([np.tensordot(self.kernels, precision), self.noises @ np.diag(precision)])
            sizes = np.where(
                learned, (trust + sizes**2 * np.maximum(held, 0)) / (trust + sizes * np.maximum(could, 0)), 1
            )
        return sizes
