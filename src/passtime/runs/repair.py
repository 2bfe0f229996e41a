"""Make what is damaged again, from the inputs and settings in its commit record. Nothing else changes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from passtime.drag.air.air_tables import SHARED_AIR, SharedAir
from passtime.drag.drag_tables import SOLUTION
from passtime.errors import InputError, PasstimeError
from passtime.forecast.forecast_passes import CORRECTED_PASSES, FORECAST
from passtime.ingest import index_archive
from passtime.ingest.catalogues import Catalogues
from passtime.ingest.downloads import orbit_downloads
from passtime.ingest.inbox import MANIFEST, Inbox, Version
from passtime.ingest.intake import Intake
from passtime.lake import commit_record, commits, public_tables
from passtime.lake.commit_record import Commit
from passtime.lake.public_tables import FORECASTS, LAGS, SCORES, SOLUTIONS
from passtime.lake.run_ids import as_of_in
from passtime.lake.stored_run import StoredRun
from passtime.pipeline.method import Measured, Past, forecast_satellite
from passtime.pipeline.runners import MemoryRunner
from passtime.runs import publishing
from passtime.runs.damage import Survey, commits_of, is_sound, is_spoilt, sound_manifest, unrecorded
from passtime.runs.recall import Recall, neighbour_runs, plans_of, shared_air
from passtime.store.lake import Lake, sha256
from passtime.store.parquet import DamagedError
from passtime.store.results import Store, digest
from passtime.store.stages import Runner
from passtime.timescale import Instant

SET_ASIDE = "state/.damaged"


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
            for commit in commits_of(lake, satellite)
            for file in commit.inputs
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
    for commit in commits_of(lake, satellite):
        is_latest = run_ids[-1:] == [commit.run_id]
        try:
            mended = _remake_run(survey, commit, is_latest=is_latest, is_signed=commit.run_id in signed)
        except _BeyondRepairError:
            lost.append(commit.run_id)
            continue
        done.files += mended
        if commit.id_of(FORECAST):
            if mended or is_latest:
                done.runs.append(commit.run_id)
            if survey.everything and not commit.is_reproducible and not _successor(run_ids, commit.run_id):
                done.owed.add(commit.as_of)
    for run_id in lost:
        if _successor([each for each in run_ids if each not in lost], run_id):
            done.files += _retire(lake, satellite, run_id)
        else:
            done.owed.add(as_of_in(run_id))
    return done


class _BeyondRepairError(Exception):
    """Today's stages do not give the results that the record names."""


def _remake_run(survey: Survey, commit: Commit, *, is_latest: bool, is_signed: bool) -> list[str]:
    lake, run, forecast_id = survey.lake, StoredRun(survey.lake, commit), commit.id_of(FORECAST)
    broken, unshown = survey.results_of(commit, is_latest=is_latest), survey.public_tables_of(commit)
    for key in broken:
        _keep_a_copy(lake, key)
    if run.store.key(CORRECTED_PASSES, forecast_id) in broken and FORECASTS not in unshown:
        _from_its_public_copy(lake, run.store, commit, forecast_id)
    survey.forget(broken)
    is_short = (broken or unshown) and not all(run.store.has(layout, each) for each, layout in commit.layouts.items())
    if forecast_id and commit.is_reproducible and is_short:
        with suppress(PasstimeError):
            _replay(run)
        survey.forget(run.store.restore(commit.layouts))
    if survey.results_of(commit, is_latest=is_latest):
        raise _BeyondRepairError

    run, mended = StoredRun(lake, commit), list(broken)
    for table in unshown:
        mended.append(lake.key(table, commit.satellite, commit.run_id))
        _keep_a_copy(lake, mended[-1])
        try:
            public_tables.write(run, table)
        except DamagedError:
            raise _BeyondRepairError from None
    if not is_signed or (is_latest and not _is_in_the_outbox(lake, commit)):
        publishing.publish(run)
        mended.append(lake.outbox(commit.satellite))
    return mended


def _from_its_public_copy(lake: Lake, store: Store, commit: Commit, forecast_id: str) -> None:
    """An issued forecast is kept twice, so it comes back as it was even under a later release."""
    shown = lake.read(FORECASTS, commit.satellite, commit.run_id)
    store.mend(CORRECTED_PASSES, {forecast_id: shown.select(CORRECTED_PASSES.schema.names)})


def _replay(run: StoredRun) -> None:
    """Go through the method again. Each stage finds its result in the store, but for those that are damaged."""
    lake, commit, runner = run.lake, run.commit, MemoryRunner(run.store)
    neighbours = neighbour_runs(lake, run.store, commit.neighbours)
    if not run.has(SHARED_AIR):
        for neighbour in neighbours:
            if not neighbour.has(SOLUTION):
                _replay(neighbour)

    def air(runner: Runner, _: Measured) -> SharedAir:
        return run.result(SHARED_AIR) if run.has(SHARED_AIR) else shared_air(runner, neighbours)

    past = Past(standing_plans=plans_of([run], commit.indices), shared_air=air)
    with suppress(DamagedError):  # without the earlier records, all but the scorecard can still be made
        recall = Recall(lake, run.store, commit.satellite, commit.run_id)
        past = replace(
            past, forecasts=recall.earlier_forecasts(commit.scored_run, commit.scorecard_runs, commit.selection)
        )
    forecast_satellite(runner, Intake(lake, commit.satellite, commit.settings).read(runner, commit.selection), past)


def _is_in_the_outbox(lake: Lake, commit: Commit) -> bool:
    """A later refinement may have replaced the run's own, so those files do not count."""
    try:
        files = [file for file in commits.receipt(lake, commit).files if PurePosixPath(file.path).stem != "refined"]
        has_forecast = lake.blobs.stat(f"{lake.outbox(commit.satellite)}/{publishing.FORECAST_FILE}") is not None
        return has_forecast and all(sha256(lake.blobs.get(file.path)) == file.sha256 for file in files)
    except (DamagedError, FileNotFoundError):
        return False


def _successor(run_ids: Sequence[str], run_id: str) -> str | None:
    """A later run as of the same time."""
    return next((each for each in run_ids if each > run_id and as_of_in(each) == as_of_in(run_id)), None)


def _retire(lake: Lake, satellite: str, run_id: str) -> list[str]:
    """A run that has been replaced. If its forecast can still be read, that stays on record, and nothing else."""
    key = commits.key(lake, commit_record.FORECASTS, satellite, run_id)
    tables = (FORECASTS, LAGS, SOLUTIONS, SCORES)
    spoilt = [lake.key(table, satellite, run_id) for table in tables if is_spoilt(lake, table, satellite, run_id)]
    for each in (*spoilt, key):
        _set_aside(lake, each)
    if is_sound(lake, FORECASTS, satellite, run_id):
        forecast_id = f"kept-{digest(satellite, run_id)}"
        bare = Commit(
            run_id=run_id, satellite=satellite, as_of_utc=as_of_in(run_id), results={FORECAST.name: (forecast_id,)}
        )
        _from_its_public_copy(lake, Store(lake.blobs), bare, forecast_id)
        commits.commit(lake, bare)
    return [key, *spoilt]
