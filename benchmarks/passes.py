"""a week of passes over 100 stations from a TLE, beside Skyfield and brahe."""

import astropy_iers_data
import brahe
import numpy as np
from skyfield.api import wgs84

import world
from benchmarks.measuring import report, seconds
from passtime.arrays import Floats
from passtime.dataframes import instants
from passtime.forecast.events import planned_passes
from passtime.orbit.station import Route, Station
from passtime.planning.plan import Plan
from passtime.timescale import DAY

_random = np.random.default_rng(1)
PLACES = np.column_stack([_random.uniform(-70, 70, 100), _random.uniform(-180, 180, 100), np.zeros(100)]).tolist()
ELEMENTS = world.tle()


def main() -> None:
    weather = world.plan_of(ELEMENTS).weather

    def by_passtime(places: list[list[float]] = PLACES) -> Floats:
        stations = [Station(name=str(number), route=Route.fixed(*place)) for number, place in enumerate(places)]
        plan = Plan(world.read(ELEMENTS).orbits[0], weather)
        return instants(planned_passes(plan, stations, world.T0, world.T0 + 7 * DAY).aos_utc) - world.T0

    def by_skyfield() -> int:
        flight = world.Flight(ELEMENTS)
        week = flight.time(np.array([0, 7 * DAY]))
        return sum((flight.satellite.find_events(wgs84.latlon(*place), *week, 7.0)[1] == 1).sum() for place in PLACES)

    def by_brahe() -> int:
        sites = [brahe.PointLocation(longitude, latitude, height) for latitude, longitude, height in PLACES]
        flier = brahe.SGPPropagator.from_tle(*ELEMENTS.splitlines()[1:])
        week = flier.epoch, flier.epoch + 7 * DAY
        search = brahe.AccessSearchConfig(time_tolerance=0.001)
        return len(brahe.location_accesses(sites, flier, *week, brahe.ElevationConstraint(7.0), config=search))

    orientation = brahe.FileEOPProvider.from_standard_file(str(astropy_iers_data.IERS_A_FILE), True, "Hold")
    brahe.set_global_eop_provider(orientation)
    own = seconds(by_passtime)
    report("passtime", f"{own:.3f} s, {len(by_passtime())} passes")
    for name, peer in (("Skyfield's find_events, to 0.5 s", by_skyfield), ("brahe, to 1 ms, all cores", by_brahe)):
        taken = seconds(peer, 3)
        report(name, f"{taken:.3f} s, {peer()} passes: {taken / own:.1f} times as long")

    apart = []
    for place in PLACES[:5]:
        found, real = by_passtime([place]), world.Flight(ELEMENTS, place=place).passes(0.1, 6.9)[:, 0]
        apart += np.abs(found[:, None] - real).min(axis=0).tolist()
    report("AOS against roots of Skyfield's elevation, median", f"{1000 * np.median(apart):.1f} ms")
