"""The air is shared, so satellites that were tracked can tell a silent one what its drag has been.

A tracked satellite's posterior is reduced to a density observation: the few linear combinations of its drag error that
its evidence measured best, with its prior taken out again. A silent satellite's Gaussian process is then conditioned on
its neighbours' observations y as well as on its own lags,

    x̂ = x̂₀ + C_xy C_yy⁻¹ (y − ŷ₀),

where x̂₀, ŷ₀ and the covariances are those given its own lags alone. Two satellites share 80 % of the variance of their
drag, and the correlation falls exponentially with the difference of their heights.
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
_CORRELATION_KM = 400.0  # over which the correlation falls by e
_LEAST_SHARE, _MOST_READINGS = 0.05, 6  # a reading is kept if it removes this share of a variance
_PRIOR_READINGS = 3.0  # the weight, in readings, of the prior that a neighbour's own drag varies no more than usual
_MARGIN = 0.55  # added sigma, as a share of a lone neighbour's shift: the interval then spans the forecast without it
_ROUNDS, _ITERATIONS = 6, 3


def last_evidence(plan: Plan, lags: Sequence[Lag]) -> Instant:
    return max([plan.epoch, *(lag.time for lag in lags if lag.status != Status.REJECTED)])


def observe_density(posterior: Posterior) -> DensityObservation | None:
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
class PosteriorWithNeighbours(Posterior):
    """A posterior given the neighbours too. The covariance of its unknowns is C − L Lᵀ + d dᵀ."""

    reduction: Floats  # L: what the neighbours' observations explain
    margin: Floats  # d: a margin for neighbours that mislead

    def _factors(self, times: Floats) -> tuple[Floats, Floats]:
        features = self.process.features(self.decay, times)
        return features @ self.reduction, features @ self.margin

    def sigma(self, times: Floats) -> Floats:
        (reduction, margin), alone = self._factors(times), super().sigma(times) ** 2
        return np.asarray(np.sqrt(np.maximum(alone - (reduction**2).sum(axis=1), (1 - _SHARED) * alone) + margin**2))

    def covariance(self, times: Floats) -> Covariance:
        (reduction, margin), alone = self._factors(times), super().covariance(times)
        matrix = alone.factor @ alone.factor.T - reduction @ reduction.T + np.outer(margin, margin)
        return Covariance.of(times, matrix, alone.scatter_s, alone.guess_s)


@dataclass(frozen=True)
class _Readings:
    """The readings of all the neighbours, with their covariances under the silent satellite's prior."""

    values: Floats
    owners: Ints
    with_unknowns: Floats  # their covariance with its unknowns
    steady: Floats  # their own covariance, from the air, their noise and each neighbour's constant
    private: Floats  # and from what each neighbour does alone

    @classmethod
    def of(cls, posterior: Posterior, observations: Sequence[DensityObservation]) -> "_Readings":
        drift, process = posterior.drift, posterior.process
        cells = [(edges[1:] + edges[:-1]) / 2 for edges in (cell_edges(each.as_of) for each in observations)]
        times, where = np.unique(cells, return_inverse=True)
        slow, fast = wander(drift, process.prior, np.append(drift.bin_centres, times))
        size = dict(zip((term.name for term in process.terms), np.minimum(posterior.sizes, 1), strict=False))
        # The sizes are capped at the prior's, since any excess is the satellite's own and not the air's.
        shared = _SHARED * (size["slow"] * slow + size["fast"] * fast)

        owners = np.repeat(np.arange(len(observations)), [len(each.readings) for each in observations])
        weights = np.zeros((len(owners), len(shared)))
        for n, (each, columns) in enumerate(zip(observations, where.reshape(-1, CELLS), strict=True)):
            scale = (each.thinness / drift.thinness) ** process.prior.thin_air
            weights[np.ix_(owners == n, process.bins.stop + columns)] = scale * each.weights
        heights = np.array([height_km(drift.plan), *(observations[n].height_km for n in owners.tolist())])
        correlation = np.exp(-np.abs(heights[:, None] - heights) / _CORRELATION_KM)
        with_unknowns = np.zeros((process.size, len(owners)))
        with_unknowns[process.bins] = shared[process.bins] @ weights.T * correlation[0, 1:]
        constants = block_diag(*(each.weights.sum(axis=1, keepdims=True) for each in observations))
        return cls(
            np.concatenate([each.readings for each in observations]),
            owners,
            with_unknowns,
            weights @ shared @ weights.T * correlation[1:, 1:] + constants @ constants.T + np.eye(len(owners)),
            (1 - _SHARED) * weights @ (slow + fast) @ weights.T * (owners[:, None] == owners),
        )

    def covariance(self, innovations: Floats, explained: Floats) -> Floats:
        """The innovations' covariance. MacKay's update scales each neighbour's private part, to discount a tumbler."""
        sizes = np.ones(self.owners[-1] + 1)
        for _ in range(_ROUNDS):
            precision = np.linalg.inv(self.steady - explained + self.private * sizes[self.owners])
            weighted = precision @ innovations
            observed = np.bincount(self.owners, weighted * (self.private @ weighted))
            expected = np.bincount(self.owners, (self.private * precision).sum(axis=1))
            sizes = np.maximum((_PRIOR_READINGS + sizes**2 * observed) / (_PRIOR_READINGS + sizes * expected), 1)
        return np.asarray(self.steady - explained + self.private * sizes[self.owners])


def _fields_of(posterior: Posterior) -> dict[str, Any]:
    return {field.name: getattr(posterior, field.name) for field in fields(posterior)}


def with_neighbours(alone: Posterior, observations: Sequence[DensityObservation]) -> Posterior:
    """Gauss-Newton again, from the satellite's own solution and with the sizes and causes that it found."""
    if not observations:
        return alone
    process, faults, readings = alone.process, alone.marginal.faults, _Readings.of(alone, observations)
    observed = replace(alone.observed, lag_s=alone.observed.lag_s + faults @ (faults.T @ alone.weights))
    prior, unknowns = process.covariance(alone.sizes), alone.unknowns
    for _ in range(_ITERATIONS):
        features, own_innovations, _ = linearise(process, unknowns, observed)
        marginal = Marginal.of(process, features, observed, faults)
        precision = marginal.precision(alone.sizes) if len(observed) else np.empty((0, 0))
        with_lags, gain = features @ readings.with_unknowns, prior @ features.T @ precision
        innovations = readings.values - with_lags.T @ precision @ own_innovations
        root = np.linalg.cholesky(readings.covariance(innovations, with_lags.T @ precision @ with_lags))
        reduction = solve_triangular(root, (readings.with_unknowns - gain @ with_lags).T, lower=True).T
        shift = reduction @ solve_triangular(root, innovations, lower=True)
        unknowns = gain @ own_innovations + shift
    departure = linearise(process, unknowns, observed)[2]
    found = replace(alone, unknowns=unknowns, features=features, marginal=marginal, departure=departure)
    margin = _MARGIN * shift / np.sqrt(len(observations))
    return PosteriorWithNeighbours(**_fields_of(found), reduction=reduction, margin=margin)
