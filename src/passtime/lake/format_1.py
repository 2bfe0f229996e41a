"""The conversion of a lake of format 1, which had a table for each kind of result and no commit records."""

import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from passtime.config.settings import SatelliteConfig
from passtime.dataframes import frame
from passtime.drag.drag_tables import SOLUTION
from passtime.errors import PasstimeError
from passtime.forecast.corrected_passes import Forecast
from passtime.forecast.forecast_passes import CORRECTED_PASSES, FORECAST
from passtime.formats.times import parse_time
from passtime.ingest.inbox import Inbox, Version, read_version
from passtime.ingest.intake import stations_of
from passtime.ingest.selection import Input
from passtime.lag.lag_tables import FIT, MEASURED_LAGS, fits_from
from passtime.lake import commits
from passtime.lake.commit_record import Commit, NextPass
from passtime.lake.commits import Failure, Receipt
from passtime.lake.public_tables import FORECASTS, LAGS, SCORES, SOLUTIONS
from passtime.lake.run_ids import as_of_in, new_run_id
from passtime.lake.stored_run import StoredRun
from passtime.measurements.network import NETWORK
from passtime.messages.notices import Notice
from passtime.pipeline.runners import MemoryRunner
from passtime.planning.plan import Ballistic, BallisticSource
from passtime.planning.plan_id import PlanId
from passtime.planning.plan_tables import LEG, PLAN, PlanBasis
from passtime.scoring.score_forecasts import SCORECARD, entries_from
from passtime.scoring.scorecard import Entry, Scorecard, merged
from passtime.store import parquet
from passtime.store.lake import Lake
from passtime.store.parquet import Columns
from passtime.store.results import Layout, Store, digest
from passtime.store.schemas import FORMAT, TEXT
from passtime.timescale import iso, whole_ms
from passtime.weather.weather_tables import OUTLOOK, weather_from

SET_BY = "results/format-1"
_DERIVED = ("weather", "measurements", "plans", "ephemerides", "passes", "sessions", "residuals", "curves")
_SCORED_RUNS = 30
log = logging.getLogger(__name__)


def convert(lake: Lake, only: str | None, *, latest_only: bool) -> None:
    names = {
        name for folder in ("tables/forecasts", "archive/runs", "archive/files") for name in lake.satellites(folder)
    }
    for satellite in [only] if only in names else sorted(names):
        log.info("Migrating %s to format %d", satellite, FORMAT)
        old = _Format1(lake, satellite)
        run_ids = old.run_ids()
        for run_id in run_ids[-1:] if latest_only or only not in (None, satellite) else run_ids:
            if run_id not in old.done:
                old.convert(run_id, whole=run_id == run_ids[-1] and not latest_only)
        if only is None:
            old.revive_versions()
    for folder in lake.blobs.names("state"):
        _keep_failure(lake, unquote(folder), f"state/{folder}/failure.json")


def _keep_failure(lake: Lake, satellite: str, key: str) -> None:
    """Format 1 kept only a failure that still stood."""
    with suppress(PasstimeError, ValueError, KeyError, TypeError):
        if entry := lake.blobs.stat(key):
            failure = json.loads(lake.blobs.get(key))
            made = datetime.fromtimestamp(entry.mtime_ns / 1e9, UTC)
            run_id = new_run_id(parse_time(failure["as_of_utc"]), made, suffix="0000")  # the same each time
            commits.note_failure(lake, satellite, run_id, Failure(error=failure["error"]))


def move_derived_tables(lake: Lake) -> None:
    for table in _DERIVED:
        for entry in list(lake.blobs.walk(f"tables/{table}")):
            lake.blobs.move(entry.key, entry.key.replace("tables", SET_BY, 1))
        lake.blobs.tidy(f"tables/{table}")


@contextmanager
def _if_sound() -> Iterator[None]:
    """What was damaged in format 1 is missing afterwards, where `check` names it and `rebuild` makes it again."""
    with suppress(PasstimeError, KeyError, IndexError):
        yield


class _Format1:
    """One satellite's tables in format 1."""

    def __init__(self, lake: Lake, satellite: str) -> None:
        self.lake, self.satellite = lake, satellite
        self.done = commits.history(lake, satellite)  # by a migration that was cut short
        self._packs = {
            id: pack for run in commits.readable(lake, satellite, self.done) for id, pack in run.packs.items()
        }

    def run_ids(self) -> list[str]:
        """There, the forecast was the commit. A run with a record and no forecast has lost it, or was under way."""
        pending = ""
        with suppress(FileNotFoundError):
            pending = self.lake.blobs.get(self.lake.state(self.satellite, "pending")).decode()
        recorded = set(self.lake.names("archive/runs", self.satellite)) - {pending}
        return sorted(recorded.union(self.lake.names("tables/forecasts", self.satellite)))

    def _stored(self, folder: str, name: str, *, shared: bool = False) -> pa.Table:
        key = f"{self.lake.folder(folder, None if shared else self.satellite)}/{name}.parquet"
        return parquet.load(self.lake.blobs, key, None).replace_schema_metadata(None)

    def _read(self, folder: str, name: str, *, shared: bool = False) -> Columns:
        return parquet.arrays(self._stored(folder, name, shared=shared))

    def convert(self, run_id: str, *, whole: bool) -> None:
        """Every run keeps its forecast and its plan. `whole` adds what the products need, for the latest."""
        commit, weather_id = self._record(run_id)
        store, plan_id = Store(self.lake.blobs, self._packs), str(commit.plan_id or "")
        results: dict[str, tuple[str, ...]] = {}

        def carry_over(layout: Layout[Any], make: Callable[[], Any], of: str = run_id) -> None:
            result_id = digest("format 1", self.satellite, of, layout.name)
            results[layout.name] = (result_id,)
            if result_id not in self._packs:
                with _if_sound():
                    store.put(layout, result_id, make())

        def issued() -> Any:
            passes = self._read("tables/forecasts", run_id)
            passes = {name: passes[name] for name in CORRECTED_PASSES.schema.names}
            return Forecast(passes=frame(**passes), notices=commit.notices)

        carry_over(FORECAST, issued)
        carry_over(PLAN, lambda: self._plan(plan_id), of=plan_id)
        with _if_sound():
            self._add_columns(run_id, plan_id)
        if whole:
            carry_over(SOLUTION, lambda: self._solution(run_id))
            carry_over(OUTLOOK, lambda: self._outlook(weather_id))
            carry_over(MEASURED_LAGS, lambda: MEASURED_LAGS.decode(self._read("tables/lags", run_id)))
            if plan_id in self.lake.names("tables/ephemerides", self.satellite):
                carry_over(LEG, lambda: LEG.decode(self._read("tables/ephemerides", plan_id)))
            if run_id in self.lake.names("tables/scores", self.satellite):
                carry_over(SCORECARD, lambda: self._scorecard(run_id))
            with _if_sound():
                run = MemoryRunner(store)
                results[NETWORK.name] = (run.id_of(stations_of(run, self.lake, commit.selection)),)
            with _if_sound():
                results[FIT.name] = self._fits(store, run_id)
        commit = commit.but(results=results)
        with _if_sound():
            commit = commit.but(next_pass=NextPass.first_of(StoredRun(self.lake, commit, store).passes))
        store.save(commit.ids)
        self._packs |= store.packs
        self.lake.blobs.create(commits.key(self.lake, commits.RECEIPTS, self.satellite, run_id), Receipt().to_bytes())
        commits.commit(self.lake, commit.but(packs=store.packs_of(commit.ids)))

    def _record(self, run_id: str) -> tuple[Commit, str]:
        commit, weather_id = Commit(run_id=run_id, satellite=self.satellite, as_of_utc=whole_ms(as_of_in(run_id))), ""
        with _if_sound():
            commit = commit.but(inputs=tuple(map(_input, parquet.rows(self._read("archive/inputs", run_id)))))
        with _if_sound():
            row = parquet.rows(self._read("archive/runs", run_id))[0]
            settings, weather_id = json.loads(row["settings"]), row["weather_run_id"]
            for timed in (*settings["burns"], *settings["exclude"]):
                timed["time_utc"] = iso(timed["time_utc"])
            commit = commit.but(
                settings=SatelliteConfig.model_validate(settings),
                plan_id=PlanId.from_text(row["plan_id"]),
                notices=tuple(map(Notice.from_row, json.loads(row["notices"]))),
                code_version=row["code_version"],
                flow_run_id=row["flow_run_id"],
            )
        return commit, weather_id

    def _add_columns(self, run_id: str, plan_id: str) -> None:
        forecast = self._stored("tables/forecasts", run_id)
        if "plan_id" not in forecast.column_names:
            forecast = forecast.append_column("plan_id", pa.repeat(plan_id, len(forecast)))
            self.lake.write(FORECASTS, self.satellite, run_id, parquet.conformed(forecast, FORECASTS))
        stored = self._stored("tables/lags", run_id)
        if "kind" not in stored.column_names:
            rows, marks = parquet.rows(parquet.arrays(stored)), set[tuple[str, float]]()
            with _if_sound():
                sessions = parquet.rows(self._read("tables/sessions", run_id))
                marks = {(row["station"], row["start_utc"]) for row in sessions if row["quantities"] == "mark_sigma_s"}
            stations = ["" if row["station"] == "(orbits)" else row["station"] for row in rows]
            kinds = [
                "orbit" if not name else "mark" if (name, row["start_utc"]) in marks else "pass"
                for name, row in zip(stations, rows, strict=True)
            ]
            stored = stored.drop_columns("station").append_column("station", pa.array(stations, TEXT))
            stored = stored.append_column("kind", pa.array(kinds, TEXT))
            self.lake.write(LAGS, self.satellite, run_id, parquet.conformed(stored, LAGS))

    def _plan(self, plan_id: str) -> PlanBasis:
        row = parquet.rows(self._read("tables/plans", plan_id))[0]
        orbits = read_version(self.lake, Version(path=row["path"], sha256=row["sha256"])).orbits
        orbit = [o for o in orbits if abs(o.epoch - row["epoch_utc"]) < 1 and o.fingerprint == row["orbit_sha256"]][:1]
        weather = weather_from(self._read("archive/plan_weather", plan_id) | {"as_of_utc": [row["epoch_utc"]]})
        ballistic = Ballistic(
            row["ballistic_m2_kg"], BallisticSource(row["ballistic_source"]), row["own_ballistic_m2_kg"]
        )
        return PlanBasis(
            plan_id=PlanId.from_text(plan_id),
            orbit=orbit[0],
            weather=weather,
            atmosphere=row["atmosphere"],
            ballistic=ballistic,
        )

    def _solution(self, run_id: str) -> Any:
        row = parquet.arrays(self.lake.read(SOLUTIONS, self.satellite, run_id))
        return SOLUTION.decode(row, self._read("tables/curves", run_id))

    def _scorecard(self, run_id: str) -> Scorecard:
        """Format 1 could score a pass in several runs, and the latest of them counts."""

        def scored_in(name: str) -> list[Entry]:
            return entries_from(parquet.arrays(self.lake.read(SCORES, self.satellite, name)))

        parts = [scored_in(run_id)]
        for name in self.lake.names("tables/scores", self.satellite)[-_SCORED_RUNS:][::-1]:
            with _if_sound():
                parts.append(scored_in(name))
        return Scorecard(merged(parts), parts[0])

    def _outlook(self, weather_id: str) -> Any:
        columns = self._read("tables/weather", weather_id, shared=True)
        return weather_from(
            columns | {name.removeprefix("outlook_"): v for name, v in columns.items() if name.startswith("outlook_")}
        )

    def _fits(self, store: Store, run_id: str) -> tuple[str, ...]:
        """Each keeps its id, so that the lags still lead to their residuals."""
        columns, tables = self._read("tables/lags", run_id), dict[str, Columns]()
        for index, (id, fitted_in) in enumerate(zip(columns["fit_id"], columns["fitted_in"], strict=True)):
            if id:
                points = tables.get(fitted_in) or tables.setdefault(
                    fitted_in, self._read("tables/residuals", fitted_in)
                )
                own = {name: values[points["fit_id"] == id] for name, values in points.items()}
                own |= {
                    "fit": np.zeros(len(own["fit_id"])),
                    "channel": np.unique(own["quantity"], return_inverse=True)[1],
                }
                store.put(FIT, id, fits_from({name: v[index : index + 1] for name, v in columns.items()}, own))
        return tuple(filter(None, columns["fit_id"]))

    def revive_versions(self) -> None:
        """Format 1 dropped a whole file when it was overwritten. The rows that nothing contradicts count again."""
        inbox = Inbox(self.lake, self.satellite)
        with _if_sound():
            manifest = inbox.manifest()
            if any(version.superseded for version in manifest):
                inbox.save([_revived(inbox, manifest, index) for index in range(len(manifest))])


def _revived(inbox: Inbox, manifest: Sequence[Version], index: int) -> Version:
    old = manifest[index]
    later = (new for new in manifest[index + 1 :] if new.path == old.path and new.role == old.role)
    if not old.superseded or (new := next(later, None)) is None:
        return old
    return replace(old, superseded=inbox.says_nothing_more(replace(old, superseded=False), new))


def _input(row: Columns) -> Input:
    return Input(**{name: row[name] for name in ("path", "sha256", "format", "role")})
