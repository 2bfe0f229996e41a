"""The stage that scores the earlier forecasts by what has come since, and how its scorecard lies in tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from passtime.lag.observation import Lag
from passtime.measurements.network import Network
from passtime.orbit.forms import Orbit
from passtime.scoring.scorecard import Entry, Rival, Scorecard, entries_of, merged, settle
from passtime.store.parquet import Columns
from passtime.store.results import Layout
from passtime.store.rounding import in_bits, in_steps
from passtime.store.schemas import FLOAT, TEXT, TIME, Column, define_table
from passtime.store.stages import Source, identity, stage
from passtime.timescale import HOUR, Instant

SCORE_COLUMNS = (
    Column("station", TEXT),
    Column("culmination_utc", TIME, "As measured"),
    Column("forecast_as_of_utc", TIME),
    Column("lead_h", FLOAT),
    Column("error_s", FLOAT, "Forecast minus measured"),
    Column("sigma_s", FLOAT, "Of that difference"),
    Column("uncorrected_error_s", FLOAT, "The rival's"),
    Column("truth", TEXT, "What measured it: a `session`, or a later `TLE`", added="session"),
    Column("rival", TEXT, "What the forecast corrected: the `newest TLE`, or another `plan`", added="plan"),
)
MISSES = define_table("results/misses", "pass that the run scored", *SCORE_COLUMNS)
SCORECARDS = define_table(
    "archive/results/scorecards",
    "pass of the last month. One with no `truth` yet holds its forecast culmination",
    *(column for column in SCORE_COLUMNS if column.name != "lead_h"),
)

_ERROR_STEP_S, _SIGMA_BITS = 2.0**-12, 11


@dataclass(frozen=True, kw_only=True)
class EarlierForecasts:
    scorecards: Sequence[Source[Sequence[Entry]]]
    passes: Source[Columns]  # of the forecast before this one, which no scorecard has yet
    rival: Rival  # what that forecast corrected
    moved_stations: Sequence[str]  # since then


@identity.register(EarlierForecasts)
def _earlier_identity(earlier: EarlierForecasts) -> object:
    return vars(earlier)


def _columns(entries: Sequence[Entry]) -> Columns:
    columns: Columns = {name: [entry[index] for entry in entries] for index, name in enumerate(Entry._fields)}
    errors = {name: in_steps(np.array(columns[name]), _ERROR_STEP_S) for name in ("error_s", "uncorrected_error_s")}
    return columns | errors | {"sigma_s": in_bits(np.array(columns["sigma_s"]), _SIGMA_BITS)}


def _card_columns(card: Scorecard) -> list[Columns]:
    leads = [(entry.culmination_utc - entry.forecast_as_of_utc) / HOUR for entry in card.new]
    return [_columns(card.entries), _columns(card.new) | {"lead_h": leads}]


def entries_from(columns: Columns) -> list[Entry]:
    return list(map(Entry, *(columns[name].tolist() for name in Entry._fields)))


def _card_from(entries: Columns, new: Columns) -> Scorecard:
    return Scorecard(entries_from(entries), entries_from(new))


SCORECARD = Layout("scores", (SCORECARDS, MISSES), _card_columns, _card_from)


@stage(SCORECARD)
def score_forecasts(
    earlier: EarlierForecasts, lags: Sequence[Lag], orbits: Sequence[Orbit], network: Network, as_of: Instant
) -> Scorecard:
    cards = [*(card.value for card in earlier.scorecards), entries_of(earlier.passes.value, earlier.rival, as_of)]
    return settle(merged(cards, earlier.moved_stations), lags, orbits, network.stations, as_of)
