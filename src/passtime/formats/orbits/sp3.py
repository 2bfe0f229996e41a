"""SP3 precise orbits. Velocities are ignored, because producers disagree about their unit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from passtime.errors import InputError, quote
from passtime.formats.contents import Contents
from passtime.formats.orbits.tabulated import segment_in, tabulated
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.orbit.forms import Orbit
from passtime.orbit.frames import frame_named
from passtime.timescale import DAY, SCALES, Instant, from_scale

SIGNATURE = re.compile(r"\A\s*#[a-d][PV ]\d{4} [ \d]\d ")
_TERRESTRIAL = re.compile(r"IT[R\d]|IG[SBC]|IER|WGS|SLR|ECE?F|PZ|DPO|JGS|CGS|GTR|$")
_ALIASES = {"GLO": "UTC", "GAL": "GPS", "QZS": "GPS"}
_TAKEN_AS_GPS = (
    "so its times are taken as GPS time. If they are UTC, every pass is early by the leap seconds since 1980."
)


class _Epoch(NamedTuple):
    minute: float  # the clock's reading at the start of the minute, in seconds since 1970
    second: float
    is_hour_24: bool


def read_sp3(text: Text) -> Contents:
    """One orbit for each satellite that is low. If none is, the first one's refusal is raised."""
    scale, frame, epochs = None, "ITRF", list[_Epoch]()
    samples, remarks = defaultdict(list), list[str]()
    for line, content in text.lines():
        if content.startswith("#") and not content.startswith("##"):
            name = content[46:51].strip().upper()
            frame = "ITRF" if _TERRESTRIAL.match(name) else frame_named(name) or ""
            if not frame:
                raise text.error(line, f"the frame {quote(name)} is unknown.")
        elif content.startswith("%c") and scale is None:
            scale = _scale(text, line, content[9:12], remarks)
        elif content.startswith("* "):
            try:
                year, month, day, hour, minute, second = (
                    text.number(line, w, "the epoch") for w in content.split()[1:]
                )
                reading = day_number(int(year), int(month), int(day)) * DAY + hour * 3600 + minute * 60
            except ValueError:
                raise text.error(line, "an epoch needs year, month, day, hour, minute and second.") from None
            epochs.append(_Epoch(reading, second, hour == 24))
        elif content.startswith("P") and epochs:
            if len(content) < 46:
                raise text.error(line, "the position is incomplete. Was the file cut short?")
            place = [text.number(line, content[at : at + 14], "a coordinate") for at in (4, 18, 32)]
            if any(place):  # zeros mark a missing sample
                samples[content[1:4].strip()].append((line, len(epochs) - 1, place))

    if scale is None:
        remarks.append(f"it has no %c line to give its time system, {_TAKEN_AS_GPS}")
    times = _times(epochs, scale or "GPS")
    orbits: list[Orbit] = []
    refusals: list[InputError] = []
    for identifier, found in samples.items():
        segment = segment_in(frame, [[line, times[epoch], *place] for line, epoch, place in found], 1e3)
        try:
            name = identifier if len(samples) > 1 else ""  # a code such as L27 says little unless there is a choice
            orbits.append(tabulated(text, [segment], None, remarks, name=name))
        except InputError as error:
            refusals.append(error)
    if not orbits:
        raise refusals[0] if refusals else text.error(None, "the SP3 file holds no positions.")
    return Contents(format="SP3", orbits=orbits)


def _times(epochs: Sequence[_Epoch], scale: str) -> list[Instant]:
    """Hour 24 is written with the old day's date by some, and the new day's by others. The neighbour shows which."""
    neighbour = next((epoch.minute for epoch in epochs if not epoch.is_hour_24), None)
    times = []
    for minute, second, is_hour_24 in epochs:
        is_new_date = is_hour_24 and neighbour is not None and minute - neighbour > DAY / 2
        neighbour = minute - DAY if is_new_date else minute
        times.append(from_scale(neighbour, scale) + second)
    return times


def _scale(text: Text, line: int, field: str, remarks: list[str]) -> str:
    """Versions a and b are in GPS time by definition, and leave the field as `ccc`."""
    name, where = field.strip().upper(), "columns 10 to 12 of the first %c line"
    if name == "CCC":
        if text.content.lstrip()[1] not in "ab":
            remarks.append(f"its time system is undefined, as {where} hold {quote(field)}, {_TAKEN_AS_GPS}")
        return "GPS"
    if (scale := _ALIASES.get(name, name)) not in SCALES:
        fault = f"the time scale {quote(name)} is unknown" if name.isalpha() else "the time system is undefined"
        raise text.error(line, f"{fault}. Ask the file's maker, and write one of {', '.join(SCALES)} in {where}.")
    return scale
