"""Against Orekit's models of the delay, and Skyfield's of the bending."""

import numpy as np
import pytest
from pytest import approx
from skyfield.earthlib import refract

import world
from passtime import api, jvm
from passtime.jvm import java
from passtime.orbit.forces import frames
from passtime.orbit.troposphere import bending_deg, delay_m, standard_pressure_hpa

SITE = world.STATION.site(np.array([world.T0]))
ELEVATIONS_DEG = np.array([7.0, 15.0, 45.0, 89.0])


def test_a_lasers_delay_is_that_of_mendes_and_pavlis():
    frames()
    weather = java("orekit.models.earth.weather.PressureTemperatureHumidity")(150.0, 99_500.0, 285.0, 900.0, 280.0, 3.0)
    model = java("orekit.models.earth.troposphere.MendesPavlisModel")(
        java("orekit.models.earth.weather.ConstantPressureTemperatureHumidityProvider")(weather),
        0.532,
        java("orekit.models.earth.troposphere.TroposphericModelUtils").MICRO_M,
    )
    place = java("orekit.bodies.GeodeticPoint")(*np.radians(world.PLACE[:2]).tolist(), world.PLACE[2])
    sights = [java("orekit.utils.TrackingCoordinates")(0.0, up, 1e6) for up in np.radians(ELEVATIONS_DEG).tolist()]
    theirs = [model.pathDelay(sight, place, [], jvm.date(world.T0)).getDelay() for sight in sights]
    assert delay_m(SITE, ELEVATIONS_DEG, "optical", 995.0) == approx(theirs, rel=0.01)


def test_light_bends_as_skyfield_has_it():
    theirs = refract(ELEVATIONS_DEG, 10.0, standard_pressure_hpa(SITE)) - ELEVATIONS_DEG
    assert bending_deg(SITE, ELEVATIONS_DEG, "optical") == approx(theirs, rel=0.02, abs=5e-4)


@pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")
def test_a_station_that_measures_through_the_air_has_it_taken_out(lake):
    flight = world.Flight(world.tle(), late_s=2.5)
    rise, _, fall = max(flight.passes(0, 1), key=lambda each: each[2] - each[0])
    times = np.arange(np.ceil(rise), fall, 5.0)
    seen = refract(flight.angles(times)[1], 10.0, standard_pressure_hpa(SITE))
    rows = "".join(f"{time},{up}\n" for time, up in zip(flight.utc(times), seen, strict=True))
    (file := lake.root / "angles.csv").write_text(f"time_utc,elevation_deg\n{rows}")

    def fitted():
        return api.lag(lake.inbox("sim") / "first.tle", sessions=file, stations=lake.config_path).iloc[0]

    assert fitted().bias_elevation_deg > 0.02
    lake.config_path.write_text(lake.config_path.read_text().replace("height_m", 'refraction = "optical"\nheight_m'))
    assert (fitted().lag_s, fitted().bias_elevation_deg) == approx((2.5, 0), abs=0.005)
