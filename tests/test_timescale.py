from datetime import UTC, datetime

import erfa
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from passtime.formats.times import parse_time
from passtime.timescale import POSIX_OF_2000, from_datetime, iso, whole_ms

moments = st.datetimes(datetime(1973, 1, 1), datetime(2026, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001


@given(moments)
def test_tai_minus_utc_is_erfas(moment):
    offset = from_datetime(moment) - (moment.timestamp() - POSIX_OF_2000)
    assert offset == approx(erfa.dat(moment.year, moment.month, moment.day, 0.5), abs=1e-5)


@given(moments)
def test_a_printed_time_reads_back_as_itself(moment):
    time = whole_ms(from_datetime(moment))
    assert parse_time(iso(time)) == approx(time, abs=1e-6)


def test_the_last_minute_of_2016_had_61_seconds():
    assert parse_time("2017-01-01T00:00:00Z") - parse_time("2016-12-31T23:59:00Z") == 61
    assert parse_time("2017-01-01T00:00:00Z") - parse_time("2016-12-31T23:59:60.5Z") == 0.5


def test_other_scales_keep_their_published_offsets():
    utc = parse_time("2024-01-01T00:00:00")
    ahead = {scale: utc - parse_time("2024-01-01T00:00:00", scale=scale) for scale in ("GPS", "TAI", "TT")}
    assert ahead == approx({"GPS": 18, "TAI": 37, "TT": 69.184})
