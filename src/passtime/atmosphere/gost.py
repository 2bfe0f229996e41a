"""The dynamic atmospheres of GOST 22721-77, GOST 25645.115-84 and GOST R 25645.166-2004.

Each is a night-time density for one of a few flux levels F0, times factors for the flux, the daytime bulge, the season
and geomagnetic activity. Density jumps by up to 60 % between levels, so a model keeps the level that it was made with.

The 2004 model reproduces the standard's check tables. The older two are reconstructed from public programs and were
not checked against the printed standards; they borrow the 2004 model's lags and flux mean.
"""

from abc import abstractmethod
from typing import ClassVar, Self

import erfa
import numpy as np
from numpy.polynomial.polynomial import polyval

from passtime.arrays import Floats, Ints
from passtime.atmosphere.coefficients import KGF_TO_KG, by_flux_level, numeric_table
from passtime.atmosphere.model import Atmosphere, Density, Drivers, Places, trailing_mean
from passtime.timescale import DAY, JD_OF_2000, POSIX_OF_2000, to_posix
from passtime.weather.kp import ap_from_kp, kp_from_ap
from passtime.weather.series import Weather

FLUX_LAG_DAYS = 1.7
KP_LAG_DAYS = 0.6
FLOOR = 0.2  # a departure from the standards, whose factors go negative on quiet summer nights
_F81_WEIGHTS = 1 - 0.5 * np.arange(81) / 80
_POLAR_SQUARED = (1 - 1 / 298.257223563) ** 2


class Gost(Atmosphere):
    table: ClassVar[str]

    def __init__(self, level: int) -> None:
        self.level = level
        self.coefficients = by_flux_level(self.table)[level]

    @classmethod
    def nearest(cls, f81_sfu: float) -> Self:
        return cls(min(by_flux_level(cls.table), key=lambda level: abs(level - f81_sfu)))

    @classmethod
    def for_weather(cls, weather: Weather) -> Self:
        return cls.nearest(float(cls(100).drivers(weather, np.array([weather.as_of])).f107_mean_sfu[0]))

    def drivers(self, weather: Weather, times: Floats) -> Drivers:
        """A day's flux belongs to 20:00 UT, and its Kp, the mean of the eight, to noon."""
        day, stamps = weather.days(times), np.arange(len(weather.f107_sfu))
        flux_day = day - FLUX_LAG_DAYS - 20 / 24
        kp = np.interp(day - KP_LAG_DAYS - 0.5, stamps, weather.kp.reshape(-1, 8).mean(axis=1))
        return Drivers(
            f107_sfu=np.interp(flux_day, stamps, weather.f107_sfu),
            f107_mean_sfu=np.interp(flux_day, stamps, trailing_mean(weather.f107_sfu, _F81_WEIGHTS)),
            ap=ap_from_kp(kp)[:, None],
        )

    def _density(self, places: Places, drivers: Drivers) -> Density:
        posix = to_posix(places.time)
        sun_longitude, sun_declination = subsolar_point(posix)
        # The geocentric latitude of a point at this geodetic latitude and height, to 0.01°.
        squash = 1 - (1 - _POLAR_SQUARED) / (1 + places.height_km / 6378.137)
        latitude = np.arctan(squash * np.tan(places.latitude_rad))
        new_year = posix.astype("datetime64[s]").astype("datetime64[Y]").astype("datetime64[s]").astype(float)
        return self.evaluate(
            height_km=places.height_km,
            latitude_rad=latitude,
            from_sun_rad=places.longitude_rad - sun_longitude,
            sun_declination_rad=sun_declination,
            day_of_year=(posix - new_year) / DAY,
            drivers=drivers,
        )

    def evaluate(
        self,
        *,
        height_km: Floats,
        latitude_rad: Floats,
        from_sun_rad: Floats,
        sun_declination_rad: Floats,
        day_of_year: Floats,
        drivers: Drivers,
    ) -> Density:
        """The model in the standards' own variables."""
        east_of_bulge = from_sun_rad - self.value("phi1", self.band(height_km))
        cosine = np.sin(latitude_rad) * np.sin(sun_declination_rad)
        cosine += np.cos(latitude_rad) * np.cos(sun_declination_rad) * np.cos(east_of_bulge)
        night, factors = self._factors(height_km, np.sqrt(np.clip((1 + cosine) / 2, 0, 1)), day_of_year, drivers)
        floored = int(np.any(np.less(factors, FLOOR), axis=0).sum())
        return Density(night * np.maximum(factors, FLOOR).prod(axis=0), floored)

    @abstractmethod
    def _factors(self, h: Floats, bulge: Floats, day: Floats, drivers: Drivers) -> tuple[Floats, list[Floats]]:
        """The night-time density, and its factors. `bulge` is the cosine of half the angle from the bulge."""

    @abstractmethod
    def band(self, h: Floats, group: str = "a") -> Ints:
        """Which set of coefficients applies at each height."""

    def value(self, name: str, band: Ints) -> Floats:
        return np.asarray(self.coefficients[name][band])

    def polynomial(self, group: str, indices: range, x: Floats, band: Ints) -> Floats:
        total = np.zeros(len(x))
        for index in reversed(indices):
            total = total * x + self.value(f"{group}{index}", band)
        return total

    def _root_night(self, h: Floats, band: Ints) -> Floats:
        a1, a2, a3 = (self.value(name, band) for name in ("a1", "a2", "a3"))
        return np.asarray(KGF_TO_KG * np.exp(a1 - a2 * np.sqrt(h - a3)))


class Gost1977(Gost):
    name = "gost-77"
    table = "gost1977_coefficients"
    heights_km = (120.0, 600.0)

    def band(self, h: Floats, group: str = "a") -> Ints:
        return np.asarray(np.searchsorted([180], h, side="right"))

    def _factors(self, h: Floats, bulge: Floats, day: Floats, drivers: Drivers) -> tuple[Floats, list[Floats]]:
        band = self.band(h)
        b, d, e = (self.polynomial(group, range(3), h, band) for group in "bde")
        c2, c3, c4, m, e3, ap0 = (self.value(name, band) for name in ("c2", "c3", "c4", "m", "e3", "ap0"))
        c = self.polynomial("c", range(2), h, band) + c2 * np.exp(-(((h + c3) / c4) ** 2))
        return self._root_night(h, band), [
            1 + b * (drivers.f107_sfu - self.level) / self.level,
            1 + c * bulge**m,
            1 + d * np.interp(day, *numeric_table("gost1977_semiannual_table").T),
            1 + e * np.log(e3 + drivers.ap[:, 0] / ap0),
        ]


class Gost1984(Gost):
    name = "gost-84"
    table = "gost1984_coefficients"
    heights_km = (120.0, 1500.0)

    def band(self, h: Floats, group: str = "a") -> Ints:
        return np.asarray(np.searchsorted([180, 600], h, side="right"))

    def _factors(self, h: Floats, bulge: Floats, day: Floats, drivers: Drivers) -> tuple[Floats, list[Floats]]:
        band = self.band(h)
        flux, mean, kp = drivers.f107_sfu, drivers.f107_mean_sfu, kp_from_ap(drivers.ap[:, 0])
        level, season, daily = (self.polynomial(group, range(3), h, band) for group in "ldb")
        return self._root_night(h, band), [
            1 + level * (mean - self.level),
            1 + self.polynomial("c", range(4), h, band) * bulge ** self.polynomial("n", range(2), h, band),
            1 + season * np.interp(day, *numeric_table("gost1984_semiannual_table").T),
            1 + daily * (flux - mean) / mean,
            1 + self.polynomial("e", range(4), h, band) * self.polynomial("e", range(4, 7), kp, band),
        ]


class Gost2004(Gost):
    name = "gost-2004"
    table = "gost2004_coefficients"
    heights_km = (120.0, 1500.0)

    def band(self, h: Floats, group: str = "a") -> Ints:
        """Each group of coefficients changes band strictly above a height of its own."""
        return np.asarray(h > self.coefficients[f"{group}_h"][1]).astype(int)

    def night_density(self, h: Floats) -> Floats:
        return np.asarray(1.58868e-8 * np.exp(self.polynomial("a", range(7), h, self.band(h))))

    def height_term(self, group: str, h: Floats) -> Floats:
        return self.polynomial(group, range(5), h, self.band(h, group))

    def kp_term(self, kp: Floats) -> Floats:
        return self.polynomial("e", range(5, 9), kp, np.zeros(1, dtype=int))

    def _factors(self, h: Floats, bulge: Floats, day: Floats, drivers: Drivers) -> tuple[Floats, list[Floats]]:
        mean, excess = drivers.f107_mean_sfu, drivers.f107_sfu - drivers.f107_mean_sfu
        k1 = self.height_term("c", h) * bulge ** self.polynomial("n", range(3), h, self.band(h))
        k2 = self.height_term("d", h) * polyval(day, numeric_table("gost2004_semiannual_polynomial")[:, 1])
        k3 = self.height_term("b", h) * excess / (mean + np.abs(excess))
        k4 = self.height_term("e", h) * self.kp_term(kp_from_ap(drivers.ap[:, 0]))
        k0 = 1 + self.height_term("l", h) * (mean - self.level) / self.level
        return self.night_density(h), [k0, 1 + k1 + k2 + k3 + k4]


def subsolar_point(posix: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude under the Sun, in radians, by the Astronomical Almanac's formula good to 0.01°."""
    since_2000 = (posix - POSIX_OF_2000) / DAY
    days = since_2000 - 0.5
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    return right_ascension - erfa.gmst82(JD_OF_2000, since_2000), np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
