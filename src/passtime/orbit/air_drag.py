"""The air along an orbit, and how fast it brings the orbit down."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats
from passtime.atmosphere.model import Atmosphere, Density, Drivers, Places
from passtime.messages.notices import Notice
from passtime.orbit.earth import REENTRY_HEIGHT_M, geodetic
from passtime.orbit.ephemeris import Ephemeris
from passtime.weather.series import Weather

_PROBE_KM = 2.0


class Shift(NamedTuple):
    """A lasting change of the indices."""

    f107_sfu: float = 0.0
    kp: float = 0.0


NO_SHIFT = Shift()


@dataclass(frozen=True, kw_only=True)
class Drag:
    """All that decides the drag on a satellite."""

    atmosphere: Atmosphere
    weather: Weather
    ballistic_m2_kg: float
    shift: Shift = NO_SHIFT

    def drivers(self, times: Floats) -> Drivers:
        drivers = self.atmosphere.drivers(self.weather, times)
        return drivers.shifted(*self.shift) if any(self.shift) else drivers

    def notices(self, times: Floats) -> list[Notice]:
        return self.atmosphere.notices(self.drivers(times))

    def density(self, places: Places) -> Density:
        return self.atmosphere.density(places, self.drivers(places.time))

    def profile(self, places: Places) -> tuple[Density, Floats]:
        """The density, and its scale height in metres."""
        probe = np.where(places.height_km > 200, -_PROBE_KM, _PROBE_KM)  # never out of the model's range
        here, there = self.atmosphere.at_two_heights(places, self.drivers(places.time), places.height_km + probe)
        # The limits only act where a model steps from one height band to the next.
        per_km = np.clip(np.log(here.kg_m3 / there.kg_m3) / probe, 1 / 400, 1 / 8)
        return here, 1000 / per_km


def places_along(path: Ephemeris) -> Places:
    latitude, longitude, height = geodetic(path.position_m)
    height_km = np.maximum(height, REENTRY_HEIGHT_M) / 1000
    return Places(time=path.times, latitude_rad=latitude, longitude_rad=longitude, height_km=height_km)
