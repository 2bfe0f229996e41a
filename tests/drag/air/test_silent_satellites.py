"""A lake of three simulated satellites, whose air thickens after one of them was last heard."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import lakes
import world
from passtime.lake import air, commits, pruning, shards
from passtime.lake.workspace import Workspace
from passtime.monitoring import changes
from passtime.pipeline import method
from passtime.pipeline.air import AIR
from passtime.pipeline.forecasts import SOLUTION
from passtime.runs import repair
from passtime.timescale import DAY
from world import T0

REVOLUTIONS = {"a-silent": 15.35, "heard": 15.3, "tracked": 15.4}
SILENT_FROM, NOW = 2.5, 5


def late_s(elapsed):
    """Behind the elements. The drag grows steadily, by about a tenth a day."""
    return -0.12 * max(elapsed / DAY - SILENT_FROM, 0) ** 3


@pytest.fixture(scope="module")
def unrun(tmp_path_factory):
    lake = lakes.make_lake(tmp_path_factory.mktemp("air") / "lake", ["a-silent", "broken", "heard", "tracked"], days=0)
    (lake.inbox("broken") / "first.tle").unlink()
    lakes.configure(lake, "[execution]\nshard_size = 3")
    for name, revolutions in REVOLUTIONS.items():
        (lake.inbox(name) / "first.tle").write_text(elements := world.tle(revolutions=revolutions))
        for rise, top, fall in world.Flight(elements).passes(0, SILENT_FROM if name == "a-silent" else NOW, 15):
            heard = world.Flight(elements, late_s(top)).doppler(rise, fall, step=10)
            heard.to_csv(lake.inbox(name) / f"home/{rise:.0f}.csv", index=False)
    return lake


@pytest.fixture(scope="module")
def flown(unrun, server, tmp_path_factory):
    """The silent one's shard has a failure, and only one of its neighbours."""
    from passtime.cli import main

    lake = copy_of(unrun, tmp_path_factory.mktemp("flown"))
    assert main(["run", "--lake", str(lake.root), "--as-of", world.at(NOW), "--offline"]) == 1
    return lake


def copy_of(lake, folder):
    return lakes.Folder(shutil.copytree(lake.root, folder / "lake"))


def by_hand(lake, day):
    """The silent satellite's steps, without Prefect."""
    shard = lakes.take(lakes.start(lake, day, "a-silent"), last="measure_lags")
    if air.split(shard)[1]:
        shard, _ = shards.advance(air.choose_neighbours(shard), air.solve_the_air)
    return lakes.take(shard, "solve_drag").runs[0]


def error_s(lake):
    first = lake.table("forecasts", "a-silent").iloc[:1]
    return abs(first.lag_s.item() - late_s(world.seconds(first.culmination_utc)[0]))


def test_the_silent_one_waits_for_the_others_and_is_the_better_for_it(flown, unrun, tmp_path):
    assert [flown.table("solutions", name).neighbours.item() for name in REVOLUTIONS] == [2, 0, 0]
    assert flown.latest("a-silent").neighbours == {name: flown.latest(name).run_id for name in ("heard", "tracked")}
    assert by_hand(alone := copy_of(unrun, tmp_path), NOW).neighbours == {}
    assert error_s(flown) < 0.5 * error_s(alone)


def test_a_rerun_uses_what_was_committed_by_its_time_and_nothing_later(flown, tmp_path):
    lake = copy_of(flown, tmp_path)
    assert by_hand(lake, NOW).job.forecast == flown.latest("a-silent").job.forecast
    assert by_hand(lake, NOW - 0.1).neighbours == {}
    assert len(by_hand(lake, NOW + 0.5).neighbours) == 2


@pytest.mark.parametrize(("name", "left"), [("heard", ["tracked"]), ("a-silent", [])])
def test_a_satellite_can_be_kept_out_of_it(flown, tmp_path, name, left):
    lake = copy_of(flown, tmp_path)
    lake.config_path.write_text(lake.config_path.read_text().replace(f'"{name}"]', f'"{name}"]\nshare_air = false'))
    assert list(by_hand(lake, NOW).neighbours) == left


def test_a_neighbour_whose_solution_is_lost_is_named_and_done_without(flown, tmp_path):
    lake = copy_of(flown, tmp_path)
    other = lake.latest("heard")
    (lake.root / f"results/drag/{other.packs[other.job.solution]}.parquet").unlink()
    shard = air.choose_neighbours(lakes.take(lakes.start(lake, NOW, "a-silent"), last="measure_lags"))
    shard, said = shards.advance(shard, air.solve_the_air)
    assert list(shard.runs[0].neighbours) == ["tracked"]
    assert "solution of heard cannot be read" in said[0][1]


def test_the_soundings_outlast_pruning_and_are_rebuilt_from_pruned_neighbours(flown, tmp_path):
    lake = copy_of(flown, tmp_path)
    old = lake.latest("a-silent")
    lakes.day(lake, NOW + 0.5, "heard", "tracked")
    new = by_hand(lake, NOW + 0.5)
    assert pruning.prune(lake.lake, T0 + (NOW + 0.2) * DAY).files
    assert not air.has_solution(Workspace(lake.lake, [heard := commits.latest(lake.lake, "heard", old.as_of)]), heard)
    moves = changes.by_cause(Workspace(lake.lake), old, new).passes
    assert np.abs(moves.by_settings_s).max() == approx(0, abs=2e-3)

    kept = lake.root / f"archive/results/air/{old.packs[old.job.air]}.parquet"
    before = kept.read_bytes()
    kept.write_bytes(b"spoilt")
    assert repair.remake_runs(repair.Survey(lake.lake), "a-silent").owed == set()
    assert kept.read_bytes() == before


def test_the_solution_changes_when_the_stored_soundings_do(flown):
    run = flown.latest("a-silent")
    store = Workspace(flown.lake, [run]).store
    stored = store.ref(AIR, run.job.air).value
    altered = store.give(AIR, {name: replace(each, readings=-each.readings) for name, each in stored.items()})
    solutions = (method.solve_drag(store, run.job.but(air=id)).solution for id in (run.job.air, altered.id))
    thicker, thinner = (store.ref(SOLUTION, id).value.drag_scale for id in solutions)
    assert thicker > 1.05 * thinner
