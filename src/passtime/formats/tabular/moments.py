"""When each row of a table was: from one column or several, as text or as a count of days or seconds."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats
from passtime.errors import quote
from passtime.formats.tabular.columns import DATE_PARTS, DATES, names_its_scale
from passtime.formats.tabular.numbers import decimal_mark, tidy
from passtime.formats.tabular.table import Table
from passtime.formats.times import SERIAL_OF_1970, order_shown_by, parse_day, parse_time
from passtime.timescale import DAY, GPS_EPOCH, MJD_OF_1970, from_posix, restated

_NUMBER = re.compile(r"\d{1,20}(\.\d{0,25})?(e[-+]?\d\d?)?", re.ASCII)
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]\.?M\.?)?\s*(Z|UTC?|GMT)?\s*([-+][\d:]+)?", re.I)


class _Count(NamedTuple):
    """A way to give a time as one number, which is known by the range of its values."""

    low: float
    high: float
    unit_s: float
    at_1970: float


_SERIAL = _Count(30_000, 55_000, DAY, SERIAL_OF_1970)  # spreadsheets reach 55,000 in 2050, as the MJD did in 2009
_MJD = _Count(36_000, 120_000, DAY, MJD_OF_1970)
_JD = _Count(2_436_000, 2_520_000, DAY, MJD_OF_1970 + 2_400_000.5)
_UNIX = [_Count(1e9 / unit, 3e9 / unit, unit, 0) for unit in (1, 1e-3, 1e-6, 1e-9)]
_GPS = [_Count(5e8 / unit, 3e9 / unit, unit, -GPS_EPOCH / unit) for unit in (1, 1e-3, 1e-6, 1e-9)]
_COUNTS = {
    "mjd": [_MJD],
    "jd": [_JD],
    "unix_time": _UNIX,
    "time_gps": [_SERIAL, _MJD, _JD, *_GPS],
}


def scale_of(name: str) -> str:
    if "gps" in name:
        return "GPS"
    return "TAI" if name == "time_tai" else "UTC"


def row_times(table: Table, name: str, *, need_seconds: bool = True) -> Floats:
    """`name` is the column of the time, or `second` where each part of it has a column."""
    times = _as_utc(table, name, need_seconds)
    return times if scale_of(name) == "UTC" else restated(times, scale_of(name))


def _as_utc(table: Table, name: str, need_seconds: bool) -> Floats:
    if not len(table):
        return np.empty(0)
    if name == "second":
        return _from_parts(table)
    first, date = table.first(name), next((each for each in DATES if each in table and each != name), None)
    if date and (_TIME_OF_DAY.fullmatch(first) or re.fullmatch(r"0([.,]\d+)?", first)):
        return _with_date(table, date, name, need_seconds)
    if _TIME_OF_DAY.fullmatch(first):
        raise table.error(0, f"{name}: {quote(first)} has no date. Add it, or a column named date.")
    is_number = re.fullmatch(r"[\d.,' ]+(e[-+]?\d+)?", tidy(first))
    if is_number and (times := _counted(table, name, need_seconds)) is not None:
        return times
    return table.times(name, need_seconds=need_seconds)


def _from_parts(table: Table) -> Floats:
    """From the six columns `year` to `second`."""
    words = []
    for year, month, day, hour, minute, second in zip(*map(table.strings, DATE_PARTS), strict=True):
        padded = second if second[1:2].isdigit() else f"0{second}"
        words.append(f"{year}-{month}-{day} {hour}:{minute:0>2}:{padded}")
    table.text.remark(table.header.line, "the date's columns name no zone, and are taken as UTC.")
    return table.each(words, "the date", lambda word: parse_time(word, need_seconds=True))


def _with_date(table: Table, date: str, name: str, need_seconds: bool) -> Floats:
    dates = table.strings(date)
    order, need_zone = order_shown_by(dates), not (names_its_scale(date) or names_its_scale(name))
    days = table.each(dates, date, lambda word: parse_day(word, order)).astype(int).astype("datetime64[D]")
    words = [f"{day} {_clock(word)}" for day, word in zip(days, table.strings(name), strict=True)]
    return table.each(words, name, lambda word: parse_time(word, need_zone=need_zone, need_seconds=need_seconds))


def _clock(word: str) -> str:
    """A spreadsheet saves a time of day as a fraction of the day."""
    if not re.fullmatch(r"0([.,]\d+)?", word, re.ASCII):
        return word
    minutes, seconds = divmod(round(float(word.replace(",", ".")) * DAY, 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _counted(table: Table, name: str, need_seconds: bool) -> Floats | None:
    """None if the first row is in no `_Count`'s range. `Decimal` keeps digits of a Julian date that a float loses."""
    words = _plain_numbers(table.strings(name))
    counts = _COUNTS.get(name, [_SERIAL, _MJD, _JD, *_UNIX])
    start = float(words[0]) if _NUMBER.fullmatch(words[0]) else 0
    if (count := next((each for each in counts if each.low <= start < each.high), None)) is None:
        return None
    low, high, unit, origin = count
    if count is _SERIAL and not names_its_scale(name):
        raise table.error(0, f"{name}: a spreadsheet's date has no zone. End the column's name in _utc.")

    def seconds(word: str) -> float:
        if not _NUMBER.fullmatch(word) or not low <= float(word) < high:
            raise ValueError(f"{quote(word)} is not a time like those above it.")
        return float((Decimal(word) - Decimal(origin)) * Decimal(str(unit)))

    posix = table.each(words, name, seconds)
    step_s = unit * 10.0 ** min(int(Decimal(word).as_tuple().exponent) for word in words)
    if need_seconds and step_s > 1:
        cause = f"{quote(words[0])} gives the time only to {step_s:.3g} s. Save the column with all its digits."
        raise table.error(0, f"{name}: {cause}")
    if unit == DAY and step_s > 0.1:
        table.text.remark(int(table.lines[0]), f"the times are rounded to {step_s:.2g} s. Save more decimals.")
    if count is _MJD and name != "mjd":
        table.text.remark(int(table.lines[0]), f"{name} is taken for a modified Julian date. If it is, name it mjd.")
    return from_posix(np.round(posix, 3) if count is _SERIAL else posix)


def _plain_numbers(words: Sequence[str]) -> list[str]:
    mark = decimal_mark(words) or "."
    return [tidy(word).replace("," if mark == "." else ".", "").replace(",", ".") for word in words]
