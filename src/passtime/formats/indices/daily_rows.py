"""Observed F10.7 and Kp from GFZ, CelesTrak and Penticton.

Only the observed flux is read, never the one adjusted to 1 AU, and never a file's 81-day means, which see the future.
CelesTrak's predicted rows are left out too: the CSV does not say when they were issued.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from passtime.arrays import Floats
from passtime.formats.tabular.table import Table
from passtime.formats.text import Text
from passtime.formats.times import day_number, order_shown_by, parse_day, parse_time
from passtime.timescale import DAY, to_posix
from passtime.weather.kp import kp_from_ap, to_thirds
from passtime.weather.records import KP_INTERVAL, IndexRecords

GFZ_SIGNATURE = re.compile(r"^[ \t]*\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+\d+[ \t]+\d+\.5[ \t]", re.MULTILINE)
CELESTRAK_SIGNATURE = re.compile(r"DATATYPE CssiSpaceWeather|BEGIN OBSERVED")
PENTICTON_SIGNATURE = re.compile(r"^\s*fluxdate\s+fluxtime", re.MULTILINE | re.IGNORECASE)
FLUX_COLUMNS = ("f10_7_obs", "f107_observed_sfu")
_FLUX_RANGE_SFU = (40.0, 5000.0)


def daily_records(text: Text, rows: Sequence[Sequence[float]] | Floats) -> IndexRecords:
    """From rows of line, day, flux and eight Kp, in which a gap is NaN or negative."""
    table = np.array(rows, dtype=float).reshape(-1, 11)
    midnight, flux, kp = table[:, 1] * DAY, table[:, 2], table[:, 3:]
    odd_flux = (flux > 0) & ((flux < _FLUX_RANGE_SFU[0]) | (flux > _FLUX_RANGE_SFU[1]))
    for wrong, cause in ((odd_flux, "F10.7 is not a flux in sfu."), ((kp > 9.05).any(axis=1), "Kp cannot exceed 9.")):
        if wrong.any():
            raise text.error(int(table[np.argmax(wrong), 0]) or None, cause)
    starts = (midnight[:, None] + KP_INTERVAL * np.arange(8)).ravel()
    return IndexRecords.join(
        [
            IndexRecords.of(is_flux=True, start=midnight, value=flux),
            IndexRecords.of(is_flux=False, start=starts, value=to_thirds(kp.ravel())),
        ]
    )


def parse_rows(
    text: Text, lines: Iterable[tuple[int, str]], parse: Callable[[str], Sequence[float]]
) -> list[list[float]]:
    """The line number, and then what `parse` makes of it, for each line that starts with a digit."""
    rows = []
    for line, content in lines:
        if content.lstrip()[:1].isdigit():
            try:
                rows.append([line, *parse(content)])
            except (ValueError, IndexError, OverflowError):
                raise text.error(line, "the row is incomplete or malformed. Was the file cut short?") from None
    return rows


def read_gfz(text: Text) -> IndexRecords:
    def parse(content: str) -> list[float]:
        words = content.split()
        _ = words[27]  # a row cut short would give a flux of too few digits
        return [day_number(*map(int, words[:3])), float(words[25]), *map(float, words[7:15])]

    return daily_records(text, parse_rows(text, text.lines(), parse))


def read_gfz_json(text: Text, document: dict[str, Any]) -> IndexRecords:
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
    return interval_records(text, start, value, is_flux=name == "Fobs")


def interval_records(text: Text, start: Floats, value: Floats, *, is_flux: bool) -> IndexRecords:
    rows = np.full((len(start), 11), np.nan)
    rows[:, 0], rows[:, 1] = 0, start // DAY
    rows[np.arange(len(start)), 2 if is_flux else 3 + (start % DAY // KP_INTERVAL).astype(int)] = value
    return daily_records(text, rows)


def read_celestrak_text(text: Text) -> IndexRecords:
    observed, inside = [], False
    for line, content in text.lines():
        if content.startswith(("BEGIN", "END")):
            inside = content == "BEGIN OBSERVED"
        elif inside:
            observed.append((line, content))

    def parse(content: str) -> list[float]:
        words = content.split()
        _ = words[32]
        flux = float(words[30]) if words[27] != "4" else np.nan  # 4 marks a flux interpolated from later days
        return [day_number(*map(int, words[:3])), flux, *(float(word) / 10 for word in words[5:13])]

    return daily_records(text, parse_rows(text, observed, parse))


def read_index_table(table: Table) -> IndexRecords:
    """CelesTrak's CSV, whose Kp is in tenths, or a plain one with `date`, `f107_observed_sfu` and `kp1` to `kp8`."""
    flux_column = next(name for name in FLUX_COLUMNS if name in table)
    words = table.strings("date")
    order, days = order_shown_by(words), []
    for row, word in enumerate(words):
        try:
            days.append(parse_day(word, order))
        except ValueError as error:
            raise table.error(row, f"date: {error}") from None
    flux = table.numbers(flux_column)
    kp = np.column_stack([table.numbers(f"kp{n}") for n in range(1, 9)]) / (10 if flux_column == "f10_7_obs" else 1)
    if "f10_7_data_type" in table:
        kinds = np.array([word.upper() for word in table.strings("f10_7_data_type")], dtype=str)
        if (odd := ~np.isin(kinds, ("OBS", "INT", "PRD", "PRM"))).any():
            raise table.error(int(np.argmax(odd)), "F10.7_DATA_TYPE should be OBS, INT, PRD or PRM.")
        flux = np.where(kinds == "OBS", flux, np.nan)
        kp = np.where(np.isin(kinds, ("OBS", "INT"))[:, None], kp, np.nan)
    return daily_records(table.text, np.column_stack([table.lines, days, flux, kp]))


def read_penticton(text: Text) -> IndexRecords:
    """The day's flux is the 20:00 reading. Where that is repeated, the last one stands."""

    def parse(content: str) -> list[float]:
        words = content.split()
        _ = words[6]
        return [parse_day(words[0]), float(words[4]) if int(words[1]) == 200000 else np.nan, *[np.nan] * 8]

    return daily_records(text, parse_rows(text, text.lines(), parse))
