"""What a scorecard comes to: the forecast's recent error beside its rival's, and whether it has been failing.

The passes of one day share their errors, so it is the days that are counted as trials.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, stdtr

from passtime.arrays import Z95, Floats, rms
from passtime.messages import catalogue
from passtime.messages.notices import Notice, Scalar
from passtime.scoring.scorecard import TLE_NOISE_S, Entry, Rival, Truth
from passtime.timescale import DAY

_FEWEST_DAYS = 5
_CHANCE = 0.005  # small, as the question is put again each day
_LEAST_LOSS = 1.1  # a smaller one is not worth a warning, however sure


@dataclass(frozen=True, kw_only=True)
class Record:
    entries: Sequence[Entry]  # those that are settled
    days: int
    by_tle: int  # passes that a later TLE judged, and not a session
    rival: str
    typical_s: float
    rival_typical_s: float
    rms_s: float
    rival_rms_s: float
    better: int
    inside: int
    is_losing: bool
    is_overconfident: bool

    @classmethod
    def of(cls, card: Sequence[Entry]) -> Self | None:
        if not (entries := [entry for entry in card if entry.truth]):
            return None
        times, own, rivals, sigma = np.abs(
            np.array([(e.culmination_utc, e.error_s, e.uncorrected_error_s, e.sigma_s) for e in entries]).T
        )
        _, day, passes = np.unique(times // DAY, return_inverse=True, return_counts=True)
        missed = own > Z95 * sigma
        losses, misses = (np.bincount(day, each) / passes for each in (_size(own) - _size(rivals), missed))
        typical_s, rival_typical_s = (round(np.exp(_size(each).mean()) - TLE_NOISE_S, 4) for each in (own, rivals))
        is_enough = len(passes) >= _FEWEST_DAYS
        return cls(
            entries=entries,
            days=len(passes),
            by_tle=sum(entry.truth == Truth.TLE for entry in entries),
            rival=Rival.NEWEST_TLE if all(entry.rival == Rival.NEWEST_TLE for entry in entries) else Rival.PLAN,
            typical_s=typical_s,
            rival_typical_s=rival_typical_s,
            rms_s=rms(own),
            rival_rms_s=rms(rivals),
            better=int((own < rivals).sum()),
            inside=int((~missed).sum()),
            is_losing=is_enough and typical_s > rival_typical_s and _chance_of_losses(losses) < _CHANCE,
            is_overconfident=is_enough and _chance_of_misses(misses) < _CHANCE,
        )

    @property
    def notices(self) -> list[Notice]:
        """One at the most."""
        losses: dict[str, Scalar] = {"rival": self.rival, "typical_s": self.typical_s, "rival_s": self.rival_typical_s}
        coverage = {"inside": self.inside, "passes": len(self.entries)}
        if self.is_losing and self.is_overconfident:
            return [catalogue.LOSING_AND_OVERCONFIDENT(days=self.days, **losses, **coverage)]
        if self.is_losing:
            return [catalogue.LOSING(days=self.days, **losses)]
        if self.is_overconfident:
            return [catalogue.OVERCONFIDENT(days=self.days, **coverage)]
        return []


def _size(errors_s: Floats) -> Floats:
    """On a scale where no one bad day decides, and nor does a difference too small for the truth to show."""
    return np.asarray(np.log(errors_s + TLE_NOISE_S))


def _chance_of_losses(losses: Floats) -> float:
    """Student's, that an equal of the rival would lose so steadily."""
    if losses.mean() < np.log(_LEAST_LOSS):
        return 1.0
    return float(stdtr(len(losses) - 1, -losses.mean() * np.sqrt(len(losses)) / max(losses.std(ddof=1), 1e-9)))


def _chance_of_misses(shares: Floats) -> float:
    """The binomial tail: that a true 95 % interval would miss so many days' worth of passes."""
    return float(betainc(shares.sum(), len(shares) - shares.sum() + 1, 0.05)) if shares.any() else 1.0
