"""Measurements as a file gives them."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from passtime.arrays import Bools, Floats, Ints
from passtime.choices import Refraction, TimeTag, Use


class Kind(StrEnum):
    """What was measured, with its unit."""

    MARK = "mark_sigma_s"  # the time is the measurement, and the value is its error
    RANGE_RATE = "range_rate_m_s"
    FREQUENCY = "frequency_hz"
    RANGE = "range_m"
    AZIMUTH = "azimuth_deg"
    ELEVATION = "elevation_deg"

    @property
    def use(self) -> Use | None:
        if self == Kind.MARK:
            return None
        return "range" if self == Kind.RANGE else "angles" if self in (Kind.AZIMUTH, Kind.ELEVATION) else "doppler"


@dataclass(frozen=True, kw_only=True)
class Link:
    """How the signal travelled. None leaves it to the station's settings.

    A two-way range or range rate is the mean of the two legs.
    """

    two_way: bool | None = None
    time_tag: TimeTag | None = None
    refraction: Refraction | None = None
    carrier_hz: float | None = None  # what would be received with no Doppler shift
    count_s: float = 0.0  # Doppler is the mean over this long, centred on the tag
    wavelength_nm: float = 532.0
    pressure_hpa: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """One quantity from one station in one file."""

    file: str
    kind: Kind
    times: Floats
    values: Floats
    lines: Ints
    station: str = ""  # as the file names it
    place: tuple[float, float, float] | None = None  # latitude, longitude and height, if the file gives them
    target: str = ""  # the satellite, if the file names it
    link: Link = Link()

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: Bools | Ints | slice) -> Self:
        return replace(self, times=self.times[chosen], values=self.values[chosen], lines=self.lines[chosen])
