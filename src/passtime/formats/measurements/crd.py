"""Laser ranges in the Consolidated Ranging Data format, versions 1 and 2: normal points and full rate."""

import re
from dataclasses import dataclass, field

import numpy as np

from passtime.choices import TimeTag
from passtime.formats.contents import Contents
from passtime.formats.labels import catalogue_number
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.measurements.tracks import Kind, Link, Track
from passtime.orbit.earth import LIGHT_M_S
from passtime.timescale import DAY, from_posix

SIGNATURE = re.compile(r"^H1[ \t]+CRD\s", re.MULTILINE | re.IGNORECASE)
_EVENTS: dict[str, TimeTag] = {"0": "receive", "1": "bounce", "2": "transmit"}
_NOISE = "1"  # a full-rate point's filter flag


@dataclass
class _Pass:
    station: str = ""
    target: str = ""
    midnight: float | None = None  # POSIX
    start_second: float = 0.0
    troposphere_removed: bool = False
    wavelengths: dict[str, float] = field(default_factory=dict)
    pressures: list[float] = field(default_factory=list)
    # For each system configuration and time tag: the line, the second of the day and the time of flight.
    points: dict[tuple[str, TimeTag], list[tuple[int, float, float]]] = field(default_factory=dict)


def read_crd(text: Text) -> Contents:
    passes = [_Pass()]
    for line, content in text.lines():
        words = content.split()
        try:
            if words[0].upper() in ("H1", "H2", "H3", "H4") and passes[-1].points:
                passes.append(_Pass(passes[-1].station, passes[-1].target, wavelengths=dict(passes[-1].wavelengths)))
            _read_record(text, line, words, passes[-1])
        except (ValueError, IndexError, OverflowError):
            raise text.error(line, f"the {words[0]} record is incomplete or malformed.") from None
    return Contents(format="CRD", tracks=[track for found in passes for track in _tracks(text, found)])


def _read_record(text: Text, line: int, words: list[str], current: _Pass) -> None:
    match words[0].upper():
        case "H2":  # a station's name may be blank, or hold spaces; its pad number has four digits
            current.station = next((word for word in words[1:] if re.fullmatch(r"\d{4}", word)), words[1])
        case "H3":
            current.target = str(catalogue_number(words[4]) or words[1])
        case "H4":
            year, month, day, hour, minute, second = map(int, words[2:8])
            current.midnight = day_number(year, month, day) * DAY
            current.start_second = hour * 3600 + minute * 60 + second
            current.troposphere_removed = words[15] == "1"
            if words[20] not in ("2", "4"):
                raise text.error(line, "these are not two-way ranges, and a one-way range needs the clocks' offset.")
        case "C0":
            current.wavelengths[words[3]] = float(np.clip(text.number(line, words[2], "the wavelength"), 300, 2000))
        case "20":
            if words[2].lower() != "na" and 400 < (pressure := text.number(line, words[2], "the pressure")) < 1100:
                current.pressures.append(pressure)
        case "10" | "11" if not (words[0] == "10" and words[5] == _NOISE):
            if current.midnight is None:
                raise text.error(line, "a range comes before the H4 record that dates it.")
            if words[4] not in _EVENTS:
                raise text.error(line, f"epoch event {words[4]} is a one-way range, which needs the clocks' offset.")
            tagged, flight = text.number(line, words[1], "the time"), text.number(line, words[2], "the time of flight")
            if not 0 <= tagged < 2 * DAY:
                raise text.error(line, f"{tagged:g} is not a second of the day.")
            current.points.setdefault((words[3], _EVENTS[words[4]]), []).append((line, tagged, flight))


def _tracks(text: Text, found: _Pass) -> list[Track]:
    tracks = []
    for (system, tag), points in found.points.items():
        lines, seconds, flight = np.array(points).T
        is_next_day = seconds < found.start_second - DAY / 2  # the seconds start again at midnight
        link = Link(
            two_way=True,
            time_tag=tag,
            refraction="none" if found.troposphere_removed else "optical",
            wavelength_nm=found.wavelengths.get(system, 532.0),
            pressure_hpa=float(np.median(found.pressures)) if found.pressures else None,
        )
        tracks.append(
            Track(
                file=text.name,
                kind=Kind.RANGE,
                times=from_posix((found.midnight or 0) + np.where(is_next_day, DAY, 0.0)) + seconds,
                values=flight * LIGHT_M_S / 2,
                lines=lines.astype(int),
                station=found.station,
                target=found.target,
                link=link,
            )
        )
    return tracks
