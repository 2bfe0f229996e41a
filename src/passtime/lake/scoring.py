"""Which earlier runs a run takes its scorecard from. On an ordinary day that is the one before it, and no other."""

from contextlib import suppress

from passtime.errors import PasstimeError
from passtime.lake import commits
from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace
from passtime.pipeline import method, scores
from passtime.scoring.scorecard import Rival
from passtime.scoring.track_record import Record
from passtime.store import schemas
from passtime.store.parquet import DamagedError
from passtime.store.schemas import Table

_MOST_TRIED = 5  # runs, where the latest are damaged
_PLACE = {"latitude_deg", "longitude_deg", "height_m", "route"}


def choose_sources(space: Workspace, run: Run) -> Run:
    """Only runs as of an earlier time count, so a rerun starts from where the first run of its time did.

    Runs of the past that were made since then, as by a backfill, add the passes that the scorecard lacks.
    """
    before = [each for each in commits.history(space.lake, run.satellite) if _as_of(each) < _as_of(run.run_id)]
    since = [each for each in before if _made(each) > _made(before[-1])]
    issued = _latest_with(space, run, before, schemas.CORRECTED_PASSES, "forecast")
    cards = (_latest_with(space, run, run_ids, schemas.SCORECARDS, "scores") for run_ids in (before, since))
    return run.but(scored_run=issued, scorecard_runs=tuple(dict.fromkeys(filter(None, cards))))


def score(space: Workspace, run: Run) -> Run:
    """From the sources that the run names."""
    earlier, *others = (_opened(space, run, run_id) for run_id in (run.scored_run, *run.scorecard_runs))
    cards, rival, moved = [each.job.scores for each in others], _rival(space, earlier), _moved(space, earlier, run)
    return run.but(job=method.score_forecast(space.store, run.job, earlier.job.forecast, cards, rival, moved))


def record_of(space: Workspace, run: Run) -> Record | None:
    if not run.job.scores:
        return None
    return Record.of(scores.entries_from(space.store.columns(schemas.SCORECARDS, run.job.scores)))


def _as_of(run_id: str) -> str:
    return run_id.partition("_")[0]


def _made(run_id: str) -> str:
    return run_id.partition("_")[2]


def _opened(space: Workspace, run: Run, run_id: str) -> Run:
    space.know(earlier := commits.load(space.lake, run.satellite, run_id))
    return earlier


def _latest_with(space: Workspace, run: Run, run_ids: list[str], table: Table, field: str) -> str:
    for run_id in reversed(run_ids[-_MOST_TRIED:]):
        try:
            if id := getattr(_opened(space, run, run_id).job, field):
                space.store.table(table, id)
                return run_id
        except DamagedError as error:
            space.warn(run, f"The score does without the run {run_id}: {error}")
    return ""


def _rival(space: Workspace, earlier: Run) -> Rival:
    """The plan is the newest orbit, unless one is pinned."""
    with suppress(DamagedError):
        if (
            not earlier.job.settings.orbit
            and space.store.columns(schemas.PLANS, earlier.job.plan)["form"] == "elements"
        ):
            return Rival.NEWEST_TLE
    return Rival.PLAN


def _moved(space: Workspace, earlier: Run, run: Run) -> list[str]:
    with suppress(PasstimeError):
        if earlier.input("configuration") != run.input("configuration"):
            was, now = (
                {name: station.model_dump(include=_PLACE) for name, station in space.config(each).stations.items()}
                for each in (earlier, run)
            )
            return [name for name in was if was[name] != now.get(name)]
    return []
