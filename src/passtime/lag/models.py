"""The measurement models: range, range rate and angles, with light time, the Earth's rotation and the troposphere."""

from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats, cross, dot, norm, unit
from passtime.measurements.tracks import Kind, Link
from passtime.orbit.earth import LIGHT_M_S, SPIN_RAD_S, spin_velocity, turned
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Route, Site, Station, look
from passtime.orbit.troposphere import bending_deg, delay_m


class Offset(NamedTuple):
    """Where the satellite is, relative to the plan."""

    lag_s: float = 0.0
    radial_m: float = 0.0
    cross_m: float = 0.0


def transmitter_site(link: Link, times: Floats) -> Site | None:
    """The transmitter's site on a bistatic (three-way) link, and otherwise None."""
    place = link.transmitter_place
    return None if place is None else Station(name=link.transmitter, route=Route.fixed(*place)).site(times)


def predict(kind: Kind, link: Link, times: Floats, station: Station, path: Ephemeris, offset: Offset) -> Floats:
    """The measurement at each time tag. A frequency comes as the range rate that would cause it."""
    if link.count_s > 0 and kind.use == "doppler":  # the mean over the count, by two-point Gauss quadrature
        halves = (times + side * link.count_s / np.sqrt(12) for side in (-1, 1))
        first, second = (_instantaneous(kind, link, half, station, path, offset) for half in halves)
        return np.asarray((first + second) / 2)
    return _instantaneous(kind, link, times, station, path, offset)


def _instantaneous(kind: Kind, link: Link, times: Floats, station: Station, path: Ephemeris, offset: Offset) -> Floats:
    site = station.site(times)
    position, velocity = path.state(times, offset.lag_s)
    if offset.radial_m or offset.cross_m:
        normal = unit(cross(position, velocity + spin_velocity(position)))
        position = position + offset.radial_m * unit(position) + offset.cross_m * normal

    # The bounce is the moment at which the signal is at the satellite: one light time before it is received, or after
    # it is sent. Within those milliseconds a straight line is good to a millimetre.
    light_time = norm(position - site.position) / LIGHT_M_S
    if link.time_tag == "bounce" or (link.time_tag == "transmit" and not link.two_way):
        to_bounce = np.zeros(len(times))
    else:
        to_bounce = light_time if link.time_tag == "transmit" else -light_time
    position = position + velocity * to_bounce[:, None]
    velocity = velocity + path.acceleration(times, offset.lag_s) * to_bounce[:, None]

    # Each leg is drawn on the Earth-fixed axes of the bounce, in which the station has moved and turned.
    distance, rate = np.zeros(len(times)), np.zeros(len(times))
    legs = [(-1, transmitter_site(link, times) or site), (1, site)] if link.two_way else [(1, site)]
    for leg, end in legs:
        travel = leg * (light_time if end is site else norm(position - end.position) / LIGHT_M_S)
        ground = turned(end.position + end.velocity * (to_bounce + travel)[:, None], -SPIN_RAD_S * travel)
        sight = position - ground
        closing = velocity + spin_velocity(position) - end.velocity - spin_velocity(ground)
        length = norm(sight)
        distance += length / len(legs)
        rate += dot(sight, closing) / length / len(legs)

    band = link.refraction or "none"
    if band == "none" and kind.use != "angles":
        return distance if kind == Kind.RANGE else rate
    seen = look(site, position, velocity)
    if kind == Kind.AZIMUTH:
        return seen.azimuth_deg
    if kind == Kind.ELEVATION:
        return seen.elevation_deg + (0 if band == "none" else bending_deg(site, seen.elevation_deg, band))
    delay = delay_m(site, seen.elevation_deg, band, link.pressure_hpa, link.wavelength_nm)
    if kind == Kind.RANGE:
        return np.asarray(distance + delay)
    # The delay's rate, by a forward difference over 0.1 s.
    later_deg = look(site, position + 0.1 * velocity, velocity).elevation_deg
    return np.asarray(rate + (delay_m(site, later_deg, band, link.pressure_hpa, link.wavelength_nm) - delay) / 0.1)


def difference(kind: Kind, a: Floats, b: Floats) -> Floats:
    """`a` minus `b`, the short way round for an azimuth."""
    return np.asarray((a - b + 180) % 360 - 180 if kind == Kind.AZIMUTH else a - b)
