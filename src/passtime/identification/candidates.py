"""The objects of a catalogue that a satellite might be, and quick screens that rule out most of the others."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sgp4.api import SatrecArray

from passtime.arrays import Bools, Floats, Ints, cross, dot, nearest, norm, unit
from passtime.errors import InputError
from passtime.orbit import analytical
from passtime.orbit.earth import GM, J2, RADIUS_M
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.frames import from_earth_fixed
from passtime.timescale import DAY, MJD_OF_1970, Instant, to_posix

_NO_NUMBER = 99_999  # what a launch's provider gives every payload
_SAME_PLANE_DEG = 1.0
_SAME_MOTION = 0.01  # 45 km of height
_BEYOND_THE_HORIZON_RAD = np.radians(4.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    sets: Sequence[Elements]  # in order of epoch

    @property
    def label(self) -> str:
        number, name = self.sets[-1].catalogue_number, self.sets[-1].name
        return f"{number} ({name})" if number and name else str(number or name or f"line {self.sets[-1].line}")

    def nearest(self, times: Floats) -> Ints:
        """The index of the set whose epoch is nearest to each time."""
        return nearest(np.array([each.epoch for each in self.sets]), times)

    def at(self, time: Instant) -> Elements:
        return self.sets[int(self.nearest(np.array([time]))[0])]


def object_of(orbit: Orbit) -> int | str:
    """Equal for the orbits of one object."""
    number = orbit.catalogue_number
    return number if number and number != _NO_NUMBER else orbit.name


def candidates_in(orbits: Iterable[Orbit]) -> list[Candidate]:
    """Of two sets with one epoch, the later in the list wins."""
    found = defaultdict[int | str, dict[float, Elements]](dict)
    for orbit in orbits:
        if isinstance(orbit, Elements):
            found[object_of(orbit) or orbit.fingerprint][round(orbit.epoch, 2)] = orbit
    return [Candidate([sets[epoch] for epoch in sorted(sets)]) for sets in found.values()]


def is_low(orbit: Orbit) -> bool:
    try:
        orbit.require_low()
    except InputError:
        return False
    return True


def around(elements: Elements, time: Instant, reach_s: float) -> Ephemeris | None:
    """None if the satellite does not fly for all of that span."""
    middle, half = round((time - elements.epoch) / STEP_S), int(reach_s / STEP_S)
    path = analytical.propagate(elements, middle - half, middle + half)
    return path if len(path.times) == 2 * half + 1 else None


def phase_of(position: Floats, velocity: Floats) -> Floats:
    """The argument of latitude, from Earth-fixed states."""
    return np.asarray(np.arctan2(position[:, 2], velocity[:, 2] * np.sqrt(norm(position) ** 3 / GM)))


class Planes:
    """A catalogue's planes as arrays, so that a whole fleet can look for its neighbours in it."""

    def __init__(self, orbits: Iterable[Orbit]) -> None:
        self._sets = [each for each in orbits if isinstance(each, Elements) and not each.is_export]
        self._tilts, self._planes = np.array([each.inclination_deg for each in self._sets]), _plane(self._sets)

    def neighbours(self, own: Sequence[Orbit]) -> list[Elements]:
        """The sets of other objects that share the plane and the height of the satellite's nearest set.

        An object that is docked to it has its very elements, and so cannot fit any better.
        """
        sets = sorted((each for each in own if isinstance(each, Elements)), key=lambda each: each.epoch)
        if not sets or not self._sets:
            return []
        tilt, objects = sets[-1].inclination_deg, set(map(object_of, own))
        alike = np.flatnonzero(np.abs(self._tilts - tilt) < _SAME_PLANE_DEG)
        epoch, motion, node = self._planes[:, alike]
        own_epoch, own_motion, own_node = _plane(sets)[:, nearest(_plane(sets)[0], epoch)]
        rate = own_motion * 2 * np.pi / DAY
        precession = -1.5 * J2 * rate * RADIUS_M**2 * np.cbrt(rate**2 / GM) ** 2 * np.cos(np.radians(tilt))
        apart = (node - own_node - np.degrees(precession) * (epoch - own_epoch) + 180) % 360 - 180
        is_near = np.abs(apart) * np.sin(np.radians(tilt)) < _SAME_PLANE_DEG
        near = [self._sets[at] for at in alike[is_near & (np.abs(motion - own_motion) < _SAME_MOTION * own_motion)]]
        if not (near := [each for each in near if object_of(each) not in objects]):
            return []
        epochs, docked = {each.epoch for each in sets}, {each.fingerprint for each in sets}
        return [each for each in near if not (each.epoch in epochs and each.fingerprint in docked)]


def neighbours(own: Sequence[Orbit], orbits: Iterable[Orbit]) -> list[Elements]:
    return Planes(orbits).neighbours(own)


def _plane(sets: Sequence[Elements]) -> Floats:
    """Three rows: the epochs, the mean motions and the ascending nodes."""
    return np.array([(each.epoch, each.mean_motion_rev_day, each.node_deg) for each in sets]).T


class Visibility(NamedTuple):
    """Each has a row for each candidate, and a column for each place and time."""

    in_view: Bools  # above the horizon, for some lag that is plausible at its age
    early_s: Floats  # the time since its closest approach to the place
    age_days: Floats
    geometry_m: Floats  # two candidates that agree in these three figures give the place the same pass


def visibility(candidates: Sequence[Candidate], times: Floats, places: Floats) -> Visibility:
    """Whether each candidate could have been over each Earth-fixed place at its time. It costs one call of SGP4."""
    sets, rows = list[Elements](), []
    for each in candidates:
        if len(each.sets) == 1:  # most candidates, and much the quicker
            used, which = np.zeros(1, dtype=int), np.zeros(len(times), dtype=int)
        else:
            used, which = np.unique(each.nearest(times), return_inverse=True)
        rows.append(np.add(which, len(sets)))
        sets += [each.sets[at] for at in used]
    days, chosen = to_posix(times) / DAY, (np.array(rows), np.arange(len(times)))
    records = SatrecArray([analytical.satrec(each) for each in sets])
    failed, position, velocity = (a[chosen] for a in records.sgp4(np.full(len(days), MJD_OF_1970 + 2_400_000.5), days))
    position, velocity = (np.where(failed[..., None] == 0, 1000 * a, np.nan) for a in (position, velocity))

    up, normal = unit(from_earth_fixed("TEME", times, places, places)[0]), unit(cross(position, velocity))
    radius, aside = norm(position), np.arcsin(dot(normal, up))
    motion = norm(velocity) / radius
    early_s = np.arctan2(dot(cross(up, position), normal), dot(up, position)) / motion
    horizon = np.arccos(np.minimum(RADIUS_M / radius, 1)) + _BEYOND_THE_HORIZON_RAD
    age = (times - np.array([each.epoch for each in sets])[chosen[0]]) / DAY
    in_view = (np.abs(aside) < horizon) & (np.abs(early_s) < horizon / motion + 300 + 60 * age**2)
    return Visibility(
        in_view, early_s, age, np.stack([aside * radius, radius, normal[..., 2] * RADIUS_M / 10], axis=-1)
    )
