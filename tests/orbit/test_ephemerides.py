"""Ephemerides with segments, uneven steps and frozen frames, against a flight that Orekit or Skyfield made."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import samples
from pytest import approx

import world
from ephemerides import flight, oem
from passtime import api
from passtime.arrays import norm
from passtime.errors import InputError
from passtime.formats.orbits.opm import AXES
from passtime.orbit.orbit_tables import orbit_columns, orbits_from
from passtime.orbit.segments import velocities_of
from passtime.timescale import HOUR, iso
from world import T0

FAULTS = Path(__file__).parents[1] / "faults/plans"
JOIN = T0 + HOUR + 20
EVERY_7_S = np.arange(T0, T0 + 2 * HOUR, 7.0)


@cache
def path():
    return flight(end=T0 + 3 * HOUR)


def orbit_of(text):
    return world.read(text).orbits[0]


def late(lag_s, start, end, step=60.0):
    times = np.append(np.arange(start, end - 1e-6, step), end)
    return times, *path().state(times, lag_s)


def miss_m(text, truth, times=EVERY_7_S):
    return norm(orbit_of(text).on_grid().position(times) - truth).max()


@pytest.mark.parametrize(
    "name", [*FAULTS.glob("oem-segments/*.oem"), *FAULTS.glob("frame-epoch/*.oem")], ids=lambda p: p.stem
)
@pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")
def test_a_pass_gives_its_lag_across_a_join_and_in_a_frozen_frame(name):
    found = api.lag(name, sessions=FAULTS / "oem-segments/doppler.csv", station=(52.8344, 6.3785, 10))
    assert found.lag_s.tolist() == approx([2.0], abs=0.003)
    assert found.rejected.tolist() == [0]


@pytest.mark.parametrize("name", ["mod-of-2000", "tod-of-2026-01-01"])
def test_a_state_vector_in_a_frozen_frame_is_where_it_is_in_eme2000(name):
    lines = (FAULTS / f"frame-epoch/{name}.oem").read_text().splitlines()
    time, *state = lines[-1].split()
    keys = [line for line in lines if line.startswith(("REF_FRAME", "TIME_SYSTEM"))]
    keys += [f"{key} = {value}" for key, value in zip(("EPOCH", *AXES), (time, *state), strict=True)]
    expected = orbit_of((FAULTS / "frame-epoch/eme2000.oem").read_text()).position_m[-1]
    assert orbit_of("\n".join(["CCSDS_OPM_VERS = 2.0", *keys])).position_m == approx(expected, abs=1, rel=0)


@pytest.mark.parametrize(
    ("first_ends", "second_starts", "useable"),
    [(0, 0, None), (-1, 0, None), (-60, 0, None), (600, 0, None), (610, -610, "START"), (610, -610, "STOP")],
    ids=["one time", "1 s apart", "a step apart", "overlapping", "useable from", "useable until"],
)
@pytest.mark.parametrize("order", [1, -1], ids=["in order", "reversed"])
def test_each_segment_holds_up_to_its_join(first_ends, second_starts, useable, order):
    key = f"USEABLE_{useable}_TIME = {iso(JOIN)[:-1]}"
    first = (*late(0, T0, JOIN + first_ends), key * (useable == "STOP"))
    second = (*late(0.3, JOIN + second_starts, T0 + 2 * HOUR), key * (useable == "START"))
    truth = path().state(EVERY_7_S, 0.3 * (EVERY_7_S >= JOIN))[0]
    assert miss_m(oem(*[first, second][::order]), truth) < 1  # of a jump of 2,300 m


def test_a_segment_of_two_states_is_followed():
    parts = late(0, T0, JOIN), late(0.1, JOIN, JOIN + 50), late(0.2, JOIN + 50, T0 + 2 * HOUR)
    truth = path().state(EVERY_7_S, 0.1 * np.searchsorted([JOIN, JOIN + 50], EVERY_7_S, side="right"))[0]
    assert miss_m(oem(*parts), truth) < 1


def test_segments_that_agree_are_the_same_plan_as_one():
    times = T0 + 60.0 * np.arange(100)
    whole, first, second = ((each, *path().state(each)) for each in (times, times[:50], times[49:]))
    assert orbit_of(oem(first, second)).fingerprint == orbit_of(oem(whole)).fingerprint


def test_a_join_survives_being_stored():
    orbit = orbit_of(oem(late(0, T0, JOIN), late(0.3, JOIN, T0 + 2 * HOUR)))
    (stored,) = orbits_from(orbit_columns([orbit]))
    assert [jump.time for jump in stored.on_grid().jumps] == [JOIN]


def test_a_segment_of_another_orbit_is_refused():
    with pytest.raises(InputError, match=r"starts 4\d\d km from the one before"):
        orbit_of(oem(late(0, T0, JOIN), late(60, JOIN, T0 + 2 * HOUR)))


UNEVEN = T0 + np.unique([*range(0, 7500, 240), *range(3660, 4380, 2), 4378.2])


def test_short_steps_among_long_ones_cost_under_a_metre():
    assert miss_m(oem((UNEVEN, *path().state(UNEVEN))), path().position(EVERY_7_S)) < 1


def test_positions_alone_give_velocities_at_uneven_steps():
    position, velocity = path().state(UNEVEN)
    assert velocities_of(UNEVEN, position.round(3))[3:-3] == approx(velocity[3:-3], abs=0.02, rel=0)


@pytest.mark.parametrize("segments", [1, 2])
def test_an_impulse_at_a_time_given_twice_stays_sharp(segments):
    at, times = T0 + HOUR, T0 + 60.0 * np.arange(121)
    coasting, pushed = path().between(T0 + 1, at)[:61], flight((at, 5.0), end=T0 + 3 * HOUR)
    after = replace(pushed[60:121], velocity_m_s=pushed.velocity_m_s[60:121].copy())
    after.velocity_m_s[0] = pushed[60:].state(times[60:61])[1][0]
    parts = [(each.times, each.position_m, each.velocity_m_s) for each in (coasting, after)]
    text = oem(*parts) if segments == 2 else oem(tuple(map(np.concatenate, zip(*parts, strict=True))))
    truth = np.where((at > EVERY_7_S)[:, None], path().position(EVERY_7_S), pushed[60:].position(EVERY_7_S))
    assert miss_m(text, truth) < 0.5


def test_velocities_that_do_not_fit_the_positions_are_left_out_with_a_remark():
    position, velocity = path().state(UNEVEN)
    text = oem((UNEVEN, position, 1.05 * velocity))
    assert "do not fit the positions" in orbit_of(text).remarks[0]
    inner = EVERY_7_S[100:-100]
    assert miss_m(text, path().position(inner), inner) < 2


def test_an_sp3_with_no_time_system_says_so():
    text = samples.ORBITS["sp3"]
    assert orbit_of(text).remarks == ()
    assert "time system is undefined" in orbit_of(text.replace("GPS", "ccc")).remarks[0]
    assert orbit_of(text.replace("GPS", "ccc").replace("#cP", "#aP")).remarks == ()
    with pytest.raises(InputError, match=r":2: the time system is undefined\..* columns 10 to 12"):
        orbit_of(text.replace("GPS", "   "))
