"""The forecast from files, as a user asks for it."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import element_sets
import world
from passtime import api
from passtime.arrays import nearest
from passtime.forecast.forecast_passes import forecast_passes
from passtime.formats.orbits.tle import write_tle
from passtime.ingest.arguments import Arguments
from passtime.measurements.network import Network
from passtime.pipeline.method import forecast_satellite
from passtime.pipeline.on_files import replay_history
from passtime.pipeline.runners import MemoryRunner
from passtime.timescale import DAY

pytestmark = pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")


@pytest.fixture
def files(lake):
    inbox = lake.inbox("sim")
    return {
        "orbit": inbox / "first.tle",
        "sessions": inbox / "home",
        "station": world.PLACE,
        "indices": lake.root / "inbox/indices",
    }


def errors(table, event="culmination_utc", column=1):
    found, real = world.seconds(table[event]), world.true_passes()[:, column]
    return found - real[nearest(real, found)]


@pytest.mark.parametrize("method", ["bayes", "ballistic", "indices"])
def test_the_next_days_events_are_corrected(files, method):
    table = api.forecast(**files, as_of=world.at(3), days=1, method=method)
    assert len(table) == sum((world.true_passes()[:, 1] // DAY) == 3)
    assert np.abs(errors(table, "planned_culmination_utc")).min() > 2
    assert np.abs(errors(table)).max() < 0.6
    assert (np.abs(errors(table)) < 1.96 * table.sigma_s).all()
    assert (np.abs(errors(table, "aos_utc", 0)) < 1.96 * table.aos_sigma_s).all()
    moved = world.seconds(table.culmination_utc) - world.seconds(table.planned_culmination_utc)
    assert table.correction_s.to_numpy() == approx(moved, abs=0.002)


def test_a_tle_with_no_drag_term_works(files):
    files["orbit"].write_text(world.tle(0))
    table = api.forecast(**files, as_of=world.at(3), days=1)
    assert np.abs(errors(table)).max() < 0.1 * np.abs(table.correction_s).min()


@pytest.mark.parametrize("method", ["bayes", "ballistic", "indices"])
def test_changing_anything_after_as_of_changes_nothing(files, method):
    rise, top, _ = next(found for found in world.true_passes() if found[0] > 2 * DAY and found[2] - found[0] > 200)
    as_of = world.stamp(top)  # in the middle of a session
    before = api.forecast(**files, as_of=as_of, days=2, method=method)

    for path in files["sessions"].iterdir():
        table = pd.read_csv(path)
        table["frequency_hz"] += (table.time_utc > world.stamp(rise)) * np.linspace(0, 500, len(table))
        table.to_csv(path, index=False)
    indices = pd.read_csv(world.INDICES, index_col="date")
    indices.loc[indices.index > as_of[:10]] = [300, *[8] * 8]
    indices.loc[as_of[:10], f"kp{int(as_of[11:13]) // 3 + 1}" :] = 9
    indices.to_csv(files["indices"] / "indices.csv")
    (files["indices"] / "outlook.txt").write_text(
        ":Product: 27-day\n:Issued: 2024 Apr 11 0000 UTC\n"
        + "".join(f"{day:%Y %b %d} 290 99 8\n" for day in pd.date_range("2024-04-11", periods=27))
    )
    files["orbit"].write_text(world.tle() + world.tle(0.01, epoch=world.EPOCH + timedelta(seconds=top + 60)))

    pd.testing.assert_frame_equal(api.forecast(**files, as_of=as_of, days=2, method=method), before, check_exact=True)
    assert not api.forecast(**files, as_of=world.at(2.9), days=2, method=method).equals(before)


def test_replay_gives_one_forecast_ten_minutes_after_each_session(files):
    ends = api.lag(**files).end_utc
    assert list(api.forecast(**files, days=1, replay=True).as_of_utc.unique()) == list(ends + timedelta(minutes=10))


def test_a_new_plan_keeps_the_drag_that_earlier_sessions_showed(files):
    files["orbit"].write_text(world.true_elements(2.9))
    informed, blind = (api.forecast(**files | more, as_of=world.at(3), days=3) for more in ({}, {"sessions": None}))
    assert np.abs(informed.correction_s[0]) < 0.3
    assert informed.sigma_s.iloc[-1] < 0.8 * blind.sigma_s.iloc[-1]


def test_stale_inputs_and_passes_at_risk_are_on_the_forecast_itself(files, lake):
    assert api.forecast(**files, as_of=world.at(3)).warning.eq("").all()
    late = api.forecast(**files | {"indices": None}, as_of=world.at(12), days=1).warning[0]
    assert all(words in late for words in ("orbit is stale", "new orbit is due", "No usable session", "assumed"))
    lake.config_path.write_text(lake.config_path.read_text().replace("height_m", "beam_width_deg = 1\nheight_m"))
    table = api.forecast(**files | {"station": None}, stations=lake.config_path, as_of=world.at(3))
    assert table.warning.str.contains("At risk").tolist() == (1.96 * table.sigma_s > table.tolerance_s).tolist()
    assert 0 < table.warning.str.contains("At risk").sum() < len(table)


def test_a_pass_that_only_the_correction_raises_has_no_planned_aos(files):
    corrected = api.forecast(**files, as_of=world.at(3), days=3)
    planned = api.passes(files["orbit"], station=world.PLACE, start=world.at(3), days=3).set_index("revolution")
    gain = corrected.peak_deg - planned.peak_deg[corrected.revolution].to_numpy()
    raised = corrected.loc[gain.idxmax()]
    mask_deg = raised.peak_deg - gain.max() / 4
    run = MemoryRunner()
    made = forecast_satellite(run, Arguments(**files).read(run.store, world.at(3)))
    masked = Network({"home": replace(world.STATION, mask_deg=mask_deg)})
    evidence = made.measured.trajectory, made.solution, made.measured.lags, made.weather
    found = forecast_passes.function(*evidence, masked, stations=(), days=7, notices=()).passes
    (row,) = found[found.revolution == raised.revolution].itertuples()
    assert row.planned_aos_utc is pd.NaT
    assert abs(row.planned_culmination_utc - raised.planned_culmination_utc) <= timedelta(milliseconds=1)


def test_a_backtest_sets_every_method_beside_the_baselines(files):
    table = (
        replay_history(Arguments(**files), world.at(3), 1.5, "newton")[0].query("lead == '1 day'").set_index("method")
    )
    assert list(table.index) == ["no correction", "hold", "quadratic", "indices", "ballistic", "bayes"]
    assert table.rms_s["bayes"] < table.rms_s["hold"] < table.rms_s["no correction"]
    assert table.inside_95["bayes"] > 0.8


def test_a_backtest_runs_on_a_tle_history_alone(files, cli, tmp_path):
    sets = element_sets.flown(lambda *_: 10.0, 4.1, first_day=-4, bstar=lambda _: world.BSTAR / 3)
    history = "".join(map(write_tle, element_sets.published(sets, until=4, every_days=1)))
    files["orbit"].write_text(history)
    done = cli(
        "backtest",
        "--orbit",
        files["orbit"],
        "--indices",
        world.INDICES,
        "--days",
        "6",
        "--plot",
        tmp_path / "a.png",
        "--format",
        "csv",
    )
    table = done.table.query("lead == '1 day'").set_index("method")
    assert table.rms_s["bayes"] < table.rms_s["no correction"] / 4  # which is the newest TLE
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_real_storm_of_may_2024_is_no_manoeuvre(data):
    case = data / "cases/precise/swarm-a-2024-05-04"
    table = api.forecast(
        case / "orbit.opm",
        sessions=case / "doppler.csv",
        station=world.PLACE,
        indices=data / "indices/SW-All.csv",
        ballistic_m2_kg=json.loads((case / "case.json").read_text())["ballistic_m2_kg"],
        days=0.6,
        replay=True,
    )
    assert table.as_of_utc.max() > pd.Timestamp("2024-05-11T06:00Z")
    assert not table.warning.str.contains("manoeuvre").any()
