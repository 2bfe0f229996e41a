"""The laser-ranging service's Consolidated Prediction Format, versions 1 and 2."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from passtime.arrays import Floats
from passtime.formats.ccsds import one_line
from passtime.formats.contents import Contents
from passtime.formats.labels import catalogue_number, designator_of_ilrs, ilrs_id
from passtime.formats.orbits.tabulated import Segment, tabulated
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.orbit.forms import Orbit
from passtime.orbit.frames import to_earth_fixed
from passtime.timescale import DAY, HOUR, MJD_OF_1970, Instant, Posix, from_posix, to_datetime, to_posix

SIGNATURE = re.compile(r"^H1[ \t]+CPF\s", re.MULTILINE | re.IGNORECASE)
_FRAMES = {"0": "ITRF", "1": "TOD", "2": "EME2000"}
_EXPORT_SOURCE, _EXPORT_NOTE = "PTM", "PASSTIME"
_NO_ID, _NO_SIC, _NO_NUMBER = "9999999", 9999, 99_999


def read_cpf(text: Text) -> Contents:
    rows, frame, created, labels = [], "ITRF", None, dict[str, Any]()
    for line, content in text.lines():
        words = content.split()
        try:
            match words[0].upper():
                case "H1":
                    year, month, day, hour = map(int, words[4:8])
                    created = from_posix(Posix(day_number(year, month, day) * DAY + hour * HOUR))
                    labels["name"] = " ".join(words[9:10] if int(words[2]) == 1 else words[10:11])
                    labels["is_export"] = (words[3], words[-1]) == (_EXPORT_SOURCE, _EXPORT_NOTE)
                case "H2":
                    labels["designator"] = designator_of_ilrs(words[1])
                    labels["sic"] = int(words[2]) if re.fullmatch(r"(?!9999|0+$)[0-9]{1,4}", words[2]) else None
                    labels["catalogue_number"] = catalogue_number(words[3])
                    labels["is_of_reflectors"] = len(words) > 21 and words[21] == "1"
                    if words[19] not in _FRAMES:
                        raise text.error(line, f"the frame code {words[19]} is unknown. Use 0, 1 or 2.")
                    frame = _FRAMES[words[19]]
                case "H5" if re.fullmatch(r"[0-9]*\.?[0-9]+", "".join(words[1:])):  # optional, so a bad one is no error
                    labels["reflector_m"] = float(words[1])
                case "10" if words[1] == "0":  # the others are the separate legs to the Moon and beyond
                    mjd, second, _, x, y, z = (text.number(line, word, "a position field") for word in words[2:8])
                    rows.append([line, (mjd - MJD_OF_1970) * DAY, second, x, y, z])
        except (ValueError, IndexError, OverflowError):
            raise text.error(line, f"the {words[0]} record is incomplete or malformed.") from None
    table = np.array(rows).reshape(-1, 6)
    times = from_posix(table[:, 1]) + table[:, 2]
    position = to_earth_fixed(frame, times, table[:, 3:], np.zeros((len(table), 3)))[0]
    segment = Segment(table[:, 0].astype(int), times, position)
    return Contents(format="CPF", orbits=[tabulated(text, [segment], created, **labels)])


def write_cpf(times: Floats, position_m: Floats, of: Orbit, created: Instant, comments: Sequence[str]) -> str:
    """Version 2, Earth-fixed. The times are whole seconds of UTC in even steps, with no leap second among them."""
    made = to_datetime(created)
    name = re.sub(r"[^a-z0-9]", "", of.name.lower())[:10] or "unknown"
    span = " ".join(f"{to_datetime(time):%Y %m %d %H %M %S}" for time in times[[0, -1]])
    target = f"{ilrs_id(of.designator) or _NO_ID} {of.sic or _NO_SIC:04} {of.catalogue_number or _NO_NUMBER}"
    days, seconds = np.divmod(np.round(to_posix(times)).astype(int), int(DAY))
    remarks = [line for comment in comments for line in textwrap.wrap(one_line(comment), 77)]
    row = "10 0 {:5} {:13.6f}  0 {:17.3f} {:17.3f} {:17.3f}"
    lines = [
        # The sequence numbers are the day of the year and the hour from 1, so a later file of the day has a higher one.
        f"H1 CPF 2 {_EXPORT_SOURCE} {made:%Y %m %d %H %j} {made.hour + 1:02} {name} {_EXPORT_NOTE}",
        # After the step: integrable, passive reflector, Earth-fixed, no rotation, reflector offset, Earth orbit.
        f"H2 {target} {span} {round(times[1] - times[0])} 1 1 0 0 {of.is_of_reflectors:d} 1",
        *([] if of.reflector_m is None else [f"H5 {of.reflector_m:.4f}"]),
        "H9",
        *(f"00 {remark.encode('ascii', 'replace').decode()}" for remark in remarks),
        *(row.format(day + MJD_OF_1970, s, *xyz) for day, s, xyz in zip(days, seconds, position_m, strict=True)),
        "99",
    ]
    return "\n".join([*lines, ""])
