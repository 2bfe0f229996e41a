"""Drop the results that only old runs used. Inputs, plans, records, forecasts, scorecards and `tables/` stay."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from passtime.config.settings import Time
from passtime.determination.refine_orbit import NEW_ORBIT
from passtime.lake import commit_record, commits
from passtime.lake.commit_record import Commit
from passtime.lake.run_ids import as_of_in, is_run_id
from passtime.store.blobs import Entry
from passtime.store.disk import PARTIAL
from passtime.store.lake import Lake
from passtime.store.parquet import DamagedError
from passtime.store.records import Record
from passtime.store.results import pack_key
from passtime.timescale import DAY, Instant, now

_MARK = "archive/pruned.json"
_SETTLED_S = DAY  # a file that no commit lists may belong to a run that is still under way


class Pruned(Record):
    before_utc: Time


class Freed(NamedTuple):
    files: int
    size: int


def pruned_before(lake: Lake) -> Instant:
    with suppress(DamagedError):
        return Pruned.read(lake, _MARK).before_utc
    return -float("inf")


def prune(lake: Lake, before: Instant, *, dry_run: bool = False) -> Freed:
    doomed = list(_unwanted(lake, before))
    if not dry_run:
        latest = (
            run_id for name in lake.satellites(commit_record.FORECASTS) for run_id in commits.history(lake, name)[-1:]
        )
        last = max(map(as_of_in, latest), default=now())
        mark = Pruned.model_construct(before_utc=max(min(before, last), pruned_before(lake)))
        lake.blobs.put(_MARK, mark.to_bytes())
        for entry in doomed:
            lake.blobs.delete(entry.key)
    return Freed(len(doomed), sum(entry.size for entry in doomed))


def _unwanted(lake: Lake, before: Instant) -> Iterator[Entry]:
    """A commit record that cannot be read stops it, since nothing then says what that run needs."""
    listed, wanted = set[str](), set[str]()
    for kind in (commit_record.FORECASTS, commit_record.STUDIES):
        for satellite in lake.satellites(kind):
            run_ids = commits.history(lake, satellite, kind)
            signed = set(lake.names(commits.RECEIPTS, satellite))
            for run_id in run_ids:
                commit = commits.load(lake, satellite, run_id, kind)
                listed.update(commit.packs.values())
                is_latest = kind == commit_record.FORECASTS and run_id == run_ids[-1]
                if commit.as_of >= before or is_latest or run_id not in signed:
                    wanted.update(_files_of(commit))

    settled_ns = (time.time() - _SETTLED_S) * 1e9
    for folder in ("results", "archive", "tables"):
        for entry in lake.blobs.walk(folder):
            name, is_settled = entry.key.rpartition("/")[2].removesuffix(".parquet"), entry.mtime_ns < settled_ns
            if name.endswith(PARTIAL):
                is_unwanted = is_settled
            elif entry.key.startswith("results/format-1/"):
                is_unwanted = _is_of_an_old_run(name, before)
            elif name in listed:
                is_unwanted = folder == "results" and entry.key not in wanted
            else:
                is_unwanted = entry.key.startswith(("results/", "archive/results/")) and is_settled
            if is_unwanted:
                yield entry


def _files_of(commit: Commit) -> set[str]:
    layouts = commit.layouts | ({commit.refined.result: NEW_ORBIT} if commit.refined else {})
    return {pack_key(table, pack) for each, pack in commit.packs.items() for table in layouts[each].tables}


def _is_of_an_old_run(name: str, before: Instant) -> bool:
    """Format 1 named a run's tables after it. Its other tables are copies of what the lake now holds."""
    return not is_run_id(name) or as_of_in(name) < before
