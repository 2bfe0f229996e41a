"""How the values that several stages share are laid out in tables."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from passtime.arrays import Floats
from passtime.messages.notices import Notice, Topic
from passtime.orbit.forms import Elements, Orbit, StateVector, Tabulated
from passtime.store.parquet import Columns
from passtime.timescale import DAY, from_posix, to_posix, whole_ms
from passtime.weather.records import KP_INTERVAL
from passtime.weather.series import Origin, Weather

_ORIGINS = np.array([origin.label for origin in Origin], dtype=object)
_FORMS: dict[str, type[Orbit]] = {"elements": Elements, "state": StateVector, "table": Tabulated}
_STATES = ("times", "position_m", "velocity_m_s")


def in_steps(values: Floats, step: float | Floats) -> Floats:
    """Rounded to a power of two. The digits that this clears are noise, and would not compress."""
    return np.asarray(np.round(values / step) * step)


def in_bits(values: Floats, bits: int | Sequence[Sequence[int]]) -> Floats:
    """The same, to so many significant bits."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(in_steps(fraction, np.exp2(np.negative(bits))), exponent)


def notice_columns(notices: Iterable[Notice]) -> Columns:
    notices = list(notices)
    return {"topic": [str(notice.topic) for notice in notices], "text": [notice.text for notice in notices]}


def notices_from(columns: Columns) -> list[Notice]:
    return [Notice(Topic(topic), text) for topic, text in zip(columns["topic"], columns["text"], strict=True)]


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


def orbit_columns(orbits: Sequence[Orbit]) -> Columns:
    def singles(orbit: Orbit) -> str:
        return json.dumps({f.name: getattr(orbit, f.name) for f in fields(orbit) if f.name not in _STATES})

    def states(orbit: Orbit) -> Floats:
        if isinstance(orbit, StateVector):
            return np.concatenate([[orbit.epoch], orbit.position_m, orbit.velocity_m_s])
        if isinstance(orbit, Tabulated):
            return np.column_stack([orbit.times, orbit.position_m, orbit.velocity_m_s]).ravel()
        return np.empty(0)

    return {
        "form": [next(name for name, form in _FORMS.items() if isinstance(orbit, form)) for orbit in orbits],
        "epoch_utc": [orbit.epoch for orbit in orbits],
        "fields": [singles(orbit) for orbit in orbits],
        "states": [states(orbit) for orbit in orbits],
    }


def orbits_from(columns: Columns) -> list[Orbit]:
    orbits = []
    for form, singles, flat in zip(columns["form"], columns["fields"], columns["states"], strict=True):
        given, states = json.loads(singles), flat.reshape(-1, 7)
        if form == "state":
            given |= {"position_m": states[0, 1:4], "velocity_m_s": states[0, 4:]}
        elif form == "table":
            given |= {"times": states[:, 0], "position_m": states[:, 1:4], "velocity_m_s": states[:, 4:]}
        orbits.append(_FORMS[form](**given | {"remarks": tuple(given["remarks"])}))
    return orbits
