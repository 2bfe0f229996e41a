"""Finding the satellite in simulated waterfalls, and in Delfi-C3's real tracks painted into simulated noise."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import satnogs
import world
from passtime import api

pytestmark = pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")
SMALL = {"rate": 27_000, "channels": 576, "ffts_a_row": 16}
BLANK = satnogs.Observation.of_pass(**SMALL)


@pytest.fixture
def lag(tmp_path):
    def measure(seen, plan=None, **options):
        (tmp_path / "plan.tle").write_text(plan or seen.tle)
        (tmp_path / "seen.h5").write_bytes(seen.artifact())
        (found,) = api.lag(tmp_path / "plan.tle", sessions=tmp_path / "seen.h5", **options).itertuples()
        return found

    return measure


@pytest.mark.parametrize("scenario", satnogs.HEARD)
def test_the_lag_is_found_and_its_sigma_holds(lag, scenario):
    signal = {"offset_hz": -900.0, "drift_hz_s": 0.2}
    blank = replace(BLANK, rate=48_000, channels=1024) if "before" in scenario else BLANK  # its swing is doubled
    found = lag(satnogs.HEARD[scenario](blank, -4.0, signal, np.random.default_rng(1)))
    assert found.status == "ok"
    assert found.sigma_s < 0.5
    assert found.lag_s == approx(-4.0, abs=min(3 * found.sigma_s, 0.4))


@pytest.mark.parametrize("scenario", satnogs.SILENT)
def test_without_the_satellite_there_is_no_lag(lag, scenario):
    found = lag(satnogs.SILENT[scenario](BLANK, np.random.default_rng(1)))
    assert (found.status, found.used) == ("rejected", 0)
    assert np.isnan(found.lag_s)
    assert "signal" in found.reason


def test_a_few_packets_that_line_up_by_chance_are_no_trace(lag):
    seen = BLANK
    for n, shift_hz in enumerate(BLANK.with_satellite(5.0).signals[0][0][np.arange(4) * 300 + 400]):
        is_on = np.abs(BLANK.times - BLANK.times[n * 300 + 400]) < 4.5
        seen = seen.with_spur(shift_hz, np.where(is_on, 20.0, np.nan))
    assert lag(seen).status == "rejected"


def test_the_correction_is_undone_with_the_observations_own_tle_and_not_the_plan(lag):
    found = lag(BLANK.with_satellite(2.0, offset_hz=1500), plan=world.tle(late_s=-20))
    assert found.lag_s == approx(22.0, abs=0.15)
    assert found.bias_hz == approx(1500, abs=15)


def test_a_satellite_exactly_on_its_tle_is_known_by_its_strength_alone(lag):
    assert lag(BLANK.with_satellite(0.0).with_spur(0.0)).lag_s == approx(0, abs=0.1)
    assert "a spur cannot be told" in lag(BLANK.with_satellite(0.0, fades=False)).reason


def test_a_trace_that_runs_into_the_dc_line_is_still_followed(lag):
    found = lag(BLANK.with_satellite(5.0, offset_hz=0).with_spur(0.0, 25))
    assert found.lag_s == approx(5.0, abs=0.3)


def test_a_line_that_only_drifts_gets_no_more_weight_than_the_tle(lag):
    found = lag(BLANK.with_spur(2000 + 0.6 * (BLANK.times - BLANK.start)))
    assert found.status == "weak"
    assert found.sigma_s > 1


def test_a_mirrored_waterfall_is_known_by_a_large_lag(lag):
    with pytest.warns(api.PasstimeWarning, match="axis is inverted"):
        assert lag(replace(BLANK, is_mirrored=True).with_satellite(12.0)).lag_s == approx(12.0, abs=0.3)


def test_two_satellites_of_one_launch_are_told_apart_by_the_carrier_or_not_at_all(lag):
    ours = BLANK.with_satellite(3.0, offset_hz=400)
    far = ours.with_satellite(9.0, offset_hz=11_000, snr_db=25)
    with pytest.warns(api.PasstimeWarning, match="a second signal fits"):
        assert lag(far).lag_s == approx(3.0, abs=0.2)
    assert lag(far, frequency_hz=world.CARRIER_HZ + 11_000).lag_s == approx(9.0, abs=0.2)
    assert "two signals fit the pass" in lag(ours.with_satellite(9.0, offset_hz=-1500)).reason


@pytest.mark.parametrize("name", ["202004011044", "202004061012", "202004141057", "202004152139"])
def test_a_real_track_painted_into_noise_gives_the_lag_of_the_track_itself(lag, data, name):
    folder, name = data / "doppler/delfi-c3_2020-04", f"Delfi-C3_32789_{name}"
    (direct,) = api.lag(folder / "first.tle", sessions=folder / "data" / f"{name}.csv").itertuples()
    found = lag(satnogs.delfi(folder, name, **SMALL).with_spur(0.0), plan=(folder / "first.tle").read_text())
    assert found.lag_s == approx(direct.lag_s, abs=3 * found.sigma_s)
    assert found.sigma_s < 0.6
    assert found.drift_hz_s == approx(direct.drift_hz_s, abs=0.03)
