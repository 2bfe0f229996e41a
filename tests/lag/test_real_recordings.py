"""Real measurements, against fits made by other means."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import world
from passtime import api
from passtime.arrays import nearest, rms

pytestmark = pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")


def beside_reference(found, folder):
    reference = pd.read_csv(folder / "reference.csv", dtype={"station": str}).rename(columns={"sigma_s": "theirs"})
    reference["start_utc"] = pd.to_datetime(reference.pass_start).astype(found.start_utc.dtype)
    by = "station" if found.station.nunique() > 1 else None
    found, reference = (table.sort_values("start_utc") for table in (found, reference))
    return pd.merge_asof(found, reference, on="start_utc", by=by, direction="nearest", tolerance=pd.Timedelta("10min"))


def test_delfi_c3s_drifting_oscillator_gives_the_lags_of_later_tles(data):
    folder = data / "doppler/delfi-c3_2020-04"
    found = beside_reference(api.lag(folder / "first.tle", sessions=folder / "data"), folder)
    good = found[found.status == "ok"]
    assert len(good) >= 60
    assert rms((good.lag_s - good.dt_nearest_tle_implies_s).to_numpy()) < 1.2
    junk = found[(found.start_utc - pd.Timestamp("2020-04-01T18:00Z")).abs() < pd.Timedelta("30min")]
    assert junk.status.tolist() in (["weak"], ["rejected"])


def test_starlettes_laser_passes_give_the_time_bias_to_a_fifth_of_a_millisecond(data):
    folder, stations = data / "ranging/starlette_2017-04", next((data / "ranging/stations").glob("SLRF*.snx"))
    found = api.lag(
        folder / "cpf/starlette_cpf_170401_5911.hts",
        sessions=sorted((folder / "data").iterdir())[:3],
        stations=stations,
    )
    apart = beside_reference(found, folder).eval("time_bias_ms / 1000 - dt_s").dropna()
    assert len(apart) > 30
    assert apart.abs().median() < 2e-4


def test_geos_3s_range_and_angles_agree(data):
    folder, site = data / "ranging/geos3_kaena_1995-01", (21.572056, -158.266578, 300.2)
    by_range, by_angles = (
        api.lag(folder / "derived.tle", sessions=folder / "derived_passes.csv", station=site, use=use).lag_s.to_numpy()
        for use in ("range", "angles")
    )
    assert by_range == approx(by_angles, abs=0.05)


@pytest.mark.slow
def test_simulated_doppler_of_a_real_orbit_gives_culminations_and_nodes(data):
    case = data / "cases/precise/swarm-a-2024-05-04"
    found = api.lag(
        case / "orbit.opm", sessions=case / "doppler.csv", station=world.PLACE, indices=data / "indices/SW-All.csv"
    ).query("peak_deg >= 10")
    real = pd.read_csv(case / "truth.csv")
    real = real.iloc[nearest(world.seconds(real.culmination_utc), world.seconds(found.culmination_utc))]
    assert len(found) > 15
    for event, limit in (("culmination_utc", 0.03), ("node_utc", 0.15)):
        assert rms(np.subtract(world.seconds(found[event]), world.seconds(real[event]))) < limit
