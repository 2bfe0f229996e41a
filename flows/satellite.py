"""One satellite's day, as a flow run of its own, with a task for each stage of `pipeline.method.forecast_satellite`."""

from contextlib import suppress

from prefect import flow
from prefect.runtime import flow_run

from passtime.flows.parameters import put_the_reason_in_the_name
from passtime.runs.day import Day, Order, Progress, SatellitesFailedError, correct_satellites
from passtime.tasks.runner import PrefectRunner
from passtime.timescale import brief


def correct_alone(day: Day, order: Order) -> Progress:
    """A silent satellite has two runs: one up to its lags, and one when its neighbours have committed."""
    name = f"{order.satellite} as of {brief(day.shared.as_of)}: {'steps' if order.neighbours is None else 'air'}"
    progress: list[Progress] = []

    @flow(
        name="correct satellite",
        flow_run_name=lambda: name,
        on_failure=[put_the_reason_in_the_name],
        persist_result=False,
    )
    def correct_satellite() -> None:
        progress.append(correct_satellites(day, [order], PrefectRunner, str(flow_run.id)))
        progress[0].raise_failures()

    with suppress(SatellitesFailedError):
        correct_satellite()
    return progress[0]
