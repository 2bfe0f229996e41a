"""The tasks that tell the person on duty how a run went."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from passtime.config.stored import load_config
from passtime.lake import commits
from passtime.lake.commit_record import Commit
from passtime.messages.notices import ROUTINE, Topic
from passtime.messages.phrases import correction_in_words, pass_in_words
from passtime.monitoring import alerts
from passtime.monitoring.status import Status
from passtime.products.fleet_page import write_fleet_page
from passtime.runs.day import Outcome
from passtime.store.lake import Lake
from passtime.tasks.artifacts import leave, markdown_table, never_failing, plain, published_files, short_time
from passtime.tasks.plumbing import as_task, emit_alert, log_lines
from passtime.timescale import Instant, brief

ALERTED = tuple(topic for topic in Topic if topic not in ROUTINE)
_STATES = ("failed", "stale", "attention", "ok")
_is_held = ContextVar("is_held", default=False)


@as_task
def give_the_verdict(lake: str, as_of: Instant, outcomes: Sequence[Outcome]) -> None:
    """In the run that the operator started, which would otherwise show only that its subflows ended."""
    opened = Lake.at(lake)
    statuses = [
        Status(satellite=name, at=as_of, run=commits.load(opened, name, run_id) if run_id else None, failure=error)
        for name, run_id, error in outcomes
    ]
    done = [status.run for status in statuses if status.run]
    log_lines(logging.INFO, (f"{s.satellite}: {s.state}; {coming_pass(s.run)}." for s in statuses if s.run))
    log_lines(logging.WARNING, (f"{each.satellite}: {notice.text}" for each in done for notice in each.notices))
    log_lines(logging.ERROR, (f"{each.satellite} failed: {each.failure}" for each in statuses if each.failure))
    for commit in done:
        _emit_alerts(opened, commit)
    owner = statuses[0].satellite if len(statuses) == 1 else "fleet"
    with never_failing():
        _show_verdict(owner, statuses)
        if len(statuses) > 1:
            leave(owner, "published", published_files(f for each in done for f in commits.receipt(opened, each).files))


def coming_pass(commit: Commit) -> str:
    return pass_in_words(**dict(commit.next_pass)) if commit.next_pass else "no pass is coming"


def _emit_alerts(lake: Lake, commit: Commit) -> None:
    for topic in ALERTED:
        texts = [notice.text for notice in commit.notices if notice.topic == topic]
        if texts and commits.is_latest(lake, commit):
            emit_alert(topic, commit.satellite, " ".join(texts), commit.as_of)


def _show_verdict(owner: str, statuses: Sequence[Status]) -> None:
    def row(status: Status) -> dict[str, str]:
        first = status.run.next_pass if status.run else None
        return {
            "state": status.state,
            "satellite": status.satellite,
            "next rise": short_time(first.aos_utc) if first else "",
            "culmination": correction_in_words(first.correction_s, first.sigma_s) if first else "",
        }

    ranked = sorted(statuses, key=lambda status: _STATES.index(status.state))
    concerned = defaultdict[str, list[str]](list)
    for status in ranked:
        for warning in status.warnings:
            concerned[warning].append(status.satellite)
    leave(
        owner,
        "verdict",
        f"As of {brief(statuses[0].at)}. Times are UTC, and each ± is a 95 % interval.",
        "\n".join(f"- **{plain(', '.join(names))}:** {plain(warning)}" for warning, names in concerned.items()),
        markdown_table(pd.DataFrame(map(row, ranked))),
    )


@as_task
def send_alerts(lake: str, is_watch: bool) -> None:
    """A channel that fails does not fail the run, whose forecasts are sound. It is named wherever people look."""
    opened = Lake.at(lake)
    before = alerts.troubles(opened)
    for delivery in alerts.send_due(opened, is_watch=is_watch):
        if delivery.error or delivery.sent:
            log_lines(logging.ERROR if delivery.error else logging.INFO, [str(delivery)])
    if alerts.troubles(opened) != before:
        write_fleet_page(opened)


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
