"""The passes to track, from what a committed run has stored."""

from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace
from passtime.pipeline import forecasts, lags
from passtime.store import schemas
from passtime.suggestion.passes_to_track import Suggestion, suggest_passes
from passtime.timescale import Instant


def suggestion_for(space: Workspace, run: Run, wanted: int | None = None, at: Instant | None = None) -> Suggestion:
    """Passes that have risen by `at` are left out, unless the whole forecast is history by then."""
    store, job = space.store, run.job
    passes = store.columns(schemas.CORRECTED_PASSES, job.forecast)
    after = at if at is not None and (passes["aos_utc"] > at).any() else run.as_of
    solution, observed = store.ref(forecasts.SOLUTION, job.solution), store.ref(lags.OBSERVATIONS, job.lags)
    return suggest_passes(solution.value, passes, observed.value, wanted, after)


def for_the_report(space: Workspace, run: Run) -> Suggestion | None:
    """A forecast of the first release has none."""
    is_able = len(space.store.ref(forecasts.SOLUTION, run.job.solution).value.covariance.times)
    return suggestion_for(space, run) if is_able else None
