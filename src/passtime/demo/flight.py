"""The simulated truth, and the files that a station would have made of it.

The truth has twice the drag that its orbit file says, in another atmosphere, under the indices that really came.
"""

import logging
from datetime import UTC, datetime, timedelta
from importlib.resources import files

import numpy as np

from passtime.arrays import Floats
from passtime.atmosphere import make_atmosphere
from passtime.dataframes import frame
from passtime.formats import detect
from passtime.formats.orbits.opm import write_opm
from passtime.formats.tabular.output import to_csv
from passtime.formats.text import decode
from passtime.lag.models import Offset, predict
from passtime.measurements.tracks import Kind, Link
from passtime.orbit.air_drag import Drag
from passtime.orbit.earth import GM, LIGHT_M_S, RADIUS_M
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import StateVector
from passtime.orbit.frames import to_earth_fixed
from passtime.orbit.numerical import extend
from passtime.orbit.passes import find_passes
from passtime.orbit.station import Route, Station
from passtime.store.lake import Lake
from passtime.timescale import DAY, from_datetime, to_datetime
from passtime.weather.series import with_weekly_means

NAME = "demo-sat"
EPOCH = datetime(2024, 5, 6, 12, tzinfo=UTC)
RUNS = [EPOCH + timedelta(days=day) for day in range(1, 8)]
STATION = Station(name="poltava", route=Route.fixed(49.57, 34.57, 150))
CARRIER_HZ = 437.15e6
CONFIG = f"""\
# The demo's lake. The satellite and its measurements are simulated; the indices are real.

[indices]
source = "none"
forecast = "none"

[stations.{STATION.name}]
latitude_deg = 49.57
longitude_deg = 34.57
height_m = 150
azimuth_limits_deg = [0, 450]
elevation_limits_deg = [0, 180]

[satellites.{NAME}]
frequency_hz = {CARRIER_HZ:.0f}
"""
_HEIGHT_M, _INCLINATION_DEG = 480e3, 97.3
_BELIEVED_M2_KG, _TRUE_M2_KG = 0.012, 0.024
log = logging.getLogger(__name__)


def simulate(lake: Lake) -> Floats:
    """Fill the inbox with the whole week, since no run can see past its `as_of`. Returns the true culminations."""
    log.info("Simulating the true orbit")
    indices = (files("passtime.demo") / "indices-2024.csv").read_bytes()
    lake.blobs.put(f"{lake.inbox(None)}/indices-2024.csv", indices)
    records = detect.read(decode(indices, "indices-2024.csv")).indices
    assert records is not None

    state, end = _first_state(), from_datetime(RUNS[-1]) + 1.1 * DAY
    orbit = StateVector(
        file="",
        name=NAME,
        designator="2024-900A",  # no year has had so many launches
        epoch=state.start,
        position_m=state.position_m[0],
        velocity_m_s=state.velocity_m_s[0],
        ballistic_m2_kg=_BELIEVED_M2_KG,
    )
    lake.blobs.put(f"{lake.inbox(NAME)}/orbit.opm", write_opm(orbit, orbit.epoch, comments=("Simulated.",)).encode())
    hindsight = with_weekly_means(records, end + 45 * DAY)
    drag = Drag(atmosphere=make_atmosphere("gost-2004", hindsight), weather=hindsight, ballistic_m2_kg=_TRUE_M2_KG)
    truth = extend(state, drag, state.start, end)

    passes, random = find_passes(truth, [STATION]), np.random.default_rng(2024)
    for rise, fall in zip(passes.aos, passes.los, strict=True):
        if fall - rise > 60:
            name = f"{to_datetime(rise):%Y-%m-%d_%H%M}.csv"
            lake.blobs.put(f"{lake.inbox(NAME)}/{STATION.name}/{name}", _doppler(truth, rise, fall, random).encode())
    return passes.culmination


def _first_state() -> Ephemeris:
    time, radius, tilt = np.array([from_datetime(EPOCH)]), RADIUS_M + _HEIGHT_M, np.radians(_INCLINATION_DEG)
    velocity = np.sqrt(GM / radius) * np.array([[0, np.cos(tilt), np.sin(tilt)]])
    position, velocity = to_earth_fixed("TEME", time, np.array([[radius, 0, 0]]), velocity)
    return Ephemeris(times=time, position_m=position, velocity_m_s=velocity)


def _doppler(truth: Ephemeris, rise: float, fall: float, random: np.random.Generator) -> str:
    """A cheap oscillator, 3 Hz of noise, and a few points from some other signal."""
    times = np.arange(np.ceil(rise), fall, 2.0)
    rate = predict(Kind.FREQUENCY, Link(), times, STATION, truth, Offset())
    stray = (random.random(len(times)) < 0.03) * random.normal(0, 400, len(times))
    frequency = CARRIER_HZ * (1 - rate / LIGHT_M_S) + random.normal(0, 500) + random.normal(0, 3, len(times)) + stray
    return to_csv(frame(time_utc=times, frequency_hz=frequency))
