"""The two scales of geomagnetic activity: Kp is quasi-logarithmic, ap is linear."""

import numpy as np

from passtime.arrays import Floats

_KP = np.arange(28) / 3
_AP = np.array(
    [0, 2, 3, 4, 5, 6, 7, 9, 12, 15, 18, 22, 27, 32, 39, 48, 56, 67, 80, 94, 111, 132, 154, 179, 207, 236, 300, 400]
)


def ap_from_kp(kp: Floats) -> Floats:
    return np.asarray(np.interp(kp, _KP, _AP))


def kp_from_ap(ap: Floats) -> Floats:
    return np.asarray(np.interp(ap, _AP, _KP))


def to_thirds(kp: Floats) -> Floats:
    """Observed Kp comes in thirds, which providers print as 2.3, 2.33 or 2.333."""
    return np.asarray(np.round(kp * 3) / 3)
