"""A table as people save it reads like the clean one, or is refused with the ambiguity named."""

import gzip
import re
from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import world
from passtime.errors import InputError
from passtime.formats import detect
from passtime.formats.tabular.numbers import decimal_mark, parse_number
from passtime.formats.tabular.output import to_csv
from passtime.formats.text import decode
from passtime.formats.times import parse_time
from passtime.timescale import from_datetime

CLEAN = """\
time_utc,range_m,station
2024-04-18T10:15:07.250Z,1234567.5,Полтава
2024-04-18T10:15:17.250Z,1200000.25,Полтава
2024-04-18T10:15:27.250Z,1180000.125,Полтава
"""
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "semicolons and decimal commas": EUROPEAN.encode(),
    "thousands": re.sub(r";1(\d{3})(\d{3})", r";1.\1.\2", EUROPEAN).encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1251": EUROPEAN.encode("cp1251"),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles and empty rows": f"Pass log, April\n,,\n\n{HEADER}\n\n{ROWS[0]}\n,,\n{ROWS[1]}\n# gap\n{ROWS[2]}".encode(),
    "headers in words": CLEAN.replace(HEADER, "Time (UTC), Range [m], STATION").encode(),
    "a row of units": CLEAN.replace(HEADER, f"{HEADER}\n(UTC),[m],").encode(),
    "units in the cells": CLEAN.replace(",Полтава", " m,Полтава").encode(),
    "nanoseconds": CLEAN.replace(".250Z", ".250000000+00:00").encode(),
    "unsorted": "\n".join([HEADER, *ROWS[::-1]]).encode(),
    "two files joined": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]).encode(),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).encode(),
    "dotted dates": CLEAN.replace("2024-04-18T", "18.04.2024 ").replace("Z", "").encode(),
    "American dates": CLEAN.replace("2024-04-18T", "4/18/2024 ").replace("Z", " AM").encode(),
    "an offset": CLEAN.replace("T10", "T13").replace("Z", "+03:00").encode(),
}


def rows(data):
    (track,) = detect.read(decode(data, "pass.csv")).tracks
    return track.station, sorted(zip(track.times.round(4), track.values, strict=True))


@pytest.mark.parametrize("how", SAVED)
def test_an_ordinary_file_reads_like_the_clean_one(how):
    first = parse_time("2024-04-18T10:15:07.250Z")
    assert rows(SAVED[how]) == ("Полтава", [(first, 1234567.5), (first + 10, 1200000.25), (first + 20, 1180000.125)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("culmination_utc\n03/04/2024 10:15:07\n", r":2: .*could be 3 April or 4 March"),
        ("culmination_utc\n2024-04-03 10:15\n", r":2: .*has no seconds"),
        ("time,range_m\n2024-04-03 10:15:07,5\n", r":2: .*has no zone"),
        ('time_utc,range_km\n2024-04-03 10:15:07,"1,234"\n', r":2: .*could be 1234 or 1\.234"),
        (CLEAN.replace("1200000.25", "12OOOOO"), r":3: range_m: .*is not a number"),
        (CLEAN.replace("1200000.25", "1200000,25"), r":3: .*decimal commas"),
        (CLEAN.replace("range_m", "range"), r':1: .*Did you mean "range_m"'),
        (CLEAN.replace("04-18T10:15:27", "02-30T10:15:27"), r':4: time_utc: "2024-02-30" .*day .*range'),
        (CLEAN.replace(HEADER, f"{HEADER}\nUTC,km,"), r':2: range_m: "km" is not a number'),
        (CLEAN.replace(",Полтава", " km,Полтава"), r":2: range_m: .*is not a number"),
        ("PK\x03\x04", r": the zip file is damaged"),
        ("", r": the file is empty"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=r"pass\.csv" + message):
        rows(text.encode())


@given(
    st.datetimes(datetime(1972, 1, 2), datetime(2056, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.integers(-24, 28),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S.%f%z", "%d.%m.%Y %H:%M:%S,%f %z", "%b %d, %Y %I:%M:%S.%f %p %z", "%Y-%jT%X.%f%z"]
    ),
)
def test_any_spelling_of_a_time_is_that_time(moment, half_hours, spelling):
    local = moment.astimezone(timezone(timedelta(minutes=30 * half_hours)))
    assert parse_time(local.strftime(spelling)) == approx(from_datetime(moment), abs=1e-5, rel=0)


@given(st.floats(-1e10, 1e10), st.sampled_from([",.", ".,", " ,", "\u00a0,", "'."]))
def test_any_grouping_of_a_number_is_that_number(value, marks):
    word = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(word, decimal_mark([word])) == approx(value, abs=0.006)


def test_kilometres_and_over_the_top_angles_are_converted():
    tracks = world.read("time_utc,range_km,azimuth_deg,elevation_deg\n2024-04-18T10:15:07Z,1200,10,150\n").tracks
    assert [track.values[0] for track in tracks] == [1.2e6, 190, 30]


def test_text_in_a_csv_cannot_become_a_formula():
    written = to_csv(pd.DataFrame({"station": ["=1+1", " @x", "-x", "ok"], "lag_s": -1.5}))
    assert written.splitlines()[1:] == ["'=1+1,-1.5", "' @x,-1.5", "'-x,-1.5", "ok,-1.5"]
