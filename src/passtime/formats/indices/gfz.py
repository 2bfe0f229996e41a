"""Observed F10.7 and Kp from GFZ Potsdam: its daily file, and its web service's JSON."""

import re
from typing import Any

import numpy as np

from passtime.formats.contents import Contents
from passtime.formats.indices.daily_rows import daily_records, fields, interval_records, parse_rows
from passtime.formats.text import Text
from passtime.formats.times import day_number, parse_time
from passtime.timescale import to_posix
from passtime.weather.kp import kp_from_ap

SIGNATURE = re.compile(r"^[ \t]*\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+\d+[ \t]+\d+\.5[ \t]", re.MULTILINE)
FORMAT = "GFZ indices"


def read_gfz(text: Text) -> Contents:
    def parse(content: str) -> list[float]:
        words = fields(content, 28)
        return [day_number(*map(int, words[:3])), float(words[25]), *map(float, words[7:15])]

    return Contents(format=FORMAT, indices=daily_records(text, parse_rows(text, text.lines(), parse)))


def read_gfz_json(text: Text, document: dict[str, Any]) -> Contents:
    name = next((name for name in ("Fobs", "Kp", "ap") if name in document), None)
    if name is None:
        raise text.error(
            None, "the reply holds none of Kp, ap and Fobs. The adjusted flux and the daily Ap are not used."
        )
    try:
        start = np.array([to_posix(parse_time(word)) for word in document["datetime"]])
        value = np.array(document[name], dtype=float).reshape(len(start))
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise text.error(None, f"datetime and {name} must be lists of the same length, of times and numbers.") from None
    value = np.where(value >= 0, kp_from_ap(value), np.nan) if name == "ap" else value
    return Contents(format=FORMAT, indices=interval_records(text, start, value, is_flux=name == "Fobs"))
