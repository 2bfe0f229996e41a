"""How the indices, as they were known at a moment, lie in tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from passtime.store.parquet import Columns
from passtime.store.results import Layout
from passtime.store.schemas import FLOAT, TEXT, TIME, Column, define_table
from passtime.timescale import DAY, from_posix, to_posix, whole_ms
from passtime.weather.records import KP_INTERVAL
from passtime.weather.series import Origin, Weather

_ORIGIN = "`observed`, `flare replaced`, `weekly mean`, `outlook`, `published forecast` or `assumed`"
WEATHER_COLUMNS = (
    Column("as_of_utc", TIME),
    Column("time_utc", TIME),
    Column("f107_sfu", FLOAT, repeats=True),
    Column("kp", FLOAT, repeats=True),
    *(Column(name, TEXT, _ORIGIN) for name in ("f107_origin", "kp_origin")),
)
WEATHER = define_table("results/weather", "3 hours, filled with weekly means or by the outlook", *WEATHER_COLUMNS)
_ORIGINS = np.array([origin.label for origin in Origin], dtype=object)


def weather_columns(weather: Weather) -> Columns:
    return {
        "as_of_utc": np.full(len(weather.kp), weather.as_of),
        "time_utc": from_posix(weather.first_day * DAY + KP_INTERVAL * np.arange(len(weather.kp))),
        "f107_sfu": np.repeat(weather.f107_sfu, 8),
        "f107_origin": _ORIGINS[np.repeat(weather.f107_origin, 8)],
        "kp": weather.kp,
        "kp_origin": _ORIGINS[weather.kp_origin],
    }


def weather_from(columns: Columns) -> Weather:
    def origins(labels: Any) -> Any:
        changes = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
        return np.repeat((labels[changes, None] == _ORIGINS).argmax(axis=1), np.diff(changes, append=len(labels)))

    return Weather(
        as_of=whole_ms(columns["as_of_utc"][0]),
        first_day=round(float(to_posix(columns["time_utc"][0])) / DAY),
        f107_sfu=columns["f107_sfu"][::8],
        f107_origin=origins(columns["f107_origin"][::8]),
        kp=columns["kp"],
        kp_origin=origins(columns["kp_origin"]),
    )


WEEKLY_MEANS = Layout[Weather]("weekly_means", (WEATHER,), lambda weather: [weather_columns(weather)], weather_from)
OUTLOOK = replace(WEEKLY_MEANS, name="outlook")
