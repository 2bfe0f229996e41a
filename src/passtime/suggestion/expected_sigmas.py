"""Linear covariance analysis: the sigma that each coming pass will have, if some of those before it are tracked.

Tracking the passes T leaves pass j with the variance

    C_jj − C_jT (C_TT + R)⁻¹ C_Tj,

where C is the forecast's covariance and R is the sessions' noise. It does not depend on what the sessions will read, so
it is known beforehand. Only a session that ends in time counts for a pass. Two more variances are added: each pass's
independent scatter, and that from forecasting the indices, which starts anew with the run after each session.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from passtime.arrays import Bools, Floats, Ints, norm
from passtime.drag.solution import Solution
from passtime.timescale import MINUTE

TURNAROUND_S = 10 * MINUTE  # from the end of a session until a run has made use of it
_MOST_SCATTER = 0.99  # of a pass's sigma


@dataclass(frozen=True, kw_only=True)
class CovarianceAnalysis:
    """Everything is in seconds of culmination time, with one element or row for each pass, in order of time."""

    shared: Floats  # C: the covariance that sessions can reduce
    scatter_s2: Floats  # the variance that is independent in each pass
    noise_s2: Floats  # the measurement variance of a session
    helps: Bools  # whether a session in the row's pass comes in time for the column's
    indices_now_s2: Floats  # the variance from forecasting the indices
    indices_s2: Floats  # the same for the column's pass, in the run that follows the row's
    ends: Floats

    @classmethod
    def of(cls, solution: Solution, passes: Mapping[str, Any], session_sigma_s: Floats) -> Self:
        """The solution's covariance gives the correlations, and the forecast's own sigmas give the sizes."""
        covariance, times, sigma = solution.covariance, passes["culmination_utc"], passes["sigma_s"]
        scale = sigma / solution.curve.sigma(times)
        scatter = np.minimum(scale * covariance.scatter_s, _MOST_SCATTER * sigma)
        factor = CubicSpline(covariance.times, covariance.factor)(times)
        of_indices = PchipInterpolator(covariance.times - solution.as_of, covariance.guess_s)
        indices_now = of_indices(times - solution.as_of)
        size = np.sqrt(sigma**2 - scatter**2) / np.hypot(norm(factor), indices_now)
        factor *= size[:, None]
        runs = passes["los_utc"][:, None] + TURNAROUND_S
        helps = runs <= passes["aos_utc"]
        return cls(
            shared=factor @ factor.T,
            scatter_s2=scatter**2,
            noise_s2=(scale * session_sigma_s) ** 2,
            helps=helps,
            indices_now_s2=(size * indices_now) ** 2,
            indices_s2=np.where(helps, size * of_indices(np.maximum(times - runs, 0)), np.inf) ** 2,
            ends=passes["los_utc"],
        )

    def __len__(self) -> int:
        return len(self.ends)

    def _gains(self, tracked: Sequence[int]) -> tuple[Floats, Bools]:
        """The covariance of each session's whitened innovation with every pass, and whether it is in time for it."""
        rows = np.array(sorted(tracked, key=self.ends.__getitem__), dtype=int)
        innovation_covariance = self.shared[rows][:, rows] + np.diag(self.scatter_s2[rows] + self.noise_s2[rows])
        return np.linalg.solve(np.linalg.cholesky(innovation_covariance), self.shared[rows]), self.helps[rows]

    def sigma_s(self, tracked: Sequence[int]) -> Floats:
        gains, in_time = self._gains(tracked)
        return self._total(self.shared.diagonal() - (gains**2 * in_time).sum(axis=0), self._indices_s2(tracked))

    def sigma_with_each_s(self, tracked: Sequence[int], candidates: Ints) -> Floats:
        """A row of `sigma_s` for each candidate, were it tracked as well. Each is a rank-one update."""
        gains, in_time = self._gains(tracked)
        variance, known, own = self.shared.diagonal(), gains * in_time, gains[:, candidates].T
        conditional = self.shared[candidates] - own @ known
        remaining = np.maximum(variance[candidates, None] - own**2 @ in_time, 0)
        noise_s2 = (self.scatter_s2 + self.noise_s2)[candidates, None]
        reduction = self.helps[candidates] * conditional**2 / (remaining + noise_s2)
        indices_s2 = np.minimum(self._indices_s2(tracked), self.indices_s2[candidates])
        return self._total(variance - (known**2).sum(axis=0) - reduction, indices_s2)

    def _indices_s2(self, tracked: Sequence[int]) -> Floats:
        return np.asarray(np.minimum(self.indices_now_s2, self.indices_s2[list(tracked)].min(axis=0, initial=np.inf)))

    def _total(self, shared_s2: Floats, indices_s2: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(shared_s2, 0) + indices_s2 + self.scatter_s2))
