"""The tasks that tell the person on duty how a run went."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from prefect import get_run_logger

from passtime.errors import describe
from passtime.lake import commits
from passtime.lake.workspace import load_config
from passtime.messages.phrases import pass_in_words
from passtime.monitoring import alerts
from passtime.monitoring.status import Status
from passtime.runs import publishing
from passtime.store.lake import Lake
from passtime.tasks import artifacts
from passtime.tasks.audit import step
from passtime.timescale import Instant

_is_held = ContextVar("is_held", default=False)
_LONGEST_LOG = 500_000


@step
def give_the_verdict(lake: str, as_of: Instant, outcomes: Iterable[tuple[str, str | None, str | None]]) -> None:
    """In the run that the operator started, which would otherwise show only that its subflows ended."""
    opened, logger = Lake.at(lake), get_run_logger()
    statuses = [
        Status(satellite=name, at=as_of, run=commits.load(opened, name, run_id) if run_id else None, failure=error)
        for name, run_id, error in outcomes
    ]
    verdicts = [
        f"{each.satellite}: {each.state}; {pass_in_words(**dict(first)) if first else 'no pass is coming'}."
        for each in statuses
        if each.run
        for first in [each.run.next_pass]
    ]
    warnings = [f"{each.satellite}: {notice.text}" for each in statuses for notice in each.notices]
    failures = [f"{each.satellite} failed: {each.failure}" for each in statuses if each.failure]
    for log, lines in ((logger.info, verdicts), (logger.warning, warnings), (logger.error, failures)):
        if lines:
            log("%s", "\n".join(lines)[:_LONGEST_LOG])
    try:
        artifacts.verdict(statuses[0].satellite if len(statuses) == 1 else "fleet", statuses)
    except Exception as error:
        logger.warning("An artifact is missing: %s", describe(error))


@step
def send_alerts(lake: str, is_watch: bool) -> None:
    """A channel that fails does not fail the run, whose forecasts are sound. It is named wherever people look."""
    opened, logger = Lake.at(lake), get_run_logger()
    before = alerts.troubles(opened)
    for delivery in alerts.send_due(opened, is_watch=is_watch):
        if delivery.error or delivery.sent:
            (logger.error if delivery.error else logger.info)("%s", delivery)
    if alerts.troubles(opened) != before:
        publishing.write_fleet_page(opened)


def send_alerts_if_any(lake: Lake, *, is_watch: bool = False) -> None:
    config = load_config(lake).alerts
    if (config.urls or config.webhook_url or alerts.troubles(lake)) and not _is_held.get():
        send_alerts(lake.address, is_watch)


@contextmanager
def alerts_at_the_end(lake: Lake) -> Iterator[None]:
    """Of many dates, people need to hear only how the last one stands."""
    token = _is_held.set(True)
    try:
        yield
    finally:
        _is_held.reset(token)
    send_alerts_if_any(lake)
