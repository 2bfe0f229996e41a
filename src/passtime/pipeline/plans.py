"""Which orbit is the plan, its drag, and its flight."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from passtime.choices import AtmosphereName
from passtime.drag.element_history import ORBIT_HISTORY_S
from passtime.errors import InputError, PasstimeError
from passtime.messages.notices import Notice, Topic
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import Orbit
from passtime.pipeline.codecs import (
    notice_columns,
    notices_from,
    orbit_columns,
    orbits_from,
    weather_columns,
    weather_from,
)
from passtime.pipeline.reading import OrbitFile
from passtime.planning.plan import Ballistic, BallisticSource, Plan, orbit_in_force
from passtime.store import schemas
from passtime.store.parquet import Columns, rows
from passtime.store.results import Codec, stage
from passtime.timescale import Instant, to_datetime
from passtime.weather.records import IndexRecords
from passtime.weather.series import Weather, with_weekly_means

ASSUMED = "_assumed"  # ends the id of a plan that was made without indices, and gives way to one with them
_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")

Entry = tuple[int, int]  # which file, and which of its orbits


@dataclass(frozen=True)
class Choice:
    plan: Entry
    earlier: Sequence[Entry]
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, kw_only=True)
class PlanBasis:
    """All that a plan follows from."""

    plan_id: str
    orbit: Orbit
    weather: Weather
    atmosphere: AtmosphereName
    ballistic: Ballistic | float | None  # or what was given for it, until it is needed

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.orbit, self.weather, self.atmosphere, self.ballistic)


def plan_id_of(orbit: Orbit, atmosphere: AtmosphereName, ballistic_m2_kg: float | None) -> str:
    settings = hashlib.sha256(f"{atmosphere} {ballistic_m2_kg}".encode()).hexdigest()
    return f"{to_datetime(orbit.epoch):%Y%m%dT%H%M%S}Z_{orbit.fingerprint[:8]}_{settings[:4]}"


def orbit_in(plan_id: str) -> str:
    """The part of an id that the plans of one orbit share."""
    return "".join(plan_id.split("_")[1:2])


def _choice_columns(choice: Choice) -> list[Columns]:
    file, entry = np.array([choice.plan, *choice.earlier]).T
    return [{"file": file, "entry": entry, "is_plan": np.arange(len(file)) == 0}, notice_columns(choice.notices)]


def _choice_from(columns: Columns, notices: Columns) -> Choice:
    plan, *earlier = ((row["file"], row["entry"]) for row in sorted(rows(columns), key=lambda row: not row["is_plan"]))
    return Choice(plan, earlier, notices_from(notices))


def _basis_columns(basis: PlanBasis) -> list[Columns]:
    value, source, own = basis.ballistic if isinstance(basis.ballistic, Ballistic) else (basis.ballistic, None, None)
    row = {"plan_id": basis.plan_id, "atmosphere": basis.atmosphere, "ballistic_source": source and str(source)}
    columns = {name: [each] for name, each in (row | {"ballistic_m2_kg": value, "own_ballistic_m2_kg": own}).items()}
    return [columns | orbit_columns([basis.orbit]), weather_columns(basis.weather)]


def _basis_from(columns: Columns, weather: Columns) -> PlanBasis:
    (row,), (orbit,) = rows(columns), orbits_from(columns)
    value, source, own = (row[name] for name in ("ballistic_m2_kg", "ballistic_source", "own_ballistic_m2_kg"))
    return PlanBasis(
        plan_id=row["plan_id"],
        orbit=orbit,
        weather=weather_from(weather),
        atmosphere=row["atmosphere"],
        ballistic=Ballistic(value, BallisticSource(source), own) if source else value if value > 0 else None,
    )


def _leg_columns(leg: Ephemeris) -> list[Columns]:
    states = dict(zip(_STATE, np.hstack([leg.position_m, leg.velocity_m_s]).T, strict=True))
    return [{"time_utc": leg.times, "tai_s": leg.times, **states}]


def _leg_from(columns: Columns) -> Ephemeris:
    states = np.column_stack([columns[name] for name in _STATE])
    return Ephemeris(times=columns["tai_s"], position_m=states[:, :3], velocity_m_s=states[:, 3:])


CHOICE = Codec((schemas.CHOICES, schemas.NOTICES), _choice_columns, _choice_from)
PLAN = Codec((schemas.PLANS, schemas.PLAN_WEATHER), _basis_columns, _basis_from)
LEG = Codec((schemas.EPHEMERIDES,), _leg_columns, _leg_from)


class NoOrbitError(PasstimeError):
    """None of the files gives a plan. The message holds why each was skipped."""


def usable_orbits(
    files: Sequence[OrbitFile], as_of: Instant, *, exports_too: bool
) -> tuple[dict[Entry, Orbit], list[Notice]]:
    """The orbits known at `as_of`, in order of arrival, and why any file is skipped.

    A new version of a file replaces the orbits of the older ones from its own first epoch on.
    """
    found, notices, replaced_from = dict[Entry, Orbit](), list[Notice](), dict[str, Instant]()
    for index, file in reversed(list(enumerate(files))):
        notices[:0] = file.notices
        if not file.orbits:
            continue
        name = file.orbits[0].file
        end = min(replaced_from.get(name, np.inf) - 1e-3, as_of + 1e-3)
        known = {(index, entry): orbit for entry, orbit in enumerate(file.orbits) if orbit.epoch <= end}
        own = {entry: orbit for entry, orbit in known.items() if exports_too or not orbit.is_export}
        try:
            if known and not own:
                raise InputError(name, None, "passtime exported it, so it is a plan only if `orbit` names it.")
            # An orbit that has come down is no mistake: it is the plan, and the run reports the decay.
            if own and not (latest := orbit_in_force(list(own.values()), as_of)).has_decayed:
                latest.require_low()
        except InputError as error:
            notices.insert(0, Notice(Topic.BAD_INPUT, f"Skipped {error}"))
            continue
        found = own | found
        replaced_from[name] = min(replaced_from.get(name, np.inf), *(orbit.epoch for orbit in file.orbits))
    return found, notices


@stage(CHOICE, version=2)
def choose_orbit(files: Sequence[OrbitFile], *, as_of: Instant, exports_too: bool) -> Choice:
    """The latest orbit known at `as_of`, and those of the month before it."""
    known, notices = usable_orbits(files, as_of, exports_too=exports_too)
    if not known:
        if not notices and (later := [orbit for file in files for orbit in file.orbits]):
            orbit_in_force(later, as_of)  # says from when the first is known
        raise NoOrbitError(" ".join(notice.text for notice in notices))
    plan = orbit_in_force(list(known.values()), as_of)
    recent = {entry: orbit for entry, orbit in known.items() if orbit.epoch > plan.epoch - ORBIT_HISTORY_S}
    others = {orbit.catalogue_number for orbit in recent.values()} - {None, plan.catalogue_number}
    if others and plan.catalogue_number is not None:
        text = f"The plan is of object {plan.catalogue_number}, and an earlier orbit of {others.pop()}."
        notices.append(Notice(Topic.BAD_INPUT, f"{text} Set catalogue_number to say which is meant."))
    earlier = {orbit.epoch: entry for entry, orbit in recent.items() if orbit.epoch < plan.epoch}
    return Choice(next(entry for entry, orbit in recent.items() if orbit is plan), list(earlier.values()), notices)


@stage(PLAN, version=2)
def make_plan(
    orbit: Orbit, records: IndexRecords, *, atmosphere: AtmosphereName, ballistic_m2_kg: float | None, with_drag: bool
) -> PlanBasis:
    """An ephemeris gives its ballistic coefficient only by days of propagation, which `passes` can do without."""
    weather = with_weekly_means(records, orbit.epoch)
    plan = Plan(orbit, weather, atmosphere, ballistic_m2_kg)
    return PlanBasis(
        plan_id=plan_id_of(orbit, atmosphere, ballistic_m2_kg) + ASSUMED * weather.is_assumed,
        orbit=orbit,
        weather=weather,
        atmosphere=atmosphere,
        ballistic=plan.ballistic if with_drag else ballistic_m2_kg,
    )


@stage(LEG, version=2)
def propagate(basis: PlanBasis, before: Sequence[Ephemeris], *, forwards: bool) -> Ephemeris:
    """One more day of flight, from the leg before it or from the orbit itself."""
    return basis.plan.leg(before[0] if before else basis.plan.path, forwards=forwards)
