"""The deployments that `passtime serve` offers. `prefect.yaml` has the same ones for work pools."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, TypeVar, cast

from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from passtime.config.settings import ScheduleConfig
from passtime.errors import PasstimeError
from passtime.flows.daily import daily, new_files, rerun
from passtime.flows.history import backfill
from passtime.flows.studies import backtest, refine
from passtime.store.lake import Lake

T = TypeVar("T")


def deployments(lake: Lake, schedule: ScheduleConfig, *, offline: bool) -> list[RunnerDeployment]:
    def deploy(flow: Flow[..., Any], name: str, **options: Any) -> RunnerDeployment:
        parameters: dict[str, object] = {"lake": lake.address}
        if "offline" in flow.parameters.properties:
            parameters["offline"] = offline
        made = flow.to_deployment(name, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH, **options)
        return cast(RunnerDeployment, made)

    try:
        cron = Cron(schedule.daily_cron, timezone="UTC")
    except ValueError as error:
        raise PasstimeError(f"daily_cron: {error}") from None
    found = [
        deploy(daily, "daily", schedules=[cron]),
        deploy(rerun, "one-satellite"),
        deploy(refine, "new-orbit"),
        deploy(backtest, "score-methods"),
        deploy(backfill, "past-dates"),
    ]
    if schedule.inbox_minutes:
        # No concurrency limit: a check that is killed would keep its slot for ever.
        every = Interval(timedelta(minutes=schedule.inbox_minutes))
        found.append(deploy(new_files, "inbox", schedules=[every], concurrency_limit=None))
    return found


def withdraw_others(offered: Sequence[RunnerDeployment], of_lake: str | None) -> list[str]:
    """Delete the deployments that an earlier `serve` left, since nobody would take their runs. Return their names.

    Those of work pools and of other programs stay. On a server that lakes share, `of_lake` spares the other lakes' too.
    """
    wanted, withdrawn = {(each.flow_name, each.name) for each in offered}, []
    with get_client(sync_client=True) as client:
        for found in _every_page(client.read_deployments):
            was_served = (found.entrypoint or "").startswith("passtime.flows.") and not found.work_pool_name
            if not was_served or (of_lake and found.parameters.get("lake") != of_lake):
                continue
            flow_name = client.read_flow(found.flow_id).name
            if (flow_name, found.name) not in wanted:
                client.delete_deployment(found.id)
                withdrawn.append(f"{flow_name}/{found.name}")
    return withdrawn


def drop_missed_checks(lake: Lake) -> None:
    """The oldest run starts first, so this lake's overdue checks would hold up the daily run."""
    with get_client(sync_client=True) as client:
        try:
            inbox = client.read_deployment_by_name(f"{new_files.name}/inbox")
        except ObjectNotFound:
            return
        overdue = FlowRunFilter.model_validate(
            {
                "deployment_id": {"any_": [inbox.id]},
                "state": {"type": {"any_": ["SCHEDULED"]}},
                "expected_start_time": {"before_": datetime.now(UTC)},
            }
        )
        for run in _every_page(partial(client.read_flow_runs, flow_run_filter=overdue, sort=FlowRunSort.ID_DESC)):
            if run.auto_scheduled and run.parameters.get("lake") == lake.address:
                client.delete_flow_run(run.id)


def _every_page(read: Callable[..., list[T]]) -> list[T]:
    found: list[T] = []
    while page := read(offset=len(found)):
        found += page
    return found
