"""Find what is damaged, and make it again from the inputs and settings in its commit record. Nothing else changes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import pyarrow as pa

from passtime.errors import InputError, PasstimeError
from passtime.ingest import index_archive, intake
from passtime.ingest.catalogues import Catalogues
from passtime.ingest.downloads import attempts, orbit_downloads
from passtime.ingest.inbox import MANIFEST, Inbox, Version
from passtime.lake import air, commits, public_tables, scoring
from passtime.lake.commits import Run
from passtime.lake.pruning import pruned_before
from passtime.lake.workspace import Workspace
from passtime.pipeline import method, plans
from passtime.pipeline.air import AIR
from passtime.pipeline.job import Job
from passtime.runs import publishing
from passtime.store import schemas
from passtime.store.lake import Lake, sha256
from passtime.store.parquet import DamagedError
from passtime.store.results import ids_in
from passtime.store.schemas import Table
from passtime.timescale import Instant

SET_ASIDE = "state/.damaged"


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


@dataclass
class Survey:
    """The damage in a lake. With `everything`, what was pruned counts as missing."""

    lake: Lake
    everything: bool = False
    _held: dict[str, frozenset[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._pruned = -float("inf") if self.everything else pruned_before(self.lake)

    def of_shared(self) -> list[str]:
        tables = {schemas.DOWNLOADS: attempts.LOG, schemas.INDEX_FILES: MANIFEST, schemas.INDICES: index_archive.ALL}
        tables[schemas.CATALOGUES] = MANIFEST
        return [
            self.lake.key(table, None, name)
            for table, name in tables.items()
            if is_spoilt(self.lake, table, None, name)
        ]

    def of_satellite(self, satellite: str) -> Iterator[str]:
        lake = self.lake
        if is_spoilt(lake, schemas.FILES, satellite, MANIFEST):
            yield lake.key(schemas.FILES, satellite, MANIFEST)
        for run_id in unrecorded(lake, satellite):
            yield commits.key(lake, commits.FORECASTS, satellite, run_id)
        run_ids, signed = commits.history(lake, satellite), set(lake.names(commits.RECEIPTS, satellite))
        for run in runs_of(lake, satellite):
            yield from self.results_of(run, is_latest=run_ids[-1:] == [run.run_id])
            if run.run_id in signed:
                yield from (lake.key(table, satellite, run.run_id) for table in self.public_tables_of(run))

    def results_of(self, run: Run, *, is_latest: bool) -> list[str]:
        """The files that should hold one of the run's results, and do not.

        A forecast and its plan are always wanted. The rest may be absent if it was pruned, or if the stages have
        changed since, unless the run is the latest.
        """
        is_wanted = is_latest or (run.as_of >= self._pruned and run.stages == method.STAGES)
        store, found = Workspace(self.lake, [run]).store, []
        for id, codec in run.job.results.items() if run.job.forecast else ():
            for table in codec.tables:
                if (key := store.key(table, id)) not in self._held:
                    self._held[key] = ids_in(self.lake.blobs, key, table)
                is_kept = table is schemas.CORRECTED_PASSES or (
                    table.folder.startswith("archive") and run.stages == method.STAGES
                )
                if id not in self._held[key] and (is_wanted or is_kept):
                    found.append(key)
        return list(dict.fromkeys(found))

    def public_tables_of(self, run: Run) -> list[Table]:
        return [t for t in public_tables.tables_of(run) if not is_sound(self.lake, t, run.satellite, run.run_id)]

    def forget(self, keys: list[str]) -> None:
        for key in keys:
            self._held.pop(key, None)


def runs_of(lake: Lake, satellite: str) -> Iterator[Run]:
    for kind in (commits.STUDIES, commits.FORECASTS):
        yield from commits.readable(lake, satellite, commits.history(lake, satellite, kind), kind)


def unrecorded(lake: Lake, satellite: str) -> list[str]:
    """The runs whose commit record is unreadable, or is gone while their forecast is still there."""
    run_ids = commits.history(lake, satellite)
    sound = {run.run_id for run in commits.readable(lake, satellite, run_ids)}
    return sorted({*run_ids, *lake.names(schemas.FORECASTS.folder, satellite)} - sound)


def _keep_a_copy(lake: Lake, key: str) -> None:
    """Someone may yet want to look at it."""
    with suppress(FileNotFoundError):
        lake.blobs.put(f"{SET_ASIDE}/{key}", lake.blobs.get(key))


def _set_aside(lake: Lake, key: str) -> None:
    _keep_a_copy(lake, key)
    lake.blobs.delete(key)


def remake_indices(lake: Lake) -> list[str]:
    """Returns the files that were mended."""
    broken = Survey(lake).of_shared()
    for key in broken:
        _set_aside(lake, key)
    broken += _remake_manifest(Inbox(lake, None)) + _remake_manifest(Catalogues(lake))
    broken += orbit_downloads.enter_again(lake)
    index_archive.consolidate(lake)
    return list(dict.fromkeys(broken))


def _remake_manifest(inbox: Inbox) -> list[str]:
    """A lost manifest comes back from the commit records, and a spoilt copy from the inbox if it is still there."""
    lake, satellite, mended = inbox.lake, inbox.satellite, []
    key, manifest = lake.key(inbox.table, satellite, MANIFEST), sound_manifest(inbox)
    if not manifest and satellite is not None:
        used = dict.fromkeys(
            file
            for run in runs_of(lake, satellite)
            for file in run.inputs
            if file.role in ("orbit", "session", "stations")
        )
        manifest = [inbox.examine(Version(**f.model_dump())) for f in used]
        if manifest or lake.blobs.stat(key):
            _set_aside(lake, key)
            mended.append(key)
    spoilt = {digest for version in manifest for digest in version.content if digest and not lake.is_intact(digest)}
    for path in inbox.listing() if spoilt else ():
        with suppress(InputError):
            if (digest := sha256(data := lake.read_input(path))) in spoilt:
                _keep_a_copy(lake, lake.archive_key(digest))
                mended.append(lake.archive_key(lake.archive(data)))
                spoilt.remove(digest)
    for digest in spoilt:
        _set_aside(lake, lake.archive_key(digest))
        mended.append(lake.archive_key(digest))
    if mended:
        with lake.lock(satellite):
            inbox.save(
                [inbox.examine(v) if v.error and v.sha256 else v for v in manifest if spoilt.isdisjoint(v.content)]
            )
    return mended


@dataclass
class Mending:
    files: list[str] = field(default_factory=list)
    runs: list[str] = field(default_factory=list)
    owed: set[Instant] = field(default_factory=set)  # the times of the runs that only a new run can replace


def remake_runs(survey: Survey, satellite: str) -> Mending:
    lake = survey.lake
    done = Mending(files=_remake_manifest(Inbox(lake, satellite)))
    run_ids, lost = commits.history(lake, satellite), unrecorded(lake, satellite)
    signed = set(lake.names(commits.RECEIPTS, satellite))
    for run in runs_of(lake, satellite):
        is_latest = run_ids[-1:] == [run.run_id]
        try:
            mended = _remake_run(survey, run, is_latest=is_latest, is_signed=run.run_id in signed)
        except _BeyondRepairError:
            lost.append(run.run_id)
            continue
        done.files += mended
        done.runs += [run.run_id] * bool(run.job.forecast and (mended or is_latest))
        if survey.everything and run.job.forecast and run.stages != method.STAGES:
            done.owed |= {run.as_of} if _successor(run_ids, run.run_id) is None else set()
    for run_id in lost:
        if _successor([each for each in run_ids if each not in lost], run_id):
            done.files += _retire(lake, satellite, run_id)
        else:
            done.owed.add(commits.as_of_in(run_id))
    return done


class _BeyondRepairError(Exception):
    """Today's stages do not give the results that the record names."""


def _remake_run(survey: Survey, run: Run, *, is_latest: bool, is_signed: bool) -> list[str]:
    lake, space = survey.lake, Workspace(survey.lake, [run])
    broken, unshown = survey.results_of(run, is_latest=is_latest), survey.public_tables_of(run)
    for key in broken:
        _keep_a_copy(lake, key)
    if space.store.key(schemas.CORRECTED_PASSES, run.job.forecast) in broken and schemas.FORECASTS not in unshown:
        _from_its_public_copy(space, run)
    survey.forget(broken)
    is_short = any(not space.store.has(codec, id) for id, codec in run.job.results.items())
    if run.job.forecast and run.stages == method.STAGES and is_short and (broken or unshown):
        with suppress(PasstimeError):
            _replay(space, run)
        survey.forget(space.store.restore(run.job.results))
    if survey.results_of(run, is_latest=is_latest):
        raise _BeyondRepairError
    space = Workspace(lake, [run])
    for table in unshown:
        _keep_a_copy(lake, lake.key(table, run.satellite, run.run_id))
        try:
            public_tables.write(space, run, table)
        except DamagedError:
            raise _BeyondRepairError from None
    mended = [*broken, *(lake.key(table, run.satellite, run.run_id) for table in unshown)]
    if not is_signed or (is_latest and not _is_in_the_outbox(lake, run)):
        publishing.publish(space, run)
        mended.append(lake.outbox(run.satellite))
    return mended


def _from_its_public_copy(space: Workspace, run: Run) -> None:
    """An issued forecast is kept twice, so it comes back as it was even under a later release."""
    shown: pa.Table = space.lake.read(schemas.FORECASTS, run.satellite, run.run_id)
    space.store.mend(schemas.CORRECTED_PASSES, {run.job.forecast: shown.select(schemas.CORRECTED_PASSES.schema.names)})


def _replay(space: Workspace, run: Run) -> None:
    """Each stage finds its result in the store, but for those that are damaged."""
    if run.job.air and not space.store.has(AIR, run.job.air):
        others = air.neighbours_of(space, run)
        for other in (each for each in others if not air.has_solution(space, each)):
            _replay(space, other)
        method.gather_soundings(space.store, run.job, [each.job for each in others])
    again = intake.read_files(space, intake.read_stations(space, run))
    job = method.forecast(
        space.store,
        again.job,
        lambda plan_id: run.job if run.job.plan_id.removesuffix(plans.ASSUMED) == plan_id else None,
    )
    if run.scored_run:
        scoring.score(space, again.but(job=job))


def _is_in_the_outbox(lake: Lake, run: Run) -> bool:
    try:
        files = {file.path: file.sha256 for file in publishing.receipt(lake, run).files}
        forecast = f"{lake.outbox(run.satellite)}/{publishing.FORECAST_FILE}"
        return lake.blobs.stat(forecast) is not None and all(
            sha256(lake.blobs.get(path)) == digest for path, digest in files.items() if "/refined." not in path
        )
    except (DamagedError, FileNotFoundError):
        return False


def _successor(run_ids: list[str], run_id: str) -> str | None:
    """A later run as of the same time."""
    return next(
        (each for each in run_ids if each > run_id and commits.as_of_in(each) == commits.as_of_in(run_id)), None
    )


def _retire(lake: Lake, satellite: str, run_id: str) -> list[str]:
    """A run that has been replaced. Whatever can still be read of its forecast stays on record."""
    key, tables = (
        commits.key(lake, commits.FORECASTS, satellite, run_id),
        (schemas.FORECASTS, schemas.LAGS, schemas.SOLUTIONS, schemas.SCORES),
    )
    spoilt = [lake.key(table, satellite, run_id) for table in tables if is_spoilt(lake, table, satellite, run_id)]
    for each in (*spoilt, key):
        _set_aside(lake, each)
    if is_sound(lake, schemas.FORECASTS, satellite, run_id):
        commits.commit(lake, _bare_record(lake, satellite, run_id))
    return [key, *spoilt]


def _bare_record(lake: Lake, satellite: str, run_id: str) -> Run:
    space, id = Workspace(lake), f"kept-{sha256(f'{satellite}{run_id}'.encode())[:15]}"
    shown = lake.read(schemas.FORECASTS, satellite, run_id)
    space.store.mend(schemas.CORRECTED_PASSES, {id: shown.select(schemas.CORRECTED_PASSES.schema.names)})
    job = Job.model_construct(satellite=satellite, as_of_utc=commits.as_of_in(run_id), forecast=id)
    return Run(run_id=run_id, job=job)
