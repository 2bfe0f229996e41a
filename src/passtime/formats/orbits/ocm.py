"""The trajectories of a CCSDS Orbit Comprehensive Message. Its other blocks are passed over."""

import re
from collections.abc import Iterator, Sequence

from passtime.errors import quote
from passtime.formats.ccsds import ROW, Entry, Fields, entries, read_time, segments
from passtime.formats.contents import Contents
from passtime.formats.labels import catalogue_number, designator
from passtime.formats.orbits.tabulated import Segment, seconds_after, segment_in, state_numbers, tabulated
from passtime.formats.text import Text
from passtime.orbit.frames import OF_DATE

_NUMBERS_OF_TYPE = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_METRES = {"km": 1e3, "m": 1.0}
_SANA_FRAMES = {"TOD_EARTH": "TOD", "MOD_EARTH": "MOD", "TEMEOFDATE": "TEME", "TEMEOFEPOCH": "TEME"}
_US_CATALOGUE = re.compile(r"SPOC|SATCAT|NORAD|18|SPACE.?TRACK", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d|.*:")


def read_ocm(text: Text) -> Contents:
    top, parts = segments(entries(text))
    if not parts:
        raise text.error(None, "the OCM has no metadata. Was it cut short?")
    if len(parts) > 1:
        raise text.error(parts[1][0].line, "a second OCM begins here. Keep one to a file.")
    header, metadata = Fields(text, 1, top), Fields(text, parts[0][0].line, parts[0])
    trajectories = [_trajectory(text, metadata, block) for block in _blocks(text, parts[0])]
    if not trajectories:
        raise text.error(None, "the OCM has no trajectory: there is no TRAJ_START.")
    _remark_on_alternatives(text, trajectories)
    is_us_number = _US_CATALOGUE.search(metadata.word("CATALOG_NAME", "CSPOC"))
    orbit = tabulated(
        text,
        trajectories,
        header.optional_time("CREATION_DATE", "UTC"),
        name=metadata.word("OBJECT_NAME", ""),
        designator=designator(metadata.word("INTERNATIONAL_DESIGNATOR", "")),
        catalogue_number=catalogue_number(metadata.word("OBJECT_DESIGNATOR", "")) if is_us_number else None,
    )
    return Contents(format="OCM", orbits=[orbit])


def _blocks(text: Text, found: Sequence[Entry]) -> Iterator[list[Entry]]:
    block: list[Entry] = []
    for entry in found:
        if entry.key == "TRAJ_STOP":
            if not block:
                raise text.error(entry.line, "this TRAJ_STOP has no TRAJ_START.")
            yield block
            block = []
        elif block and entry.key == "TRAJ_START":
            break
        elif block or entry.key == "TRAJ_START":
            block.append(entry)
    if block:
        raise text.error(block[0].line, "this trajectory has no TRAJ_STOP. Was the file cut short?")


def _trajectory(text: Text, metadata: Fields, block: Sequence[Entry]) -> Segment:
    fields, scale = Fields(text, block[0].line, block), metadata.scale("UTC")
    fields.require_earth()
    kind = fields.word("TRAJ_TYPE", "CARTPV").upper()
    if kind not in _NUMBERS_OF_TYPE:
        cause = f"elements of the type {quote(kind)} are not read. Use {', '.join(_NUMBERS_OF_TYPE)}."
        raise fields.error("TRAJ_TYPE", cause)
    if (averaging := fields.word("ORB_AVERAGING", "OSCULATING")).upper() != "OSCULATING":
        raise fields.error("ORB_AVERAGING", f"states averaged by {quote(averaging)} are not read. Use OSCULATING.")
    name = fields.word("TRAJ_REF_FRAME", "ICRF").upper()
    frame = fields.known_frame("TRAJ_REF_FRAME", _SANA_FRAMES.get(name, name))

    zero = metadata.time("EPOCH_TZERO", scale)
    frame_epoch = zero if name == "TEMEOFEPOCH" else None
    if "TRAJ_FRAME_EPOCH" in fields and frame in OF_DATE and name != "TEMEOFDATE":
        frame_epoch = fields.time("TRAJ_FRAME_EPOCH", scale)
    rows = []
    for line, key, value, _ in block:
        if key in (ROW, "TRAJLINE") and value:
            when, *words = value.split()
            time = read_time(text, line, when, scale) if _DATE.match(when) else seconds_after(text, line, when, zero)
            rows.append([line, time, *state_numbers(text, line, words, _NUMBERS_OF_TYPE[kind])])
    start, stop = fields.useable_span(scale)
    segment = segment_in(frame, rows, _metres(text, block, kind), frame_epoch)
    return segment._replace(useable_from=start, useable_until=stop)


def _metres(text: Text, block: Sequence[Entry], kind: str) -> float:
    """The metres in the block's unit of length, which its velocities must share."""
    entry = next((each for each in block if each.key == "TRAJ_UNITS" and (each.unit or each.value)), None)
    if entry is None:
        return _METRES["km"]
    given = entry.unit or entry.value
    units = re.findall(r"[^\s,\[\]]+", given.lower())[:6]
    for length, metres in _METRES.items():
        if units == ([length] * 3 + [f"{length}/s"] * 3)[: _NUMBERS_OF_TYPE[kind]]:
            return metres
    raise text.error(entry.line, f"the units {quote(given)} are not read for {kind}. Use km and km/s, or m and m/s.")


def _remark_on_alternatives(text: Text, trajectories: Sequence[Segment]) -> None:
    """An OCM may give one span twice, as for two plans of a burn, and nothing says which is flown."""
    starts = set()
    for each in trajectories:
        if len(each.times):
            start = each.useable_from or each.times.min()
            if start in starts:
                text.remark(int(each.lines[0]), "this trajectory starts with an earlier one, and is used in its place.")
            starts.add(start)
