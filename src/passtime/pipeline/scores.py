"""From the earlier forecasts, and what has come since, to the scorecard."""

from collections.abc import Sequence

import numpy as np

from passtime.lag.observation import Lag
from passtime.orbit.forms import Orbit
from passtime.pipeline.codecs import in_bits, in_steps
from passtime.pipeline.reading import Network
from passtime.scoring.scorecard import Entry, Scorecard, entries_of, merged, settle
from passtime.store import schemas
from passtime.store.parquet import Columns
from passtime.store.results import Codec, stage
from passtime.timescale import HOUR, Instant

_ERROR_STEP_S, _SIGMA_BITS = 2.0**-12, 11


def _columns(entries: Sequence[Entry]) -> Columns:
    columns: Columns = {name: [entry[index] for entry in entries] for index, name in enumerate(Entry._fields)}
    errors = {name: in_steps(np.array(columns[name]), _ERROR_STEP_S) for name in ("error_s", "uncorrected_error_s")}
    return columns | errors | {"sigma_s": in_bits(np.array(columns["sigma_s"]), _SIGMA_BITS)}


def _card_columns(card: Scorecard) -> list[Columns]:
    leads = [(entry.culmination_utc - entry.forecast_as_of_utc) / HOUR for entry in card.new]
    return [_columns(card.entries), _columns(card.new) | {"lead_h": leads}]


def entries_from(columns: Columns) -> list[Entry]:
    return list(map(Entry, *(columns[name].tolist() for name in Entry._fields)))


SCORECARD = Codec[Scorecard](
    (schemas.SCORECARDS, schemas.MISSES), _card_columns, lambda card, new: Scorecard(*map(entries_from, (card, new)))
)


@stage(SCORECARD, version=2)
def score(
    cards: Sequence[Columns],
    issued: Columns,
    lags: Sequence[Lag],
    orbits: Sequence[Orbit],
    network: Network,
    *,
    as_of: Instant,
    rival: str,
    moved: Sequence[str],
) -> Scorecard:
    """`cards` are those of earlier runs, and `issued` holds the passes of the forecast before this one."""
    entries = merged([*map(entries_from, cards), entries_of(issued, rival, as_of)], moved)
    return settle(entries, lags, orbits, network.stations, as_of)
