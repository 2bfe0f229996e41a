"""Find what is missing or damaged in a lake. Looking changes nothing."""

from collections.abc import Iterable, Iterator

from passtime.forecast.forecast_passes import CORRECTED_PASSES
from passtime.ingest import index_archive
from passtime.ingest.downloads import attempts
from passtime.ingest.inbox import MANIFEST, Inbox, Version
from passtime.ingest.ingest_tables import CATALOGUES, DOWNLOADS, FILES, INDEX_FILES, INDICES
from passtime.lake import commits, public_tables
from passtime.lake.commit_record import FORECASTS, STUDIES, Commit
from passtime.lake.pruning import pruned_before
from passtime.lake.run_ids import in_order
from passtime.store.lake import Lake
from passtime.store.parquet import DamagedError
from passtime.store.results import ids_in, pack_key
from passtime.store.schemas import Table


def is_sound(lake: Lake, table: Table, satellite: str | None, name: str) -> bool:
    try:
        lake.read(table, satellite, name)
    except DamagedError:
        return False
    return True


def is_spoilt(lake: Lake, table: Table, satellite: str | None, name: str) -> bool:
    """For a table that need not exist."""
    return bool(lake.blobs.stat(lake.key(table, satellite, name))) and not is_sound(lake, table, satellite, name)


def sound_manifest(inbox: Inbox) -> list[Version]:
    return [] if is_spoilt(inbox.lake, inbox.table, inbox.satellite, MANIFEST) else inbox.manifest()


class Survey:
    """With `everything`, what was pruned counts as missing."""

    def __init__(self, lake: Lake, everything: bool = False) -> None:
        self.lake, self.everything = lake, everything
        self._pruned_before = -float("inf") if everything else pruned_before(lake)
        self._held: dict[str, frozenset[str]] = {}  # the ids in each file that was opened

    def of_shared(self) -> list[str]:
        tables = {DOWNLOADS: attempts.LOG, INDEX_FILES: MANIFEST, INDICES: index_archive.ALL, CATALOGUES: MANIFEST}
        spoilt = [(table, name) for table, name in tables.items() if is_spoilt(self.lake, table, None, name)]
        return [self.lake.key(table, None, name) for table, name in spoilt]

    def of_satellite(self, satellite: str) -> Iterator[str]:
        lake = self.lake
        if is_spoilt(lake, FILES, satellite, MANIFEST):
            yield lake.key(FILES, satellite, MANIFEST)
        for run_id in unrecorded(lake, satellite):
            yield commits.key(lake, FORECASTS, satellite, run_id)
        run_ids, signed = commits.history(lake, satellite), set(lake.names(commits.RECEIPTS, satellite))
        for commit in commits_of(lake, satellite):
            yield from self.results_of(commit, is_latest=run_ids[-1:] == [commit.run_id])
            if commit.run_id in signed:
                yield from (lake.key(table, satellite, commit.run_id) for table in self.public_tables_of(commit))

    def results_of(self, commit: Commit, *, is_latest: bool) -> list[str]:
        """The files that should hold one of the run's results, and do not.

        An issued forecast is always wanted, and so is all of the latest run. Of an older run, only what could be made
        again is wanted, and not what was pruned.
        """
        if commit.kind != FORECASTS:
            return []
        found = []
        for result_id, layout in commit.layouts.items():
            for table in layout.tables:
                is_kept = commit.as_of >= self._pruned_before or table.folder.startswith("archive")
                if is_latest or table is CORRECTED_PASSES or (is_kept and commit.is_reproducible):
                    key = pack_key(table, commit.packs.get(result_id, result_id))
                    if key not in self._held:
                        self._held[key] = ids_in(self.lake.blobs, key, table)
                    if result_id not in self._held[key]:
                        found.append(key)
        return list(dict.fromkeys(found))

    def public_tables_of(self, commit: Commit) -> list[Table]:
        tables = public_tables.tables_of(commit)
        return [table for table in tables if not is_sound(self.lake, table, commit.satellite, commit.run_id)]

    def forget(self, keys: Iterable[str]) -> None:
        """These files were written anew."""
        for key in keys:
            self._held.pop(key, None)


def commits_of(lake: Lake, satellite: str) -> Iterator[Commit]:
    for kind in (STUDIES, FORECASTS):
        yield from commits.readable(lake, satellite, commits.history(lake, satellite, kind), kind)


def unrecorded(lake: Lake, satellite: str) -> list[str]:
    """The runs whose commit record is unreadable, or is gone while their forecast is still there."""
    run_ids, shown = commits.history(lake, satellite), in_order(lake.names(public_tables.FORECASTS.folder, satellite))
    return sorted({*run_ids, *shown} - {commit.run_id for commit in commits.readable(lake, satellite, run_ids)})
