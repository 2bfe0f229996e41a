"""Which passes to track: the fewest that keep every sigma within a limit, or so many that the worst is least.

Taking the best pass first, and then the best to go with it, would not do. One pass belongs near the middle of the week,
and neither of two does.
"""

import numpy as np

from passtime.arrays import Bools, Floats, Ints
from passtime.suggestion.expected_sigmas import Prospect

NEAR_ENOUGH = 1.1  # times the least sigma that a pass can have, where its limit is out of reach
_HALVINGS = 7
_MOST_SWEEPS = 4
_TIE_BREAK = 0.01  # the weight of the mean sigma beside the worst


def least_sigma_s(prospect: Prospect) -> Floats:
    return prospect.sigma_s(range(len(prospect)))


def fewest_within(prospect: Prospect, limit_s: Floats) -> list[int]:
    least = least_sigma_s(prospect)
    limit_s = np.where(least < limit_s, limit_s, NEAR_ENOUGH * least)
    tracked = _cover(prospect, limit_s, len(prospect))
    for each in list(tracked):  # a later choice may have made an earlier one idle
        if (prospect.sigma_s(others := [one for one in tracked if one != each]) <= limit_s).all():
            tracked = others
    return sorted(tracked)


def best(prospect: Prospect, count: int) -> list[int]:
    """Search for the tightest limit that so many passes can keep, and then move each while that helps."""
    if count >= len(prospect):
        return list(range(len(prospect)))
    low, high, tracked = least_sigma_s(prospect).max(), prospect.sigma_s([]).max(), list[int]()
    for _ in range(_HALVINGS):
        limit = np.sqrt(low * high)
        if len(found := _cover(prospect, np.full(len(prospect), limit), count + 1)) <= count:
            high, tracked = prospect.sigma_s(found).max(), found
        else:
            low = limit
    while len(tracked) < count:
        tracked.append(_best_addition(prospect, tracked))
    for _ in range(_MOST_SWEEPS):
        before = set(tracked)
        for _ in range(count):
            tracked = [*tracked[1:], _best_addition(prospect, tracked[1:])]
        if set(tracked) == before:
            break
    return sorted(tracked)


def _cover(prospect: Prospect, limit_s: Floats, most: int) -> list[int]:
    """Go through the week. Before each pass that would break its limit, track the one that puts that off longest."""
    tracked, over = list[int](), prospect.sigma_s([]) / limit_s
    while (over > 1).any() and len(tracked) < most:
        first = np.argmax(over > 1)
        if not len(candidates := _untracked(tracked, prospect.helps[:, first])):
            break
        each = prospect.sigma_with_each_s(tracked, candidates) / limit_s
        reach = np.where((each > 1).any(axis=1), np.argmax(each > 1, axis=1), len(prospect))
        then = np.where(reach < len(prospect), each[np.arange(len(each)), reach % len(prospect)], each.max(axis=1))
        chosen = np.lexsort((then, -reach))[0]
        tracked, over = [*tracked, int(candidates[chosen])], each[chosen]
    return tracked


def _best_addition(prospect: Prospect, tracked: list[int]) -> int:
    candidates = _untracked(tracked, np.ones(len(prospect), dtype=bool))
    each = prospect.sigma_with_each_s(tracked, candidates)
    return int(candidates[np.argmin(each.max(axis=1) + _TIE_BREAK * each.mean(axis=1))])


def _untracked(tracked: list[int], among: Bools) -> Ints:
    among = among.copy()
    among[tracked] = False
    return np.flatnonzero(among)
