import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from skyfield.api import wgs84

import world
from passtime import api
from passtime.arrays import rms
from world import CARRIER_HZ, LIGHT, PLACE, Flight

ELEMENTS = world.tle()
LATE = Flight(ELEMENTS, late_s=2.5)
PASSES = LATE.passes(0, 2)
RISE, TOP, FALL = max(PASSES, key=lambda found: found[2] - found[0])
TIMES = np.arange(np.ceil(RISE), FALL, 4.0)


@pytest.fixture
def fit(tmp_path):
    def call(table, elements=ELEMENTS, **options):
        (tmp_path / "orbit.tle").write_text(elements)
        table.to_csv(tmp_path / "pass.csv", index=False)
        with warnings.catch_warnings(action="ignore", category=api.PasstimeWarning):
            return api.lag(tmp_path / "orbit.tle", sessions=tmp_path / "pass.csv", **{"station": PLACE} | options)

    return call


def measured(**columns):
    return pd.DataFrame({"time_utc": LATE.utc(TIMES), **columns})


@pytest.mark.parametrize("late_s", [0.0, 2.5, -35.0, 381.0, -900.0])
def test_doppler_gives_the_lag_the_bias_and_the_real_culmination(fit, late_s):
    flight = Flight(ELEMENTS, late_s)
    rise, top, fall = max(flight.passes(0, 1), key=lambda found: found[2] - found[0])
    found = fit(flight.doppler(rise, fall, noise_hz=0.3), frequency_hz=CARRIER_HZ)
    assert found.status.tolist() == ["ok"]
    assert found.lag_s[0] == approx(late_s, abs=0.01)
    assert found.bias_hz[0] == approx(300, abs=1)
    assert world.seconds(found.culmination_utc)[0] == approx(top, abs=0.01)


def test_range_and_angles_each_give_the_lag_and_their_own_bias(fit):
    azimuth, elevation = LATE.angles(TIMES)
    table = measured(range_m=LATE.range(TIMES) + 80, azimuth_deg=azimuth + 0.3, elevation_deg=elevation - 0.2)
    table["range_rate_m_s"] = LATE.range_rate(TIMES) + 5
    for use in ("range", "angles", "doppler"):
        assert fit(table, use=use).lag_s[0] == approx(2.5, abs=0.02)
    together = fit(table).iloc[0]
    assert together.lag_s == approx(2.5, abs=0.005)
    assert together.bias_m == approx(80, abs=15)
    assert [together.bias_azimuth_deg, together.bias_elevation_deg] == approx([0.3, -0.2], abs=0.01)


def test_a_mark_gives_the_lag_that_moves_the_culmination_onto_it(fit):
    found = fit(pd.DataFrame({"culmination_utc": LATE.utc(PASSES[:, 1])}))
    assert found.lag_s.to_numpy() == approx(2.5, abs=0.006)
    assert found.sigma_s.eq(1).all()


def test_outliers_on_either_side_and_impossible_values_are_dropped(fit):
    table = measured(range_rate_m_s=LATE.range_rate(TIMES) + np.random.default_rng(1).normal(0, 1, len(TIMES)))
    table.loc[10:19, "range_rate_m_s"] += 300
    table.loc[60:64, "range_rate_m_s"] -= 900
    table.loc[30, "range_rate_m_s"] = 9000
    found = fit(table).iloc[0]
    assert found.lag_s == approx(2.5, abs=0.02)
    assert 16 <= found.rejected <= 22


def test_a_drifting_oscillator_does_not_pass_for_a_lag(fit):
    table = LATE.doppler(RISE, FALL)
    table["frequency_hz"] -= 0.6 * (TIMES - TOP + 100)
    found = fit(table).iloc[0]
    assert found.drift_hz_s == approx(-0.6, abs=0.1)
    assert found.lag_s == approx(2.5, abs=0.1)


def test_the_sigma_holds_when_the_noise_is_correlated(fit):
    random, errors = np.random.default_rng(7), []
    for _ in range(4):
        tables = [LATE.doppler(rise, fall, noise_hz=0.5) for rise, _, fall in PASSES if fall - rise > 240]
        for table in tables:
            table["frequency_hz"] += random.normal(0, 1.5, len(table)).cumsum()
        found = fit(pd.concat(tables))
        errors += ((found.lag_s - 2.5) / found.sigma_s).tolist()
    assert 0.4 < rms(np.array(errors)) < 1.6


def test_a_session_that_misses_the_closest_approach_is_weak(fit):
    found = fit(LATE.doppler(RISE, TOP - 40)).iloc[0]
    assert found.status == "weak"
    assert "closest approach" in found.reason


def test_noise_is_rejected_with_its_file_and_line(fit):
    found = fit(measured(range_rate_m_s=np.random.default_rng(3).uniform(-6000, 6000, len(TIMES)))).iloc[0]
    assert found.status == "rejected"
    assert "pass.csv:2" in found.reason


def test_the_usual_slips_get_their_hint(fit):
    rate = LATE.range_rate(TIMES)
    good, local = measured(range_rate_m_s=rate), measured(range_rate_m_s=rate, time_utc=LATE.utc(TIMES + 3 * 3600))
    in_khz = LATE.doppler(RISE, FALL).eval("frequency_hz = frequency_hz / 1000")
    assert "Doppler sign swapped" in fit(measured(range_rate_m_s=-rate)).reason[0]
    assert "in km/s" in fit(measured(range_rate_m_s=rate / 1000)).reason[0]
    assert "kHz" in fit(in_khz, frequency_hz=CARRIER_HZ).reason[0]
    assert "kHz" in fit(in_khz).reason[0]
    assert "local time, UTC+3" in fit(local).reason[0]
    assert "longitude swapped" in fit(good, station=(PLACE[0], -PLACE[1], PLACE[2])).reason[0]
    assert "under the horizon" in fit(good, station=(0, 110, 0)).reason[0]


def test_a_leap_second_is_no_lag(fit):
    epoch = datetime(2016, 12, 29, tzinfo=UTC)
    flight = Flight(elements := world.tle(0, epoch=epoch), epoch=epoch)
    table = pd.concat(flight.doppler(rise, fall) for rise, _, fall in flight.passes(2, 3) if fall - rise > 200)
    # Skyfield counts UTC from the epoch, as trackers do, and so loses the leap second. A real satellite does not.
    after = Flight(elements, late_s=-1.0, epoch=epoch)
    table = pd.concat([table, *(after.doppler(r, f) for r, _, f in after.passes(3.01, 4) if f - r > 200)])
    found = fit(table, elements)
    assert found.end_utc.min() < epoch + timedelta(days=3) < found.start_utc.max()
    assert found.lag_s.to_numpy() == approx(0, abs=0.06)


def test_a_vehicles_own_motion_is_taken_out(fit, tmp_path):
    def place(elapsed):
        return PLACE[0] + 2e-4 * (elapsed - RISE), PLACE[1] + 3e-4 * (elapsed - RISE), 150.0

    ends = np.array([RISE - 100, FALL + 100]).round()
    route = dict(zip(("latitude_deg", "longitude_deg", "height_m"), place(ends), strict=True))
    pd.DataFrame({"time_utc": LATE.utc(ends), **route}).to_csv(tmp_path / "route.csv", index=False)
    later, earlier = (LATE.range(TIMES + s, wgs84.latlon(*place(TIMES + s))) for s in (0.05, -0.05))
    table = measured(frequency_hz=CARRIER_HZ * (1 - (later - earlier) / 0.1 / LIGHT))
    assert fit(table, station=tmp_path / "route.csv").lag_s[0] == approx(2.5, abs=0.01)
    assert abs(fit(table).lag_s[0] - 2.5) > 0.3
