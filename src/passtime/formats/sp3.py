"""SP3 precise orbits. Velocities are ignored, because producers disagree about their unit."""

import re
from collections import defaultdict

import numpy as np

from passtime.errors import InputError, quote
from passtime.formats.tabulated import tabulated
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.orbit.frames import frame_named, to_earth_fixed
from passtime.orbit.sources import Orbit
from passtime.timescale import DAY, SCALES, from_scale

SIGNATURE = re.compile(r"\s*#[a-d][PV ]\d{4} [ \d]\d ")
_TERRESTRIAL = re.compile(r"IT[R\d]|IG[SBC]|IER|WGS|SLR|ECE?F|PZ|DPO|JGS|CGS|GTR|$")


def read_sp3(text: Text) -> list[Orbit]:
    """One orbit for each satellite that is low. If none is, the first one's refusal is raised."""
    scale, frame, time = None, "ITRF", None
    samples = defaultdict(list)
    for line, content in text.lines():
        if content[:1] == "#" and content[1:2] != "#":
            name = content[46:51].strip().upper()
            frame = "ITRF" if _TERRESTRIAL.match(name) else frame_named(name) or ""
            if not frame:
                raise text.error(line, f"the frame {quote(name)} is unknown.")
        elif content.startswith("%c") and scale is None:
            scale = {"CCC": "GPS", "GLO": "UTC"}.get(content[9:12].upper(), content[9:12].upper())
            if scale not in SCALES:
                raise text.error(line, f"the time scale {quote(scale)} is unknown. Use {', '.join(SCALES)}.")
        elif content.startswith("* "):
            try:
                year, month, day, hour, minute, second = (
                    text.number(line, w, "the epoch") for w in content.split()[1:]
                )
                reading = day_number(int(year), int(month), int(day)) * DAY + hour * 3600 + minute * 60
            except ValueError:
                raise text.error(line, "an epoch needs year, month, day, hour, minute and second.") from None
            time = from_scale(reading, scale or "GPS") + second
        elif content.startswith("P") and time is not None:
            if len(content) < 46:
                raise text.error(line, "the position is incomplete. Was the file cut short?")
            place = [text.number(line, content[at : at + 14], "a coordinate") * 1e3 for at in (4, 18, 32)]
            if any(place):  # zeros mark a missing sample
                samples[content[1:4].strip()].append([line, time, *place])

    orbits: list[Orbit] = []
    refusals = [text.error(None, "the SP3 file holds no positions.")]
    for identifier, found in samples.items():
        rows = np.array(found)
        position = to_earth_fixed(frame, rows[:, 1], rows[:, 2:], np.zeros((len(rows), 3)))[0]
        try:
            name = identifier if len(samples) > 1 else ""  # a code such as L27 says little unless there is a choice
            orbits.append(tabulated(text, rows[:, 0].astype(int), rows[:, 1], position, None, None, name=name))
        except InputError as error:
            refusals.append(error)
    if not orbits:
        raise refusals[min(1, len(refusals) - 1)]
    return orbits
