"""The CCSDS Tracking Data Message: range, Doppler, received frequency, azimuth and elevation."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from passtime.arrays import Floats
from passtime.errors import quote
from passtime.formats.ccsds import Entry, Fields, entries, read_time, segments
from passtime.formats.text import Text
from passtime.orbit.earth import LIGHT_M_S
from passtime.tracking.tracks import Kind, Link, Track

_DATA = re.compile(r"RANGE|ANGLE_[12]|DOPPLER_(INSTANTANEOUS|INTEGRATED)|(RECEIVE|TRANSMIT)_FREQ(_RATE)?(_\d)?")


def read_tdm(text: Text) -> list[Track]:
    tracks = [track for part in segments(entries(text))[1] for track in _segment(text, part)]
    if not tracks:
        raise text.error(None, "the TDM holds no range, Doppler, received frequency, azimuth or elevation.")
    return tracks


def _segment(text: Text, segment: Sequence[Entry]) -> list[Track]:
    fields = Fields(text, segment[0].line, (entry for entry in segment if not _DATA.fullmatch(entry.key)))
    data = _observations(text, segment, fields.scale())
    wanted = [name for name in data if not name.startswith("TRANSMIT")]
    if not wanted:
        return []
    path = re.findall(r"\d", fields.word("PATH", "" if "PATH_1" in fields else "2,1"))
    if len(path) != 2 and not (len(path) == 3 and path[0] == path[2]):
        raise fields.error("PATH", "only one-way and two-way paths are read. This one needs a third party's position.")
    two_way, station, satellite = len(path) == 3, path[-1], path[-2]
    tag = fields.word("TIMETAG_REF", "RECEIVE").upper()
    link = Link(two_way=two_way, time_tag="transmit" if tag == "TRANSMIT" else "receive")

    tracks = []
    for name in wanted:
        lines, times, values = data[name].T
        kind, scale, correction = _meaning(fields, name, two_way)
        if fields.word("CORRECTIONS_APPLIED", "YES").upper() == "NO":
            values = values + fields.number(correction, 0.0)
        own = link
        if kind == Kind.RANGE and np.abs(values).max() <= fields.number("RANGE_MODULUS", 0.0) < 3e6 / scale:
            raise fields.error("RANGE_MODULUS", "the range is ambiguous: it is only known modulo RANGE_MODULUS.")
        if kind == Kind.FREQUENCY:
            values = values + fields.number("FREQ_OFFSET", 0.0)
            own = replace(link, carrier_hz=_carrier(fields, data, path[0], two_way))
        if kind.use == "doppler" and name != "DOPPLER_INSTANTANEOUS":
            count = fields.number("INTEGRATION_INTERVAL", 0.0)
            if not 0 <= count <= 600:
                raise fields.error("INTEGRATION_INTERVAL", "INTEGRATION_INTERVAL must be from 0 to 600 s.")
            side = {"START": 0.5, "END": -0.5}.get(fields.word("INTEGRATION_REF", "MIDDLE").upper(), 0.0)
            times, own = times + side * count, replace(own, count_s=count)
        tracks.append(
            Track(
                file=text.name,
                kind=kind,
                times=times,
                values=values * scale,
                lines=lines.astype(int),
                station=fields.word(f"PARTICIPANT_{station}"),
                target=fields.word(f"PARTICIPANT_{satellite}", ""),
                link=own,
            )
        )
    return tracks


def _observations(text: Text, segment: Sequence[Entry], scale: str) -> dict[str, Floats]:
    """For each keyword, rows of line, time and value."""
    found, epoch = defaultdict(list), None
    for entry in segment:
        if entry.key == "EPOCH":  # XML gives the time in an element of its own
            epoch = entry.value
        elif _DATA.fullmatch(entry.key):
            words = entry.value.split() if epoch is None else [epoch, entry.value]
            if len(words) != 2:
                raise text.error(entry.line, f"{entry.key} needs a time and a value. Was the file cut short?")
            time = read_time(text, entry.line, words[0], scale)
            found[entry.key].append((entry.line, time, text.number(entry.line, words[1], entry.key)))
    return {name: np.array(rows) for name, rows in found.items()}


def _meaning(fields: Fields, name: str, two_way: bool) -> tuple[Kind, float, str]:
    """The quantity, the factor to our unit, and the keyword of its correction."""
    if name == "RANGE":
        unit = fields.word("RANGE_UNITS", "km").lower()
        if unit == "ru":
            cause = (
                "the range is in range units (RU), whose length depends on the ranging system, which the file lacks."
            )
            raise fields.error("RANGE_UNITS", f"{cause} Give it in km or s.")
        if unit not in ("km", "s"):
            raise fields.error("RANGE_UNITS", f"the range unit {quote(unit)} is unknown. Use km or s.")
        return Kind.RANGE, 1e3 if unit == "km" else LIGHT_M_S, "CORRECTION_RANGE"
    if name.startswith("ANGLE"):
        if (system := fields.word("ANGLE_TYPE").upper()) != "AZEL":
            raise fields.error("ANGLE_TYPE", f"angles of the type {quote(system)} are not read. Give them as AZEL.")
        return Kind.AZIMUTH if name == "ANGLE_1" else Kind.ELEVATION, 1.0, f"CORRECTION_{name}"
    if name.startswith("DOPPLER"):
        return Kind.RANGE_RATE, 1e3, "CORRECTION_DOPPLER"
    return Kind.FREQUENCY, 1.0, "CORRECTION_RECEIVE"


def _carrier(fields: Fields, data: dict[str, Floats], sender: str, two_way: bool) -> float | None:
    sent, ramp = data.get(f"TRANSMIT_FREQ_{sender}"), data.get(f"TRANSMIT_FREQ_RATE_{sender}")
    for rows in (sent[np.abs(sent[:, 2] - sent[0, 2]) > 0] if sent is not None else None, ramp):
        if rows is not None and rows[:, 2].any():
            cause = (
                "the transmitted frequency changes within the segment. Give range rate, or a segment for each value."
            )
            raise fields.text.error(int(rows[0, 0]), cause)
    if sent is None or (two_way and "TURNAROUND_NUMERATOR" not in fields):
        return None
    ratio = fields.number("TURNAROUND_NUMERATOR", 1.0) / (fields.number("TURNAROUND_DENOMINATOR", 1.0) or 1.0)
    return float(sent[0, 2] * (ratio if two_way else 1.0))
