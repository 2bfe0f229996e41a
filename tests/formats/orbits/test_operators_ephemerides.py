"""Modified ITC, OCM, STK and SP3 files of one simulated satellite, whose passes are known."""

import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import world
from passtime.errors import InputError
from passtime.formats import detect
from passtime.orbit.frames import from_earth_fixed
from passtime.timescale import iso

FILES = Path(__file__).parent / "files"
PATHS = {path.name: path for path in sorted(FILES.glob("*/*")) if path.name != "truth.csv"}
TEXTS = {name: path.read_text() for name, path in PATHS.items()}
ITC = "MEME_90011_TEST-1_1000904_Operational_1396692300_UNCLASSIFIED.txt"
OCM, STK, SP3 = "relative.ocm", "j2000.e", "orbit.sp3"


def orbit_of(content, name="file.txt"):
    (orbit,) = world.read(content, name).orbits
    return orbit


def edited(name, old, new):
    content, count = re.subn(old, new, TEXTS[name], flags=re.MULTILINE)
    assert count
    return content


TRUE = orbit_of(TEXTS["fixed.e"])


def assert_true(orbit):
    assert orbit.times == approx(TRUE.times, abs=1e-5, rel=0)
    assert orbit.position_m == approx(TRUE.position_m, abs=20, rel=0)  # polar motion
    assert orbit.velocity_m_s == approx(TRUE.velocity_m_s, abs=0.05, rel=0)


def states_in(frame, metres=1e3):
    states = np.hstack(from_earth_fixed(frame, TRUE.times, TRUE.position_m, TRUE.velocity_m_s)) / metres
    return [" ".join(f"{value:.9f}" for value in state) for state in states]


def stk(keywords, rows):
    head = "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 9 Apr 2024 09:04:42.0"
    return "\n".join([head, keywords, "EphemerisTimePosVel", *rows, "END Ephemeris"])


def ocm(*blocks):
    head = TEXTS[OCM].partition("TRAJ_START")[0]
    return head + "".join("\n".join(["TRAJ_START", keywords, *rows, "TRAJ_STOP\n"]) for keywords, rows in blocks)


def timed(states):
    return [f"{60 * index} {state}" for index, state in enumerate(states)]


@pytest.mark.parametrize("name", PATHS)
def test_the_passes_are_the_true_ones(cli, name):
    days = "0.125" if name == SP3 else "0.04"
    done = cli("passes", "--orbit", str(PATHS[name]), "--station", "47.2,8.9,400", "--days", days, "--format", "csv")
    truth = pd.read_csv(PATHS[name].with_name("truth.csv"))
    assert len(done.table) == (2 if name == SP3 else 1)  # the truth has the pass after midnight
    for column in ("aos_utc", "culmination_utc", "los_utc"):
        error = pd.Timestamp(done.table[column].iloc[-1]) - pd.Timestamp(truth[column][0])
        assert abs(error.total_seconds()) < 0.05
    assert not orbit_of(TEXTS[name], name).remarks


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (ITC, r"^\d\.\d+e.*\n", ""),
        (ITC, r"^(created|ephemeris_).*", "Any text"),
        (OCM, r"^(TRAJ_TYPE|TRAJ_UNITS|TIME_SYSTEM|CENTER_NAME|TRAJ_REF_FRAME).*\n", ""),
        (OCM, r"^60\.0", "2024-100T09:05:42"),
        (OCM, r"UTC\n(.*)09:04:42", r"TAI\n\g<1>09:05:19"),
        (OCM, r"\Z", "MAN_START\nMAN_ID = 1\n100.0 1 2 3\nMAN_STOP\n"),
        (STK, r"[A-Za-z]{3,}", lambda word: word[0].upper()),
        (STK, r"J2000", "ICRF  # a comment"),
        (STK, r"^END", "CovarianceTimePos\n0 1 0 0 1 0 1\nEND"),
        (STK, r"(PosVel|^\d.*)$", lambda row: "PosVelAcc" if row[0] == "PosVel" else f"{row[0]} 0 0 0"),
        (STK, r"(?<=Pos)Vel$|( \S+e\S+){3}$", ""),
        (OCM, r"(?<=CARTP)V$|(,km/s){3}|( \S+\d){3}$", ""),
    ],
)
def test_other_spellings_give_the_same_orbit(name, old, new):
    assert_true(orbit_of(edited(name, old, new), name))


@pytest.mark.parametrize(("word", "frame"), [("MEME", "EME2000"), ("TEME", "TEME"), ("ITRF", "ITRF")])
def test_an_itc_files_name_gives_its_frame_and_object(word, frame):
    stamps = re.findall(r"^\d{13}\.\d+", TEXTS[ITC], re.MULTILINE)
    rows = [f"{stamp} {state}" for stamp, state in zip(stamps, states_in(frame), strict=True)]
    orbit = orbit_of("\n".join(["a", "b", "c", "UVW", *rows]), "inbox/sat/" + ITC.replace("MEME", word))
    assert_true(orbit)
    assert (orbit.catalogue_number, orbit.name, orbit.remarks) == (90011, "TEST-1", ())


def test_a_packed_itc_file_keeps_its_name():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr(ITC, TEXTS[ITC])
    for data, name in ((archive.getvalue(), "plan.zip"), (gzip.compress(TEXTS[ITC].encode()), f"{ITC}.gz")):
        (orbit,) = detect.read_file(data, name).orbits
        assert (orbit.catalogue_number, orbit.remarks) == (90011, ())


def test_an_itc_file_with_no_frame_warns_and_with_an_unknown_one_is_refused():
    orbit = orbit_of(TEXTS[ITC], "plan.txt")
    assert_true(orbit)
    assert "EME2000 is taken" in orbit.remarks[0]
    with pytest.raises(InputError, match='the frame "B1950"'):
        orbit_of(TEXTS[ITC], ITC.replace("MEME", "B1950"))


@pytest.mark.parametrize(("word", "frame"), [("TrueOfDate", "TOD"), ("MeanOfDate", "MOD"), ("TEMEOfDate", "TEME")])
def test_stks_frames_of_date(word, frame):
    assert_true(orbit_of(stk(f"CoordinateSystem {word}", timed(states_in(frame, 1)))))


def test_a_frame_that_is_frozen_at_j2000_is_eme2000():
    frozen = "MeanOfEpoch\nCoordinateSystemEpoch 1 Jan 2000 11:58:55.816"
    assert_true(orbit_of(edited(STK, "J2000", frozen)))
    assert_true(orbit_of(edited(OCM, "EME2000", "MOD_EARTH\nTRAJ_FRAME_EPOCH = 2000-01-01T11:58:55.816")))


@pytest.mark.parametrize(("word", "form"), [("UTCG", "%d %b %Y %H:%M:%S.%f"), ("ISO-YMD", "%Y-%m-%dT%H:%M:%S.%f")])
def test_stks_dated_rows(word, form):
    stamps = [pd.Timestamp(iso(time)).strftime(form) for time in TRUE.times]
    rows = [f"{stamp} {state}" for stamp, state in zip(stamps, states_in("ITRF", 1), strict=True)]
    assert_true(orbit_of(stk(f"CoordinateSystem Fixed\nTimeFormat {word}", rows)))


def test_stks_segments_keep_both_sides_of_a_jump():
    rows = timed(states_in("ITRF", 1))
    later = [f"{time} {float(x) + 900} {rest}" for time, x, rest in (row.split(" ", 2) for row in rows[30:])]
    keywords = "CoordinateSystem Fixed\nBEGIN SegmentBoundaryTimes\n0\n1800\n3600\nEND SegmentBoundaryTimes"
    orbit = orbit_of(stk(keywords, rows[:31] + later))
    assert orbit.position_m[31] - orbit.position_m[30] == approx([900, 0, 0], abs=0.01)
    assert not orbit.remarks


def test_each_trajectory_of_an_ocm_has_its_own_frame_and_units():
    first = ("TRAJ_REF_FRAME = TEME\nTRAJ_UNITS = [m, m, m, m/s, m/s, m/s]", timed(states_in("TEME", 1))[:31])
    orbit = orbit_of(ocm(first, ("", timed(states_in("GCRF"))[30:])))
    assert orbit.position_m == approx(TRUE.position_m, abs=0.01, rel=0)
    assert (orbit.catalogue_number, orbit.name) == (90011, "TEST")


def test_an_ocm_that_gives_a_span_twice_uses_the_last_and_warns():
    rows = timed(states_in("GCRF"))
    orbit = orbit_of(ocm(("TRAJ_REF_FRAME = TOD", rows), ("", rows)))
    assert_true(orbit)
    assert "used in its place" in orbit.remarks[0]


def test_an_ocm_in_xml():
    rows = "".join(f"<trajLine>{row}</trajLine>\n" for row in timed(states_in("TEME")))
    metadata = "<metadata><EPOCH_TZERO>2024-04-09T09:04:42</EPOCH_TZERO></metadata>"
    keywords = "<TRAJ_REF_FRAME>TEME</TRAJ_REF_FRAME><TRAJ_UNITS>[km,km,km,km/s,km/s,km/s]</TRAJ_UNITS>"
    body = f"<segment>{metadata}<data><traj>{keywords}{rows}</traj></data></segment>"
    assert_true(orbit_of(f"<ocm><body>{body}</body></ocm>"))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (ITC, "^2024100090542", "2024400090542", ":9: .* is not a date"),
        (ITC, "^2024100090542", "202410009054", ":9: a state should begin with a time"),
        (ITC, " 7.2770849152", "", ":9: a state needs a time and 6 numbers"),
        (OCM, "CARTPV", "KEPLERIAN", ':14: elements of the type "KEPLERIAN"'),
        (OCM, "EME2000", "RTN", ':13: the frame "RTN"'),
        (OCM, "EARTH", "MOON", ":12: this is not a low orbit"),
        (OCM, "= UTC", "= SCLK", ':7: the time scale "SCLK"'),
        (OCM, "km/s", "m/s", ":15: the units"),
        (OCM, "TRAJ_BASIS.*", "ORB_AVERAGING = BROUWER", ":11: states averaged"),
        (OCM, "EPOCH_TZERO.*", "", ":4: EPOCH_TZERO is missing"),
        (OCM, "TRAJ_STOP", "", ":10: this trajectory has no TRAJ_STOP"),
        (STK, "J2000", "B1950", ':10: CoordinateSystem is "B1950"'),
        (STK, "CoordinateSystem.*", "", ":1: CoordinateSystem is missing"),
        (STK, "J2000", "TrueOfEpoch", ":1: CoordinateSystemEpoch is missing"),
        (STK, "Earth", "Mars", ":9: this is not a low orbit"),
        (STK, "CentralBody.*", "TimeFormat EpMin", ':9: TimeFormat is "EpMin"'),
        (STK, "CentralBody.*", "DistanceUnit Feet", ':9: DistanceUnit is "Feet"'),
        (STK, "CentralBody.*", "TimeScale TDB", ':9: the keyword "TimeScale"'),
        (STK, "TimePosVel", "LLATimePosVel", ':12: .* "EphemerisLLATimePosVel"'),
        (STK, "END Ephemeris", "", ":74: END Ephemeris is missing"),
        (STK, "Ephemeris$", "Attitude", ":1: this STK file is not an ephemeris"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(name, old, new, message):
    with pytest.raises(InputError, match=re.escape(name) + message):
        orbit_of(edited(name, old, new), name)


@pytest.mark.parametrize(
    ("name", "old", "remark"), [(ITC, r"^2024100100442(.*\n)*", "cut short"), (STK, r"^3\.60+e\+03.*", "declares 61")]
)
def test_missing_states_are_remarked_on(name, old, remark):
    assert remark in orbit_of(edited(name, old, ""), name).remarks[0]


@pytest.mark.parametrize("date", ["4  9 24", "4 10 24"])
@pytest.mark.parametrize("kept", [slice(None), slice(30, None), slice(31)], ids=["within", "first", "last"])
def test_hour_24_is_the_midnight_beside_its_neighbours(date, kept):
    def with_midnight(written):
        head, *epochs = re.split(r"^(?=\* )", edited(SP3, "4 10 24", written), flags=re.MULTILINE)
        return orbit_of(head + "".join(epochs[kept]))

    assert with_midnight(date).times.tolist() == with_midnight("4 10  0").times.tolist()


@pytest.mark.parametrize("name", [ITC, OCM, STK])
@settings(max_examples=settings.default.max_examples // 2)
@given(st.floats(0, 1), st.sampled_from([0, 1, 10, 10**6]), st.sampled_from(["", "\n", "-", " ", "x", "nan", "9" * 11]))
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused_but_never_crashes_the_reader(name, place, length, inserted):
    at = int(place**3 * len(TEXTS[name]))
    try:
        orbit = orbit_of(TEXTS[name][:at] + inserted + TEXTS[name][at + length :], name)
    except InputError as error:
        assert str(error).startswith(name)  # noqa: PT017 - either outcome is allowed
    else:
        assert np.isfinite(orbit.position_m).all()
