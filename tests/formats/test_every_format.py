import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from skyfield.framelib import itrs

import world
from passtime import api
from passtime.errors import InputError
from passtime.formats import detect
from passtime.formats.text import decode, load
from passtime.ingest.loose import read_ground
from passtime.timescale import DAY, HOUR, to_posix
from world import T0

MIDNIGHT = to_posix(T0)


@pytest.mark.parametrize("name", samples.ORBITS)
def test_each_orbit_format_puts_the_satellite_where_skyfield_has_it(name):
    elapsed = 0.0 if "opm" in name else 3333.0
    path = world.plan_of(samples.ORBITS[name], ballistic=0.01).cover(T0 + elapsed, T0 + elapsed)
    theirs = samples.ON_PLAN.satellite.at(samples.ON_PLAN.time(elapsed)).frame_xyz(itrs).m
    assert path.position(np.array([T0 + elapsed]))[0] == approx(theirs, abs=20, rel=0)  # polar motion


@pytest.mark.parametrize("name", samples.SESSIONS)
def test_each_session_format_gives_the_lag(name, tmp_path):
    (tmp_path / "orbit").write_text(world.tle())
    (tmp_path / "session").write_text(samples.SESSIONS[name])
    found = api.lag(tmp_path / "orbit", sessions=tmp_path / "session", station=world.PLACE)
    assert found.status.tolist() == ["ok"]
    assert found.lag_s[0] == approx(2.5, abs=0.01 if "angles" in name else 0.003)


def test_a_doptrack_recording_finds_its_metadata_and_its_station(tmp_path):
    for name, text in (
        ("data/a.csv", samples.DOPTRACK),
        ("metadata/a.yml", samples.DOPTRACK_METADATA),
        ("tle", world.tle()),
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert api.lag(tmp_path / "tle", sessions=tmp_path / "data").lag_s.tolist() == approx([2.5], abs=0.003)
    (tmp_path / "metadata/a.yml").unlink()
    with pytest.raises(InputError, match=r"a\.csv:1: .*\.yml"):
        api.lag(tmp_path / "tle", sessions=tmp_path / "data")


def test_station_lists_give_positions(tmp_path):
    (tmp_path / "sites.txt").write_text("# No ID Lat Lon Elev Observer\n0000 XX -34.7207 138.6928 80 Somewhere\n")
    estimates = (("STAX", 6378137.0), ("STAY", 0.0), ("STAZ", 0.0), ("VELX", 1.0))
    rows = "".join(f" 1 {name} 7110 A 1 14:099:00000 m 2 {value} 0.001\n" for name, value in estimates)
    (tmp_path / "sinex").write_text(f"%=SNX 2.02\n+SOLUTION/ESTIMATE\n{rows}-SOLUTION/ESTIMATE\n")
    assert read_ground(None, tmp_path / "sites.txt", T0, every_site=True).stations["0000"].route.latitude_deg == [
        -34.7207
    ]
    assert read_ground(None, tmp_path / "sinex", T0, every_site=True).stations["7110"].route.height_m == approx(
        [10], abs=0.01
    )


@pytest.mark.parametrize("name", samples.OBSERVED)
def test_each_index_feed_gives_the_observed_values_and_no_others(name):
    found = world.read(samples.OBSERVED[name]).indices
    first = found[found.start == MIDNIGHT]
    assert len(first)
    assert first.value == approx(np.where(first.is_flux, 125, 7 / 3))
    assert (found.start < MIDNIGHT + DAY).all()
    assert (found.value >= 0).all()


@pytest.mark.parametrize("name", samples.FORECASTS)
def test_each_published_forecast_keeps_its_time_of_issue(name):
    found = world.read(samples.FORECASTS[name]).indices
    coming = found[found.start >= MIDNIGHT + 2 * DAY]
    assert set(coming.issued) == {MIDNIGHT + 6 * HOUR}
    assert coming.value == approx(np.where(coming.is_flux, 210, 5), abs=0.01)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("opm", "GCRF", "LVLH", r':5: the frame "LVLH" is unknown'),
        ("opm", "= TAI", "= MET", r':6: the time scale "MET" is unknown'),
        ("opm", "EARTH", "MOON", r":4: this is not a low orbit"),
        ("omm", "REV_AT_EPOCH = 1000", "REV_AT_EPOCH = many", r":\d+: REV_AT_EPOCH should be a number"),
        ("omm", "= SGP4", "= DSST", r':\d+: the elements are for "DSST"'),
        ("sp3", "GPS", "XYZ", r':2: the time scale "XYZ" is unknown'),
        ("tdm two-way", "= km", "= RU", r":\d+: the range is in range units"),
        ("tdm two-way", "1,2,1", "1,2,3", r":6: only one-way and two-way"),
        ("tdm xml angles", "AZEL", "XSYE", r':\d+: angles of the type "XSYE"'),
        (
            "opm xml",
            "<opm>",
            '<!DOCTYPE opm [<!ENTITY a "aaaa"><!ENTITY b SYSTEM "b.txt">]><opm>',
            ":2: XML with a DOCTYPE",
        ),
        ("celestrak csv", "OBS\n", "0BS\n", r":2: F10.7_DATA_TYPE should be"),
        ("gfz", " 126.0 1", "", r":2: the row is incomplete"),
        ("27-day", ":Issued:", ":Made:", r":2: a forecast needs its :Issued: line"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(name, old, new, message):
    with pytest.raises(InputError, match=r"file\.txt" + message):
        world.read(samples.ALL[name].replace(old, new))


edits = st.tuples(
    st.floats(0, 1),
    st.sampled_from([0, 1, 3, 10, 10**6]),
    st.one_of(
        st.binary(max_size=3), st.sampled_from([b"\n", b"-", b'"', b"nan", b"1e999", b"99999999999", b"null", b"[]"])
    ),
)


@pytest.mark.parametrize("name", samples.ALL)
@settings(max_examples=settings.default.max_examples // 2)
@given(st.lists(edits, min_size=1, max_size=3))
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused_but_never_crashes_the_reader(name, changes):
    data = samples.ALL[name].encode()
    for place, length, inserted in changes:
        at = int(place**2 * len(data))
        data = data[:at] + inserted + data[at + length :]
    try:
        times = [track.times for track in detect.read(decode(data, "damaged")).tracks or ()]
    except InputError as error:
        times = []
        assert str(error).startswith("damaged")  # noqa: PT017 - either outcome is allowed
    assert all(np.isfinite(each).all() for each in times)


def test_every_public_sample_is_read_or_refused_for_a_true_reason(data):
    reasons = (
        "not a low orbit|checksum|range units|angles of the type|two-way|minutes pass|at least 4 positions|SGP4|one-way"
    )
    read = 0
    for path in [*(data / "formats").glob("*/*"), *(data / "indices").iterdir()]:
        if path.suffix != ".md":
            try:
                read += bool(detect.read(load(path)).format)
            except InputError as error:
                assert any(reason in error.cause for reason in reasons.split("|")), str(error)  # noqa: PT017
    assert read > 50


def test_real_feeds_agree_with_each_other(data):
    def observed(name):
        found = detect.read(load(data / "indices" / name)).indices.known_at(np.inf)
        return dict(zip(zip(found.is_flux, found.start, strict=True), found.value, strict=True))

    history = observed("SW-All.csv")
    for name in ("Kp_ap_Ap_SN_F107_since_2024.txt", "SW-Last5Years.txt", "fluxtable.txt", "daily-solar-indices.txt"):
        apart = [abs(value - history[key]) for key, value in observed(name).items() if key in history]
        assert len(apart) > 20
        assert np.quantile(apart, 0.9) <= 0.5, name


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("omm", "= 1000\n", "= 1000.000\n"),
        ("omm csv", ",1000,", ',"1,000",'),
        ("omm csv", ",90001,", ",90 001,"),
        ("omm csv", ",90001,", ",90001.0,"),
    ],
)
def test_an_omms_counts_survive_a_fraction_or_a_spreadsheets_grouping(name, old, new):
    assert old in samples.ORBITS[name]
    (orbit,) = world.read(samples.ORBITS[name].replace(old, new)).orbits
    assert (orbit.catalogue_number, orbit.revolution) == (90001, 1000)
