"""Flows over many past dates: a backfill, and a rebuild from the archive."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from prefect import flow

from passtime.errors import PasstimeError
from passtime.flows.daily import daily
from passtime.flows.fleet import Outcome, SatellitesFailedError
from passtime.flows.parameters import moment, open_lake
from passtime.lake import repair
from passtime.lake.dossier import choose_satellites, load_config
from passtime.tasks.audit import step
from passtime.timescale import to_datetime

MOST_DATES = 2000
log = logging.getLogger(__name__)
remake_indices, remake_tables = step(repair.remake_indices), step(repair.remake_tables)


@flow(flow_run_name="backfill {start:%Y-%m-%d} to {end:%Y-%m-%d}", persist_result=False)
def backfill(
    start: datetime,
    end: datetime,
    every_hours: float = 24.0,
    satellites: list[str] | None = None,
    offline: bool = False,
    lake: str | None = None,
) -> list[Outcome]:
    """Run the daily flow as of `start`, and at each step from there to `end`."""
    first, last = to_datetime(moment(start)), to_datetime(moment(end))
    steps = (last - first).total_seconds() / 3600 / every_hours if 0 < every_hours < 1e6 else -1
    if not 0 <= steps < MOST_DATES:
        raise PasstimeError(
            f"A backfill needs its start before its end, a positive step, and at most {MOST_DATES} dates."
        )
    names = choose_satellites(load_config(open_lake(lake)), satellites)
    return _run_each(
        [(first + timedelta(hours=every_hours * n), names) for n in range(int(steps + 1e-9) + 1)], offline, lake
    )


@flow(flow_run_name="rebuild", persist_result=False)
def rebuild(satellites: list[str] | None = None, everything: bool = False, lake: str | None = None) -> list[Outcome]:
    """Remake the derived tables from the archive: the latest run, each damaged one, or with `everything` all."""
    opened = open_lake(lake)
    names = choose_satellites(load_config(opened), satellites)
    remake_indices(opened)
    wanted = {name: remake_tables(opened, name, everything) for name in names}
    dates = sorted({as_of for own in wanted.values() for as_of in own})
    return _run_each(
        [(to_datetime(as_of), [name for name in names if as_of in wanted[name]]) for as_of in dates], True, lake
    )


def _run_each(runs: Sequence[tuple[datetime, list[str]]], offline: bool, lake: str | None) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for as_of, names in runs:
        log.info("Running as of %s", f"{as_of:%Y-%m-%d %H:%M}")
        try:
            outcomes += daily(names, as_of, offline or bool(outcomes), lake)
        except SatellitesFailedError as failure:
            outcomes += failure.outcomes
    if any(outcome.error for outcome in outcomes):
        raise SatellitesFailedError(outcomes)
    return outcomes
