import os
from datetime import timedelta

import pytest

import world
from lakes import configure
from passtime.errors import PasstimeError
from passtime.lake.dossier import Dossier, with_new_files
from passtime.timescale import DAY


def opened(lake, day=3):
    dossier = Dossier(lake, "sim", world.T0 + day * DAY)
    dossier.inbox.refresh()
    return dossier


def points(dossier):
    return [session.size for session in dossier.sessions]


@pytest.fixture
def session(lake):
    return min((lake.inbox("sim") / "home").iterdir())


def test_only_what_changed_is_read_again(lake, session):
    assert with_new_files(lake) == ["sim"]
    inbox = opened(lake).inbox
    assert inbox.refresh() == with_new_files(lake) == []
    os.utime(session, (1, 1))
    assert [version.path for version in inbox.refresh()] == [f"inbox/sim/home/{session.name}"]


def test_the_same_data_twice_counts_once_and_a_tidied_inbox_loses_nothing(lake, session):
    before = points(opened(lake))
    (lake.inbox("sim") / "copy.csv").write_text(session.read_text().replace(",", ";"))
    assert points(opened(lake)) == before
    session.unlink()
    (lake.inbox("sim") / "copy.csv").unlink()
    assert points(opened(lake)) == before
    configure(lake, f'ignore = ["copy.*", "{session.name}"]')
    assert points(opened(lake)) == before[1:]


@pytest.mark.parametrize("kept", [0, 10, 500, 1013])
def test_a_half_copied_file_does_no_lasting_harm(lake, session, kept):
    whole = session.read_bytes()
    session.write_bytes(whole[:kept])
    assert len(opened(lake).sessions) >= len(world.session_files()) - 1
    session.write_bytes(whole)
    after = opened(lake)
    assert after.sessions[0].size == whole.count(b"\n") - 1
    assert after.notices == []


def test_a_file_that_is_overwritten_daily_keeps_its_history(lake):
    opened(lake)
    (lake.inbox("sim") / "first.tle").write_text(world.tle(epoch=world.EPOCH + timedelta(days=2)))
    assert [opened(lake, day).orbit.epoch - world.T0 for day in (1, 3)] == [0, 2 * DAY]


def test_a_pinned_orbit_stays_the_plan(lake):
    (lake.inbox("sim") / "second.tle").write_text(world.tle(epoch=world.EPOCH + timedelta(days=2)))
    configure(lake, 'orbit = "first.tle"')
    assert opened(lake).orbit.epoch == world.T0


def test_a_catalogue_needs_the_number(lake):
    (lake.inbox("sim") / "first.tle").write_text(world.tle(number=5, name="A") + world.tle())
    with pytest.raises(PasstimeError, match="catalogue_number"):
        _ = opened(lake).orbit
    configure(lake, "catalogue_number = 90001")
    assert opened(lake).orbit.name == "SIM-1"
