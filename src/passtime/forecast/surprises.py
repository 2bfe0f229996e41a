"""What the process cannot explain: one wild session, or a lasting break.

Each is a hypothesis with a Bayes factor against the process alone. The strongest is adopted, and the search repeats.
A storm passes neither test, because the process widens with ap.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from passtime.arrays import Bools, Floats
from passtime.forecast.burns import Burn, burn_features
from passtime.forecast.drift import Drift
from passtime.forecast.fixes import Fixes
from passtime.timescale import DAY, HOUR

WILD_SHARE = 0.01
WILD_SPREAD_S = 10.0
BURNS_PER_DAY = 0.003
BURN_SPREAD_M_S = 0.1
_CONFIRMATION = 2.5  # in sigmas: what a burn must still show when its best witness is taken away
_MOST_BURNS = 4


class Surprises(NamedTuple):
    wild: Bools
    burns: Sequence[Burn]


def find_surprises(drift: Drift, fixes: Fixes, surprise: Floats, precision: Floats) -> Surprises:
    """`surprise` is measured minus expected, and `precision` the inverse of its covariance."""
    wild, burns = np.zeros(len(fixes), dtype=bool), list[Burn]()
    while (~wild).any():
        current = _given(precision, _explanations(drift, fixes, wild, burns))
        odds = np.where(
            wild, -np.inf, _log_odds(current @ surprise, np.diag(current), WILD_SPREAD_S) + np.log(WILD_SHARE)
        )
        worst = int(np.argmax(odds))
        burn, burn_odds = _best_burn(drift, fixes, wild, surprise, current)
        if burn and len(burns) < _MOST_BURNS and burn_odds > max(odds[worst], 0):
            burns.append(burn)
        elif odds[worst] > 0:
            wild[worst] = True
        else:
            break
    for row in np.flatnonzero(wild) if burns else ():  # a session blamed before the burn was found may be innocent
        wild[row] = False
        current = _given(precision, _explanations(drift, fixes, wild, burns))
        wild[row] = _log_odds(current @ surprise, np.diag(current), WILD_SPREAD_S)[row] + np.log(WILD_SHARE) > 0
    return Surprises(wild, burns)


def _explanations(drift: Drift, fixes: Fixes, wild: Bools, burns: Sequence[Burn]) -> Floats:
    loose = [burn_features(replace(burn, delta_v_m_s=3 * (burn.delta_v_m_s or 0)), drift, fixes.time) for burn in burns]
    return np.hstack([np.eye(len(wild))[:, wild] * 1e6, *loose])


def _given(precision: Floats, features: Floats) -> Floats:
    """The precision once unknowns of unit variance with these features are added, by Woodbury's identity."""
    reach = precision @ features
    return np.asarray(precision - reach @ np.linalg.solve(features.T @ reach + np.eye(features.shape[1]), reach.T))


def _log_odds(pull: Floats, information: Floats, spread: float) -> Floats:
    """The Bayes factor of one more unknown. Its prior stretches to a larger estimate, as a heavy tail would."""
    information = np.maximum(information, 1e-12)
    variance = np.maximum(spread**2, (pull / information) ** 2)
    return np.asarray(0.5 * pull**2 / (information + 1 / variance) - 0.5 * np.log1p(variance * information))


def _best_burn(
    drift: Drift, fixes: Fixes, wild: Bools, surprise: Floats, precision: Floats
) -> tuple[Burn | None, float]:
    epoch, times = drift.plan.epoch, fixes.time[~wild]
    if len(times) < 2:
        return None, -np.inf
    first, last = min(times[1], epoch), max(times[-2], epoch)  # two sessions must bear witness
    step = max(HOUR / 2, (last - first) / 600)
    moments = np.arange(first + step / 2, last, step)
    if not len(moments):
        return None, -np.inf
    ramps = drift.lag_per_push(fixes.time, moments)
    reach, weights = precision @ ramps, precision @ surprise
    pull, information = surprise @ reach, (ramps * reach).sum(axis=0)
    odds = _log_odds(pull, information, BURN_SPREAD_M_S) + np.log(BURNS_PER_DAY * step / DAY)

    share = reach / np.maximum(np.diag(precision), 1e-12)[:, None]
    without_one = (pull - share * weights[:, None]) / np.sqrt(np.maximum(information - share * reach, 1e-12))
    odds[(without_one[~wild] * np.sign(pull)).min(axis=0) < _CONFIRMATION] = -np.inf
    if not np.isfinite(total := float(logsumexp(odds))):
        return None, -np.inf
    best = int(np.argmax(odds))
    sigma = np.sqrt(np.exp(odds - total) @ (moments - moments[best]) ** 2 + step**2)
    size = float(pull[best] / information[best])
    return Burn(time=float(moments[best]), delta_v_m_s=size, time_sigma_s=float(sigma), is_declared=False), total
