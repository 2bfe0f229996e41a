"""The angles to send to an azimuth-elevation mount, chosen for a whole pass before it begins.

A mount has several poses that point the same way. Any whole turn may be added to the azimuth (the cable wrap), and a
mount that goes past the zenith can also flip: (azimuth + 180°, 180° − elevation). The Viterbi algorithm finds the
sequence of poses, within the limits, that minimises Σ (Δazimuth² + Δelevation²). The squares make one jump cost more
than smooth travel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats, Ints, norm, unit

USUAL_SLEW_DEG_S = 6.0
USUAL_BEAM_DEG = 2.0
_TURNS_DEG = 360.0 * np.arange(-3, 3)
_FLIPS_FROM_DEG = 170  # a mount whose elevation goes this far can follow a pass over the top
_BEND_LENGTH = 8  # in units of the distance by which a pass misses the zenith


@dataclass(frozen=True, kw_only=True)
class Mount:
    azimuth_limits_deg: tuple[float, float] = (0.0, 360.0)
    elevation_limits_deg: tuple[float, float] = (0.0, 90.0)
    slew_deg_s: float | None = None
    beam_width_deg: float | None = None

    def loses(self, lost_s: float) -> str:
        """The end of a warning that the mount cannot keep up with a pass."""
        slew = f"{self.slew_deg_s:g}" if self.slew_deg_s else f"an assumed {USUAL_SLEW_DEG_S:g}"
        return f"within its limits and {slew}°/s, the satellite is lost for {lost_s:g} s."


class Steering(NamedTuple):
    """What to send to the mount, and for how long the satellite is out of its reach or out of its beam."""

    reachable: Bools
    azimuth_deg: Floats  # of the reachable rows
    elevation_deg: Floats
    lost_s: float


def steer(mount: Mount, azimuth_deg: Floats, elevation_deg: Floats, step_s: float) -> Steering:
    if mount.beam_width_deg and mount.elevation_limits_deg[1] >= _FLIPS_FROM_DEG and len(azimuth_deg) > 2:
        azimuth_deg, elevation_deg = _through_the_zenith(azimuth_deg, elevation_deg, mount.beam_width_deg / 2)
    azimuths, elevations = _poses(azimuth_deg, elevation_deg)
    allowed = _within(azimuths, mount.azimuth_limits_deg) & _within(elevations, mount.elevation_limits_deg)
    reachable = np.asarray(allowed.any(axis=1))
    if not reachable.any():
        return Steering(reachable, np.empty(0), np.empty(0), len(reachable) * step_s)

    kept = np.ix_(reachable, allowed.any(axis=0))  # without the rows and the poses that are never allowed
    azimuths, elevations, allowed = azimuths[kept], elevations[kept], allowed[kept]
    rows, chosen = np.arange(len(allowed)), _least_motion(azimuths, elevations, allowed)
    azimuth, elevation = azimuths[rows, chosen], elevations[rows, chosen]
    intervals_s = step_s * np.diff(np.flatnonzero(reachable))
    lost_rows = (~reachable).sum() + _rows_out_of_beam(mount, azimuth, elevation, intervals_s)
    return Steering(reachable, azimuth, elevation, float(lost_rows * step_s))


def _poses(azimuth_deg: Floats, elevation_deg: Floats) -> tuple[Floats, Floats]:
    """Azimuths and elevations, with a row for each direction and a column for each pose: upright, and then flipped."""
    upright = azimuth_deg[:, None] % 360 + _TURNS_DEG
    flipped = (azimuth_deg[:, None] + 180) % 360 + _TURNS_DEG
    elevations = np.repeat(np.column_stack([elevation_deg, 180 - elevation_deg]), len(_TURNS_DEG), axis=1)
    return np.hstack([upright, flipped]), elevations


def _within(angles: Floats, limits: tuple[float, float]) -> Bools:
    return np.asarray((angles >= limits[0]) & (angles <= limits[1]))


def _least_motion(azimuths: Floats, elevations: Floats, allowed: Bools) -> Ints:
    """The pose to take in each row, by the Viterbi algorithm."""
    # `moves[row, j, i]` is the cost of going from pose i to pose j of the next row.
    moves = sum((angles[1:, :, None] - angles[:-1, None, :]) ** 2 for angles in (azimuths, elevations))
    # A tie goes to the upright pose, and then to the azimuth that is nearest to 180°.
    tie_break = 1e-6 * (elevations > 90) + 1e-9 * np.abs(azimuths - 180)
    pose_costs = np.where(allowed, tie_break, np.inf)
    cost, came_from = pose_costs[0], []
    for move in moves + pose_costs[1:, :, None]:
        routes = move + cost
        came_from.append(routes.argmin(axis=1))
        cost = routes.min(axis=1)
    path = [int(cost.argmin())]
    for step in reversed(came_from):
        path.append(step[path[-1]])
    return np.array(path[::-1])


def direction(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """The unit vector of each line of sight, as east, north and up."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.stack(
        [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)], axis=-1
    )


def _through_the_zenith(azimuth_deg: Floats, elevation_deg: Floats, leeway_deg: float) -> tuple[Floats, Floats]:
    """Avoid the keyhole: bend a pass that nearly meets the zenith to go through it, so the azimuth need not swing.

    The line of sight moves sideways by the whole miss at the culmination, and by less on a Gaussian before and after.
    """
    sight = direction(azimuth_deg, elevation_deg)
    top = int(np.clip(np.argmax(elevation_deg), 1, len(sight) - 2))
    heading = unit(sight[top + 1, :2] - sight[top - 1, :2])
    along = sight[:, :2] @ heading
    miss = sight[top, :2] - along[top] * heading
    if not 0 < norm(miss) < np.sin(np.radians(leeway_deg)):
        return azimuth_deg, elevation_deg
    share = np.exp(-((along / (_BEND_LENGTH * norm(miss))) ** 2))
    east, north = (sight[:, :2] - miss * share[:, None]).T
    return np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(sight[:, 2], np.hypot(east, north)))


def _rows_out_of_beam(mount: Mount, azimuth: Floats, elevation: Floats, intervals_s: Floats) -> int:
    """For how many rows a mount of limited speed has the satellite outside its beam."""
    reach_deg = (mount.slew_deg_s or USUAL_SLEW_DEG_S) * intervals_s
    wanted = np.column_stack([azimuth, elevation])
    if (np.abs(np.diff(wanted, axis=0)).max(axis=1, initial=0) <= reach_deg).all():
        return 0
    actual = wanted.copy()
    for row, most in enumerate(reach_deg, start=1):
        actual[row] = actual[row - 1] + np.clip(wanted[row] - actual[row - 1], -most, most)
    apart_deg = np.degrees(norm(direction(*actual.T) - direction(azimuth, elevation)))
    return int((apart_deg > (mount.beam_width_deg or USUAL_BEAM_DEG) / 2).sum())
