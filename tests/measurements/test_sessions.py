from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import world
from passtime.errors import InputError
from passtime.measurements.attribution import at_stations, require_target
from passtime.measurements.sessions import split_sessions
from passtime.measurements.tracks import Kind, Track

STATIONS = {"home": world.STATION}
TIMES = np.concatenate([start + np.arange(0.0, 400, 10) for start in (0, 6000, 40_000)])
WHOLE = Track(file="a", kind=Kind.RANGE, times=TIMES, values=TIMES + 1, lines=np.arange(len(TIMES)), station="home")


def contents(tracks, as_of=np.inf):
    return [[track.values.tolist() for track in s.tracks] for s in split_sessions(tracks, STATIONS, as_of)]


@given(st.permutations(range(len(TIMES))), st.integers(1, len(TIMES) - 1), st.integers(0, 40))
def test_order_splitting_and_repeats_make_no_difference(order, cut, overlap):
    shuffled = WHOLE[np.array(order)]
    assert contents([shuffled[: cut + overlap], replace(shuffled[cut:], file="b")]) == contents([WHOLE])
    assert len(contents([WHOLE])) == 3


def test_a_later_file_corrects_an_earlier_one():
    corrected = replace(WHOLE[:40], file="b", values=np.full(40, 7.0))
    assert contents([WHOLE, corrected]) == [[[7.0] * 40], *contents([WHOLE])[1:]]


def test_a_session_is_known_from_its_last_measurement():
    assert [len(contents([WHOLE], as_of)) for as_of in (6389, 6390)] == [1, 2]


def test_a_station_is_found_by_alias_then_folder_and_an_unknown_one_is_named():
    stations = STATIONS | {"away": replace(world.STATION, name="away", aliases=("4171",))}
    assert at_stations([replace(WHOLE, station="4171")], stations, "home")[0][0].station == "away"
    assert at_stations([replace(WHOLE, station="")], stations, "HOME")[0][0].station == "home"
    assert '"9999" is unknown' in str(at_stations([replace(WHOLE, station="9999")], stations)[1][0])


@pytest.mark.parametrize("target", ["25544", "1998-067A", "ISS"])
def test_measurements_of_another_object_are_refused(target):
    orbit = world.read(world.tle()).orbits[0]
    for own in ("90001", "2024-001A", "sim 1", "SAT"):
        require_target(replace(WHOLE, target=own), orbit)
    with pytest.raises(InputError, match="of another object"):
        require_target(replace(WHOLE, target=target), orbit)
