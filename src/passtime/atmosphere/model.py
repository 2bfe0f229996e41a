"""What every density model takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from passtime.arrays import Floats, Ints
from passtime.choices import AtmosphereName
from passtime.errors import PasstimeError
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.weather.kp import ap_from_kp, kp_from_ap
from passtime.weather.series import Weather


@dataclass(frozen=True, kw_only=True)
class Places:
    """Points in time and space. Latitude and height are geodetic."""

    time: Floats
    latitude_rad: Floats
    longitude_rad: Floats
    height_km: Floats

    def __getitem__(self, chosen: Ints) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[chosen] for f in fields(self)})


@dataclass(frozen=True, kw_only=True)
class Drivers:
    """The indices that act at each of those points, already lagged and averaged as one model wants them."""

    f107_sfu: Floats
    f107_mean_sfu: Floats
    ap: Floats  # a row for each point; the first column is daily

    def __getitem__(self, chosen: Ints) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[chosen] for f in fields(self)})

    def shifted(self, f107_sfu: float, kp: float) -> Self:
        """The same drivers under a lasting change of activity, which moves the long mean too."""
        return replace(
            self,
            f107_sfu=self.f107_sfu + f107_sfu,
            f107_mean_sfu=self.f107_mean_sfu + f107_sfu,
            ap=ap_from_kp(kp_from_ap(self.ap) + kp),
        )


class Density(NamedTuple):
    kg_m3: Floats
    floored: int = 0  # at how many points the formula fell to nearly zero or below, and was raised


class Atmosphere(ABC):
    name: AtmosphereName
    heights_km: tuple[float, float]
    is_dynamic = True

    @abstractmethod
    def drivers(self, weather: Weather, times: Floats) -> Drivers: ...

    @abstractmethod
    def _density(self, places: Places, drivers: Drivers) -> Density: ...

    def within_range(self, drivers: Drivers) -> Drivers:
        """The nearest drivers that the model can stand."""
        return drivers

    def notices(self, drivers: Drivers) -> list[Notice]:
        held = self.within_range(drivers)
        moved = np.abs(held.f107_sfu - drivers.f107_sfu) + np.abs(held.f107_mean_sfu - drivers.f107_mean_sfu)
        if not (moved > 0).any():
            return []
        at = np.nanargmax(moved)
        notice = catalogue.FLUX_OUT_OF_RANGE(
            atmosphere=self.name,
            f107_sfu=drivers.f107_sfu[at],
            mean_sfu=drivers.f107_mean_sfu[at],
            used_f107_sfu=held.f107_sfu[at],
            used_mean_sfu=held.f107_mean_sfu[at],
        )
        return [notice]

    def density(self, places: Places, drivers: Drivers) -> Density:
        low, high = self.heights_km
        outside = places.height_km[(places.height_km < low) | (places.height_km > high)]
        if len(outside):
            worst = outside[np.argmax(np.abs(outside - (low + high) / 2))]
            raise PasstimeError(
                f"The {self.name} atmosphere covers {low:g} to {high:g} km, and the orbit reaches {worst:.0f} km. "
                "Use nrlmsise-00."
            )
        return self._density(places, self.within_range(drivers))

    def at_two_heights(self, places: Places, drivers: Drivers, other_km: Floats) -> tuple[Density, Density]:
        """The density at the places, and at another height over each."""
        return self.density(places, drivers), self.density(replace(places, height_km=other_km), drivers)


def look_up(series: Floats, position: Floats) -> Floats:
    """The element that covers each position. The ends hold."""
    return np.asarray(series[np.clip(np.floor(position).astype(int), 0, len(series) - 1)])


def trailing_mean(series: Floats, weights: Floats) -> Floats:
    """The weighted mean that ends at each element; `weights` starts with that element's."""
    padded = np.pad(series, (len(weights) - 1, 0), mode="edge")
    return np.asarray(np.convolve(padded, weights / weights.sum(), mode="valid"))
