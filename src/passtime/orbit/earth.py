"""The Earth's shape and spin. Earth-fixed means ITRF throughout, and geodetic means WGS-84."""

import erfa
import numpy as np

from passtime.arrays import Floats, norm

GM = 3.986004415e14  # m³/s²
RADIUS_M = 6378137.0
J2 = 1.0826267e-3
SPIN_RAD_S = 7.292115146706979e-5
LIGHT_M_S = 299792458.0
REENTRY_HEIGHT_M = 120e3
_SPIN = SPIN_RAD_S * np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]])  # r @ _SPIN is ω × r


def geodetic(position: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in radians, and height in metres."""
    longitude, latitude, height = erfa.gc2gd(erfa.WGS84, position)
    return latitude, longitude, height


def cartesian(latitude_rad: Floats, longitude_rad: Floats, height_m: Floats) -> Floats:
    return np.asarray(erfa.gd2gc(erfa.WGS84, longitude_rad, latitude_rad, height_m))


def local_axes(latitude_rad: Floats, longitude_rad: Floats) -> tuple[Floats, Floats, Floats]:
    """East, north and up."""
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    return (
        np.stack([-sin_lon, cos_lon, np.zeros_like(sin_lon)], axis=-1),
        np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1),
        np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1),
    )


def spin_velocity(position: Floats) -> Floats:
    """ω × r: what to add to an Earth-fixed velocity to make it inertial, on the same axes."""
    return np.asarray(position @ _SPIN)


def potential(position: Floats) -> Floats:
    """The gravitational potential of a point mass and J2, counted positive."""
    radius = norm(position)
    return np.asarray(
        GM / radius * (1 - J2 * (RADIUS_M / radius) ** 2 * (1.5 * (position[..., 2] / radius) ** 2 - 0.5))
    )


def acceleration(position: Floats, velocity: Floats) -> Floats:
    """The Earth-fixed acceleration: the gravity of a point mass and J2, and the Coriolis and centrifugal terms."""
    radius = norm(position)[..., None]
    oblateness = 1.5 * J2 * (RADIUS_M / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (position[..., 2:] / radius) ** 2)
    gravity = -GM / radius**3 * position * (1 + oblateness)
    return np.asarray(gravity - spin_velocity(2 * velocity + spin_velocity(position)))


def turned(vectors: Floats, angle_rad: Floats) -> Floats:
    """The same inertial vectors, on Earth-fixed axes after the Earth has turned by an angle."""
    result = np.array(vectors, dtype=float, order="C")
    x_plus_iy = result[..., :2].view(complex)[..., 0]
    x_plus_iy *= np.exp(-1j * angle_rad)
    return result
