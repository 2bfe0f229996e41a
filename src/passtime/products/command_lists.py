"""Which plan a command list was made from. Nobody need say: it is the one that was current when the list arrived.

Each run's record notes it, and the next run takes it from there for as long as the list stays the same.
"""

from contextlib import suppress

import numpy as np

from passtime.errors import PasstimeError
from passtime.lake import commits
from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace
from passtime.messages.notices import Notice, Topic
from passtime.pipeline import plans
from passtime.products.commands import CommandList
from passtime.timescale import Instant

_LOOK_BACK_RUNS = 30  # for a list that was away or unreadable meanwhile
_OVERRULE = "If it was made from another, name that with commands_plan."


def remember(space: Workspace, run: Run) -> Run:
    """Note the list's plan, and tell of it whenever that is not simply the run's own."""
    if (listed := _list_of(space, run)) is None or listed.plan_id or run.job.settings.commands_plan:
        return run
    before = [run_id for run_id in commits.history(space.lake, run.satellite) if run_id < run.run_id]
    earlier = list(commits.readable(space.lake, run.satellite, before[-1:]))
    known = remembered(space, run.satellite, before, listed, run.as_of)
    has_new_orbit = bool(earlier) and _orbit(earlier[0]) != _orbit(run)
    is_in_doubt = known is None and has_new_orbit
    plan_id = known or (earlier[0] if is_in_doubt and _came_before_the_orbit(space, run) else run).job.plan_id

    name, newest = run.job.settings.commands, space.store.ref(plans.PLAN, run.job.plan).value.orbit.file
    if plans.orbit_in(plan_id) != _orbit(run):
        text = f"{name} is corrected from the plan {plan_id}, which was current when it arrived, and not from {newest}."
    elif is_in_doubt:
        text = f"{name} is corrected from the new plan, {plan_id}, since it arrived after {newest}."
    else:
        return run.but(commands_plan_id=plan_id)
    return run.but(commands_plan_id=plan_id, notices=(*run.notices, Notice(Topic.MODEL, f"{text} {_OVERRULE}")))


def remembered(space: Workspace, satellite: str, run_ids: list[str], listed: CommandList, now: Instant) -> str | None:
    """The plan of this list, if one of these runs knew it. The runs of an earlier release noted none but their own."""
    found = None
    for run in commits.readable(space.lake, satellite, _latest_in_their_day(run_ids)[:_LOOK_BACK_RUNS]):
        if (old := _list_of(space, run)) is None:
            continue
        if not _is_the_same(listed, old, now):
            break
        if run.commands_plan_id:
            return run.commands_plan_id
        found = run.job.plan_id
    return found


def _latest_in_their_day(run_ids: list[str]) -> list[str]:
    """The latest first, without the reruns of earlier times, whose plans were not the current ones."""
    kept = run_ids[-1:]
    for run_id in reversed(run_ids[:-1]):
        if run_id.split("_")[1] < kept[-1].split("_")[1]:
            kept.append(run_id)
    return kept


def _list_of(space: Workspace, run: Run) -> CommandList | None:
    """One that cannot be read is reported when it is to be corrected."""
    with suppress(PasstimeError):
        if (file := run.input("commands")) and file.sha256:
            return CommandList(space.text(file))
    return None


def _is_the_same(new: CommandList, old: CommandList, now: Instant) -> bool:
    """Mending a line must not move all the others, so a list is known by the times of most of its coming commands."""
    times = new.planned[new.planned > now] if (new.planned > now).any() else new.planned
    return bool(2 * np.isin(times, old.planned).sum() > len(times))


def _orbit(run: Run) -> str:
    return plans.orbit_in(run.job.plan_id)


def _came_before_the_orbit(space: Workspace, run: Run) -> bool:
    """An orbit that is not from the inbox was fetched or fitted by this very run."""
    commands, orbit = run.input("commands"), space.store.ref(plans.PLAN, run.job.plan).value.orbit.file
    first = space.lake.blobs.stat(commands.path) if commands else None
    second = space.lake.blobs.stat(orbit) if orbit.startswith("inbox/") else None
    return second is None or (first is not None and first.mtime_ns < second.mtime_ns)
