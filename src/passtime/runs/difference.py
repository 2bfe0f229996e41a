"""`passtime diff`: the move from one forecast to another, split by its causes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from passtime.arrays import Floats
from passtime.dataframes import frame
from passtime.drag.air.air_tables import SHARED_AIR
from passtime.drag.solve_drag import solve_drag
from passtime.errors import PasstimeError, describe
from passtime.ingest import index_archive
from passtime.ingest.inputs import Inputs
from passtime.ingest.intake import Intake, indices_of
from passtime.ingest.selection import Input
from passtime.lake.commit_record import Commit
from passtime.lake.stored_run import StoredRun
from passtime.monitoring.changes import common_passes, same_passes
from passtime.orbit.orbit_tables import ORBIT_FILE, OrbitFile
from passtime.orbit.passes import find_passes
from passtime.pipeline.method import Past, measure
from passtime.pipeline.runners import MemoryRunner
from passtime.runs.recall import plans_of
from passtime.store.parquet import Columns
from passtime.timescale import HOUR, Instant, brief
from passtime.weather.fill_indices import fill_indices

CAUSES = ("settings", "indices", "sessions", "plan")  # in the order that they are brought in
_LOWEST_PEAK_DEG = -40.0  # a pass may sink under the mask on the way from one forecast to the other
_SETTINGS_ROLES = ("configuration", "route")


class Difference(NamedTuple):
    passes: pd.DataFrame
    warnings: list[str]


def by_cause(old: StoredRun, new: StoredRun) -> Difference:
    """Go from the older forecast to the newer, bringing in one cause at a time. Each gets the move that it makes.

    Both ends are made again too, which costs nothing while their results are stored. Where an end then differs from
    what was issued, passtime itself has changed, and that counts with the settings.
    """
    old = _with_indices(old)
    new = _with_indices(old.beside(new.commit))
    before, after = common_passes(old, new)
    ends, warnings = [before["culmination_utc"], after["culmination_utc"]], []
    stops = list[Floats]()
    for step in range(len(CAUSES) + 1):
        try:
            stops.append(_culminations(old, new, CAUSES[:step], after) if len(ends[0]) else ends[0])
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


def _with_indices(run: StoredRun) -> StoredRun:
    """Format 1 did not record which had arrived."""
    if run.commit.indices:
        return run
    return run.beside(run.commit.but(indices=index_archive.id_of(index_archive.arrivals(run.lake))))


def _culminations(old: StoredRun, new: StoredRun, brought: Sequence[str], wanted: Columns) -> Floats:
    """Of the wanted passes, by the newer run's share of these causes and the older run's of the rest."""
    of_settings, of_indices, of_sessions, of_plan = (new if cause in brought else old for cause in CAUSES)
    run = MemoryRunner(old.store)
    kept = {"orbit": of_plan.commit.settings.orbit, "days": of_indices.commit.settings.days}
    intake = Intake(old.lake, old.commit.satellite, of_settings.commit.settings.model_copy(update=kept))

    def read(commit: Commit, more: Sequence[Input] = ()) -> Inputs:
        files = [file for file in of_settings.commit.inputs if file.role in _SETTINGS_ROLES]
        files += [*more, *(file for file in commit.inputs if file.role not in _SETTINGS_ROLES)]
        return intake.read(run, replace(commit.selection, files=tuple(files)))

    inputs = read(of_plan.commit)
    if of_sessions is not of_plan:
        orbit_files = [run.store.give(ORBIT_FILE, _known_at(file, inputs.as_of)) for file in inputs.orbit_files]
        with_new_sessions = read(of_sessions.commit, _left_behind(old.commit, new.commit))
        inputs = replace(with_new_sessions, orbit_files=orbit_files, indices=inputs.indices)
    measured = measure(run, inputs, Past(standing_plans=plans_of([of_plan, old, new], of_plan.commit.indices)))
    weather = run(fill_indices, indices_of(old.lake, of_indices.commit.indices), of_indices.commit.as_of)
    air = of_indices.result(SHARED_AIR) if of_indices.commit.id_of(SHARED_AIR) else {}
    trajectory, network = measured.trajectory, inputs.network
    solution = run(
        solve_drag, trajectory, measured.lags, measured.plan.earlier, weather, network, air, inputs.drag_settings
    )

    times = wanted["culmination_utc"]
    names = np.array(sorted(set(wanted["station"]) & set(network.stations)), dtype=object)
    path = solution.curve.path(trajectory.plan(), times[0] - HOUR, times[-1] + HOUR)
    passes = find_passes(path, [network.stations[name] for name in names], lowest_peak_deg=_LOWEST_PEAK_DEG)
    match = same_passes(names[passes.station], passes.culmination, wanted["station"], times)
    if (match < 0).any():
        raise PasstimeError(f"It has no pass near {brief(times[match < 0][0])}.")
    return np.asarray(times + np.round(passes.culmination[match] - times, 3))  # as a forecast stores them


def _known_at(file: OrbitFile, as_of: Instant) -> OrbitFile:
    return replace(file, orbits=[orbit for orbit in file.orbits if orbit.epoch <= as_of + 1e-3])


def _left_behind(old: Commit, new: Commit) -> list[Input]:
    """A new plan needs fewer of the old sessions. That is the plan's doing, unless the user has withdrawn them."""
    if old.plan_id == new.plan_id or old.settings.ignore != new.settings.ignore:
        return []
    kept = {name for file in new.inputs for name in (file.path, file.sha256)}
    return [file for file in old.selection.of_role("session") if kept.isdisjoint((file.path, file.sha256))]
