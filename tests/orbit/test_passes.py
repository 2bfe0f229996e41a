from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import world
from passtime import jvm
from passtime.forecast.events import planned_passes
from passtime.jvm import java
from passtime.orbit.earth import geodetic
from passtime.orbit.forces import frames
from passtime.orbit.passes import find_nodes, find_passes
from passtime.orbit.station import Route, Station
from passtime.timescale import DAY
from world import STATION, T0

PLAN = world.plan_of(world.tle())
PATH = PLAN.cover(T0, T0 + 2 * DAY)


def events(passes):
    return np.column_stack([passes.aos, passes.culmination, passes.los]) - T0


@pytest.mark.parametrize("place", [world.PLACE, (-34.72, 138.69, 80), (78.2, 15.4, 500), (0.1, -179.9, 0)])
def test_passes_agree_with_skyfield(place):
    """Skyfield leaves out polar motion, which is worth ten metres on the ground."""
    found = events(find_passes(PATH, [Station(name="", route=Route.fixed(*place))]))
    theirs = world.Flight(world.tle(), place=place).passes(0, 2)
    assert found[:, 1] == approx(theirs[:, 1], abs=0.005)
    assert found == approx(theirs, abs=0.05)


def test_events_agree_with_orekits_detectors_to_a_millisecond():
    earth = java_earth()
    site = java("orekit.bodies.GeodeticPoint")(*np.radians(world.PLACE[:2]), world.PLACE[2])
    sky, detectors = java("orekit.frames.TopocentricFrame")(earth, site, "home"), "orekit.propagation.events"

    def detected(detector):
        elements = java("orekit.propagation.analytical.tle.TLE")(*world.tle().splitlines()[1:])
        flier = java("orekit.propagation.analytical.tle.TLEPropagator").selectExtrapolator(elements)
        log, carry_on = java(f"{detectors}.EventsLogger")(), java(f"{detectors}.handlers.ContinueOnEvent")()
        flier.addEventDetector(log.monitorDetector(detector.withMaxCheck(30.0).withHandler(carry_on)))
        flier.propagate(jvm.date(T0), jvm.date(T0 + DAY))
        return np.array([(e.getDate().durationFrom(jvm.date(0)), e.isIncreasing()) for e in log.getLoggedEvents()])

    passes = find_passes(PATH, [STATION]).overlapping(T0, T0 + DAY)
    edges = detected(java(f"{detectors}.ElevationDetector")(sky).withConstantElevation(np.radians(7.0)))
    assert np.sort(np.append(passes.aos, passes.los)) == approx(edges[:, 0], abs=1e-3, rel=0)
    nodes, own = detected(java(f"{detectors}.LatitudeCrossingDetector")(earth, 0.0)), find_nodes(PATH)
    assert own[(own > T0) & (own < T0 + DAY)] == approx(nodes[nodes[:, 1] == 1, 0], abs=1e-3, rel=0)


def java_earth():
    earth_fixed = frames()[1]
    return java("orekit.bodies.OneAxisEllipsoid")(6378137.0, 1 / 298.257223563, earth_fixed)


@settings(max_examples=15)
@given(st.integers(0, 5), st.floats(-400, 400))
def test_splitting_the_window_loses_no_pass_and_moves_none(number, offset_s):
    whole = planned_passes(PLAN, [STATION], T0, T0 + 2 * DAY)
    cut = T0 + world.seconds(whole.culmination_utc)[number] + offset_s
    parts = [planned_passes(PLAN, [STATION], *window) for window in ((T0, cut), (cut, T0 + 2 * DAY))]
    assert all(part.revolution.is_unique for part in parts)
    assert sorted({*parts[0].culmination_utc, *parts[1].culmination_utc}) == whole.culmination_utc.tolist()
    in_progress = whole.aos_utc[number] < world.EPOCH + np.timedelta64(round((cut - T0) * 1e3), "ms").item()
    in_progress &= cut - T0 < world.seconds(whole.los_utc)[number]
    assert sum(map(len, parts)) == len(whole) + in_progress


def test_a_pass_that_grazes_the_mask_for_seconds_is_found():
    low = find_passes(PATH, [STATION])
    low = low[np.argsort(low.peak_deg)[:1]]
    found = find_passes(PATH, [replace(STATION, mask_deg=low.peak_deg[0] - 0.001)])
    grazing = found[np.abs(found.culmination - low.culmination) < 1]
    assert len(grazing) == 1
    assert 0 < (grazing.los - grazing.aos)[0] < 6


def test_a_pass_through_the_zenith_is_found_once_even_over_a_high_mask():
    moment = T0 + 5027.3
    latitude, longitude, _ = geodetic(PATH.position(np.array([moment]))[0])
    under = Station(name="", route=Route.fixed(np.degrees(latitude), np.degrees(longitude), 0), mask_deg=85)
    found = find_passes(PATH, [under]).overlapping(moment - 3000, moment + 3000)
    assert found.culmination == approx([moment], abs=1e-3, rel=0)
    assert found.peak_deg == approx([90], abs=0.01)


def test_a_vehicle_gains_and_loses_the_satellite_where_it_then_is():
    route = Route(
        times=T0 + np.array([0, DAY]),
        latitude_deg=np.array([45.0, 55.0]),
        longitude_deg=np.array([170.0, -165.0]),
        height_m=np.zeros(2),
    )
    passes = find_passes(PATH, [Station(name="van", route=route)]).overlapping(T0, T0 + DAY)
    assert len(passes) >= 3
    for elapsed in np.append(passes.aos, passes.los) - T0:
        there = world.Flight(world.tle(), place=(45 + 10 * elapsed / DAY, 170 + 25 * elapsed / DAY, 0))
        assert there.angles(elapsed)[1] == approx(7, abs=0.002)


def test_the_revolution_is_the_tles_and_steps_at_each_node():
    node = find_nodes(PLAN.cover(T0, T0 + DAY).between(T0 + 60, T0 + DAY))[:2]
    assert PLAN.revolutions(np.array([T0, node[0] - 1, node[0] + 1, node[1] + 1]))[0].tolist() == [
        1000,
        1000,
        1001,
        1002,
    ]
