"""Tell each channel what has changed since it was last told.

There is no queue. The lake keeps what each channel knows, and an alert is due for as long as that differs from the
truth. So one that could not be delivered is sent by the next run, and one that has been is never sent again.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from passtime.config.settings import AlertsConfig
from passtime.lake.commits import last_sound_config
from passtime.messages.notices import ROUTINE
from passtime.messages.phrases import listed
from passtime.messages.wording import count
from passtime.monitoring.alert_channels import CLEARED, TEST, Alert, Channel, UndeliveredError, channels
from passtime.monitoring.conditions import Condition, has_news
from passtime.monitoring.status import Status, status_of
from passtime.store.lake import Lake
from passtime.store.parquet import DamagedError
from passtime.store.records import Record
from passtime.timescale import brief, iso, now

FAILURE, STALE = "failure", "stale"
_FLEET = ""  # in place of a satellite's name, which cannot be empty
_FILE = "alerts.json"

Conditions = dict[str, list[Condition]]  # those that hold for a satellite, by the kind of their alert


class _Told(Record):
    conditions: dict[str, Conditions] = {}  # noqa: RUF012 - pydantic copies it
    trouble: str = ""


class _Ledger(Record):
    channels: dict[str, _Told] = {}  # noqa: RUF012


class Delivery(NamedTuple):
    channel: str
    sent: int
    error: str = ""

    def __str__(self) -> str:
        if self.error:
            return f"An alert did not reach {self.channel} at {brief(now())}. {self.error}"
        if self.sent:
            return f"Sent {count(self.sent, 'alert')} to {self.channel}."
        return f"Nothing is due on {self.channel}."


def send_test(config: AlertsConfig) -> list[Delivery]:
    alert = Alert("fleet", TEST, "ok", iso(now()), "This is a test of passtime's alerts. Nothing is wrong.")
    return [_deliver(channel, [alert])[0] for channel in channels(config)]


def send_due(lake: Lake, *, is_watch: bool = False, fleet_failure: str = "") -> list[Delivery]:
    """A run says how the fleet as a whole fared. Only a watch calls a forecast stale, as a run may be of the past."""
    config = last_sound_config(lake)
    ways, ledger = channels(config.alerts), _ledger(lake)
    statuses = [status_of(lake, name) for name in config.satellites] if ways else []
    deliveries, told = [], dict[str, _Told]()
    for channel in ways:
        known = ledger.channels.get(channel.id, _Told()).conditions
        fleet = known.get(_FLEET, {}) if is_watch else _failure(fleet_failure, cause=fleet_failure)
        truth = {_FLEET: fleet} | {
            status.satellite: _conditions(status, may_be_stale=is_watch or STALE in known.get(status.satellite, {}))
            for status in statuses
        }
        as_of = {status.satellite: status.failed_as_of or (status.run and status.run.as_of) for status in statuses}
        due = {
            name: list(_changes(name or "fleet", known.get(name, {}), holds, iso(as_of.get(name) or now())))
            for name, holds in truth.items()
        }
        delivery, sent = _deliver(channel, [alert for alerts in due.values() for alert in alerts])
        learnt = {name: holds if sent.issuperset(due[name]) else known.get(name, {}) for name, holds in truth.items()}
        told[channel.id] = _Told(
            conditions={name: holds for name, holds in learnt.items() if holds},
            trouble=f"{delivery} The next run tries again, and so does `passtime alert`." if delivery.error else "",
        )
        deliveries.append(delivery)
    if told != ledger.channels:
        with suppress(OSError):  # on a full disk, alerts are repeated sooner than lost
            lake.blobs.put(lake.state(None, _FILE), _Ledger(channels=told).to_bytes())
    return deliveries


def troubles(lake: Lake) -> list[str]:
    """Each channel that still lacks an alert, and why."""
    return [told.trouble for told in _ledger(lake).channels.values() if told.trouble]


def _ledger(lake: Lake) -> _Ledger:
    with suppress(DamagedError):
        return _Ledger.read(lake, lake.state(None, _FILE))
    return _Ledger()


def _failure(text: str | None, *, cause: str | None) -> Conditions:
    """The text may give the run's date. Only another cause makes it another failure."""
    return {FAILURE: [Condition(text=text, code=FAILURE, values={"cause": cause})]} if text else {}


def _conditions(status: Status, *, may_be_stale: bool) -> Conditions:
    found = _failure(status.failure, cause=status.failure_kind)
    if status.run and status.is_stale and may_be_stale:
        text = f"The forecast is stale: there has been none since that as of {brief(status.run.as_of)}."
        found[STALE] = [Condition(text=text, code=STALE)]
    for notice in status.notices:
        if notice.topic not in ROUTINE:
            found.setdefault(notice.topic.value, []).append(Condition.of(notice))
    return found


def _changes(name: str, known: Conditions, holds: Conditions, as_of_utc: str) -> Iterator[Alert]:
    state = "failed" if FAILURE in holds else "stale" if STALE in holds else "attention" if holds else "ok"
    for kind, conditions in holds.items():
        if has_news(conditions, known.get(kind, [])):
            yield Alert(name, kind, state, as_of_utc, " ".join(condition.text for condition in conditions))
    if over := [kind for kind in known if kind not in holds]:
        left = f"Still standing: {listed(list(holds))}." if holds else "No alert stands."
        yield Alert(name, CLEARED, state, as_of_utc, f"Cleared: {listed(over)}. {left}")


def _deliver(channel: Channel, alerts: Sequence[Alert]) -> tuple[Delivery, set[Alert]]:
    sent = set[Alert]()
    try:
        for alert in channel.send(alerts) if alerts else ():
            sent.add(alert)
    except UndeliveredError as error:
        return Delivery(channel.name, len(sent), str(error)), sent
    return Delivery(channel.name, len(sent)), sent
