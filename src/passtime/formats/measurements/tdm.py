"""The CCSDS Tracking Data Message: range, Doppler, received frequency, azimuth and elevation."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from passtime.arrays import Floats
from passtime.errors import InputError, quote
from passtime.formats.ccsds import Entry, Fields, entries, read_time, segments
from passtime.formats.contents import Contents
from passtime.formats.text import Text
from passtime.measurements.tracks import Kind, Link, Track
from passtime.orbit.earth import LIGHT_M_S

_DATA = re.compile(r"RANGE|ANGLE_[12]|DOPPLER_(INSTANTANEOUS|INTEGRATED)|(RECEIVE|TRANSMIT)_FREQ(_RATE)?(_\d)?")
_UNREAD = re.compile(r"DOR|VLBI_DELAY|DOPPLER_COUNT|(RECEIVE|TRANSMIT)_PHASE_CT_\d|CLOCK_(BIAS|DRIFT)")


def read_tdm(text: Text) -> Contents:
    """What cannot be used is left out with a remark, unless nothing else is there."""
    tracks, faults = list[Track](), list[tuple[str, InputError]]()
    for segment in segments(entries(text))[1]:
        fields = Fields(text, segment[0].line, (entry for entry in segment if not _DATA.fullmatch(entry.key)))
        try:
            scale = fields.scale()
        except InputError as error:
            faults.append(("a segment", error))
            continue
        data = _observations(text, segment, scale)
        for name in (name for name in data if not name.startswith("TRANSMIT")):
            try:
                tracks.append(_track(fields, data, name))
            except InputError as error:
                faults.append(("ANGLE" if name.startswith("ANGLE") else name, error))
        if others := [entry for entry in segment if _UNREAD.fullmatch(entry.key)]:
            text.remark(others[0].line, f"{', '.join(sorted({entry.key for entry in others}))} is not used.")
    if faults and not tracks:
        raise faults[0][1]
    if not tracks:
        raise text.error(None, "the TDM holds no range, Doppler, received frequency, azimuth or elevation.")
    for name, fault in faults:
        text.remark(fault.line, f"{name} is skipped: {fault.cause}")
    return Contents(format="TDM", tracks=tracks)


def _track(fields: Fields, data: dict[str, Floats], name: str) -> Track:
    path = re.findall(r"\d", fields.word("PATH", "" if "PATH_1" in fields else "2,1"))
    if len(path) != 2 and not (len(path) == 3 and path[0] == path[2]):
        raise fields.error("PATH", "only one-way and two-way paths are read. This one needs a third party's position.")
    two_way, station, satellite = len(path) == 3, path[-1], path[-2]
    tag = fields.word("TIMETAG_REF", "RECEIVE").upper()
    link = Link(two_way=two_way, time_tag="transmit" if tag == "TRANSMIT" else "receive")

    lines, times, values = data[name].T
    kind, scale, correction = _meaning(fields, name, two_way)
    if fields.word("CORRECTIONS_APPLIED", "YES").upper() == "NO":
        values = values + fields.number(correction, 0.0)
    if kind == Kind.RANGE and np.abs(values).max() <= fields.number("RANGE_MODULUS", 0.0) < 3e6 / scale:
        raise fields.error("RANGE_MODULUS", "the range is ambiguous: it is only known modulo RANGE_MODULUS.")
    if kind == Kind.FREQUENCY:
        values = values + fields.number("FREQ_OFFSET", 0.0)
        link = replace(link, carrier_hz=_carrier(fields, data, path[0], two_way))
    if kind.use == "doppler" and name != "DOPPLER_INSTANTANEOUS":
        times, link = _centred(fields, name, times, link)
    return Track(
        file=fields.text.name,
        kind=kind,
        times=times,
        values=values * scale,
        lines=lines.astype(int),
        station=fields.word(f"PARTICIPANT_{station}"),
        target=fields.word(f"PARTICIPANT_{satellite}", ""),
        link=link,
        time_scale=fields.scale(),
    )


def _centred(fields: Fields, name: str, times: Floats, link: Link) -> tuple[Floats, Link]:
    """Move each time tag to the middle of its integration interval."""
    count = fields.number("INTEGRATION_INTERVAL", 0.0)
    if not 0 <= count <= 600:
        raise fields.error("INTEGRATION_INTERVAL", "INTEGRATION_INTERVAL must be from 0 to 600 s.")
    side = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}.get(fields.word("INTEGRATION_REF", "").upper())
    if side is None and count:
        cause = f"INTEGRATION_REF is not START, MIDDLE or END. MIDDLE is assumed, so lags may be {count / 2:g} s off."
        fields.text.remark(fields.entries["INTEGRATION_INTERVAL"].line, cause)
        link = replace(link, time_sigma_s=count / 2)
    elif name == "DOPPLER_INTEGRATED" and "INTEGRATION_INTERVAL" not in fields and side != 0:
        fields.text.remark(
            fields.line, "INTEGRATION_INTERVAL is missing, so each count is taken as centred on its tag."
        )
    return times + (side or 0.0) * count, replace(link, count_s=count)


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
    """The downlink's frequency before any Doppler shift, if the segment gives it."""
    cause = "the transmitted frequency changes within the segment. Give range rate, or a segment for each value."
    sent, ramp = data.get(f"TRANSMIT_FREQ_{sender}"), data.get(f"TRANSMIT_FREQ_RATE_{sender}")
    if sent is not None and (changes := sent[sent[:, 2] != sent[0, 2]])[:, 2].any():
        raise fields.text.error(int(changes[0, 0]), cause)
    if ramp is not None and ramp[:, 2].any():
        raise fields.text.error(int(ramp[0, 0]), cause)
    if sent is None or (two_way and "TURNAROUND_NUMERATOR" not in fields):
        return None
    ratio = fields.number("TURNAROUND_NUMERATOR", 1.0) / (fields.number("TURNAROUND_DENOMINATOR", 1.0) or 1.0)
    return float(sent[0, 2] * (ratio if two_way else 1.0))
