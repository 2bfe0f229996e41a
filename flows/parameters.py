"""What every flow shares: its lake, its time, and the name of its run."""

from datetime import datetime
from textwrap import shorten
from typing import Any

from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run

from passtime.environment import lake_address
from passtime.errors import describe
from passtime.lake.migration import open_lake
from passtime.runs.day import SatellitesFailedError
from passtime.store.lake import Lake
from passtime.timescale import Instant, brief, from_datetime, now, whole_ms


def opened(lake: str | None) -> Lake:
    return open_lake(lake_address(lake))


def moment(as_of: datetime | None) -> Instant:
    return whole_ms(now() if as_of is None else from_datetime(as_of))


def named_for(default: str) -> str:
    """A run's name: its satellites, and the time that it is as of."""
    given = flow_run.parameters
    names = given.get("satellites") or [given.get("satellite") or default]
    when = f" as of {time_of('as_of')}" if given.get("as_of") else ""
    return " ".join(names[:3]) + (" and more" if len(names) > 3 else "") + when


def time_of(parameter: str) -> str:
    """In UTC. The UI's form sends a time in the browser's zone."""
    return brief(moment(flow_run.parameters[parameter]))


def put_the_reason_in_the_name(_flow: Flow[..., Any], run: FlowRun, state: State[Any]) -> None:
    """The UI shows a run's name in every list and at the top of its page, and why it failed only further down."""
    error = state.result(raise_on_failure=False)
    reason = str(error) if isinstance(error, SatellitesFailedError) else describe(error)
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(run.id, shorten(f"{run.name} — {reason}", 200, placeholder=" ..."))
