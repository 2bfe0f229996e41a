"""Condition the process on every session at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.drag.anomalies.causes import Cause, DragChange, Manoeuvre, PoorOrbit, SecondObject, StationFault
from passtime.drag.anomalies.diagnosis import Diagnosis, Explanation, diagnose
from passtime.drag.anomalies.geometry import Geometry
from passtime.drag.anomalies.suspects import Fit, Suspects
from passtime.drag.burns import Burn, expected_lag, size_sigma_m_s
from passtime.drag.covariance import Covariance
from passtime.drag.drift import Drift
from passtime.drag.observations import LagObservations
from passtime.drag.prior import Prior
from passtime.drag.process import Marginal, Process
from passtime.orbit.decay import Departure
from passtime.orbit.station import Station

_MOST_ITERATIONS = 20
_ROWS_AT_ONCE = 256
_LOG_DRAG_LIMIT = 6.0
_FORGIVEN = {"constant": 9.0, "offset": 4.0, "theory": 4.0, "rate": 4.0}


@dataclass(frozen=True, kw_only=True)
class Posterior:
    process: Process
    believed: Bools
    observed: LagObservations  # those believed, with the stations' faults taken out
    weights: Floats  # their innovations, times the precision
    unknowns: Floats
    sizes: Floats
    marginal: Marginal
    features: Floats  # at the observations
    departure: Departure  # from drag alone
    iterations: int
    converged: bool

    @property
    def drift(self) -> Drift:
        return self.process.drift

    @property
    def decay(self) -> Floats:
        return _decay(self.process, self.unknowns)

    @property
    def steady_drag(self) -> Floats:
        """The error of log drag in each bin, less any lasting change."""
        changes = [term for term in self.process.terms if term.name == "change"]
        pull = self.features[:, self.process.bins].T @ self.weights
        return np.asarray(self.unknowns[self.process.bins] - sum(term.covariance @ pull for term in changes))

    def unknowns_of(self, name: str) -> Floats:
        return self.unknowns[next(term.columns for term in self.process.terms if term.name == name)]

    def fault(self, cause: StationFault) -> tuple[Floats, Floats]:
        """The estimate and the sigma of each of its unknowns."""
        features = cause.features[self.believed]
        explained = (features * (self.marginal.precision(self.sizes) @ features)).sum(axis=0)
        return features.T @ self.weights, np.sqrt(np.maximum(1 - explained, 0))

    def lag(self, times: Floats) -> Floats:
        return _lag(self.process, self.unknowns, self.departure, self.process.other_features(times), times)

    def burn_lag(self, times: Floats) -> Floats:
        burns = slice(self.process.first_burn, None)
        corrections = self.process.features(self.decay, times)[:, burns] @ self.unknowns[burns]
        return np.asarray(corrections + _lag_of_thrust(self.process, times))

    def sigma(self, times: Floats) -> Floats:
        features, prior = self.process.features(self.decay, times), self.process.covariance(self.sizes)
        # Drag acts on a time only from the bins between it and the epoch, so neighbouring rows share their zeros.
        variance = np.empty(len(times))
        for first in range(0, len(times), _ROWS_AT_ONCE):
            rows = features[first : first + _ROWS_AT_ONCE]
            used = rows.any(axis=0)
            variance[first : first + _ROWS_AT_ONCE] = (rows[:, used] @ prior[used][:, used] * rows[:, used]).sum(axis=1)
        if len(self.observed):
            seen = features @ (prior @ self.features.T)
            variance -= (seen @ self.marginal.precision(self.sizes) * seen).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variance, 0) + self.scatter_s**2))

    @property
    def scatter_s(self) -> float:
        """Of a pass about the smooth lag."""
        prior = self.process.prior
        return max(prior.scatter_s * float(np.sqrt(self.sizes[len(self.process.terms)])), prior.least_scatter_s)

    def covariance(self, times: Floats) -> Covariance:
        features = self.process.features(self.decay, times)
        spread = features @ self.process.covariance(self.sizes)
        matrix, seen = spread @ features.T, spread @ self.features.T
        if len(self.observed):
            matrix -= seen @ self.marginal.precision(self.sizes) @ seen.T
        coming = next(term for term in self.process.terms if term.name == "coming")
        guessed = features[:, coming.columns] @ coming.covariance @ features[:, coming.columns].T
        return Covariance.of(times, matrix - guessed, self.scatter_s, np.sqrt(guessed.diagonal()))

    @property
    def burns(self) -> list[Burn]:
        """With the sizes that the sessions give them."""
        terms = [term for term in self.process.terms if term.name == "burn"]
        return [
            replace(burn, delta_v_m_s=(burn.delta_v_m_s or 0) + size_sigma_m_s(burn) * self.unknowns[term.columns][0])
            for burn, term in zip(self.process.burns, terms, strict=True)
        ]

    @property
    def station_scatter(self) -> dict[str, float]:
        """Each station's real scatter, as a multiple of its sessions' sigmas."""
        scatter = np.sqrt(self.sizes[len(self.process.terms) + 1 :]).tolist()
        return {name: size for (name, _), size in zip(self.marginal.instruments, scatter, strict=True) if name}


def infer(
    drift: Drift, prior: Prior, observed: LagObservations, declared: Sequence[Burn], stations: Mapping[str, Station]
) -> tuple[Diagnosis, list[Posterior]]:
    """What had to be granted, and the posterior under the best explanation and under each of its rivals.

    The diagnosis is linear, so it runs twice: about the prior, and again about the drag that the first pass found.
    """
    plain, geometry = Process(drift, prior, declared), Geometry(drift.plan, observed, stations)
    diagnosis = Diagnosis(Explanation((), np.zeros(len(observed), dtype=bool)))
    posterior = condition(plain, observed[:0], Explanation((), np.zeros(0, dtype=bool)))
    for turn in range(2 if len(observed) else 0):
        before, diagnosis = diagnosis.best, _diagnose(plain, posterior, observed, geometry)
        best = diagnosis.best
        if not (turn and not before.names and not best.names and np.array_equal(before.wild, best.wild)):
            posterior = condition(plain, observed, best)
    return diagnosis, [posterior, *(condition(plain, observed, rival) for rival in diagnosis.rivals)]


def _diagnose(process: Process, so_far: Posterior, observed: LagObservations, geometry: Geometry) -> Diagnosis:
    """Under a process that forgives a poor coefficient, but cannot learn a break away."""
    about = np.zeros(process.size)
    about[process.bins] = so_far.steady_drag
    features, innovation, _ = linearise(process, about, observed)
    marginal = Marginal.of(process, features, observed, np.empty((len(observed), 0)))
    learned = dict(zip((term.name for term in so_far.process.terms), so_far.sizes, strict=False))
    sizes = np.ones(len(marginal.trusts))
    sizes[: len(process.terms)] = [_FORGIVEN.get(t.name, np.clip(learned[t.name], 1, 2)) for t in process.terms]
    suspects = Suspects(process.drift, observed, features[:, process.bins], geometry)
    return diagnose(suspects, Fit(innovation, marginal.precision(sizes)))


def _granting(plain: Process, causes: Sequence[Cause]) -> Process:
    prior = next((cause.widen(plain.prior) for cause in causes if isinstance(cause, PoorOrbit)), plain.prior)
    burns = [cause.burn for cause in causes if isinstance(cause, Manoeuvre)]
    changes = [cause for cause in causes if isinstance(cause, DragChange)]
    return (
        Process(plain.drift, prior, [*plain.burns, *burns], changes)
        if burns or changes or prior is not plain.prior
        else plain
    )


def condition(plain: Process, observed: LagObservations, explanation: Explanation) -> Posterior:
    """Gauss-Newton, since drag is the exponential of its unknown and thickens as the satellite sinks."""
    process, believed = _granting(plain, explanation.causes), ~explanation.wild
    for other in (cause for cause in explanation.causes if isinstance(cause, SecondObject)):
        believed = believed & ~other.members
    faults = [cause for cause in explanation.causes if isinstance(cause, StationFault)]
    of_faults = np.hstack([np.empty((len(observed), 0)), *(cause.features for cause in faults)])[believed]
    observed = replace(observed, lag_s=observed.lag_s - sum(cause.shift for cause in faults))[believed]

    unknowns, sizes, converged, iterations = np.zeros(process.size), None, not len(observed), 0
    while True:
        features, innovation, departure = linearise(process, unknowns, observed)
        marginal = Marginal.of(process, features, observed, of_faults)
        sizes = np.ones(len(marginal.trusts)) if sizes is None else sizes
        if converged or iterations == _MOST_ITERATIONS:
            break
        sizes = marginal.learn(innovation, sizes, rounds=3 if iterations < 4 else 0)
        step = process.covariance(sizes) @ (features.T @ (marginal.precision(sizes) @ innovation)) - unknowns
        largest = np.abs(step[process.bins]).max()
        converged = iterations > 0 and largest < 0.02 and np.abs(features @ step).max() * largest < 1e-3
        unknowns, iterations = unknowns + step / max(largest / 0.7, 1), iterations + 1
    weights = marginal.precision(sizes) @ innovation if len(observed) else np.empty(0)
    return Posterior(
        process=process,
        believed=believed,
        observed=replace(observed, lag_s=observed.lag_s - of_faults @ (of_faults.T @ weights)),
        weights=weights,
        unknowns=unknowns,
        sizes=sizes,
        marginal=marginal,
        features=features,
        departure=departure,
        iterations=iterations,
        converged=bool(converged),
    )


def _decay(process: Process, unknowns: Floats) -> Floats:
    error = np.clip(unknowns[process.bins], -_LOG_DRAG_LIMIT, _LOG_DRAG_LIMIT)
    return np.asarray(process.drift.expected * process.drift.spread(np.exp(error)))


def _lag(process: Process, unknowns: Floats, departure: Departure, other_features: Floats, times: Floats) -> Floats:
    lag = process.drift.at(times, departure.lag_s) + other_features @ unknowns[process.bins.stop :]
    return np.asarray(lag + _lag_of_thrust(process, times))


def _lag_of_thrust(process: Process, times: Floats) -> Floats:
    course = process.drift.course.lag(times) if process.drift.course else np.zeros(len(times))
    return np.asarray(course + sum(expected_lag(burn, process.drift, times) for burn in process.burns))


def linearise(process: Process, unknowns: Floats, observed: LagObservations) -> tuple[Floats, Floats, Departure]:
    """The features, and what the unknowns must explain if the lag were linear in them about their present values."""
    decay = _decay(process, unknowns)
    departure, features = process.drift.departure(decay), process.features_of(decay, observed)
    lag = _lag(process, unknowns, departure, features[:, process.bins.stop :], observed.time)
    return features, observed.lag_s - lag + features @ unknowns, departure
