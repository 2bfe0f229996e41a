"""STK's ephemeris file, `.e`. It does not name its satellite."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeVar

from passtime.errors import quote
from passtime.formats.ccsds import Entry, Fields, read_time
from passtime.formats.contents import Contents
from passtime.formats.orbits.tabulated import seconds_after, segment_in, state_numbers, tabulated
from passtime.formats.text import Text
from passtime.timescale import Instant

SIGNATURE = re.compile(r"^[ \t]*(?:stk\.v\.\d|BEGIN[ \t]+Ephemeris[ \t]*$)", re.MULTILINE | re.IGNORECASE)

_NUMBERS_IN_ROW = {"EphemerisTimePos": 3, "EphemerisTimePosVel": 6, "EphemerisTimePosVelAcc": 9}
_METRES = {"Meters": 1.0, "Kilometers": 1e3}
_WORDS_IN_TIME = {"EpSec": 1, "UTCG": 4, "ISO-YMD": 1}
_FRAMES = {
    "Fixed": "ITRF",
    "J2000": "EME2000",
    "ICRF": "GCRF",
    "Inertial": "GCRF",
    "TrueOfDate": "TOD",
    "MeanOfDate": "MOD",
    "TEMEOfDate": "TEME",
    "TrueOfEpoch": "TOD",
    "MeanOfEpoch": "MOD",
    "TEMEOfEpoch": "TEME",
}
_KEYWORDS = {
    name.lower(): name
    for name in (
        "ScenarioEpoch",
        "CentralBody",
        "CoordinateSystem",
        "CoordinateSystemEpoch",
        "DistanceUnit",
        "TimeFormat",
        "NumberOfEphemerisPoints",
    )
}
# These do not change what the states mean. Any other keyword might, and so is refused.
_HARMLESS = re.compile(r"interpolation|.*covariance|stateerrortransition|blockingfactor|computevelocity|messagelevel")
_OTHER_TABLE = re.compile(r"covariancetime\w+|stateerrortransition")

_Row = tuple[int, list[str]]
_T = TypeVar("_T")


@dataclass
class _Sections:
    keywords: list[Entry] = field(default_factory=list)
    states: list[_Row] = field(default_factory=list)
    boundaries: list[_Row] = field(default_factory=list)


def read_stk(text: Text) -> Contents:
    sections = _sections(text)
    fields = Fields(text, 1, sections.keywords)
    if (centre := fields.word("CentralBody", "Earth")).lower() != "earth":
        raise fields.error("CentralBody", f"this is not a low orbit of the Earth: its centre is {quote(centre)}.")
    count = _choice(fields, "the table of states", _NUMBERS_IN_ROW)
    metres = _choice(fields, "DistanceUnit", _METRES, "Meters")
    frame = _choice(fields, "CoordinateSystem", _FRAMES)
    is_frozen = fields.word("CoordinateSystem").lower().endswith("ofepoch")
    frame_epoch = fields.time("CoordinateSystemEpoch", "UTC") if is_frozen else None
    in_time = _choice(fields, "TimeFormat", _WORDS_IN_TIME, "EpSec")
    zero = fields.time("ScenarioEpoch", "UTC") if fields.word("TimeFormat", "EpSec").lower() == "epsec" else None

    def time(line: int, words: list[str]) -> Instant:
        word = " ".join(words[:in_time])
        if zero is None:
            return read_time(text, line, word, "UTC")
        return seconds_after(text, line, word, zero)

    rows = [
        [line, time(line, words), *state_numbers(text, line, words[in_time:], count)] for line, words in sections.states
    ]
    if (declared := fields.number("NumberOfEphemerisPoints", len(rows))) != len(rows):
        cause = f"it declares {declared:,.0f} points and holds {len(rows):,}, which are all used."
        text.remark(fields.line_of("NumberOfEphemerisPoints"), cause)

    # At a boundary, as for a burn, one segment's last row and the next one's first have the same time.
    boundaries = {round(time(line, words), 3) for line, words in sections.boundaries}
    cuts = [at for at in range(1, len(rows)) if rows[at][1] == rows[at - 1][1] and round(rows[at][1], 3) in boundaries]
    parts = [segment_in(frame, rows[start:end], metres, frame_epoch) for start, end in pairwise([0, *cuts, len(rows)])]
    return Contents(format="STK", orbits=[tabulated(text, parts, None)])


def _choice(fields: Fields, key: str, choices: dict[str, _T], default: str | None = None) -> _T:
    word = fields.word(key, default)
    for name, value in choices.items():
        if name.lower() == word.lower():
            return value
    raise fields.error(key, f"{key} is {quote(word)}, which is not read. Use {', '.join(choices)}.")


def _sections(text: Text) -> _Sections:
    """What lies between `BEGIN Ephemeris` and `END Ephemeris`."""
    lines = ((line, words) for line, content in text.lines() if (words := content.partition("#")[0].split()))
    begin = next((line for line, words in lines if " ".join(words).lower() == "begin ephemeris"), None)
    if begin is None:
        raise text.error(1, "this STK file is not an ephemeris: it has no BEGIN Ephemeris.")
    found, line = _Sections(), begin
    table: list[_Row] | None = None  # where the coming rows go
    for line, words in lines:
        key, value = words[0].lower(), " ".join(words[1:])
        if key == "end" and value.lower() == "ephemeris":
            if after := next(lines, None):
                raise text.error(after[0], "there is more after END Ephemeris. Keep one ephemeris to a file.")
            return found
        if key == "begin":
            inner = []
            for row in lines:
                if row[1][0].lower() == "end":
                    break
                inner.append(row)
            if value.lower() == "segmentboundarytimes":
                found.boundaries += inner
        elif not key[0].isalpha():
            if table is None:
                raise text.error(line, "numbers come before the name of their table, such as EphemerisTimePosVel.")
            table.append((line, words))
        elif key.startswith("ephemeris") and not value:
            if found.states:
                raise text.error(line, "a second table of states begins here. Keep one to a file.")
            found.keywords.append(Entry(line, "the table of states", words[0]))
            table = found.states
        elif _OTHER_TABLE.fullmatch(key):
            table = []
        elif key in _KEYWORDS:
            found.keywords.append(Entry(line, _KEYWORDS[key], value))
        elif not _HARMLESS.match(key):
            raise text.error(line, f"the keyword {quote(words[0])} is unknown. Remove it if the states need none.")
    raise text.error(line, "END Ephemeris is missing. Was the file cut short?")
