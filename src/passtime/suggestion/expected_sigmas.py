"""The sigma that each coming pass will have when it comes, if some of those before it are tracked.

A measurement narrows a Gaussian by the same amount whatever it reads, so this is known beforehand.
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
class Prospect:
    """Everything is in seconds of culmination time, with one element or row for each pass, in order of time."""

    shared: Floats  # the covariance of what sessions can tell of
    scatter_s2: Floats  # the variance that no other pass can tell of
    noise_s2: Floats  # of a session, beside that
    helps: Bools  # whether a session in the row's pass comes in time for the column's
    first_guess_s2: Floats  # the variance from guessing the indices
    guess_s2: Floats  # the same for the column's pass, in the run that follows the row's
    ends: Floats

    @classmethod
    def of(cls, solution: Solution, passes: Mapping[str, Any], session_sigma_s: Floats) -> Self:
        """The solution's covariance gives the correlations, and the forecast's own sigmas give the sizes."""
        covariance, times, sigma = solution.covariance, passes["culmination_utc"], passes["sigma_s"]
        gain = sigma / solution.curve.sigma(times)
        scatter = np.minimum(gain * covariance.scatter_s, _MOST_SCATTER * sigma)
        factor = CubicSpline(covariance.times, covariance.factor)(times)
        guess = PchipInterpolator(covariance.times - solution.as_of, covariance.guess_s)
        first_guess = guess(times - solution.as_of)
        size = np.sqrt(sigma**2 - scatter**2) / np.hypot(norm(factor), first_guess)
        factor *= size[:, None]
        runs = passes["los_utc"][:, None] + TURNAROUND_S
        helps = runs <= passes["aos_utc"]
        return cls(
            shared=factor @ factor.T,
            scatter_s2=scatter**2,
            noise_s2=(gain * session_sigma_s) ** 2,
            helps=helps,
            first_guess_s2=(size * first_guess) ** 2,
            guess_s2=np.where(helps, size * guess(np.maximum(times - runs, 0)), np.inf) ** 2,
            ends=passes["los_utc"],
        )

    def __len__(self) -> int:
        return len(self.ends)

    def _lessons(self, tracked: Sequence[int]) -> tuple[Floats, Bools]:
        """For each session in turn, what its news says of every pass, and whether it is in time for that pass."""
        rows = np.array(sorted(tracked, key=self.ends.__getitem__), dtype=int)
        seen = self.shared[rows][:, rows] + np.diag(self.scatter_s2[rows] + self.noise_s2[rows])
        return np.linalg.solve(np.linalg.cholesky(seen), self.shared[rows]), self.helps[rows]

    def sigma_s(self, tracked: Sequence[int]) -> Floats:
        lessons, in_time = self._lessons(tracked)
        return self._total(self.shared.diagonal() - (lessons**2 * in_time).sum(axis=0), self._guess_s2(tracked))

    def sigma_with_each_s(self, tracked: Sequence[int], candidates: Ints) -> Floats:
        """A row of `sigma_s` for each candidate, were it tracked as well."""
        lessons, in_time = self._lessons(tracked)
        variance, known, own = self.shared.diagonal(), lessons * in_time, lessons[:, candidates].T
        together = self.shared[candidates] - own @ known
        doubt = np.maximum(variance[candidates, None] - own**2 @ in_time, 0)
        learnt = self.helps[candidates] * together**2 / (doubt + (self.scatter_s2 + self.noise_s2)[candidates, None])
        guess_s2 = np.minimum(self._guess_s2(tracked), self.guess_s2[candidates])
        return self._total(variance - (known**2).sum(axis=0) - learnt, guess_s2)

    def _guess_s2(self, tracked: Sequence[int]) -> Floats:
        return np.asarray(np.minimum(self.first_guess_s2, self.guess_s2[list(tracked)].min(axis=0, initial=np.inf)))

    def _total(self, shared_s2: Floats, guess_s2: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(shared_s2, 0) + guess_s2 + self.scatter_s2))
