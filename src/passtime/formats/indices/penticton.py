"""Observed F10.7 from the Penticton observatory's `fluxtable.txt`, which has three readings a day."""

import re

import numpy as np

from passtime.formats.contents import Contents
from passtime.formats.indices.daily_rows import NO_KP, daily_records, fields, parse_rows
from passtime.formats.text import Text
from passtime.formats.times import parse_day

SIGNATURE = re.compile(r"^[ \t]*fluxdate\s+fluxtime", re.MULTILINE | re.IGNORECASE)


def read_penticton(text: Text) -> Contents:
    """The day's flux is the 20:00 reading. Where that is repeated, the last one stands."""

    def parse(content: str) -> list[float]:
        day, clock, _, _, flux, *_ = fields(content, 7)
        return [parse_day(day), float(flux) if int(clock) == 200000 else np.nan, *NO_KP]

    return Contents(format="Penticton flux", indices=daily_records(text, parse_rows(text, text.lines(), parse)))
