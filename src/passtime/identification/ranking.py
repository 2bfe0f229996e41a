"""Which object the sessions are of, by Bayesian comparison of hypotheses.

    P(H | sessions) ∝ P(H) p(sessions | H)

Each candidate gives two hypotheses: that the satellite is that object, and that it is an uncatalogued neighbour of it.
One more is that it is unrelated to them all. A candidate is therefore a match only if the sessions lie much closer to
its elements than a neighbour's would by chance. The evidence p(sessions | H) comes from a Gaussian sum filter over the
prior of `element_errors`, in which any session may be an outlier.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import softmax

from passtime.arrays import Bools, Floats, dot
from passtime.drag.burns import Burn
from passtime.identification.candidates import Candidate, around, visibility
from passtime.identification.element_errors import MixturePrior, mixture_prior
from passtime.identification.sightings import REACH_S, Comparison, Sighting
from passtime.orbit.earth import RADIUS_M
from passtime.timescale import DAY

Verdict = Literal["match", "possible", "excluded"]

MATCH, EXCLUDED = 0.98, 0.001
_NEIGHBOUR, _UNRELATED = 0.19, 0.01  # the prior probabilities that the satellite is not in the catalogue
_OUTLIER = 0.02  # the prior probability that a session is of some other object
_SINKING = np.array([0, 1, 0, 0, 0, 1.5])  # the six errors of a pass for each metre of height lost
_SCREENING_SIGMAS_S = np.array([1.0, 1.0, 10.0])  # of a, b and c in lag = a + b·age + c·age², with the age in days
_MOST_CHALLENGERS = 12
_NO_TIMES = np.empty(0)


class GaussianSumFilter:
    """One Kalman filter for each component of a candidate's prior, with the log evidence that each has gathered."""

    def __init__(self, prior: MixturePrior) -> None:
        self._is_own, weight, self._mean, self._covariance, self._design, self._scatter = prior
        self._evidence, self._explains = np.log(weight), np.zeros(self._scatter.shape[:2])

    def update(self, at: int, found: Comparison | None, log_outlier: float, sunk_m: float = 0.0) -> None:
        """A Kalman update, in each component for which the session is likelier the satellite's than an outlier."""
        outlier = np.log(_OUTLIER) + log_outlier
        if found is None:
            self._evidence += outlier
            return
        own, innovations, cross_covariance = self._whitened(at, found, sunk_m)
        self._evidence += np.logaddexp(own, outlier)
        self._explains[:, at] = own > outlier
        cross_covariance *= self._explains[:, at, None, None]
        self._mean += np.einsum("vm,vmu->vu", innovations, cross_covariance)
        self._covariance -= cross_covariance.mT @ cross_covariance

    def log_own_after(self, at: int, found: Comparison, log_outlier: float) -> float:
        """What `log_own` would be after a session."""
        gained = np.logaddexp(self._whitened(at, found, 0.0)[0], np.log(_OUTLIER) + log_outlier)
        return float(np.logaddexp.reduce((self._evidence + gained)[self._is_own]))

    def _whitened(self, at: int, found: Comparison, sunk_m: float) -> tuple[Floats, Floats, Floats]:
        """The session's log evidence, its whitened innovations, and their covariance with the unknowns."""
        jacobian, scatter = found.jacobian @ self._design[at], np.hypot(self._scatter[:, at], sunk_m * _SINKING)
        cross_covariance, noise = jacobian @ self._covariance, found.jacobian * scatter[:, None]
        root = np.linalg.cholesky(cross_covariance @ jacobian.T + noise @ noise.mT + np.eye(len(jacobian)))
        innovations = found.residuals + found.lag_s * found.jacobian[:, 0] - self._mean @ jacobian.T
        solved = np.linalg.solve(root, np.concatenate([innovations[..., None], cross_covariance], axis=2))
        squares = found.unexplained + np.sum(solved[..., 0] ** 2, axis=1)
        evidence = np.log(1 - _OUTLIER) - squares / 2 - np.log(np.einsum("vmm->vm", root)).sum(axis=1)
        return evidence, solved[..., 0], solved[..., 1:]

    @property
    def log_own(self) -> float:
        """The log evidence that the sessions are of the candidate."""
        return float(np.logaddexp.reduce(self._evidence[self._is_own]))

    @property
    def log_neighbour(self) -> float:
        return float(np.logaddexp.reduce(self._evidence[~self._is_own]))

    @property
    def lag_s(self) -> Floats:
        """At each time, if the sessions are of the candidate."""
        return np.asarray(self._design[:, 0] @ self._expected(self._mean))

    @property
    def explains(self) -> Bools:
        """Which sessions are probably no outliers, if the others are of the candidate."""
        return self._expected(self._explains) > 0.5

    def _expected(self, by_component: Floats) -> Floats:
        return np.asarray(softmax(self._evidence[self._is_own]) @ by_component[self._is_own])


@dataclass(frozen=True, kw_only=True, eq=False)
class Hypothesis:
    """That the sessions are of one candidate, with each session's comparison with its elements."""

    candidate: Candidate
    sightings: Sequence[Sighting]
    comparisons: Sequence[Comparison | None]
    burns: Sequence[Burn]

    def posterior(self, coming: Floats = _NO_TIMES, phases: Floats = _NO_TIMES) -> GaussianSumFilter:
        """The filter after all the sessions, the nearest to an epoch first. Its lags go on to the `coming` times."""
        times = np.append([each.time for each in self.sightings], coming)
        phases = np.append([each.phase for each in self.sightings], phases)
        stations = [each.station for each in self.sightings] + [self.sightings[-1].station] * len(coming)
        posterior = GaussianSumFilter(mixture_prior(self.candidate, times, phases, stations, self.burns))
        ages = [abs(each.time - self.candidate.at(each.time).epoch) for each in self.sightings]
        for at in np.argsort(ages).tolist():
            found = self.comparisons[at]
            # A satellite that has gained so much time has also lost height.
            sunk_m = abs(found.lag_s) * RADIUS_M * 4 / 3 / max(ages[at], DAY) if found else 0.0
            posterior.update(at, found, self.sightings[at].log_outlier, sunk_m)
        return posterior


class Ranked(NamedTuple):
    candidate: Candidate
    probability: float = 0.0
    verdict: Verdict = "excluded"
    log_evidence: float = -np.inf
    hypothesis: Hypothesis | None = None  # None if it was not in the sky for the sessions
    explains: Sequence[bool] = ()  # each session
    lag_s: float = np.nan  # against its nearest elements, in the last session that it explains


def rank(
    candidates: Sequence[Candidate], sightings: Sequence[Sighting], sessions: int, burns: Sequence[Burn] = ()
) -> list[Ranked]:
    """The best first. `sightings` are in order of time, and `sessions` also counts those that gave none."""
    if not sightings:
        return [Ranked(each) for each in candidates]
    in_view, early_s, _, _ = visibility(
        candidates, np.array([each.time for each in sightings]), np.array([each.place for each in sightings])
    )
    ranked, evidence = [Ranked(each) for each in candidates], np.full((2, len(candidates)), -np.inf)
    counts = in_view.sum(axis=1)  # a bad session is in no candidate's view, so compare with the best count
    for row in np.flatnonzero(2 * counts > counts.max()).tolist():
        comparisons = [
            _compared(candidates[row], sighting, early) if seen else None
            for sighting, seen, early in zip(sightings, in_view[row], early_s[row], strict=True)
        ]
        hypothesis = Hypothesis(candidate=candidates[row], sightings=sightings, comparisons=comparisons, burns=burns)
        posterior = hypothesis.posterior()
        evidence[:, row] = posterior.log_own, posterior.log_neighbour
        explained_s = posterior.lag_s[explains := posterior.explains]
        lag_s = float(explained_s[-1]) if explains.any() else np.nan
        ranked[row] = Ranked(candidates[row], 0.0, "excluded", evidence[0, row], hypothesis, explains.tolist(), lag_s)

    log_joint = evidence + np.log(np.array([[1 - _NEIGHBOUR - _UNRELATED], [_NEIGHBOUR]]) / len(candidates))
    unrelated = np.log(_UNRELATED) + sum(each.log_outlier for each in sightings)
    probabilities = softmax(np.append(log_joint, unrelated)).tolist()
    ranked = [_with_verdict(each, probabilities[row], sessions) for row, each in enumerate(ranked)]
    return sorted(ranked, key=lambda each: -each.log_evidence)


def challengers(own: Candidate, others: Sequence[Candidate], times: Floats, places: Floats) -> list[Candidate]:
    """A quick screen: the few others whose timing alone fits the satellite's places better than its own does."""
    in_view, early_s, age, _ = visibility([own, *others], times, places)
    lags_s, basis = np.nan_to_num(early_s, nan=DAY), age[..., None] ** np.arange(3) * _SCREENING_SIGMAS_S
    covariance = basis @ basis.mT + np.eye(len(times))
    misfit = dot(lags_s, np.linalg.solve(covariance, lags_s[..., None])[..., 0]) + np.linalg.slogdet(covariance)[1]
    is_better = (misfit[1:] < misfit[0]) & in_view[1:].any(axis=1)
    return [others[row] for row in np.argsort(misfit[1:]) if is_better[row]][:_MOST_CHALLENGERS]


def _with_verdict(ranked: Ranked, probability: float, sessions: int) -> Ranked:
    is_match = probability >= MATCH and 2 * sum(ranked.explains) > sessions
    return ranked._replace(
        probability=probability, verdict="match" if is_match else "possible" if probability >= EXCLUDED else "excluded"
    )


def _compared(candidate: Candidate, sighting: Sighting, early_s: float) -> Comparison | None:
    path = around(candidate.at(sighting.time), sighting.time - early_s, REACH_S)
    return None if path is None else sighting.against(path, early_s)
