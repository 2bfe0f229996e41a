"""How the choice of an orbit, a plan and its propagation lie in tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from passtime.choices import AtmosphereName
from passtime.messages.notices import Notice
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import Orbit
from passtime.orbit.orbit_tables import ORBIT_COLUMNS, orbit_columns, orbits_from
from passtime.planning.plan import Ballistic, BallisticSource, Plan
from passtime.planning.plan_id import PlanId
from passtime.store.notice_table import NOTICES, notice_columns, notices_from
from passtime.store.parquet import Columns, rows
from passtime.store.results import Layout
from passtime.store.schemas import EXACT_TIME, FLAG, FLOAT, INTEGER, TEXT, Column, define_table, floats
from passtime.weather.series import Weather
from passtime.weather.weather_tables import WEATHER_COLUMNS, weather_columns, weather_from

PLAN_ID = Column("plan_id", TEXT)
CHOICES = define_table(
    "results/choices",
    "orbit that a run uses",
    Column("file", INTEGER, "Which of the run's orbit files, from 0"),
    Column("entry", INTEGER, "Which of that file's orbits"),
    Column("is_plan", FLAG),
)
PLANS = define_table(
    "archive/results/plans",
    "plan",
    PLAN_ID,
    *ORBIT_COLUMNS,
    Column("atmosphere", TEXT),
    Column("ballistic_m2_kg", FLOAT),
    Column("ballistic_source", TEXT),
    Column("own_ballistic_m2_kg", FLOAT, "What its own decay implies"),
)
PLAN_WEATHER = define_table("archive/results/plan_weather", "3 hours of a plan's indices", *WEATHER_COLUMNS)
EPHEMERIDES = define_table(
    "results/ephemerides",
    "minute of a plan that is not SGP4's",
    *EXACT_TIME,
    *floats("x_m y_m z_m vx_m_s vy_m_s vz_m_s"),
)

_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")

Position = tuple[int, int]  # which of a run's orbit files, and which of that file's orbits


@dataclass(frozen=True)
class Choice:
    plan: Position
    earlier: Sequence[Position]
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, kw_only=True)
class PlanBasis:
    """All that a plan follows from."""

    plan_id: PlanId
    orbit: Orbit
    weather: Weather
    atmosphere: AtmosphereName
    ballistic: Ballistic | float | None  # or what was given for it, until it is needed

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.orbit, self.weather, self.atmosphere, self.ballistic)


def _choice_columns(choice: Choice) -> list[Columns]:
    file, entry = np.array([choice.plan, *choice.earlier]).T
    return [{"file": file, "entry": entry, "is_plan": np.arange(len(file)) == 0}, notice_columns(choice.notices)]


def _choice_from(columns: Columns, notices: Columns) -> Choice:
    plan, *earlier = ((row["file"], row["entry"]) for row in sorted(rows(columns), key=lambda row: not row["is_plan"]))
    return Choice(plan, earlier, notices_from(notices))


def _basis_columns(basis: PlanBasis) -> list[Columns]:
    value, source, own = basis.ballistic if isinstance(basis.ballistic, Ballistic) else (basis.ballistic, None, None)
    columns = {
        "plan_id": [str(basis.plan_id)],
        "atmosphere": [basis.atmosphere],
        "ballistic_m2_kg": [value],
        "ballistic_source": [source and str(source)],
        "own_ballistic_m2_kg": [own],
    }
    return [columns | orbit_columns([basis.orbit]), weather_columns(basis.weather)]


def _basis_from(columns: Columns, weather: Columns) -> PlanBasis:
    (row,), (orbit,) = rows(columns), orbits_from(columns)
    value, source, own = (row[name] for name in ("ballistic_m2_kg", "ballistic_source", "own_ballistic_m2_kg"))
    given = value if value > 0 else None
    return PlanBasis(
        plan_id=PlanId.from_text(row["plan_id"]),
        orbit=orbit,
        weather=weather_from(weather),
        atmosphere=row["atmosphere"],
        ballistic=Ballistic(value, BallisticSource(source), own) if source else given,
    )


def _leg_columns(leg: Ephemeris) -> list[Columns]:
    states = dict(zip(_STATE, np.hstack([leg.position_m, leg.velocity_m_s]).T, strict=True))
    return [{"time_utc": leg.times, "tai_s": leg.times, **states}]


def _leg_from(columns: Columns) -> Ephemeris:
    states = np.column_stack([columns[name] for name in _STATE])
    return Ephemeris(times=columns["tai_s"], position_m=states[:, :3], velocity_m_s=states[:, 3:])


CHOICE = Layout("choice", (CHOICES, NOTICES), _choice_columns, _choice_from)
PLAN = Layout("plan", (PLANS, PLAN_WEATHER), _basis_columns, _basis_from)
LEG = Layout("legs", (EPHEMERIDES,), _leg_columns, _leg_from, many=True)
