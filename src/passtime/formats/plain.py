"""passtime's own plain tables: measurements, culmination marks and vehicle routes."""

import numpy as np

from passtime.arrays import Floats
from passtime.errors import suggest
from passtime.formats.table import Table
from passtime.orbit.station import Route
from passtime.tracking.tracks import Kind, Track

DEFAULT_MARK_SIGMA_S = 1.0
TIME_COLUMNS = ("time_utc", "utc", "timestamp_utc", "datetime_utc", "date_time_utc", "time", "timestamp", "datetime")
QUANTITIES = {
    "range_rate_m_s": (Kind.RANGE_RATE, 1.0),
    "range_rate_km_s": (Kind.RANGE_RATE, 1e3),
    "frequency_hz": (Kind.FREQUENCY, 1.0),
    "frequency_khz": (Kind.FREQUENCY, 1e3),
    "frequency_mhz": (Kind.FREQUENCY, 1e6),
    "range_m": (Kind.RANGE, 1.0),
    "range_km": (Kind.RANGE, 1e3),
    "azimuth_deg": (Kind.AZIMUTH, 1.0),
    "elevation_deg": (Kind.ELEVATION, 1.0),
}
_FASTEST_VEHICLE_M_S = 400.0


def time_column(table: Table) -> str:
    return next(name for name in TIME_COLUMNS if name in table)


def read_measurements(table: Table) -> list[Track]:
    columns: dict[Kind, Floats] = {}
    for name, (kind, scale) in QUANTITIES.items():
        if name in table and kind not in columns:
            columns[kind] = table.numbers(name) * scale
    if not columns:
        other = next((name for name in table.keys if name not in (*TIME_COLUMNS, "station")), "")
        raise table.text.error(
            table.header.line, f"no column holds a measurement with its unit. {suggest(other, QUANTITIES)}"
        )
    if Kind.FREQUENCY in columns and Kind.RANGE_RATE in columns:  # one was worked out from the other
        columns[Kind.RANGE_RATE] = np.where(np.isnan(columns[Kind.FREQUENCY]), columns[Kind.RANGE_RATE], np.nan)
    if Kind.ELEVATION in columns:  # a mount that went over the top
        over = (columns[Kind.ELEVATION] > 90) & (columns[Kind.ELEVATION] <= 180)
        columns[Kind.ELEVATION] = np.where(over, 180 - columns[Kind.ELEVATION], columns[Kind.ELEVATION])
        if Kind.AZIMUTH in columns:
            columns[Kind.AZIMUTH] = columns[Kind.AZIMUTH] + 180 * over
    return _by_station(table, table.times(time_column(table)), columns)


def read_marks(table: Table) -> list[Track]:
    if "planned_culmination_utc" in table or "los_utc" in table:
        raise table.text.error(table.header.line, "this is a list of predicted passes, not of an operator's marks.")
    sigma = table.numbers("sigma_s") if "sigma_s" in table else np.full(len(table), np.nan)
    if (sigma <= 0).any():
        raise table.error(int(np.argmax(sigma <= 0)), "sigma_s must be above zero.")
    return _by_station(
        table, table.times("culmination_utc"), {Kind.MARK: np.nan_to_num(sigma, nan=DEFAULT_MARK_SIGMA_S)}
    )


def _by_station(table: Table, times: Floats, columns: dict[Kind, Floats]) -> list[Track]:
    names: dict[str, int] = {}
    if "station" in table:
        codes = np.array([names.setdefault(name, len(names)) for name in table.strings("station")], dtype=int)
    else:
        names, codes = {"": 0}, np.zeros(len(table), dtype=int)
    if len(names) > 1000:
        raise table.text.error(table.header.line, "the station column holds more than 1,000 different names.")
    return [
        Track(file=table.text.name, kind=kind, times=times, values=values, lines=table.lines, station=name)[rows]
        for name, code in names.items()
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
            raise table.error(int(np.argmax(outside)), f"{name} must be from {low} to {high}.")
    times = table.times(time_column(table), need_seconds=False)
    order = np.argsort(times, kind="stable")
    latitude, longitude, height = (column[order] for column in columns)
    east = np.diff(np.unwrap(longitude, period=360)) * np.cos(np.radians(latitude[1:]))
    too_fast = 111e3 * np.hypot(np.diff(latitude), east) > _FASTEST_VEHICLE_M_S * np.diff(times[order]) + 50
    if too_fast.any():
        cause = f"reaching this waypoint takes over {_FASTEST_VEHICLE_M_S:g} m/s. Check its time and position."
        raise table.error(int(order[np.argmax(too_fast) + 1]), cause)
    return Route(times=times[order], latitude_deg=latitude, longitude_deg=longitude, height_m=height)
