"""The air is shared, so satellites that were tracked can tell a silent one what its drag has been.

A *sounding* is what one satellite's own evidence says of the error of log drag, with its prior taken out again. The
soundings of its neighbours are further observations for a silent satellite's Gaussian process.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from passtime.arrays import Floats, Ints
from passtime.drag.air.density_observation import CELLS, DensityObservation, cell_edges, height_km
from passtime.drag.bayes import Posterior, linearise
from passtime.drag.covariance import Covariance
from passtime.drag.process import Marginal, wander
from passtime.lag.observation import Lag, Status
from passtime.planning.plan import Plan
from passtime.timescale import DAY, Instant

SILENT_AFTER_S = DAY  # with evidence newer than this, neighbours add nothing
MOST_NEIGHBOURS = 6
NEAR_KM = 200.0
_SHARED = 0.8  # of the variance of a satellite's drag, the part that is the air's
_ALIKE_KM = 400.0  # over which the correlation falls by e
_LEAST_SHARE, _MOST_READINGS = 0.05, 6  # a reading is kept if it removes this share of a variance
_TRUST = 3.0  # in readings' worth, that a neighbour keeps its attitude
_DOUBT = 0.55  # of what a lone neighbour changes, as a sigma: the interval then spans the forecast without it
_ROUNDS, _ITERATIONS = 6, 3


def last_evidence(plan: Plan, lags: Sequence[Lag]) -> Instant:
    return max([plan.epoch, *(lag.time for lag in lags if lag.status != Status.REJECTED)])


def sound(posterior: Posterior) -> DensityObservation | None:
    """The few combinations of the cells that the evidence has measured best."""
    drift, process = posterior.drift, posterior.process
    edges, bins = cell_edges(drift.weather.as_of), drift.bin_edges
    overlap = np.maximum(np.minimum.outer(edges[1:], bins[1:]) - np.maximum.outer(edges[:-1], bins[:-1]), 0)
    if drift.course or not len(posterior.observed) or not overlap.any():
        return None
    means = overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1)
    spread = means @ process.covariance(posterior.sizes)[process.bins, process.bins]
    variances, axes = np.linalg.eigh(spread @ means.T)
    kept = variances > 1e-8 * variances[-1]
    whiten = (axes[:, kept] / np.sqrt(variances[kept])).T
    seen = whiten @ spread @ posterior.features[:, process.bins].T
    shares, axes = np.linalg.eigh(seen @ posterior.marginal.precision(posterior.sizes) @ seen.T)
    if not len(best := np.flatnonzero(shares > _LEAST_SHARE)[-_MOST_READINGS:]):
        return None
    # The posterior mean along each axis is its reading, shrunk by the share of the variance that it removed.
    shares, axes = shares[best], axes[:, best].T
    sigmas = np.sqrt(np.maximum(1 / shares - 1, 1e-4))
    return DensityObservation(
        as_of=drift.weather.as_of,
        height_km=height_km(drift.plan),
        thinness=drift.thinness,
        weights=axes @ whiten / sigmas[:, None],
        readings=axes @ seen @ posterior.weights / shares / sigmas,
    )


@dataclass(frozen=True, kw_only=True)
class Informed(Posterior):
    """With the neighbours' soundings. They take one factor off the covariance of the unknowns, and doubt adds one."""

    learned: Floats
    doubt: Floats

    def _factors(self, times: Floats) -> tuple[Floats, Floats]:
        features = self.process.features(self.decay, times)
        return features @ self.learned, features @ self.doubt

    def sigma(self, times: Floats) -> Floats:
        (learned, doubt), alone = self._factors(times), super().sigma(times) ** 2
        return np.asarray(np.sqrt(np.maximum(alone - (learned**2).sum(axis=1), (1 - _SHARED) * alone) + doubt**2))

    def covariance(self, times: Floats) -> Covariance:
        (learned, doubt), alone = self._factors(times), super().covariance(times)
        matrix = alone.factor @ alone.factor.T - learned @ learned.T + np.outer(doubt, doubt)
        return Covariance.of(times, matrix, alone.scatter_s, alone.guess_s)


@dataclass(frozen=True)
class _Readings:
    """Those of all the neighbours, under the silent satellite's prior."""

    values: Floats
    owners: Ints
    with_unknowns: Floats  # their covariance with its unknowns
    steady: Floats  # their own covariance, from the air, their noise and each neighbour's constant
    private: Floats  # and from what each neighbour does alone

    @classmethod
    def of(cls, posterior: Posterior, soundings: Sequence[DensityObservation]) -> "_Readings":
        drift, process = posterior.drift, posterior.process
        cells = [(edges[1:] + edges[:-1]) / 2 for edges in (cell_edges(each.as_of) for each in soundings)]
        times, where = np.unique(cells, return_inverse=True)
        slow, fast = wander(drift, process.prior, np.append(drift.bin_centres, times))
        size = dict(zip((term.name for term in process.terms), np.minimum(posterior.sizes, 1), strict=False))
        shared = _SHARED * (size["slow"] * slow + size["fast"] * fast)  # what it shows beyond the prior is its own

        owners = np.repeat(np.arange(len(soundings)), [len(each.readings) for each in soundings])
        weights = np.zeros((len(owners), len(shared)))
        for n, (each, columns) in enumerate(zip(soundings, where.reshape(-1, CELLS), strict=True)):
            scale = (each.thinness / drift.thinness) ** process.prior.thin_air
            weights[np.ix_(owners == n, process.bins.stop + columns)] = scale * each.weights
        heights = np.array([height_km(drift.plan), *(soundings[n].height_km for n in owners.tolist())])
        alike = np.exp(-np.abs(heights[:, None] - heights) / _ALIKE_KM)
        with_unknowns = np.zeros((process.size, len(owners)))
        with_unknowns[process.bins] = shared[process.bins] @ weights.T * alike[0, 1:]
        constants = block_diag(*(each.weights.sum(axis=1, keepdims=True) for each in soundings))
        return cls(
            np.concatenate([each.readings for each in soundings]),
            owners,
            with_unknowns,
            weights @ shared @ weights.T * alike[1:, 1:] + constants @ constants.T + np.eye(len(owners)),
            (1 - _SHARED) * weights @ (slow + fast) @ weights.T * (owners[:, None] == owners),
        )

    def covariance(self, surprise: Floats, explained: Floats) -> Floats:
        """MacKay's update of each neighbour's private part, so that one which tumbles is heeded less."""
        sizes = np.ones(self.owners[-1] + 1)
        for _ in range(_ROUNDS):
            precision = np.linalg.inv(self.steady - explained + self.private * sizes[self.owners])
            pull = precision @ surprise
            held = np.bincount(self.owners, pull * (self.private @ pull))
            could = np.bincount(self.owners, (self.private * precision).sum(axis=1))
            sizes = np.maximum((_TRUST + sizes**2 * held) / (_TRUST + sizes * could), 1)
        return np.asarray(self.steady - explained + self.private * sizes[self.owners])


def _fields_of(posterior: Posterior) -> dict[str, Any]:
    return {field.name: getattr(posterior, field.name) for field in fields(posterior)}


def inform(alone: Posterior, soundings: Sequence[DensityObservation]) -> Posterior:
    """Gauss-Newton again, from the satellite's own solution and with the sizes and causes that it found."""
    if not soundings:
        return alone
    process, faults, heard = alone.process, alone.marginal.faults, _Readings.of(alone, soundings)
    observed = replace(alone.observed, lag_s=alone.observed.lag_s + faults @ (faults.T @ alone.weights))
    prior, unknowns = process.covariance(alone.sizes), alone.unknowns
    for _ in range(_ITERATIONS):
        features, innovation, _ = linearise(process, unknowns, observed)
        marginal = Marginal.of(process, features, observed, faults)
        precision = marginal.precision(alone.sizes) if len(observed) else np.empty((0, 0))
        with_lags, gain = features @ heard.with_unknowns, prior @ features.T @ precision
        surprise = heard.values - with_lags.T @ precision @ innovation
        root = np.linalg.cholesky(heard.covariance(surprise, with_lags.T @ precision @ with_lags))
        learned = solve_triangular(root, (heard.with_unknowns - gain @ with_lags).T, lower=True).T
        shift = learned @ solve_triangular(root, surprise, lower=True)
        unknowns = gain @ innovation + shift
    departure = linearise(process, unknowns, observed)[2]
    found = replace(alone, unknowns=unknowns, features=features, marginal=marginal, departure=departure)
    return Informed(**_fields_of(found), learned=learned, doubt=_DOUBT * shift / np.sqrt(len(soundings)))
