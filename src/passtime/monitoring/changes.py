"""What changed from one forecast to the next: at a glance from what is stored, or split by its causes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from passtime.arrays import Floats, Ints, nearest
from passtime.dataframes import frame
from passtime.errors import PasstimeError, describe
from passtime.ingest import index_archive, intake
from passtime.lag.observation import LagKind
from passtime.lake import commits
from passtime.lake.commits import Input, Run
from passtime.lake.workspace import Workspace
from passtime.messages import phrases
from passtime.messages.wording import count
from passtime.orbit.passes import find_passes
from passtime.pipeline import forecasts, lags, method, plans, reading
from passtime.pipeline.job import Job
from passtime.store import schemas
from passtime.store.parquet import Columns
from passtime.timescale import HOUR, MINUTE, brief

CAUSES = ("settings", "indices", "sessions", "plan")  # in the order that they are brought in
_SAME_PASS_S = 30 * MINUTE
_LOWEST_PEAK_DEG = -40.0  # a pass may sink under the mask on the way from one forecast to the other
_SETTINGS_ROLES = ("configuration", "route")
_OUTPUT_SETTINGS = ("plots", "products", "stale_hours", "command", "pointing", "uplink")  # they move no pass


class Difference(NamedTuple):
    passes: pd.DataFrame
    warnings: list[str]


def common_passes(space: Workspace, old: Run, new: Run) -> tuple[Columns, Columns]:
    """The rows of each forecast for the passes that both have. A new plan changes a pass's id, so its time is used."""
    before, after = (space.store.columns(schemas.CORRECTED_PASSES, run.job.forecast) for run in (old, new))
    match = _matches(before["station"], before["culmination_utc"], after["station"], after["culmination_utc"])
    rows = np.flatnonzero(match >= 0)
    return {name: v[match[rows]] for name, v in before.items()}, {name: v[rows] for name, v in after.items()}


def _matches(stations: Floats, times: Floats, wanted_stations: Floats, wanted_times: Floats) -> Ints:
    """For each wanted pass, the row of the same one, or −1."""
    found = np.full(len(wanted_times), -1)
    for station in set(stations) & set(wanted_stations):
        own, rows = np.flatnonzero(stations == station), np.flatnonzero(wanted_stations == station)
        own = own[np.argsort(times[own])]
        near = own[nearest(times[own], wanted_times[rows])]
        found[rows] = np.where(np.abs(times[near] - wanted_times[rows]) < _SAME_PASS_S, near, -1)
    return found


def since_the_last(space: Workspace, run: Run) -> str:
    """For the report, which does without it if the forecast before cannot be read."""
    with suppress(PasstimeError):
        if old := commits.before(space.lake, run):
            return in_words(space, old, run)
    return ""


def in_words(space: Workspace, old: Run, new: Run) -> str:
    """How far the first common pass moved, and what is new. It reads two forecasts, and runs no stage."""
    space.know(old)
    before, after = common_passes(space, old, new)
    since, news = f"the forecast as of {brief(old.as_of)}", phrases.listed(list(_news(space, old, new)))
    news = f"New since then: {news}." if news else "The inputs are the same."
    if not len(after["station"]):
        return f"No pass is also in {since}. {news}"
    was, now = ({name: values[0] for name, values in passes.items()} for passes in (before, after))
    moved_s = now["culmination_utc"] - was["culmination_utc"]
    moved = f"has moved {abs(moved_s):,.2f} s {'later' if moved_s > 0 else 'earlier'}"
    which = f"the pass that culminates over {now['station']} at {brief(now['culmination_utc'])}"
    sentences = [f"Since {since}, {which} {moved if abs(moved_s) >= 0.005 else 'has not moved'}."]
    if old.job.plan_id != new.job.plan_id:
        first, then = (phrases.early_or_late(each["correction_s"], now["sigma_s"]) for each in (was, now))
        if first != then:
            sentences.append(f"Its correction went from {first} to {then}, as it is now counted from a new plan.")
    return " ".join([*sentences, news])


def _news(space: Workspace, old: Run, new: Run) -> Iterator[str]:
    if old.job.plan_id.split("_")[:2] != new.job.plan_id.split("_")[:2]:
        orbit = space.store.ref(plans.PLAN, new.job.plan).value.orbit
        yield f"the orbit of {brief(orbit.epoch)} in {orbit.file}"
    is_kept = space.store.has(lags.OBSERVATIONS, new.job.lags)
    observed = space.store.ref(lags.OBSERVATIONS, new.job.lags).value if is_kept else ()
    if later := sum(lag.kind != LagKind.ORBIT and lag.end > old.as_of + 5e-4 for lag in observed):
        yield count(later, "session")
    elif files := _contents(new, "session") - _contents(old, "session"):
        yield f"{count(len(files), 'file')} of sessions"
    if old.job.outlook != new.job.outlook:
        yield "the latest indices" if new.as_of > old.as_of else "revised indices"
    if old.job.air != new.job.air:
        yield "what its neighbours say of the air"
    was, now = old.job.settings, new.job.settings
    if keys := [key for key, value in now if value != getattr(was, key) and not key.startswith(_OUTPUT_SETTINGS)]:
        yield f"a change of {', '.join(keys)}"
    with suppress(PasstimeError):
        is_moved = _contents(old, "route") != _contents(new, "route")
        if is_moved or (
            old.input("configuration") != new.input("configuration")
            and space.config(old).stations != space.config(new).stations
        ):
            yield "a change to the stations"
    if old.code_version != new.code_version:
        yield f"passtime {new.code_version}"


def _contents(run: Run, role: str) -> set[str]:
    return {file.sha256 for file in run.inputs if file.role == role}


def by_cause(space: Workspace, old: Run, new: Run) -> Difference:
    """Go from the older forecast to the newer, bringing in one cause at a time. Each gets the move that it makes.

    Both ends are made again too, which costs nothing while their results are stored. Where an end then differs from
    what was issued, passtime itself has changed, and that counts with the settings.
    """
    old, new = (_with_indices(space, run) for run in (old, new))
    before, after = common_passes(space, old, new)
    ends, warnings = [before["culmination_utc"], after["culmination_utc"]], []
    stops = list[Floats]()
    for step in range(len(CAUSES) + 1):
        try:
            mixed = _mixed(space, old, new, CAUSES[:step]) if len(ends[0]) else None
            stops.append(_culminations(space, mixed, after) if mixed else ends[0])
        except PasstimeError as error:
            if step in (0, len(CAUSES)):
                raise PasstimeError(f"A forecast cannot be made again, to split the move: {describe(error)}") from None
            stops.append(stops[-1])
            taken = f"by_{CAUSES[step]}_s includes the move by the {CAUSES[step - 1]}"
            warnings.append(f"{taken}, since no forecast can be made of them with the older plan: {describe(error)}")
    parts = dict(zip(CAUSES, np.diff(stops, axis=0), strict=True))
    parts["settings"] += (stops[0] - ends[0]) + (ends[1] - stops[-1])
    table = frame(
        station=after["station"],
        culmination_utc=ends[1],
        moved_s=ends[1] - ends[0],
        **{f"by_{cause}_s": parts[cause] for cause in ("plan", "sessions", "indices", "settings")},
        old_correction_s=before["correction_s"],
        correction_s=after["correction_s"],
    )
    return Difference(table, warnings)


def _with_indices(space: Workspace, run: Run) -> Run:
    """The first release did not record which had arrived."""
    if not run.job.indices:
        run = run.but(job=run.job.but(indices=index_archive.id_of(index_archive.arrivals(space.lake))))
    space.know(run)
    return run


def _mixed(space: Workspace, old: Run, new: Run, brought: Sequence[str]) -> Job:
    """The solution from the newer run's share of these causes, and the older run's of the rest."""
    settings, weather, sessions, plan = (new if cause in brought else old for cause in CAUSES)
    kept = {"orbit": plan.job.settings.orbit, "days": weather.job.settings.days}
    store, chosen = space.store, settings.job.settings.model_copy(update=kept)

    def read(run: Run, more: Sequence[Input] = ()) -> Job:
        inputs = [file for file in settings.inputs if file.role in _SETTINGS_ROLES]
        inputs += [*more, *(file for file in run.inputs if file.role not in _SETTINGS_ROLES)]
        run = run.but(inputs=tuple(inputs), job=run.job.but(settings=chosen, legs=()))
        return intake.read_files(space, intake.read_stations(space, run)).job

    def standing(plan_id: str) -> Job | None:
        same = (each.job for each in (plan, old, new) if each.job.plan_id.removesuffix(plans.ASSUMED) == plan_id)
        return next(same, None)

    job = read(plan)
    if sessions is not plan:
        job = read(sessions, _left_behind(old, new)).but(orbit_files=job.orbit_files)
    job = method.choose_plan(store, job.but(as_of_utc=plan.as_of, indices=plan.job.indices), standing)
    job = method.cut_sessions(store, job.but(as_of_utc=sessions.as_of))
    job = method.fill_indices(store, job.but(as_of_utc=weather.as_of, indices=weather.job.indices, air=weather.job.air))
    return method.solve_drag(store, method.measure_lags(store, method.propagate_plan(store, job)))


def _left_behind(old: Run, new: Run) -> list[Input]:
    """A new plan needs fewer of the old sessions. That is the plan's doing, unless the user has withdrawn them."""
    if old.job.plan_id == new.job.plan_id or old.job.settings.ignore != new.job.settings.ignore:
        return []
    kept = {name for file in new.inputs for name in (file.path, file.sha256)}
    return [file for file in old.inputs if file.role == "session" and kept.isdisjoint((file.path, file.sha256))]


def _culminations(space: Workspace, job: Job, wanted: Columns) -> Floats:
    """Of the wanted passes, to the millisecond as a forecast stores them."""
    times, plan = wanted["culmination_utc"], method.flown_plan(space.store, job).value
    network = space.store.ref(reading.NETWORK, job.stations).value
    names = np.array(sorted(set(wanted["station"]) & set(network.stations)), dtype=object)
    path = space.store.ref(forecasts.SOLUTION, job.solution).value.curve.path(plan, times[0] - HOUR, times[-1] + HOUR)
    passes = find_passes(path, [network.stations[name] for name in names], lowest_peak_deg=_LOWEST_PEAK_DEG)
    match = _matches(names[passes.station], passes.culmination, wanted["station"], times)
    if (match < 0).any():
        raise PasstimeError(f"It has no pass near {brief(times[match < 0][0])}.")
    return np.asarray(times + np.round(passes.culmination[match] - times, 3))
