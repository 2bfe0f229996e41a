"""Every kind of evidence becomes lags, and they become the one table that the estimators see."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from passtime.config.settings import ExclusionConfig
from passtime.drag.observations import LOOK_BACK_S
from passtime.lag.evidence import lag_of
from passtime.lag.from_orbits import lag_from_orbit
from passtime.lag.from_sessions import FitSettings
from passtime.lag.observation import Lag, LagKind, Residuals, Status
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.measurements.tracks import Kind
from passtime.orbit.forms import Elements, Orbit
from passtime.pipeline.codecs import in_bits
from passtime.planning.plan import Plan
from passtime.store import schemas
from passtime.store.parquet import Columns, rows
from passtime.store.results import Codec, stage
from passtime.timescale import DAY, HOUR, MINUTE, Instant

_MOST_RESIDUALS = 120  # of one quantity in one session
RESIDUALS_KEPT_S = 2 * DAY  # before the plan
_RESIDUAL_BITS, _TERM_BITS, _CARRIER_BITS = 7, 22, 42
_APART_S, _APART_PER_AGE = 3 * HOUR, 0.07
_EXCLUDED_WITHIN_S = 15 * MINUTE
_PLAIN = ("station", "source", "reason", "lag_s", "sigma_s", "used", "rejected", "peak_deg")
_TIMES = ("start", "end", "culmination", "node")
_TERMS = [column.name for column in schemas.TERMS]


def _lag_columns(lags: Sequence[Lag]) -> Columns:
    terms = dict.fromkeys([*_TERMS, *(name for lag in lags for name in lag.terms)])
    values = np.array([[lag.terms.get(name, np.nan) for lag in lags] for name in terms])
    return {
        **{name: [getattr(lag, name) for lag in lags] for name in _PLAIN},
        **{f"{name}_utc": [getattr(lag, name) for lag in lags] for name in _TIMES},
        **{name: [str(getattr(lag, name)) for lag in lags] for name in ("kind", "status")},
        **dict(
            zip(
                terms,
                in_bits(values, [[_CARRIER_BITS if n == "carrier_hz" else _TERM_BITS] for n in terms]),
                strict=True,
            )
        ),
    }


def _lag_from(row: Columns, **more: Any) -> Lag:
    return Lag(
        kind=LagKind(row["kind"]),
        status=Status(row["status"]),
        terms={name: row[name] for name in _TERMS if row[name] == row[name]},
        **{name: row[name] for name in _PLAIN},
        **{name: row[f"{name}_utc"] for name in _TIMES},
        **more,
    )


def fit_columns(lags: Sequence[Lag]) -> list[Columns]:
    parts = [
        (fit, channel, each, slice(None, None, (len(each.times) - 1) // _MOST_RESIDUALS + 1))
        for fit, lag in enumerate(lags)
        for channel, each in enumerate(lag.residuals)
    ]
    counts = [len(each.times[kept]) for _, _, each, kept in parts]
    times, values, used = (
        np.concatenate([getattr(each, name)[kept] for _, _, each, kept in parts] or [[]])
        for name in ("times", "values", "used")
    )
    residuals = {
        "fit": np.repeat([fit for fit, *_ in parts], counts),
        "channel": np.repeat([channel for _, channel, *_ in parts], counts),
        "quantity": np.repeat(np.array([str(each.kind) for _, _, each, _ in parts], dtype=object), counts),
        "time_utc": times,
        "residual": in_bits(values, _RESIDUAL_BITS),
        "is_used": used,
    }
    return [_lag_columns(lags), residuals]


def fits_from(lags: Columns, points: Columns) -> list[Lag]:
    def residuals(fit: int) -> tuple[Residuals, ...]:
        own = points["fit"] == fit
        return tuple(
            Residuals(
                kind=Kind(points["quantity"][at[0]]),
                times=points["time_utc"][at],
                values=points["residual"][at],
                used=points["is_used"][at],
            )
            for channel in np.unique(points["channel"][own])
            for at in [np.flatnonzero(own & (points["channel"] == channel))]
        )

    return [_lag_from(row, residuals=residuals(fit)) for fit, row in enumerate(rows(lags))]


FITS = Codec[Sequence[Lag]]((schemas.FITS, schemas.RESIDUALS), fit_columns, fits_from)
OBSERVATIONS = Codec[Sequence[Lag]](
    (schemas.OBSERVATIONS,),
    lambda lags: [_lag_columns(lags) | {"fit_id": [lag.fit_id for lag in lags]}],
    lambda columns: [_lag_from(row, fit_id=row["fit_id"]) for row in rows(columns)],
)


@stage(FITS, version=3)
def measure_session(plan: Plan, session: Session | Stretch, *, settings: FitSettings) -> Sequence[Lag]:
    """Each new plan fits the old sessions again, whose residuals earlier runs have shown already."""
    lag = lag_of(session, plan, settings)
    late = 0.0 if lag.status == Status.REJECTED else lag.lag_s
    if (unbroken := plan.unbroken(session.start - late, session.end - late + MINUTE)) is not plan:
        lag = lag_of(session, unbroken, settings)  # the satellite does not jump where its ephemeris does
    return [lag if session.end > plan.epoch - RESIDUALS_KEPT_S else replace(lag, residuals=())]


@stage(FITS, version=3)
def measure_orbits(plan: Plan, orbits: Sequence[Orbit]) -> Sequence[Lag]:
    return [lag_from_orbit(orbit, plan) for orbit in orbits]


@stage(OBSERVATIONS, version=1)
def gather_lags(
    fits: Sequence[Sequence[Lag]], *, fit_ids: Sequence[str], exclude: Sequence[ExclusionConfig]
) -> Sequence[Lag]:
    return [
        replace(_unless_excluded(lag, exclude), fit_id=fit_id)
        for fit_id, lags in zip(fit_ids, fits, strict=True)
        for lag in lags
    ]


def orbits_to_measure(plan: Orbit, earlier: Sequence[Orbit], first_session: Instant) -> list[Orbit]:
    """Element sets are evidence beside sessions. Other orbits may be fitted to those, and only stand in for them.

    Sets that follow closely share their errors, and the older they are, the fewer are needed.
    """
    chosen = [plan]
    for orbit in sorted(earlier, key=lambda orbit: -orbit.epoch):
        age = plan.epoch - orbit.epoch
        is_due = age < LOOK_BACK_S and chosen[-1].epoch - orbit.epoch > _APART_S + _APART_PER_AGE * age
        are_sets = isinstance(plan, Elements) and isinstance(orbit, Elements)
        if is_due and (are_sets or first_session > plan.epoch - DAY):
            chosen.append(orbit)
    return chosen[:0:-1]


def _unless_excluded(lag: Lag, exclude: Sequence[ExclusionConfig]) -> Lag:
    for word in exclude if lag.kind != LagKind.ORBIT else ():
        if word.station in (None, lag.station) and (
            lag.start - _EXCLUDED_WITHIN_S <= word.time_utc <= lag.end + _EXCLUDED_WITHIN_S
        ):
            return replace(lag, status=Status.REJECTED, reason="the configuration excludes it")
    return lag
