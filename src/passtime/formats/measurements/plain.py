"""passtime's own plain tables: measurements and culmination marks."""

from collections.abc import Callable, Collection

import numpy as np

from passtime.arrays import Floats
from passtime.errors import quote, suggest
from passtime.formats.tabular import columns as names
from passtime.formats.tabular.columns import QUANTITIES, SIGMAS, Own
from passtime.formats.tabular.moments import row_times, scale_of
from passtime.formats.tabular.table import Header, Table
from passtime.formats.text import Text
from passtime.measurements.tracks import Kind, Track

DEFAULT_MARK_SIGMA_S = 1.0
_SURELY_HZ = 5e7  # as kHz, it would be above every band in use
_PREDICTED = {"planned_culmination_utc", "los_utc", "los", "los_time"}
_MOST_NAMED = 6


def time_column(keys: Collection[str]) -> str:
    """The column that dates the rows. Empty if there is none."""
    candidates = [*names.MARKS, *names.TIMES]
    if names.is_measured(keys):
        candidates.remove("culmination")  # beside a measurement, it is the tracker's prediction
    if all(part in keys for part in names.DATE_PARTS):
        candidates.append("second")
    return next((name for name in (*candidates, *names.DATES) if name in keys), "")


def plain_table(text: Text, header: Header, own: Own) -> Table:
    keys = plain_keys(header, own)
    return Table(text, header, keys=keys, dated_by=time_column(keys))


def plain_keys(header: Header, own: Own, respell: Callable[[list[str]], list[str]] = list) -> list[str]:
    """The header in our names. `respell` knows the further spellings of one kind of table.

    A unit in the row under a title completes a title that lacks one.
    """
    keys = respell(names.standard(header.keys, own))
    if not header.units:
        return keys
    with_units = [f"{key}_{unit}".strip("_") for key, unit in zip(header.keys, header.units, strict=True)]
    for at, completed in enumerate(respell(names.standard(with_units, {}))):
        lacks_unit = keys[at] not in names.NAMES or completed in (f"{keys[at]}_utc", "height_km")
        if lacks_unit and completed in names.NAMES:
            keys[at] = completed
    return keys


def _name_the_unread(table: Table) -> None:
    if unread := table.unread():
        listed = ", ".join(map(quote, unread[:_MOST_NAMED])) + (", ..." if len(unread) > _MOST_NAMED else "")
        cause = f"the column {listed} is not used." if len(unread) == 1 else f"the columns {listed} are not used."
        table.text.remark(table.header.line, cause)


def read_measurements(table: Table) -> list[Track]:
    columns: dict[Kind, Floats] = {}
    for name, (kind, scale) in QUANTITIES.items():
        if name in table and kind not in columns:
            columns[kind] = table.numbers(name) * scale
    if "frequency" in table and not columns:
        values = table.numbers("frequency")
        if (values > _SURELY_HZ).sum() > np.isfinite(values).sum() / 2:
            columns[Kind.FREQUENCY] = values
    if not columns:
        other = next((name for name in table.keys if name not in names.NAMES), "")
        cause = f"no column holds a measurement with its unit. {suggest(other, QUANTITIES)}"
        raise table.text.error(table.header.line, f"{cause} Rename it, or name it under [columns] in passtime.toml.")
    if Kind.FREQUENCY in columns and Kind.RANGE_RATE in columns:  # one was worked out from the other
        columns[Kind.RANGE_RATE] = np.where(np.isnan(columns[Kind.FREQUENCY]), columns[Kind.RANGE_RATE], np.nan)
    if Kind.ELEVATION in columns:  # a mount that went over the top
        over = (columns[Kind.ELEVATION] > 90) & (columns[Kind.ELEVATION] <= 180)
        columns[Kind.ELEVATION] = np.where(over, 180 - columns[Kind.ELEVATION], columns[Kind.ELEVATION])
        if Kind.AZIMUTH in columns:
            columns[Kind.AZIMUTH] = columns[Kind.AZIMUTH] + np.where(over, 180, 0)
    return _by_station(table, row_times(table, time_column(table.keys)), columns)


def read_marks(table: Table) -> list[Track]:
    if not _PREDICTED.isdisjoint(table.keys):
        raise table.text.error(table.header.line, "this is a list of predicted passes, not of an operator's marks.")
    name = next((name for name in SIGMAS if name in table), None)
    sigma = table.numbers(name) * SIGMAS[name] if name else np.full(len(table), np.nan)
    if (sigma <= 0).any():
        raise table.error(int(np.argmax(sigma <= 0)), f"{name} must be above zero.")
    times = row_times(table, time_column(table.keys))
    return _by_station(table, times, {Kind.MARK: np.nan_to_num(sigma, nan=DEFAULT_MARK_SIGMA_S)})


def _by_station(table: Table, times: Floats, columns: dict[Kind, Floats]) -> list[Track]:
    stations: dict[str, int] = {}
    if "station" in table:
        codes = np.array([stations.setdefault(name, len(stations)) for name in table.strings("station")], dtype=int)
    else:
        stations, codes = {"": 0}, np.zeros(len(table), dtype=int)
    if len(stations) > 1000:
        raise table.text.error(table.header.line, "the station column holds more than 1,000 different names.")
    _name_the_unread(table)
    file, scale = table.text.name, scale_of(time_column(table.keys))
    return [
        Track(file=file, kind=kind, times=times, values=values, lines=table.lines, station=name, time_scale=scale)[rows]
        for name, code in stations.items()
        for kind, values in columns.items()
        if (rows := (codes == code) & np.isfinite(values)).any()
    ]
