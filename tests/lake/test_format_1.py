"""`v1` is a lake as the first release wrote it, of a simulated satellite. It must never be made again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lakes
import world
from passtime.lake.runs import Run
from passtime.lake.store import Lake

FIXTURE = Path(__file__).parent / "v1"


@pytest.fixture
def old(tmp_path):
    return Lake.open(shutil.copytree(FIXTURE, tmp_path / "lake"))


@pytest.mark.parametrize("name", ["sim", "state"])
def test_it_opens_whole(cli, old, name, tmp_path):
    assert cli("check", "--lake", old.root).code == 0
    written = pd.read_parquet(max(FIXTURE.glob(f"tables/forecasts/satellite={name}/*")))
    assert len(written) > 0
    assert lakes.shown(cli, old, name).correction_s.tolist() == approx(written.correction_s.tolist(), abs=1e-6)
    for product in ("oem", "pointing", "report"):
        assert cli("export", product, name, "--lake", old.root, "--out", tmp_path / product).code == 0


def test_a_run_carries_its_history_on(cli, server, old):
    for name, text in world.session_files(3).items():
        if not (path := old.inbox("sim") / "home" / name).exists():
            path.write_text(text)
    assert lakes.run(cli, old, 3, "sim").code == 0
    assert len(Run.history(old, "sim")) == 3
    scores = Run.latest(old, "sim").frame("scores")
    assert 0 < scores.error_s.abs().max() < scores.uncorrected_error_s.abs().min()
