"""Rotation between the frames that orbit files use and the Earth-fixed frame."""

import re

import erfa
import numpy as np

from passtime.arrays import Floats
from passtime.orbit.earth import spin_velocity
from passtime.orbit.eop import orientation
from passtime.timescale import DAY, JD_OF_2000, TT_MINUS_TAI, Instant

FRAMES = ("ITRF", "GCRF", "EME2000", "TEME", "TOD", "MOD", "GTOD")
OF_DATE = ("TEME", "TOD", "MOD")  # these follow the equinox, unless a file fixes them at an epoch
_ALIASES = {"ICRF": "GCRF", "ICRF2": "GCRF", "ICRF3": "GCRF", "J2000": "EME2000", "TDR": "GTOD", "GRC": "GTOD"}
_ALIASES |= {"EFG": "GTOD", "WGS84": "ITRF"}


def frame_named(name: str) -> str | None:
    """The frame that a file means, or None. The realisations of the ITRF agree to centimetres, and count as one."""
    name = re.sub(r"[-_ ]", "", name.upper())
    name = "ITRF" if re.fullmatch(r"ITRF\d*", name) else _ALIASES.get(name, name)
    return name if name in FRAMES else None


def _rotations(frame: str, times: Floats) -> tuple[Floats, Floats]:
    """Two rotations: from the frame to the pseudo-Earth-fixed frame, and the polar motion from there to the ITRF."""
    earth = orientation(times)
    tt, ut1 = (times + TT_MINUS_TAI) / DAY, (times + earth.ut1_minus_tai_s) / DAY
    pole = erfa.pom00(earth.pole_x_rad, earth.pole_y_rad, 0.0)
    if frame == "GTOD":
        return np.broadcast_to(np.eye(3), pole.shape), pole
    if frame == "TEME":
        return erfa.rz(erfa.gmst82(JD_OF_2000, ut1), np.eye(3)), pole
    # IAU 2000B is within 1 mas of the full series, or 3 cm here, and twenty times faster.
    _, _, _, _, precession, _, nutation, from_gcrf = erfa.pn00b(JD_OF_2000, tt)
    to_true = {"TOD": np.eye(3), "MOD": nutation, "EME2000": nutation @ precession, "GCRF": from_gcrf}[frame]
    sidereal = erfa.gmst00(JD_OF_2000, ut1, JD_OF_2000, tt) + erfa.ee00b(JD_OF_2000, tt)
    return erfa.rz(sidereal, to_true), pole


def _from_gcrf(frame: str, epoch: Instant) -> Floats:
    """The rotation to a frame of date, as it stood at an epoch."""
    tt = (epoch + TT_MINUS_TAI) / DAY
    _, _, _, _, _, to_mean, _, to_true = erfa.pn00b(JD_OF_2000, tt)
    return np.asarray({"MOD": to_mean, "TOD": to_true, "TEME": erfa.rz(erfa.ee00b(JD_OF_2000, tt), to_true)}[frame])


def to_earth_fixed(
    frame: str, times: Floats, position: Floats, velocity: Floats, frame_epoch: Instant | None = None
) -> tuple[Floats, Floats]:
    if frame == "ITRF":
        return position, velocity
    if frame_epoch is not None and frame in OF_DATE:
        rotation = _from_gcrf(frame, frame_epoch)
        frame, position, velocity = "GCRF", position @ rotation, velocity @ rotation
    spin, pole = _rotations(frame, times)
    position, velocity = erfa.rxp(spin, position), erfa.rxp(spin, velocity)
    if frame != "GTOD":
        velocity = velocity - spin_velocity(position)
    return erfa.rxp(pole, position), erfa.rxp(pole, velocity)


def from_earth_fixed(frame: str, times: Floats, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
    if frame == "ITRF":
        return position, velocity
    spin, pole = _rotations(frame, times)
    position, velocity = erfa.trxp(pole, position), erfa.trxp(pole, velocity)
    if frame != "GTOD":
        velocity = velocity + spin_velocity(position)
    return erfa.trxp(spin, position), erfa.trxp(spin, velocity)
