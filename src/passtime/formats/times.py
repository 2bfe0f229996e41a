"""Dates and times as people write them.

pandas reads the spellings. This module adds what pandas lacks: the leap second, the day of the year that CCSDS allows,
and the refusal of a date that is incomplete or could mean two days.
"""

import calendar
import re
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from typing import Literal

from passtime.errors import PasstimeError, quote
from passtime.timescale import DAY, Instant, from_scale, whole_ms

Order = Literal["day-first", "month-first"]

YEARS = range(1957, 2200)
SERIAL_OF_1970 = 25569  # as spreadsheets count days
_LONGEST = 80  # characters
_UNIX = re.compile(r"[12]\d{9}([.,]\d+)?", re.ASCII)
_ISO_DAY = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])-\d\d", re.ASCII)
_DAY_OF_YEAR = re.compile(r"(\d{4})\W?(\d{3})", re.ASCII)
_YEAR_LAST = re.compile(r"\s*(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)\b", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_ORDINAL_ENDING = re.compile(r"(?<=\d)(st|nd|rd|th)\b", re.IGNORECASE)
_MONTH = f"({'|'.join(calendar.month_abbr[1:])})[a-z]*"
_WHOLE_DATE = re.compile(rf"\d{{8}}|\d{{1,4}} (\d\d?|{_MONTH}) \d{{1,4}}|{_MONTH} \d\d? \d{{1,4}}", re.I | re.ASCII)
_CLOCK = re.compile(
    r"""
    (?: (?<=\d) \ ?[T_]\ ?                               # after the T of ISO 8601, or a file name's underscore
      | (?<=^\d{8}) | (?<=\S{6}\d)\ +                    # after a date that has no spaces
      | [\s,]+ (?= \d\d?: | \d\d?\.?\d\d\.?\d\d ) )      # after any other, where it cannot be the year
    (?P<hour>\d\d?) (?P<colon>[:.]?) (?P<minute>\d\d) (?: (?P=colon) (?P<second> ([0-5]\d|60) ([.,]\d+)? ) )?
    \s* (?P<half>[AP]\.?M\.?)? \s* (?P<utc>UTC?|GMT|Z)? \s* (?P<offset> [-+−] (\d\d?(:\d\d)? | \d{4}) )? $
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def parse_time(
    word: str, *, scale: str = "UTC", order: Order | None = None, need_zone: bool = False, need_seconds: bool = False
) -> Instant:
    """Read a date and time. Raises ValueError with a sentence for the user.

    The seconds are added to the start of their minute, so that 23:59:60 is the leap second. It also means that pandas
    reads each day and each minute of a long file only once.
    """
    word = word.strip()
    if len(word) > _LONGEST:
        raise _unreadable(word)
    if _UNIX.fullmatch(word):
        return float(from_scale(float(word.replace(",", ".")), "UTC"))
    clock = _CLOCK.search(word)
    if clock is None:
        day = _day(word, order)
        if need_seconds:
            raise ValueError(f"{quote(word)} has no time of day.")
        return _instant(day * DAY, scale)

    day = _day(word[: clock.start()], order)
    zone = clock["offset"] or ("Z" if clock["utc"] else "")  # pandas would take GMT+3 for three hours behind GMT
    try:
        minute_s = _seconds_from_midnight(f"{clock['hour']}:{clock['minute']} {clock['half'] or ''} {zone}")
    except ValueError:
        raise ValueError(f"{quote(word)} is not a time of day.") from None
    if need_seconds and clock["second"] is None:
        raise ValueError(
            f"{quote(word)} has no seconds. A spreadsheet may have dropped them: format the column as text."
        )
    if need_zone and not zone:
        raise ValueError(f"{quote(word)} has no zone. Add Z or an offset, or end the column's name in _utc.")
    return _instant(day * DAY + minute_s, scale) + float((clock["second"] or "0").replace(",", "."))


def read_moment(given: str | datetime, option: str) -> Instant:
    """The time that an option names, to the millisecond. With no zone it is UTC."""
    try:
        return whole_ms(parse_time(given.isoformat() if isinstance(given, datetime) else str(given)))
    except ValueError as error:
        raise PasstimeError(f"{option}: {error}") from None


def parse_day(word: str, order: Order | None = None) -> int:
    """Days since 1970 of a date, with or without the midnight that a spreadsheet adds. It may be as early as 1900."""
    word = word.strip()
    if _ISO_DAY.fullmatch(word):  # a history of indices has 25,000 of them
        return day_number(int(word[:4]), int(word[5:7]), int(word[8:]))
    if re.fullmatch(r"[2-5]\d{4}", word, re.ASCII):
        return int(word) - SERIAL_OF_1970
    return _day(re.sub(r"[T ]+0?0:00(:00(\.0+)?)?Z?$", "", word), order, range(1900, YEARS.stop))


def day_number(year: int, month: int, day: int) -> int:
    """Days since 1970. Raises ValueError for a day that does not exist."""
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        raise ValueError(f"there is no day {day} of month {month} in {year}.") from None


def full_year(year: int) -> int:
    """A year of two digits is one of the hundred from 1957, as in a TLE."""
    if year > 99:
        return year
    return year + (1900 if year >= 57 else 2000)


def order_shown_by(words: Iterable[str]) -> Order | None:
    """Whether a column's dates put the day or the month first, if one of them settles it."""
    for word in words:
        if (match := _YEAR_LAST.match(word)) and max(int(match[1]), int(match[2])) > 12:
            return "day-first" if int(match[1]) > 12 else "month-first"
    return None


@lru_cache(maxsize=256)
def _instant(reading: float, scale: str) -> Instant:
    return float(from_scale(reading, scale))


@lru_cache(maxsize=2048)
def _seconds_from_midnight(clock: str) -> float:
    """A time of day such as `5:30 PM +03:00`, at Greenwich."""
    from pandas import Timestamp

    return float(Timestamp(f"1970-01-01 {clock.lower().replace('−', '-')}").timestamp())


@lru_cache(maxsize=1024)
def _day(word: str, order: Order | None, years: range = YEARS) -> int:
    """Days since 1970."""
    from pandas import Timestamp  # slow to import, and most configurations hold no date

    bare = _ORDINAL_ENDING.sub("", _WEEKDAY.sub("", word))
    if match := _DAY_OF_YEAR.fullmatch(bare):
        year, ordinal = int(match[1]), int(match[2])
        if year not in years or not 1 <= ordinal <= 365 + calendar.isleap(year):
            raise _unreadable(word)
        return day_number(year, 1, 1) + ordinal - 1
    parts = re.findall(r"[0-9]+|[^\W\d_]+|[^\w\s,./-]", bare)
    if not _WHOLE_DATE.fullmatch(" ".join(parts)):  # pandas would make up the day of "May 2024", or all of "10:15"
        raise _unreadable(word)
    if all(part.isdecimal() for part in parts) and len(parts[0]) < 4:
        parts = _year_first(word, *map(int, parts), order=order)
    try:
        midnight = Timestamp(" ".join(parts))
    except (ValueError, OverflowError) as error:
        raise _unreadable(word, error.__cause__) from None
    if midnight.year not in years:
        raise _unreadable(word)
    return day_number(midnight.year, midnight.month, midnight.day)


def _year_first(word: str, first: int, second: int, year: int, *, order: Order | None) -> list[str]:
    """The year, month and day of a date such as 03/04/2024, if it can mean only one day."""
    if year < 100 and "-" in word:
        raise ValueError(f"{quote(word)} could start with the year or end with it. Write the year in full.")
    if "." in word or first > 12 or first == second or 0 in (first, second):
        order = "day-first"  # dots put the day first in every country that uses them
    elif second > 12:
        order = "month-first"
    elif order is None:
        either = f"{first} {calendar.month_name[second]} or {second} {calendar.month_name[first]}"
        mended = f"{full_year(year)}-{second:02}-{first:02}"
        raise ValueError(f"{quote(word)} could be {either}. Write the year first, as {mended}.")
    day, month = (first, second) if order == "day-first" else (second, first)
    return [str(full_year(year)), str(month), str(day)]


def _unreadable(word: str, reason: BaseException | None = None) -> ValueError:
    because = f": {reason}" if reason else ""
    return ValueError(f"{quote(word)} is not a date and time{because}. Write it as 2024-05-10T17:30:00Z.")
