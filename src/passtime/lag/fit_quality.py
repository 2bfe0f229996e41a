"""When the fit of a pass is rejected, and when it is only marked as weak."""

from collections.abc import Sequence

import numpy as np

from passtime.lag.linear import Fitted
from passtime.measurements.channels import UnfitError
from passtime.messages.wording import figure
from passtime.timescale import Instant

WEAK_SIGMA_S = 1.0
_WEAK_OUTLIER_SHARE = 0.25
_LARGEST_OUTLIER_SHARE = 0.4
_LARGEST_NOISE = {"doppler": 250.0, "range": 30e3, "angles": 4.0}  # in m/s, metres and degrees


def require_usable(fits: Sequence[Fitted]) -> None:
    """Raise `UnfitError` if there are too many outliers, or the rest scatter too widely."""
    outliers, usable = _count_outliers(fits)
    if outliers > _LARGEST_OUTLIER_SHARE * usable:
        raise UnfitError(f"{outliers} of {usable} points do not follow the pass")
    for channel, _, fit in fits:
        if fit.noise > _LARGEST_NOISE[channel.kind.use or ""]:
            scatter = f"{figure(abs(fit.noise * channel.own_units))}{channel.kind.unit}"
            raise UnfitError(f"the {channel.kind.quantity} scatters by {scatter} about the best fit")


def weaknesses(fits: Sequence[Fitted], culmination: Instant, sigma_s: float) -> list[str]:
    """The reasons, if any, to mark the lag as weak."""
    if not fits:
        return []
    reasons = []
    kept = np.concatenate([channel.track.times[fit.kept] for channel, _, fit in fits])
    if not kept.min() < culmination < kept.max():
        reasons.append("it does not span the closest approach")
    outliers, usable = _count_outliers(fits)
    if outliers > _WEAK_OUTLIER_SHARE * usable and outliers > 2:
        reasons.append(f"screening dropped {outliers} of {usable} points")
    if sigma_s > WEAK_SIGMA_S:
        reasons.append(f"its sigma is over {WEAK_SIGMA_S:g} s")
    return reasons


def _count_outliers(fits: Sequence[Fitted]) -> tuple[int, int]:
    """How many points were screened out, and among how many usable ones."""
    usable = sum(int(fitted.usable.sum()) for fitted in fits)
    return usable - sum(int(fitted.fit.kept.sum()) for fitted in fits), usable
