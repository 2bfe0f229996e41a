"""Which object the sessions are of: the evidence for each candidate, and for a satellite that is none of them.

That satellite is taken for a neighbour of some candidate, since that is the hardest to tell from it. A candidate is
then a match only if the sessions lie much closer to its elements than a neighbour's would by chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import softmax

from passtime.arrays import Bools, Floats, dot
from passtime.drag.burns import Burn
from passtime.identification.candidates import Candidate, around, prospects
from passtime.identification.sightings import REACH_S, Comparison, Sighting
from passtime.identification.tolerances import Allowance, allowance
from passtime.orbit.earth import RADIUS_M
from passtime.timescale import DAY

Verdict = Literal["match", "possible", "excluded"]

MATCH, EXCLUDED = 0.98, 0.001
_NEIGHBOUR, _STRANGER = 0.19, 0.01  # the prior weights of a satellite that is not in the catalogue
_STRAY = 0.02  # the share of sessions that are of something else
_SINKING = np.array([0, 1, 0, 0, 0, 1.5])  # how a loss of height shows in a pass
_AT_A_GLANCE_S = np.array([1.0, 1.0, 10.0])  # the lag that is allowed, by the power of the age in days
_MOST_CHALLENGERS = 12
_NO_TIMES = np.empty(0)


class Belief:
    """Every variant of one candidate's allowance, with its evidence and its unknowns as the sessions leave them."""

    def __init__(self, allowed: Allowance) -> None:
        self._is_own, weight, self._mean, self._covariance, self._effects, self._scatter = allowed
        self._evidence, self._explains = np.log(weight), np.zeros(self._scatter.shape[:2])

    def take(self, at: int, found: Comparison | None, log_stray: float, sunk_m: float = 0.0) -> None:
        """A Kalman update, in each variant to which the session is likelier the satellite's than a stray one."""
        stray = np.log(_STRAY) + log_stray
        if found is None:
            self._evidence += stray
            return
        own, misses, ties = self._whitened(at, found, sunk_m)
        self._evidence += np.logaddexp(own, stray)
        self._explains[:, at] = own > stray
        ties *= self._explains[:, at, None, None]
        self._mean += np.einsum("vm,vmu->vu", misses, ties)
        self._covariance -= ties.mT @ ties

    def log_own_after(self, at: int, found: Comparison, log_stray: float) -> float:
        """What `log_own` would be after a session."""
        gained = np.logaddexp(self._whitened(at, found, 0.0)[0], np.log(_STRAY) + log_stray)
        return float(np.logaddexp.reduce((self._evidence + gained)[self._is_own]))

    def _whitened(self, at: int, found: Comparison, sunk_m: float) -> tuple[Floats, Floats, Floats]:
        """The session's evidence, its misses in sigmas, and their covariance with the unknowns."""
        slopes, scatter = found.slopes @ self._effects[at], np.hypot(self._scatter[:, at], sunk_m * _SINKING)
        ties, own = slopes @ self._covariance, found.slopes * scatter[:, None]
        root = np.linalg.cholesky(ties @ slopes.T + own @ own.mT + np.eye(len(slopes)))
        misses = found.misses + found.lag_s * found.slopes[:, 0] - self._mean @ slopes.T
        solved = np.linalg.solve(root, np.concatenate([misses[..., None], ties], axis=2))
        squares = found.unexplained + np.sum(solved[..., 0] ** 2, axis=1)
        evidence = np.log(1 - _STRAY) - squares / 2 - np.log(np.einsum("vmm->vm", root)).sum(axis=1)
        return evidence, solved[..., 0], solved[..., 1:]

    @property
    def log_own(self) -> float:
        """The evidence that the sessions are of the candidate."""
        return float(np.logaddexp.reduce(self._evidence[self._is_own]))

    @property
    def log_neighbour(self) -> float:
        return float(np.logaddexp.reduce(self._evidence[~self._is_own]))

    @property
    def lag_s(self) -> Floats:
        """At each time, if the sessions are of the candidate."""
        return np.asarray(self._effects[:, 0] @ self._expected(self._mean))

    @property
    def explains(self) -> Bools:
        return self._expected(self._explains) > 0.5

    def _expected(self, by_variant: Floats) -> Floats:
        return np.asarray(softmax(self._evidence[self._is_own]) @ by_variant[self._is_own])


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """The sessions against one candidate."""

    candidate: Candidate
    sightings: Sequence[Sighting]
    comparisons: Sequence[Comparison | None]
    burns: Sequence[Burn]

    def belief(self, coming: Floats = _NO_TIMES, phases: Floats = _NO_TIMES) -> Belief:
        """Its times are the sessions', and then the coming ones. The sessions nearest to an epoch are taken first."""
        times = np.append([each.time for each in self.sightings], coming)
        phases = np.append([each.phase for each in self.sightings], phases)
        stations = [each.station for each in self.sightings] + [self.sightings[-1].station] * len(coming)
        belief = Belief(allowance(self.candidate, times, phases, stations, self.burns))
        ages = [abs(each.time - self.candidate.at(each.time).epoch) for each in self.sightings]
        for at in np.argsort(ages).tolist():
            found = self.comparisons[at]
            sunk_m = abs(found.lag_s) * RADIUS_M * 4 / 3 / max(ages[at], DAY) if found else 0.0  # as it gained time
            belief.take(at, found, self.sightings[at].log_stray, sunk_m)
        return belief


class Ranked(NamedTuple):
    candidate: Candidate
    probability: float = 0.0
    verdict: Verdict = "excluded"
    log_evidence: float = -np.inf
    trial: Trial | None = None  # None if it was not in the sky for the sessions
    explains: Sequence[bool] = ()  # each session
    lag_s: float = np.nan  # against its nearest elements, in the last session that it explains


def rank(
    candidates: Sequence[Candidate], sightings: Sequence[Sighting], sessions: int, burns: Sequence[Burn] = ()
) -> list[Ranked]:
    """The best first. `sightings` are in order of time, and `sessions` also counts those that gave none."""
    if not sightings:
        return [Ranked(each) for each in candidates]
    in_view, early_s, _, _ = prospects(
        candidates, np.array([each.time for each in sightings]), np.array([each.place for each in sightings])
    )
    ranked, evidence = [Ranked(each) for each in candidates], np.full((2, len(candidates)), -np.inf)
    counts = in_view.sum(axis=1)  # junk among the sessions is in nobody's view, so the best sets the bar
    for row in np.flatnonzero(2 * counts > counts.max()).tolist():
        comparisons = [
            _compared(candidates[row], sighting, early) if seen else None
            for sighting, seen, early in zip(sightings, in_view[row], early_s[row], strict=True)
        ]
        trial = Trial(candidate=candidates[row], sightings=sightings, comparisons=comparisons, burns=burns)
        belief = trial.belief()
        evidence[:, row] = belief.log_own, belief.log_neighbour
        explained_s = belief.lag_s[explains := belief.explains]
        lag_s = float(explained_s[-1]) if explains.any() else np.nan
        ranked[row] = Ranked(candidates[row], 0.0, "excluded", evidence[0, row], trial, explains.tolist(), lag_s)

    weighed = evidence + np.log(np.array([[1 - _NEIGHBOUR - _STRANGER], [_NEIGHBOUR]]) / len(candidates))
    stranger = np.log(_STRANGER) + sum(each.log_stray for each in sightings)
    probabilities = softmax(np.append(weighed, stranger)).tolist()
    ranked = [_judged(each, probability, sessions) for each, probability in zip(ranked, probabilities, strict=False)]
    return sorted(ranked, key=lambda each: -each.log_evidence)


def challengers(own: Candidate, others: Sequence[Candidate], times: Floats, places: Floats) -> list[Candidate]:
    """The few whose timing alone, at a glance, suits the satellite's places better than its own elements' does."""
    in_view, early_s, age, _ = prospects([own, *others], times, places)
    lags_s, ways = np.nan_to_num(early_s, nan=DAY), age[..., None] ** np.arange(3) * _AT_A_GLANCE_S
    covariance = ways @ ways.mT + np.eye(len(times))
    misfit = dot(lags_s, np.linalg.solve(covariance, lags_s[..., None])[..., 0]) + np.linalg.slogdet(covariance)[1]
    is_better = (misfit[1:] < misfit[0]) & in_view[1:].any(axis=1)
    return [others[row] for row in np.argsort(misfit[1:]) if is_better[row]][:_MOST_CHALLENGERS]


def _judged(ranked: Ranked, probability: float, sessions: int) -> Ranked:
    is_match = probability >= MATCH and 2 * sum(ranked.explains) > sessions
    return ranked._replace(
        probability=probability, verdict="match" if is_match else "possible" if probability >= EXCLUDED else "excluded"
    )


def _compared(candidate: Candidate, sighting: Sighting, early_s: float) -> Comparison | None:
    path = around(candidate.at(sighting.time), sighting.time - early_s, REACH_S)
    return None if path is None else sighting.against(path, early_s)
