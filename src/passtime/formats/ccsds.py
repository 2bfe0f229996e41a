"""The syntax that CCSDS messages share. KVN and XML both become one stream of keyword entries."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from passtime import limits
from passtime.errors import InputError, quote
from passtime.formats.contents import UnknownFormatError
from passtime.formats.text import Text, plain_spaces
from passtime.formats.times import parse_time
from passtime.orbit.frames import FRAMES, OF_DATE, frame_named
from passtime.timescale import SCALES, Instant

SEGMENT = "META_START"
ROW = ""  # the key of a line of bare values
ANY_MESSAGE = re.compile(r"^[ \t]*CCSDS_(\w{3})_VERS\s*=", re.MULTILINE | re.IGNORECASE)
_XML_STARTS = {"metadata": SEGMENT, "covarianceMatrix": "COVARIANCE_START", "traj": "TRAJ_START"}
_UNIT = re.compile(r"\[([^\[\]]*)\]$")


class Entry(NamedTuple):
    line: int  # 0 in JSON, whose parser keeps no lines
    key: str
    value: str
    unit: str = ""


def signature(message: str) -> re.Pattern[str]:
    """The first keyword of a type of message, such as `OPM`, or its XML element."""
    return re.compile(rf"^[ \t]*CCSDS_{message}_VERS\s*=|<(?:\w+:)?{message}[\s>]", re.MULTILINE | re.IGNORECASE)


def refuse_message(text: Text) -> NoReturn:
    message = ANY_MESSAGE.findall(plain_spaces(text.content))[0].upper()
    raise UnknownFormatError(text.name, 1, f"a CCSDS {message} is not read. Give an OPM, OMM, OEM, OCM or TDM.")


def entries(text: Text) -> Iterable[Entry]:
    return _xml_entries(text) if text.content.lstrip().startswith("<") else _kvn_entries(text)


def _kvn_entries(text: Text) -> Iterator[Entry]:
    for number, line in text.lines():
        line = line.strip()
        name, equals, value = line.partition("=")
        if line[:7].upper() == "COMMENT":
            yield Entry(number, "COMMENT", line[7:].strip())
        elif equals:
            value = value.strip()
            unit = _UNIT.search(value) if value.endswith("]") and "NAME" not in name.upper() else None
            if unit:
                yield Entry(number, name.strip().upper(), value[: unit.start()].strip(), unit[1])
            else:
                yield Entry(number, name.strip().upper(), value)
        elif line[:1].isalpha():
            yield Entry(number, line.upper(), "")
        elif line and not line.startswith("#"):
            yield Entry(number, ROW, line)


def _xml_entries(text: Text) -> list[Entry]:
    """Leaf elements in order. A document type is refused outright, so no entity is ever expanded or fetched."""
    text.require_size(limits.DOCUMENT_BYTES, "XML")
    parser, found = expat.ParserCreate("utf-8"), list[Entry]()
    blank_lines = text.content[: len(text.content) - len(text.content.lstrip())].count("\n")
    depth, unit, is_leaf, pieces = 0, "", False, list[str]()

    def line() -> int:
        return parser.CurrentLineNumber + blank_lines

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, unit, is_leaf
        depth, unit, is_leaf = depth + 1, attributes.get("units", ""), True
        pieces.clear()
        if depth > limits.NESTING or len(found) > limits.LINES:
            raise text.error(line(), f"it is past the limits of {limits.NESTING} levels and {limits.LINES:,} elements.")
        if marker := _XML_STARTS.get(name.rpartition(":")[2]):
            found.append(Entry(line(), marker, ""))

    def end(name: str) -> None:
        nonlocal depth, is_leaf
        if is_leaf:
            found.append(Entry(line(), name.rpartition(":")[2].upper(), "".join(pieces).strip(), unit))
        if name.rpartition(":")[2] == "traj":
            found.append(Entry(line(), "TRAJ_STOP", ""))
        depth, is_leaf = depth - 1, False

    def refuse(*_: object) -> None:
        raise text.error(line(), "XML with a DOCTYPE or entities is not read. CCSDS messages need neither.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, refuse
    try:
        parser.Parse(text.content.lstrip().encode(), True)
    except expat.ExpatError as error:
        cause = f"the XML is broken or cut short: {expat.ErrorString(error.code)}."
        raise text.error(error.lineno + blank_lines, cause) from None
    return found


class Fields:
    """The keywords of one block, with errors that name the line."""

    def __init__(self, text: Text, line: int | None, found: Iterable[Entry] = ()) -> None:
        self.text, self.line = text, line
        self.entries = {entry.key: entry for entry in found if entry.value}

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def error(self, key: str, cause: str) -> InputError:
        return self.text.error(self.line_of(key), cause)

    def line_of(self, key: str) -> int | None:
        """The block's own line for a keyword that it lacks."""
        if key not in self:
            return self.line
        return self.entries[key].line or None

    def word(self, key: str, default: str | None = None) -> str:
        if key in self:
            return self.entries[key].value
        if default is None:
            raise self.error(key, f"{key} is missing. Was the file cut short?")
        return default

    def number(self, key: str, default: float | None = None, units: dict[str, float] | None = None) -> float:
        """`units` gives each allowed unit's factor. The first is the standard's, and the default."""
        if key not in self and default is not None:
            return default
        value = self.text.number(self.line_of(key), self.word(key), key)
        if not units:
            return value
        unit = self.entries[key].unit.lower().strip() or next(iter(units))
        if unit not in units:
            raise self.error(key, f"{key} is in {quote(unit)}, and should be in {next(iter(units))}.")
        return value * units[unit]

    def time(self, key: str, scale: str) -> Instant:
        return read_time(self.text, self.line_of(key), self.word(key), scale)

    def optional_time(self, key: str, scale: str) -> Instant | None:
        return self.time(key, scale) if key in self else None

    def useable_span(self, scale: str) -> tuple[Instant | None, Instant | None]:
        return self.optional_time("USEABLE_START_TIME", scale), self.optional_time("USEABLE_STOP_TIME", scale)

    def scale(self, default: str | None = None) -> str:
        scale = self.word("TIME_SYSTEM", default).upper()
        if scale not in SCALES:
            raise self.error("TIME_SYSTEM", f"the time scale {quote(scale)} is unknown. Use {', '.join(SCALES)}.")
        return scale

    def frame(self) -> str:
        self.require_earth()
        return self.known_frame("REF_FRAME", self.word("REF_FRAME"))

    def known_frame(self, key: str, name: str) -> str:
        """The frame that `name` stands for. If there is none, the error names the line of `key`."""
        frame = frame_named(name)
        if frame is None:
            raise self.error(key, f"the frame {quote(name)} is unknown. Use {', '.join(FRAMES)}.")
        return frame

    def frame_epoch(self) -> Instant | None:
        """When a frame of date was frozen, if it was. Any other frame has its epoch in its definition."""
        is_frozen = "REF_FRAME_EPOCH" in self and self.frame() in OF_DATE
        return self.time("REF_FRAME_EPOCH", self.scale()) if is_frozen else None

    def require_earth(self) -> None:
        if (centre := self.word("CENTER_NAME", "EARTH")).upper() != "EARTH":
            raise self.error("CENTER_NAME", f"this is not a low orbit of the Earth: its centre is {quote(centre)}.")


def read_time(text: Text, line: int | None, word: str, scale: str) -> Instant:
    try:
        return parse_time(word, scale=scale)
    except ValueError as error:
        raise text.error(line, str(error)) from None


def segments(found: Iterable[Entry]) -> tuple[list[Entry], list[list[Entry]]]:
    """The header, and then each segment."""
    parts: list[list[Entry]] = [[]]
    for entry in found:
        if entry.key == SEGMENT:
            parts.append([])
        parts[-1].append(entry)
    return parts[0], parts[1:]


def one_line(text: str) -> str:
    """A user's text as the value of a keyword."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
