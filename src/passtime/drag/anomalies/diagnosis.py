"""When the sessions disagree with the forecast or with each other, the explanations compete on the evidence.

An explanation is a few causes, and the sessions that are still wild once those are granted. Its score is its Bayes
factor against the process alone, times its prior. The search adds, drops or exchanges one cause at a time, for as long
as the score rises. A storm needs no cause, because the process widens with ap.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from passtime.arrays import Bools
from passtime.drag.anomalies.causes import Cause, Scatter, SecondObject
from passtime.drag.anomalies.suspects import WILD_SHARE, WILD_SPREAD_S, Fit, Suspects

RIVAL_ODDS = 10.0  # an explanation that is less than this many times less likely cannot be told from the best
_MOST_MOVES = 8
_MOST_CAUSES = 6
_MOST_RIVALS = 2


@dataclass(frozen=True)
class Explanation:
    causes: tuple[Cause, ...]
    wild: Bools
    score: float = 0.0

    @property
    def names(self) -> list[str]:
        """Scatter is what is left, and no rival."""
        return sorted(cause.name for cause in self.causes if not isinstance(cause, Scatter))


@dataclass(frozen=True)
class Diagnosis:
    best: Explanation
    rivals: tuple[Explanation, ...] = ()
    may_be_chance: tuple[Cause, ...] = ()  # those of the best's causes that it does nearly as well without


def diagnose(suspects: Suspects, alone: Fit) -> Diagnosis:
    """`alone` is the fit of the process with no cause granted."""
    count = len(alone.innovation)
    is_after_the_epoch = suspects.observed.time > suspects.drift.plan.epoch

    @cache
    def granting(causes: tuple[Cause, ...]) -> tuple[Fit, float]:
        if not causes:
            return alone, 0.0
        (fit, score), last = granting(causes[:-1]), causes[-1]
        return fit.given(last.features, last.shift), score + fit.log_odds(last.features, last.shift) + last.log_prior

    @cache
    def wild_ones(causes: tuple[Cause, ...]) -> list[tuple[Bools, Fit, float]]:
        """With none set aside, then the wildest, and so on."""
        steps = [(np.zeros(count, dtype=bool), *granting(causes))]
        is_own = ~np.any([steps[0][0], *(each.members for each in causes if isinstance(each, SecondObject))], axis=0)
        while True:
            wild, fit, score = steps[-1]
            odds, _, spreads = fit.scan(None, WILD_SPREAD_S)
            # It takes another session of the same object to call one wild.
            is_alone = is_own & (is_after_the_epoch | bool(causes)) & ((is_own & ~wild).sum() == 1)
            odds = np.where(wild | is_alone, -np.inf, odds + np.log(WILD_SHARE))
            if not odds.max() > 0:
                return steps
            row = np.arange(count) == np.argmax(odds)
            steps.append((wild | row, fit.given((row * spreads)[:, None]), score + float(odds.max())))

    def judged(causes: tuple[Cause, ...]) -> Explanation:
        wild, _, score = wild_ones(causes)[-1]
        return Explanation(causes, wild, score)

    @cache
    def with_one_more(causes: tuple[Cause, ...], *, rare: bool) -> list[Explanation]:
        """A wild session can hide a cause, so each is also sought without the wildest."""
        ask = suspects.rare if rare else suspects.usual
        found = (cause for wild, fit, _ in wild_ones(causes)[:2] for cause in ask(fit, ~wild, causes) if cause)
        return [judged((*causes, cause)) for cause in found] if len(causes) < _MOST_CAUSES else []

    best, trials = judged(()), with_one_more((), rare=False)
    if not best.wild.any() and all(trial.score <= 0 for trial in trials):
        return Diagnosis(best)
    for _ in range(_MOST_MOVES):
        fewer = list(combinations(best.causes, len(best.causes) - 1)) if best.causes else []
        trials = [judged(causes) for causes in fewer]
        trials += [
            each
            for causes in (best.causes, *fewer)
            for rare in (False, True)
            for each in with_one_more(causes, rare=rare)
        ]
        better = max(trials, key=lambda trial: trial.score, default=best)
        if better.score < best.score + 0.01:
            break
        best = better
    without = {cause: judged(tuple(other for other in best.causes if other is not cause)) for cause in best.causes}
    doubtful = [
        cause
        for cause, rest in without.items()
        if rest.score > best.score - np.log(RIVAL_ODDS) and rest.wild.sum() <= best.wild.sum()
    ]
    return Diagnosis(best, _rivals(best, trials), tuple(doubtful))


def _rivals(best: Explanation, trials: list[Explanation]) -> tuple[Explanation, ...]:
    """Those that do nearly as well without one of the best's causes, or without its wild sessions."""
    found: dict[tuple[str, ...], Explanation] = {}
    for trial in sorted(trials, key=lambda trial: -trial.score):
        lacks_one = any(trial.names.count(name) < best.names.count(name) for name in best.names)
        is_other = lacks_one or (trial.names != best.names and trial.wild.sum() < best.wild.sum())
        if is_other and trial.score > best.score - np.log(RIVAL_ODDS):
            found.setdefault(tuple(trial.names), trial)
    return tuple(found.values())[:_MOST_RIVALS]
