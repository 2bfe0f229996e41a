"""One satellite's run: its name, its tables, and the moment that it becomes visible.

A run writes one file in each of its tables. The forecast comes last, and is the commit: a run without one never
happened, and the next run sweeps its files away.
"""

import json
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self, get_args
from urllib.parse import unquote

import pandas as pd

from passtime.errors import PasstimeError, describe, quote, suggest
from passtime.lake.disk import PARTIAL, write_atomically
from passtime.lake.schemas import TableName
from passtime.lake.store import Columns, Lake
from passtime.notices import Notice, Topic
from passtime.timescale import DAY, Instant, from_datetime, iso, to_datetime

RUN_TABLES: tuple[TableName, ...]
RUN_TABLES = ("passes", "sessions", "lags", "residuals", "solutions", "curves", "scores", "inputs", "runs", "forecasts")
_STAMP = "%Y%m%dT%H%M%S.%f"


def now() -> Instant:
    return from_datetime(datetime.now(UTC))


def new_run_id(as_of: Instant) -> str:
    """Sorts by `as_of`, and then by when it ran."""
    return f"{to_datetime(as_of + 4e-4):{_STAMP}}"[:-3] + f"Z_{datetime.now(UTC):{_STAMP}}Z_{secrets.token_hex(2)}"


@dataclass(frozen=True)
class Run:
    """The small reference that tasks pass to each other."""

    lake: Lake
    satellite: str
    run_id: str

    @classmethod
    def history(cls, lake: Lake, satellite: str) -> list[Self]:
        """The runs that published a forecast, the latest last."""
        return [cls(lake, satellite, name) for name in lake.names("forecasts", satellite)]

    @classmethod
    def latest(cls, lake: Lake, satellite: str) -> Self:
        if history := cls.history(lake, satellite):
            return history[-1]
        others = [unquote(path.name.partition("=")[2]) for path in lake.folder("forecasts").glob("satellite=*")]
        hint = suggest(satellite, others) if others else ""
        raise PasstimeError(f"There is no forecast for {quote(satellite)}. `passtime run` makes one. {hint}".strip())

    @property
    def as_of(self) -> Instant:
        return from_datetime(datetime.strptime(self.run_id.partition("_")[0], f"{_STAMP}%z"))

    @property
    def is_latest(self) -> bool:
        return self.lake.names("forecasts", self.satellite)[-1:] == [self.run_id]

    def write(self, table: TableName, columns: Mapping[str, Any], **same: Any) -> None:
        self.lake.write(table, self.satellite, self.run_id, columns, run_id=self.run_id, as_of_utc=self.as_of, **same)

    def write_rows(self, table: TableName, rows: list[Columns], **same: Any) -> None:
        self.lake.write_rows(table, self.satellite, self.run_id, rows, run_id=self.run_id, as_of_utc=self.as_of, **same)

    def read(self, table: TableName) -> Columns:
        return self.lake.read(table, self.satellite, self.run_id)

    def rows(self, table: TableName) -> list[Columns]:
        return self.lake.rows(table, self.satellite, self.run_id)

    def frame(self, table: TableName) -> pd.DataFrame:
        return self.lake.frame(table, self.satellite, self.run_id)

    @property
    def forecast(self) -> pd.DataFrame:
        return self.frame("forecasts").drop(columns="run_id")

    def doubts(self) -> list[str]:
        """What has happened since that bears on this forecast."""
        age = (now() - self.as_of) / DAY
        found = [last_failure(self.lake, self.satellite), f"This forecast is {age:,.0f} days old." if age > 2 else None]
        return [doubt for doubt in found if doubt]

    @property
    def notices(self) -> list[Notice]:
        return notices_from_json(self.rows("runs")[0]["notices"])


@contextmanager
def begin(lake: Lake, satellite: str, as_of: Instant) -> Iterator[Run]:
    """Wait for the satellite's turn, and sweep up after a run that died. A failure is left on record."""
    pending, failure = lake.state(satellite) / "pending", lake.state(satellite) / "failure.json"
    with lake.lock(satellite):
        if pending.exists():
            _sweep(lake, satellite, pending.read_text())
        run = Run(lake, satellite, new_run_id(as_of))
        write_atomically(pending, run.run_id)
        try:
            yield run
        except Exception as error:
            with suppress(OSError):  # the disk may be full, and the first error is the one to report
                if run.run_id >= max(lake.names("forecasts", satellite), default=""):
                    write_atomically(failure, json.dumps({"as_of_utc": iso(as_of), "error": describe(error)}))
                _sweep(lake, satellite, run.run_id)
            raise
        if run.is_latest:
            failure.unlink(missing_ok=True)
        pending.unlink()


def _sweep(lake: Lake, satellite: str, run_id: str) -> None:
    if not lake.path("forecasts", satellite, run_id).exists():
        for table in RUN_TABLES:
            lake.path(table, satellite, run_id).unlink(missing_ok=True)
    for folder in (lake.outbox(satellite), *(lake.folder(table, satellite) for table in get_args(TableName))):
        for partial in folder.glob(PARTIAL):
            partial.unlink(missing_ok=True)


def last_failure(lake: Lake, satellite: str) -> str | None:
    """Why the last run failed, if none has succeeded since."""
    try:
        record = json.loads((lake.state(satellite) / "failure.json").read_text())
    except (OSError, ValueError):
        return None
    return f"The run as of {record['as_of_utc']} failed: {record['error']}"


def notices_to_json(notices: Iterable[Notice]) -> str:
    return json.dumps([{"topic": notice.topic, "text": notice.text} for notice in notices], ensure_ascii=False)


def notices_from_json(text: str) -> list[Notice]:
    return [Notice(Topic(item["topic"]), item["text"]) for item in json.loads(text)]
