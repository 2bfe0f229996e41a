"""A new orbit from the latest sessions."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from passtime.determination.refine import refine
from passtime.determination.refined_opm import refinement_opm, verdict
from passtime.drag.estimator import DragSettings
from passtime.lag.from_sessions import FitSettings
from passtime.lag.observation import Lag
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.pipeline.lags import FITS, fit_columns, fits_from
from passtime.planning.plan import Plan
from passtime.store import schemas
from passtime.store.parquet import Columns, rows
from passtime.store.results import Codec, stage
from passtime.timescale import Instant
from passtime.weather.records import IndexRecords


@dataclass(frozen=True, kw_only=True)
class NewOrbit:
    epoch_utc: Instant
    sessions: int
    iterations: int
    ballistic_m2_kg: float | None
    old_error_s: float
    new_error_s: float
    is_better: bool
    verdict: str
    opm: str
    lags: Sequence[Lag]  # of each session against it


def _columns(found: NewOrbit) -> list[Columns]:
    return [{f.name: [getattr(found, f.name)] for f in fields(found) if f.name != "lags"}, *fit_columns(found.lags)]


NEW_ORBIT = Codec(
    (schemas.NEW_ORBITS, *FITS.tables), _columns, lambda head, *fits: NewOrbit(**rows(head)[0], lags=fits_from(*fits))
)


@stage(NEW_ORBIT, version=2)
def refine_orbit(
    plan: Plan,
    sessions: Sequence[Session | Stretch],
    lags: Sequence[Lag],
    records: IndexRecords,
    *,
    as_of: Instant,
    fitting: FitSettings,
    settings: DragSettings,
) -> NewOrbit:
    found = refine(plan, sessions, lags, records, as_of, fitting, settings)
    return NewOrbit(
        epoch_utc=found.orbit.epoch,
        sessions=len(found.lags),
        iterations=found.iterations,
        ballistic_m2_kg=found.orbit.ballistic_m2_kg,
        old_error_s=found.old_error_s,
        new_error_s=found.new_error_s,
        is_better=found.is_better,
        verdict=verdict(found),
        opm=refinement_opm(found, found.orbit.epoch),
        lags=found.lags,
    )
