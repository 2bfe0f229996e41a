"""Observed F10.7 and Kp from CelesTrak, as text or CSV, and the plain table that is modelled on its CSV.

CelesTrak's predicted rows are left out, since the CSV does not say when they were issued.
"""

import re

import numpy as np

from passtime.formats.contents import Contents
from passtime.formats.indices.daily_rows import daily_records, fields, parse_rows
from passtime.formats.tabular.table import Header, Table
from passtime.formats.text import Text
from passtime.formats.times import day_number, order_shown_by, parse_day

SIGNATURE = re.compile(r"DATATYPE CssiSpaceWeather|BEGIN OBSERVED")
_FLUX_COLUMNS = ("f10_7_obs", "f107_observed_sfu")


def is_header(keys: set[str]) -> bool:
    return "date" in keys and not keys.isdisjoint(_FLUX_COLUMNS)


def read_celestrak_text(text: Text) -> Contents:
    observed, inside = [], False
    for line, content in text.lines():
        if content.startswith(("BEGIN", "END")):
            inside = content == "BEGIN OBSERVED"
        elif inside:
            observed.append((line, content))

    def parse(content: str) -> list[float]:
        words = fields(content, 33)
        flux = float(words[30]) if words[27] != "4" else np.nan  # 4 marks a flux interpolated from later days
        return [day_number(*map(int, words[:3])), flux, *(float(word) / 10 for word in words[5:13])]

    return Contents(format="CelesTrak indices", indices=daily_records(text, parse_rows(text, observed, parse)))


def read_index_table(text: Text, header: Header) -> Contents:
    """CelesTrak's CSV, whose Kp is in tenths, or a plain one with `date`, `f107_observed_sfu` and `kp1` to `kp8`."""
    table = Table(text, header)
    flux_column = next(name for name in _FLUX_COLUMNS if name in table)
    words = table.strings("date")
    order = order_shown_by(words)
    days = table.each(words, "date", lambda word: parse_day(word, order))
    flux = table.numbers(flux_column)
    kp = np.column_stack([table.numbers(f"kp{n}") for n in range(1, 9)]) / (10 if flux_column == "f10_7_obs" else 1)
    if "f10_7_data_type" in table:
        kinds = np.array([word.upper() for word in table.strings("f10_7_data_type")], dtype=str)
        if (odd := ~np.isin(kinds, ("OBS", "INT", "PRD", "PRM"))).any():
            raise table.error(int(np.argmax(odd)), "F10.7_DATA_TYPE should be OBS, INT, PRD or PRM.")
        flux = np.where(kinds == "OBS", flux, np.nan)
        kp = np.where(np.isin(kinds, ("OBS", "INT"))[:, None], kp, np.nan)
    return Contents(format="index table", indices=daily_records(text, np.column_stack([table.lines, days, flux, kp])))
