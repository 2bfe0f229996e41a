"""What the lower atmosphere does to a signal: it lengthens the path and lifts the apparent elevation."""

import numpy as np

from passtime.arrays import Floats
from passtime.choices import Refraction
from passtime.orbit.station import Site

_WET_ZENITH_M = 0.12  # a mid-latitude mean; light is hardly delayed by water vapour


def standard_pressure_hpa(site: Site) -> Floats:
    """The pressure of the International Standard Atmosphere at the site's height."""
    return np.asarray(1013.25 * (1 - 2.2557e-5 * np.minimum(site.height_m, 20e3)) ** 5.2568)


def delay_m(
    site: Site, elevation_deg: Floats, band: Refraction, pressure_hpa: float | None = None, wavelength_nm: float = 532.0
) -> Floats:
    """Saastamoinen's zenith delay, with Marini and Murray's dispersion for light, and Chao's mapping."""
    pressure = standard_pressure_hpa(site) if pressure_hpa is None else pressure_hpa
    gravity = 1 - 0.00266 * np.cos(2 * site.latitude_rad) - 2.8e-7 * site.height_m
    if band == "optical":
        microns = wavelength_nm / 1000
        zenith = 0.002357 * (0.9650 + 0.0164 / microns**2 + 0.000228 / microns**4) * pressure / gravity
    else:
        zenith = 0.0022768 * pressure / gravity + _WET_ZENITH_M
    elevation = np.radians(np.clip(elevation_deg, 0, 89.999))
    return np.asarray(zenith / (np.sin(elevation) + 0.00143 / (np.tan(elevation) + 0.0445)))


def bending_deg(site: Site, elevation_deg: Floats, band: Refraction) -> Floats:
    """What to add to a geometric elevation, by Sæmundsson's formula. Water vapour bends radio a sixth more."""
    elevation = np.maximum(elevation_deg, -1)
    arcminutes = np.maximum(1.02 / np.tan(np.radians(elevation + 10.3 / (elevation + 5.11))), 0)
    return np.asarray(arcminutes / 60 * standard_pressure_hpa(site) / 1010 * (1.16 if band == "radio" else 1.0))
