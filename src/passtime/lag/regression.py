"""The linear step of the lag fit: screening, the choice of oscillator model, and a sigma that holds.

Each channel has a bias of its own. A Doppler channel also has an oscillator, whose drift and wander are polynomials in
time. They are neither forced in nor left out: each gets a Gaussian prior, of the width that makes the data likeliest.
A steady oscillator then costs no precision, and a wandering one widens the sigma instead of shifting the lag.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from passtime.arrays import Bools, Floats, median

_ORDER = 12
_REDNESS = 1.0  # wander falls with the order of its polynomial as a random walk does
_CURVING = 0.05  # an oscillator that drifts does not drift in a straight line
_FREE = 1e7  # a prior so wide, in units of the noise, that it is none
_DRIFTS_M_S = np.array([1e-9, 0.1, 1, 3, 10, 30, 100, 300, 1000])  # over half a pass; 300 m/s is 1 ppm
_WANDERS_M_S = np.array([1e-9, 0.03, 0.3, 1, 3, 10, 30, 100])
_OSCILLATORS_M_S = np.reshape(np.meshgrid(_DRIFTS_M_S, _WANDERS_M_S), (2, -1))
_STEADY_ODDS = 3.0  # the log evidence that drift, and then wander, must earn before they are believed


@dataclass(frozen=True, kw_only=True)
class ChannelFit:
    """One channel's normal equations for the shared unknowns, with its own unknowns eliminated."""

    information: Floats
    projection: Floats
    kept: Bools
    residual: Floats
    noise: float
    bias: float
    drift_per_s: float
    variance: float  # that each point was weighed with
    own_errors: Floats  # one sigma of each of its own unknowns at each point, in columns


def fit_channel(
    times: Floats,
    residual: Floats,
    partials: Floats,
    usable: Bools,
    *,
    spreads: Floats,
    has_oscillator: bool,
    floor: float,
    screen_sigmas: float,
) -> ChannelFit:
    """Fit `residual`, measured minus predicted.

    `partials` has a column, and `spreads` a prior sigma, for each unknown that the channels share.
    """
    shared = len(spreads)
    span = times[usable][[0, -1]]
    half = max(float(span[1] - span[0]) / 2, 1.0)
    order = int(np.clip(usable.sum() // 8, 1, _ORDER)) if has_oscillator else 0
    design = np.hstack([partials, legvander((times - span.mean()) / half, order)])

    kept, noise = _screen(design, residual, usable, spreads, floor, screen_sigmas)
    rows, values = design[kept], residual[kept]
    normal, right = rows.T @ rows, rows.T @ values
    widths = np.concatenate([spreads / noise, np.full(order + 1, _FREE)])
    variance, doubt = noise**2, 1.0
    for _ in range(2):  # the loosest model sizes the noise, the noise chooses the model, and that sizes it again
        covariance = np.linalg.inv(normal + np.diag(widths**-2.0))
        solution = covariance @ right
        free = max(len(values) - np.trace(covariance @ normal), 0.5)
        misfit = values - rows @ solution
        noise = max(float(np.sqrt(misfit @ misfit / free / _variance_kept(screen_sigmas))), floor)
        # Few points give a poor estimate of their own noise, and Student's t has the wider variance.
        variance = noise**2 * _redundancy(misfit) * (1 + 2 / max(free - 2, 0.25))
        widths = np.concatenate([spreads / np.sqrt(variance), [_FREE], np.ones(order)])
        if order:
            widths, doubt = _likeliest(widths, shared, normal, right, np.sqrt(variance))

    variance *= doubt
    regular = normal + np.diag(np.append(np.zeros(shared), widths[shared:] ** -2.0))
    coupling = np.linalg.solve(regular[shared:, shared:], regular[shared:, :shared]).T
    solution = np.linalg.solve(normal + np.diag(widths**-2.0), right)
    return ChannelFit(
        information=(regular[:shared, :shared] - coupling @ regular[shared:, :shared]) / variance,
        projection=(right[:shared] - coupling @ right[shared:]) / variance,
        kept=kept,
        residual=residual - design @ solution,
        noise=noise,
        bias=float(solution[shared]),
        drift_per_s=float(solution[shared + 1] / half) if order else np.nan,
        variance=variance,
        own_errors=design[:, shared:] * widths[shared:] * np.sqrt(variance),
    )


def _screen(
    design: Floats, values: Floats, usable: Bools, spreads: Floats, floor: float, sigmas: float
) -> tuple[Bools, float]:
    """Drop points on either side of the fitted model. Huber's weights come first, so no outlier sets the scale."""
    misfit = values - median(values[usable])
    kept, count = usable, int(usable.sum())
    few_points = math.sqrt(count / max(count - design.shape[1], 1)) * (1 + 4 / count)
    prior = np.full(design.shape[1], _FREE**-2)
    for turn in range(12):
        size = np.abs(misfit)
        noise = max(1.4826 * float(median(size[usable])), floor) * few_points
        if turn < 5:
            weights = usable * np.minimum(1, noise / np.maximum(size, 1e-30))
        else:
            before, kept = kept, usable & (size <= sigmas * noise)
            if turn > 5 and np.array_equal(before, kept):
                break
            weights = kept
        weighted = design.T * weights
        prior[: len(spreads)] = (noise / spreads) ** 2
        misfit = values - design @ np.linalg.solve(weighted @ design + np.diag(prior), weighted @ values)
    return kept, noise


def _likeliest(widths: Floats, shared: int, normal: Floats, right: Floats, noise: float) -> tuple[Floats, float]:
    """The prior widths with the greatest evidence, and by how much their rivals multiply the lag's variance."""
    drift, wander = _OSCILLATORS_M_S / noise
    wander_size = np.maximum(wander, _CURVING * drift)
    fixed, varied = slice(0, shared + 1), slice(shared + 1, None)
    shape = (2 / np.arange(1, len(widths) - shared)) ** _REDNESS

    # The shared unknowns and the bias have the same prior in every trial, so they are eliminated once.
    covariance = np.linalg.inv(normal[fixed, fixed] + np.diag(widths[fixed] ** -2.0))
    coupling = covariance @ normal[fixed, varied]
    left = normal[varied, varied] - normal[varied, fixed] @ coupling

    # The data see each mode of the wander apart from the others, so no trial needs a matrix solved.
    seen, axes = np.linalg.eigh(left * np.outer(shape, shape))
    seen, modes = np.maximum(seen, 0), shape[:, None] * axes
    pull, lag_per_mode = (right[varied] - right[fixed] @ coupling) / noise @ modes, -coupling[0] @ modes
    shrink = 1 / (1 + wander_size[:, None] ** 2 * seen)  # by trial and mode
    variance = wander_size[:, None] ** 2 * shrink
    evidence = 0.5 * (variance @ pull**2 + np.log(shrink).sum(axis=1))

    # Drift is one more unknown, a straight line, which sees what the wander leaves.
    line = shrink * axes[0] / shape[0]
    drift_pull, lag_per_drift = line @ pull, line @ lag_per_mode
    drift_variance = 1 / (drift**-2 + line @ (seen * axes[0] / shape[0]))
    evidence += 0.5 * (drift_variance * drift_pull**2 + np.log(drift_variance / drift**2))

    lag = variance @ (pull * lag_per_mode) + drift_variance * drift_pull * lag_per_drift
    lag_variance = covariance[0, 0] + variance @ lag_per_mode**2 + drift_variance * lag_per_drift**2
    handicap = _STEADY_ODDS * (np.arange(len(drift)) > 0) + _STEADY_ODDS * (wander > wander[0])
    best = int(np.argmax(evidence - handicap))  # the rivals keep their full weight in the doubt
    spread = lag_variance + (lag - lag[best]) ** 2
    doubt = float(np.average(spread, weights=np.exp(evidence - evidence[best])) / spread[best])
    own = wander_size[best] * shape
    own[0] = np.hypot(drift[best], own[0])
    return np.concatenate([widths[fixed], own]), max(doubt, 1.0)


def _redundancy(misfit: Floats) -> float:
    """How many neighbouring residuals are worth one independent one: the integrated autocorrelation time."""
    count = len(misfit)
    spectrum = np.abs(np.fft.rfft(misfit, 1 << (2 * count).bit_length())) ** 2
    covariance = np.fft.irfft(spectrum)[1 : count // 4 + 1]
    correlation = covariance / max(float(misfit @ misfit), 1e-300)
    significant = np.logical_and.accumulate(correlation > 1 / np.sqrt(count))
    return float(1 + 2 * correlation[significant].sum())


def _variance_kept(sigmas: float) -> float:
    """The share of a Gaussian's variance that survives screening."""
    return 1 - sigmas * math.sqrt(2 / math.pi) * math.exp(-(sigmas**2) / 2) / math.erf(sigmas / math.sqrt(2))
