import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from pytest import approx
from scipy.stats import multivariate_normal

from passtime.lag import regression


@pytest.mark.parametrize(("drift", "wander"), [(0, 0), (30, 0), (0, 3), (100, 10)])
def test_the_oscillator_is_the_one_that_makes_the_data_likeliest(drift, wander):
    random, x = np.random.default_rng(1), np.linspace(-1, 1, 60)
    design = np.column_stack([10 / (1 + 30 * (x - 0.2) ** 2), legvander(x, 5)])
    values = drift * x + wander * np.sin(4 * x + 1) + random.normal(size=len(x))
    trials, evidence, odds, lags, variances = [], [], [], [], []
    for row, (line, size) in enumerate(regression._OSCILLATORS_M_S.T):
        widths = np.append([5.0, 20.0], max(size, regression._WANDER_PER_DRIFT * line) * 2 / np.arange(1, 6))
        widths[2] = np.hypot(line, widths[2])
        data = (design * widths**2) @ design.T + np.eye(len(x))
        gain = np.linalg.solve(data, design[:, 0] * widths[0] ** 2)
        trials.append(widths)
        evidence.append(multivariate_normal(cov=data).logpdf(values))
        odds.append(evidence[-1] - regression._LOG_ODDS_OF_STEADY * sum([row > 0, size > 1e-9]))
        lags.append(gain @ values)
        variances.append(widths[0] ** 2 * (1 - gain @ design[:, 0]))
    best = np.argmax(odds)
    spread = variances + (np.array(lags) - lags[best]) ** 2
    inflation = np.average(spread, weights=np.exp(np.array(evidence) - evidence[best])) / spread[best]

    found = regression._choose_oscillator(trials[0], 1, design.T @ design, design.T @ values, 1.0)
    assert found[0] == approx(trials[best])
    assert found[1] == approx(max(inflation, 1), rel=1e-5)
