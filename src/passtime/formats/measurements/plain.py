"""passtime's own plain tables: measurements, culmination marks and vehicle routes."""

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
from passtime.orbit.station import Route

DEFAULT_MARK_SIGMA_S = 1.0
_FASTEST_VEHICLE_M_S = 400.0
_SURELY_HZ = 5e7  # as kHz, it would be above every band in use
_PREDICTED = {"planned_culmination_utc", "los_utc", "los", "los_time"}
_MOST_NAMED = 6


def time_column(keys: Collection[str]) -> str:
    """The column that dates the rows. Empty if there is none."""
    found = next((name for name in (*names.MARKS, *names.TIMES) if name in keys), "")
    if found == "culmination" and names.is_measured(keys):
        found = next((name for name in names.TIMES if name in keys), "")
    parts = "second" if all(part in keys for part in names.DATE_PARTS) else ""
    return found or parts or next((name for name in names.DATES if name in keys), "")


def plain_table(text: Text, header: Header, own: Own) -> Table:
    keys = plain_keys(header, own)
    return Table(text, header, keys=keys, dated_by=time_column(keys))


def plain_keys(header: Header, own: Own, further: Callable[[list[str]], list[str]] = list) -> list[str]:
    """The header in our names, and any `further` ones. A unit in the row under a title completes one that lacks it."""
    keys = further(names.standard(header.keys, own))
    if not header.units:
        return keys
    whole = [f"{a}_{b}".strip("_") for a, b in zip(header.keys, header.units, strict=True)]
    return [
        b if b in names.NAMES and (a not in names.NAMES or b in (f"{a}_utc", "height_km")) else a
        for a, b in zip(keys, further(names.standard(whole, {})), strict=True)
    ]


def _name_the_unread(table: Table) -> None:
    if unread := table.unread():
        listed = ", ".join(map(quote, unread[:_MOST_NAMED])) + ", ..." * (len(unread) > _MOST_NAMED)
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
            columns[Kind.AZIMUTH] = columns[Kind.AZIMUTH] + 180 * over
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


def read_route(table: Table) -> Route:
    if not len(table):
        raise table.text.error(table.header.line, "the route has no waypoints.")
    columns = []
    for name, low, high in (("latitude_deg", -90, 90), ("longitude_deg", -180, 360), ("height_m", -500, 20_000)):
        columns.append(table.numbers(name, required=True))
        if (outside := (columns[-1] < low) | (columns[-1] > high)).any():
            hint = " A satellite's own fixes go among its sessions." * bool(columns[-1].max() > 100e3)
            raise table.error(int(np.argmax(outside)), f"{name} must be from {low} to {high}.{hint}")
    times = row_times(table, time_column(table.keys), need_seconds=False)
    order = np.argsort(times, kind="stable")
    latitude, longitude, height = (column[order] for column in columns)
    east = np.diff(np.unwrap(longitude, period=360)) * np.cos(np.radians(latitude[1:]))
    too_fast = 111e3 * np.hypot(np.diff(latitude), east) > _FASTEST_VEHICLE_M_S * np.diff(times[order]) + 50
    if too_fast.any():
        cause = f"reaching this waypoint takes over {_FASTEST_VEHICLE_M_S:g} m/s. Check its time and position."
        raise table.error(int(order[np.argmax(too_fast) + 1]), cause)
    return Route(times=times[order], latitude_deg=latitude, longitude_deg=longitude, height_m=height)
