"""A summary of a scorecard: the forecast's recent error beside the uncorrected plan's, and two tests of failure.

A paired t-test on the logarithms of the errors says whether the forecast is losing to the plan. A binomial test says
whether its 95 % interval misses too often. The passes of one day share their errors, so both count days as trials.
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
_SIGNIFICANCE = 0.005  # small, since the tests are repeated each day
_LEAST_LOSS = 1.1  # a smaller ratio of errors is not worth a warning, however significant


@dataclass(frozen=True, kw_only=True)
class TrackRecord:
    entries: Sequence[Entry]  # those that are settled
    days: int
    by_tle: int  # passes that a later TLE judged, and not a session
    rival: str  # what the uncorrected plan was
    typical_s: float  # the geometric mean of the errors, on the scale of `_log_error`
    rival_typical_s: float
    rms_s: float
    rival_rms_s: float
    better: int  # passes where the forecast beat the rival
    inside: int  # passes within the 95 % interval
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
        losses, misses = (np.bincount(day, each) / passes for each in (_log_error(own) - _log_error(rivals), missed))
        typical_s, rival_typical_s = (round(np.exp(_log_error(each).mean()) - TLE_NOISE_S, 4) for each in (own, rivals))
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
            is_losing=is_enough and typical_s > rival_typical_s and _p_value_of_losses(losses) < _SIGNIFICANCE,
            is_overconfident=is_enough and _p_value_of_misses(misses) < _SIGNIFICANCE,
        )

    @property
    def notices(self) -> list[Notice]:
        """A warning if either test fails."""
        losses: dict[str, Scalar] = {"rival": self.rival, "typical_s": self.typical_s, "rival_s": self.rival_typical_s}
        coverage = {"inside": self.inside, "passes": len(self.entries)}
        if self.is_losing and self.is_overconfident:
            return [catalogue.LOSING_AND_OVERCONFIDENT(days=self.days, **losses, **coverage)]
        if self.is_losing:
            return [catalogue.LOSING(days=self.days, **losses)]
        if self.is_overconfident:
            return [catalogue.OVERCONFIDENT(days=self.days, **coverage)]
        return []


def _log_error(errors_s: Floats) -> Floats:
    """A logarithm, so that no one bad day decides, with a floor at the noise of the reference."""
    return np.asarray(np.log(errors_s + TLE_NOISE_S))


def _p_value_of_losses(losses: Floats) -> float:
    """The one-sided p-value of Student's t-test, if the forecast were as good as the rival."""
    if losses.mean() < np.log(_LEAST_LOSS):
        return 1.0
    return float(stdtr(len(losses) - 1, -losses.mean() * np.sqrt(len(losses)) / max(losses.std(ddof=1), 1e-9)))


def _p_value_of_misses(shares: Floats) -> float:
    """The binomial tail probability that a true 95 % interval would miss so many days' worth of passes."""
    return float(betainc(shares.sum(), len(shares) - shares.sum() + 1, 0.05)) if shares.any() else 1.0
