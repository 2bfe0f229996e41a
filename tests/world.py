"""A simulated satellite and station. Skyfield flies it, so the truth owes nothing to passtime's own geometry."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle
from skyfield.api import EarthSatellite, load, wgs84

from passtime import jvm
from passtime.formats import detect
from passtime.formats.orbits.tle import write_tle
from passtime.formats.text import Text
from passtime.formats.text import load as load_text
from passtime.lag.observation import Lag, Status
from passtime.orbit.earth import GM, RADIUS_M
from passtime.orbit.forces import frames
from passtime.orbit.forms import StateVector
from passtime.orbit.frames import to_earth_fixed
from passtime.orbit.mean_elements import fit_elements
from passtime.orbit.station import Route, Station
from passtime.planning.plan import Plan
from passtime.timescale import DAY, from_datetime
from passtime.weather.series import with_weekly_means

EPOCH = datetime(2024, 4, 8, tzinfo=UTC)
T0 = from_datetime(EPOCH)
PLACE = (49.57, 34.57, 150.0)
STATION = Station(name="home", route=Route.fixed(*PLACE))
CARRIER_HZ = 437.15e6
LIGHT = 299792458.0
BSTAR = 6e-4
INDICES = files("passtime.demo") / "indices-2024.csv"
CLOCK = load.timescale()


def at(days):
    return stamp(days * DAY)


def stamp(seconds, epoch=EPOCH):
    return (epoch + timedelta(seconds=round(float(seconds), 3))).isoformat(timespec="milliseconds")[:-6] + "Z"


def seconds(column, epoch=EPOCH):
    return ((pd.to_datetime(column, utc=True) - epoch) / pd.Timedelta(seconds=1)).to_numpy()


def tle(bstar=BSTAR, *, epoch=EPOCH, late_s=0.0, number=90001, revolutions=15.35, inclination=97.3, name="SIM-1"):
    record, motion = Satrec(), revolutions * 2 * np.pi / 1440
    days = (epoch - datetime(1949, 12, 31, tzinfo=UTC)) / timedelta(days=1)
    anomaly = (1.0 - late_s / 60 * motion) % (2 * np.pi)
    record.sgp4init(WGS72, "i", number, days, bstar, 0, 0, 0.0012, 1.2, np.radians(inclination), anomaly, motion, 2.0)
    record.intldesg, record.classification, record.revnum = "24001A", "U", 1000
    return "\n".join([name, *export_tle(record), ""])


class Flight:
    """Times are SI seconds from the epoch. With `late_s`, it is exactly that far behind its elements."""

    def __init__(self, elements, late_s=0.0, place=PLACE, epoch=EPOCH):
        self.satellite = EarthSatellite(*elements.splitlines()[-2:], ts=CLOCK)
        self.site, self.late_s, self.epoch = wgs84.latlon(*place), late_s, epoch

    def time(self, elapsed):
        start = CLOCK.from_datetime(self.epoch)
        return CLOCK.tt_jd(start.whole, start.tt_fraction + np.asarray(elapsed) / DAY)

    def sight(self, elapsed, light_s=0.0, site=None):
        there = self.satellite.at(self.time(elapsed - self.late_s - light_s))
        here = (site or self.site).at(self.time(elapsed))
        return there.xyz.m - here.xyz.m

    def range(self, elapsed, site=None):
        flight = np.linalg.norm(self.sight(elapsed, site=site), axis=0) / LIGHT
        return np.linalg.norm(self.sight(elapsed, flight, site), axis=0)

    def range_rate(self, elapsed):
        return (self.range(elapsed + 0.05) - self.range(elapsed - 0.05)) / 0.1

    def angles(self, elapsed):
        north, east, up = np.einsum("ij...,j...->i...", self.site.rotation_at(self.time(elapsed)), self.sight(elapsed))
        return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))

    def passes(self, first_day, last_day, mask_deg=7.0):
        """AOS, culmination and LOS of each whole pass, to 0.1 ms."""

        def over(t):
            return self.angles(t)[1] - mask_deg

        times, kinds = self.satellite.find_events(self.site, *self.time(np.array([first_day, last_day]) * DAY), 0.0)
        found = []
        for near in (times - self.time(0.0))[kinds == 1] * DAY + self.late_s:
            top = brentq(lambda t: over(t + 0.5) - over(t - 0.5), near - 60, near + 60, xtol=1e-4)
            if over(top) > 0:
                found.append((brentq(over, top - 900, top, xtol=1e-4), top, brentq(over, top, top + 900, xtol=1e-4)))
        return np.array(found)

    def utc(self, elapsed):
        return self.time(elapsed).utc_iso(places=3)

    def doppler(self, rise, fall, *, noise_hz=2.0, bias_hz=300.0, step=4.0, seed=0):
        times = np.arange(np.ceil(rise), fall, step)
        noise = np.random.default_rng([seed, int(abs(rise))]).normal(0, noise_hz, len(times))
        frequency = CARRIER_HZ * (1 - self.range_rate(times) / LIGHT) + bias_hz + noise
        return pd.DataFrame({"time_utc": self.utc(times), "frequency_hz": frequency.round(2)})


@cache
def truth():
    """It has 40 % more drag than the plan's TLE says."""
    return Flight(tle(1.4 * BSTAR))


@cache
def true_passes():
    return truth().passes(0, 7)


@cache
def session_files(days=3):
    """The text of one Doppler file for each pass, by name."""
    return {
        f"{stamp(rise)[:16].replace(':', '')}.csv": truth().doppler(rise, fall).to_csv(index=False)
        for rise, _, fall in true_passes()
        if fall < days * DAY and fall - rise > 120
    }


def read(content, name="file.txt"):
    return detect.read(Text(name, content))


@cache
def records():
    return detect.read(load_text(INDICES)).indices


def plan_of(orbit, atmosphere="nrlmsise-00", ballistic=None):
    orbit = read(orbit).orbits[0] if isinstance(orbit, str) else orbit
    return Plan(orbit, with_weekly_means(records(), orbit.epoch), atmosphere, ballistic)


def true_elements(day):
    path = plan_of(tle(1.4 * BSTAR)).cover(T0, T0 + (day + 2) * DAY)
    return write_tle(replace(fit_elements(path, T0 + day * DAY, T0 + (day + 2) * DAY), catalogue_number=90001))


def state(perigee_km=450.0, eccentricity=0.0, inclination_deg=97.3, ballistic=0.01, epoch=T0):
    radius, tilt = RADIUS_M + 1000 * perigee_km, np.radians(inclination_deg)
    velocity = np.sqrt(GM * (1 + eccentricity) / radius) * np.array([[0, np.cos(tilt), np.sin(tilt)]])
    position, velocity = to_earth_fixed("TEME", np.array([epoch]), np.array([[radius, 0, 0]]), velocity)
    return StateVector(
        file="state.opm", epoch=epoch, position_m=position[0], velocity_m_s=velocity[0], ballistic_m2_kg=ballistic
    )


def orekit_parsers():
    """Orekit's CCSDS readers. They ask for the Earth as a body, which it would otherwise take from JPL's files."""
    inertial = frames()[0]
    earth = jvm.implement(
        "orekit.bodies.CelestialBody",
        getName=lambda: "Earth",
        getGM=lambda: GM,
        getIcrfAlignedFrame=lambda: inertial,
        getInertiallyOrientedFrame=lambda: inertial,
    )
    loader = jvm.implement("orekit.bodies.CelestialBodyLoader", loadCelestialBody=lambda _: earth)
    jvm.java("orekit.bodies.CelestialBodyFactory").addCelestialBodyLoader("Earth", loader)
    return jvm.java("orekit.files.ccsds.ndm.ParserBuilder")()


def lags_at(times, values, sigma_s, station="home"):
    return [
        Lag(station=station, start=t, end=t, source="simulated", status=Status.OK, lag_s=v, sigma_s=sigma_s, used=1)
        for t, v in zip(times, values, strict=True)
    ]
