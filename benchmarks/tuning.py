"""the air's gains and the prior for element sets, fitted again to real histories, and scored on those held out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import t as student

from benchmarks.cases import data, on_all_cores
from benchmarks.histories import DAYS, TRUTH_NOISE_S, catalogue, figures, trials
from benchmarks.measuring import report, tabulate
from passtime.arrays import Bools, Floats, sandwich
from passtime.drag import response
from passtime.drag.bayes import infer
from passtime.drag.drift import Drift
from passtime.drag.element_history import History
from passtime.drag.estimator import set_up
from passtime.drag.observations import LagObservations
from passtime.drag.prior import SETS, Prior, prior_for
from passtime.formats.times import parse_time

FIELDS = (
    *("slow", "fast", "coming", "push_m_day", "trust"),
    *("set_s", "set_per_noise", "rate_s_day", "rate_per_noise", "rate_per_misfit"),
)
SCALED_BY = {"slow": "slow", "fast": "fast", "coming": "coming", "push": "push_m_day"}
SCALED_BY |= {"offset": "offset_s", "rate": "rate_s_day"}
EVERY_DAYS, MOST_SETS, ROUNDS, TAILS = 6, 24, 6, 6.0
HELD_OUT = ("gama-alpha", "object-59064", "spacebee-104", "tiangong-1")
HELD_OUT_FROM = parse_time("2025-01-01T00:00Z")


@dataclass(frozen=True)
class Linear:
    """One forecast about its solution. Rows are the sets, padded to `MOST_SETS`, and then the lags to be foretold."""

    satellite: str
    drift: Drift
    names: list[str]
    trusts: Floats
    kernels: Floats  # a matrix for each term
    is_set: Bools
    innovation: Floats
    per_gain: Floats
    truth: Floats


def linearised(satellite: str, drift: Drift, observed: LagObservations, times: Floats, truth: Floats) -> Linear | None:
    """Only coasts count, and only those in which the diagnosis finds nothing."""
    if drift.history is None or drift.course or not 3 < len(observed) <= MOST_SETS:
        return None
    diagnosis, (found, *_) = infer(drift, prior_for(drift), observed, [], {})
    if diagnosis.best.names or diagnosis.best.wild.any():
        return None
    process, padding = found.process, np.zeros((MOST_SETS - len(observed), found.process.size))
    ahead = replace(observed[np.zeros(len(times), dtype=int)], time=times)
    features = np.vstack([found.features, padding, process.features_of(found.decay, ahead)])
    seen = np.linalg.solve(found.marginal.precision(found.sizes), found.weights)
    coming = truth - found.lag(times) + process.features(found.decay, times) @ found.unknowns
    terms = [term for term in process.terms if features[:, term.columns].any()]
    return Linear(
        satellite,
        drift,
        [term.name for term in terms],
        np.array([term.trust for term in terms]),
        np.array([sandwich(features[:, term.columns], term.covariance) for term in terms]),
        np.arange(MOST_SETS) < len(observed),
        np.concatenate([seen, padding[:, 0], coming]),
        features[:, process.bins] @ drift.stimuli,
        truth,
    )


class Batch:
    """Many forecasts at once, with the sizes of the terms learned as `Marginal.learn` does."""

    def __init__(self, cases: Sequence[Linear]) -> None:
        self.cases, self.names = cases, cases[0].names
        self.kernels, self.is_set, self.innovation, self.per_gain = (
            np.array([getattr(case, name) for case in cases])
            for name in ("kernels", "is_set", "innovation", "per_gain")
        )
        self.seen = np.ascontiguousarray(self.kernels[..., :MOST_SETS, :MOST_SETS]).reshape(
            len(cases), -1, MOST_SETS**2
        )
        self.built_with = self._scales(SETS)[0]

    def _scales(self, base: Prior) -> tuple[Floats, Floats]:
        priors = [prior_for(case.drift, base) for case in self.cases]
        scales = [[getattr(prior, SCALED_BY.get(name, "constant")) for name in self.names] for prior in priors]
        return np.array(scales) ** 2, np.array([prior.set_s for prior in priors]) ** 2

    def forecast(self, base: Prior, more_gain: Floats) -> tuple[Floats, Floats, Floats]:
        """The errors, their sigmas, and what a unit more of each gain would take off the errors."""
        scales, noise = self._scales(base)
        scales, innovation = scales / self.built_with, self.innovation - self.per_gain @ more_gain
        trusts = np.append(np.where(self.cases[0].trusts == SETS.trust, base.trust, self.cases[0].trusts), 3.0)
        trusts, sizes, n = np.minimum(trusts, 1e9), np.ones((len(noise), len(trusts))), MOST_SETS
        for _ in range(ROUNDS):
            total = ((sizes[:, :-1] * scales)[:, None] @ self.seen).reshape(-1, n, n)
            total[:, range(n), range(n)] += np.where(self.is_set, (sizes[:, -1] * noise)[:, None], 1e12)
            precision = np.linalg.inv(total)
            weights = precision @ innovation[:, :n, None]
            pair = np.stack([weights * weights.mT, precision], axis=-1)
            of_terms = scales[..., None] * (self.seen @ pair.reshape(-1, n * n, 2))
            held, could = np.moveaxis(
                np.hstack([of_terms, (noise[:, None] * np.einsum("biik->bk", pair))[:, None]]), 2, 0
            )
            used, sizes = sizes, (trusts + sizes**2 * held) / (trusts + sizes * could)
        ahead = np.einsum("bt,btij->bij", used[:, :-1] * scales, self.kernels[:, :, n:])
        gain = ahead[..., :n] @ precision
        variance = np.einsum("bii->bi", ahead[..., n:]) - (gain * ahead[..., :n]).sum(axis=-1)
        errors = innovation[:, n:] - (gain @ innovation[:, :n, None])[..., 0]
        return errors, np.sqrt(variance + TRUTH_NOISE_S**2), self.per_gain[:, n:] - gain @ self.per_gain[:, :n]


def fit(batch: Batch) -> tuple[Prior, Floats]:
    """By the likelihood of the errors under Student's t, since a storm must not decide it."""
    base, more = SETS, np.zeros(len(response.GAINS))

    def prior_at(x: Floats) -> Prior:
        return replace(SETS, **{name: getattr(SETS, name) * np.exp(each) for name, each in zip(FIELDS, x, strict=True)})

    def cost(x: Floats) -> float:
        errors, sigmas, _ = batch.forecast(prior_at(x), more)
        scale = sigmas * 1.96 / student.ppf(0.975, TAILS)  # so that its 95 % interval is the forecast's
        return float(-np.nanmean(student.logpdf(errors / scale, TAILS) - np.log(scale)) + 0.002 * x @ x)

    x = np.zeros(len(FIELDS))
    for turn in range(2):
        for _ in range(5):
            errors, sigmas, slopes = batch.forecast(base, more)
            known = np.isfinite(errors)
            weights = (1 / np.sqrt(TAILS * sigmas**2 + errors**2))[known]
            more += np.linalg.lstsq(slopes[known] * weights[:, None], errors[known] * weights)[0]
        if not turn:
            x = minimize(cost, x, method="BFGS", options={"maxiter": 12, "hess_inv0": 10 * np.eye(len(x))}).x
            base = prior_at(x)
    return base, more


def scores(batch: Batch, base: Prior, more: Floats) -> pd.DataFrame:
    errors, sigmas, _ = batch.forecast(base, more)
    truths = np.array([case.truth for case in batch.cases])
    return figures([case.satellite for case in batch.cases], errors, np.sqrt(sigmas**2 - TRUTH_NOISE_S**2), truths)


def tune(cases: Sequence[Linear]) -> None:
    is_held = [case.satellite in HELD_OUT or case.drift.weather.as_of > HELD_OUT_FROM for case in cases]
    fitted, held = (Batch([c for c, out in zip(cases, is_held, strict=True) if out == side]) for side in (False, True))
    base, more = fit(fitted)
    tabulate("held out, with no gains", scores(held, base, -response.GAINS))
    tabulate("held out, with the gains and the prior of the rest", scores(held, base, more))
    base, more = fit(everything := Batch(cases))
    tabulate("fitted to all", scores(everything, base, more))
    report("GAINS", np.round(response.GAINS + more, 2).tolist())
    report("SETS", ", ".join(f"{name}={getattr(base, name):.2g}" for name in FIELDS))


def _cases_of(path: Path) -> list[Linear]:
    cases = []
    for trial in trials(path, EVERY_DAYS * (1 + (path.parent.name == "orbits"))):
        history = History.of(trial.known[-1], trial.known[:-1])
        drift, observed = set_up(trial.plan, trial.lags, trial.weather, DAYS, history)
        cases.append(linearised(trial.satellite, drift, observed, trial.times, trial.truth(trial.times)))
    return list(filter(None, cases))


def main() -> None:
    """Tiangong-1 and the early years of Vesta add an older kind of element set, and the solar minimum."""
    paths = [path for path in catalogue() if path.stem != "vesta-1"]
    paths += [data() / "orbits/tiangong-1.tle", data() / "orbits/vesta-1.tle"]
    tune([case for each in on_all_cores(_cases_of, paths) for case in each])
