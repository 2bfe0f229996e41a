"""Find damaged tables, and clear the way for making them again from the archive."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from passtime.lake import indices
from passtime.lake.disk import write_atomically
from passtime.lake.inbox import Inbox, Version
from passtime.lake.runs import RUN_TABLES, Run
from passtime.lake.schemas import TableName, schema
from passtime.lake.store import Lake
from passtime.timescale import Instant

SHARED_TABLES: tuple[TableName, ...] = ("downloads", "index_files", "indices", "weather")
_OWN_TABLES: tuple[TableName, ...] = (
    "files",
    "measurements",
    "plans",
    "plan_weather",
    "ephemerides",
    "refinements",
    "backtests",
)


def is_sound(lake: Lake, table: TableName, satellite: str | None, name: str) -> bool:
    try:
        with pq.ParquetFile(lake.path(table, satellite, name), page_checksum_verification=True) as file:
            return set(schema(table).names) <= set(file.read(use_threads=False).column_names)
    except (OSError, pa.ArrowException):
        return False


def recorded_runs(lake: Lake, satellite: str) -> list[Run]:
    """Those that published a forecast, even if it has since been lost."""
    pending = lake.state(satellite) / "pending"
    names = {*lake.names("runs", satellite)} - {pending.read_text() if pending.exists() else ""}
    return [Run(lake, satellite, name) for name in sorted(names | {*lake.names("forecasts", satellite)})]


def damaged(lake: Lake, satellite: str | None) -> Iterator[Path]:
    """The tables of a satellite, or the shared ones, that cannot be read or should be there and are not."""
    for table in SHARED_TABLES if satellite is None else (*_OWN_TABLES, *RUN_TABLES):
        names = set(lake.names(table, satellite))
        if satellite is not None and table in RUN_TABLES:
            names |= {run.run_id for run in recorded_runs(lake, satellite)}
        elif table == "measurements":
            names |= {v.key for v in sound_manifest(lake, satellite) if v.role == "session"}
        yield from (
            lake.path(table, satellite, name) for name in sorted(names) if not is_sound(lake, table, satellite, name)
        )


def sound_manifest(lake: Lake, satellite: str | None) -> list[Version]:
    table: TableName = "index_files" if satellite is None else "files"
    return Inbox(lake, satellite).manifest() if is_sound(lake, table, satellite, "manifest") else []


def _set_aside(lake: Lake, path: Path) -> None:
    """Nothing is deleted: someone may yet want to look at it."""
    if path.exists():
        target = lake.root / "state" / ".damaged" / path.relative_to(lake.root)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)


def _read_again(lake: Lake, satellite: str | None) -> None:
    """Examine each archived input afresh. A spoilt copy is replaced from the inbox, if the file is still there."""
    inbox, manifest = Inbox(lake, satellite), []
    for version in inbox.manifest():
        spoilt = [
            digest for digest in (version.sha256, version.companion_sha256) if digest and not lake.is_intact(digest)
        ]
        for digest in spoilt:
            _set_aside(lake, lake.archived(digest))
        if not spoilt:
            manifest.append(inbox.examine(version) if version.sha256 else version)
    inbox.save(manifest)
    inbox.refresh()


def remake_indices(lake: Lake) -> None:
    with lake.lock(indices.OWNER):
        for path in list(damaged(lake, None)):
            _set_aside(lake, path)
        _read_again(lake, None)
        indices.consolidate(lake, afresh=True)


def remake_tables(lake: Lake, satellite: str, everything: bool) -> list[Instant]:
    """Remake what was read from the inputs, and return the `as_of` of each run that is to be made again."""
    with lake.lock(satellite):
        runs, broken = recorded_runs(lake, satellite), list(damaged(lake, satellite))
        lost = [run for run in runs if run.run_id in {path.stem for path in broken}]
        owed = lake.state(satellite) / "rebuilding"  # survives a rebuild that is itself interrupted
        dates = {float(word) for word in owed.read_text().split()} if owed.exists() else set()
        dates -= {run.as_of for run in runs if run not in lost}
        dates |= {run.as_of for run in (runs if everything else [*lost, *runs[-1:]])}
        write_atomically(owed, " ".join(map(repr, sorted(dates))))
        for path in [*broken, *(lake.path(table, satellite, run.run_id) for run in lost for table in RUN_TABLES[::-1])]:
            _set_aside(lake, path)
        for plan_id in set(lake.names("plans", satellite)) - set(lake.names("plan_weather", satellite)):
            for table in ("plans", "ephemerides"):
                _set_aside(lake, lake.path(table, satellite, plan_id))
        _read_again(lake, satellite)
    return sorted(dates)
