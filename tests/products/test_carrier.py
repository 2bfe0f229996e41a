import numpy as np
import pytest
from pytest import approx

from passtime import api
from passtime.arrays import rms
from passtime.lag.observation import Lag, Status
from passtime.products.carrier import carrier_at

NOMINAL = 437.15e6


def heard(*offsets_hz, station="home", status=Status.OK, first=0, nominal=NOMINAL):
    facts = {"station": station, "source": "", "status": status}
    return [
        Lag(start=6000.0 * n, end=6000.0 * n, terms={"carrier_hz": nominal + offset}, **facts)
        for n, offset in enumerate(offsets_hz, start=first)
    ]


@pytest.mark.parametrize(
    ("lags", "offset_hz"),
    [
        ([], 0),
        (heard(-1500), -1500),
        (heard(-1500, -1500, 9000, -1500, 9000), -1500),
        (heard(*[-1500] * 20, 800, 800, 800), 800),
        (heard(-1500) + heard(400, 400, station="van", first=1), -1500),
        (heard(400, 400, station="van"), 400),
        (heard(-1500) + heard(90, 90, status=Status.WEAK, first=1), -1500),
        (heard(90, status=Status.WEAK) + heard(7000, 7000, status=Status.REJECTED, first=1), 90),
        (heard(-1500) + heard(1e6, 1e6, 1e6, first=1), -1500),
    ],
    ids=["none", "one", "outliers", "retuned", "own receiver", "another's", "weak", "rejected", "another downlink"],
)
def test_the_carrier_is_what_the_last_sound_sessions_heard(lags, offset_hz):
    found = carrier_at("home", lags, (), NOMINAL)
    assert (found.hz - NOMINAL, found.warning) == (offset_hz, "")


def test_a_session_that_the_forecast_set_aside_is_not_believed():
    lags = heard(-1500, 9000, 9000)
    assert carrier_at("home", lags, [lag.label for lag in lags[1:]], NOMINAL).hz == NOMINAL - 1500


def test_without_a_nominal_carrier_two_downlinks_are_not_averaged():
    assert carrier_at("home", heard(0, 0, -290e6, -290e6), (), None).hz in (NOMINAL, NOMINAL - 290e6)
    assert carrier_at("home", [], (), None).hz is None


def test_sessions_of_another_signal_leave_the_nominal_carrier_with_a_warning():
    found = carrier_at("home", heard(5e5, 5e5), (), NOMINAL)
    assert found.hz == NOMINAL
    assert "437.650000 MHz" in found.warning


@pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")
def test_delfi_c3_is_heard_where_its_earlier_sessions_say(data):
    folder, nominal = data / "doppler/delfi-c3_2020-04", 145.870e6
    found = api.lag(folder / "first.tle", sessions=sorted((folder / "data").iterdir())[:30]).query("status == 'ok'")
    offsets = found.carrier_hz.to_numpy() - nominal
    lags = heard(*offsets, nominal=nominal)
    tuned = np.array([carrier_at("home", lags[:n], (), nominal).hz for n in range(1, len(lags))]) - nominal
    assert rms(offsets) == approx(1700, abs=400)
    assert rms(tuned - offsets[1:]) < rms(offsets) / 3
