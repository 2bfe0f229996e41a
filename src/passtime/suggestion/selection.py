"""Which passes to track: the fewest that keep every sigma within a limit, or a given number that minimise the worst.

The first is a greedy cover of the week, in order of time. The second bisects on the limit of that cover, and improves
the result by exchanging one pass at a time. Adding the best pass again and again would not do: a single pass belongs
near the middle of the week, and neither of two does.
"""

import numpy as np

from passtime.arrays import Bools, Floats, Ints
from passtime.suggestion.expected_sigmas import CovarianceAnalysis

NEAR_ENOUGH = 1.1  # times the least sigma that a pass can have, where its limit is out of reach
_HALVINGS = 7
_MOST_SWEEPS = 4
_TIE_BREAK = 0.01  # the weight of the mean sigma beside the worst


def least_sigma_s(analysis: CovarianceAnalysis) -> Floats:
    return analysis.sigma_s(range(len(analysis)))


def fewest_within(analysis: CovarianceAnalysis, limit_s: Floats) -> list[int]:
    least = least_sigma_s(analysis)
    limit_s = np.where(least < limit_s, limit_s, NEAR_ENOUGH * least)
    tracked = _cover(analysis, limit_s, len(analysis))
    for each in list(tracked):  # a later choice may have made an earlier one needless
        if (analysis.sigma_s(others := [one for one in tracked if one != each]) <= limit_s).all():
            tracked = others
    return sorted(tracked)


def best(analysis: CovarianceAnalysis, count: int) -> list[int]:
    """Search for the tightest limit that so many passes can keep, and then move each while that helps."""
    if count >= len(analysis):
        return list(range(len(analysis)))
    low, high, tracked = least_sigma_s(analysis).max(), analysis.sigma_s([]).max(), list[int]()
    for _ in range(_HALVINGS):
        limit = np.sqrt(low * high)
        if len(found := _cover(analysis, np.full(len(analysis), limit), count + 1)) <= count:
            high, tracked = analysis.sigma_s(found).max(), found
        else:
            low = limit
    while len(tracked) < count:
        tracked.append(_best_addition(analysis, tracked))
    for _ in range(_MOST_SWEEPS):
        before = set(tracked)
        for _ in range(count):
            tracked = [*tracked[1:], _best_addition(analysis, tracked[1:])]
        if set(tracked) == before:
            break
    return sorted(tracked)


def _cover(analysis: CovarianceAnalysis, limit_s: Floats, most: int) -> list[int]:
    """Go through the week. Before each pass that would break its limit, track the one that delays that longest."""
    tracked, over = list[int](), analysis.sigma_s([]) / limit_s
    while (over > 1).any() and len(tracked) < most:
        first = np.argmax(over > 1)
        if not len(candidates := _untracked(tracked, analysis.helps[:, first])):
            break
        each = analysis.sigma_with_each_s(tracked, candidates) / limit_s
        reach = np.where((each > 1).any(axis=1), np.argmax(each > 1, axis=1), len(analysis))
        then = np.where(reach < len(analysis), each[np.arange(len(each)), reach % len(analysis)], each.max(axis=1))
        chosen = np.lexsort((then, -reach))[0]
        tracked, over = [*tracked, int(candidates[chosen])], each[chosen]
    return tracked


def _best_addition(analysis: CovarianceAnalysis, tracked: list[int]) -> int:
    candidates = _untracked(tracked, np.ones(len(analysis), dtype=bool))
    each = analysis.sigma_with_each_s(tracked, candidates)
    return int(candidates[np.argmin(each.max(axis=1) + _TIE_BREAK * each.mean(axis=1))])


def _untracked(tracked: list[int], among: Bools) -> Ints:
    among = among.copy()
    among[tracked] = False
    return np.flatnonzero(among)
