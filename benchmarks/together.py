"""sessions and daily TLEs together, beside either alone, in RMS seconds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import Case, after_each_session, by_lead, cases, data, errors, on_all_cores
from benchmarks.histories import Trial, sets_in
from benchmarks.measuring import tabulate
from benchmarks.replay import Replay
from passtime.arrays import rms
from passtime.ingest.arguments import Arguments
from passtime.timescale import DAY, HOUR

WAYS = ("sessions and the first TLE", "TLEs as they come", "both")


def _without_sessions(satellite: Replay) -> Replay:
    satellite.inputs = replace(satellite.inputs, recordings=())
    return satellite


def _of_case(case: Case) -> list[pd.DataFrame]:
    history = data() / "orbits" / f"{case.folder.name[: -len('-2024-01-01')]}.tle"
    first, daily, both = (case.satellite("marks.csv", **more) for more in ({}, {"orbit": history}, {"orbit": history}))
    for each in (first, daily, both):
        each.configure(days=4.0)
    moments = after_each_session(first)[::2]
    return [errors(case, each, moments) for each in (first, _without_sessions(daily), both)]


def _delfi(orbit: Path, *, with_sessions: bool) -> pd.DataFrame:
    """Errors of the lag at each pass of the next day: against that pass's own Doppler, and against the next TLE."""
    folder = data() / "doppler/delfi-c3_2020-04"
    inputs = Arguments(orbit=orbit, sessions=folder / "data", indices=data() / "indices/SW-All.csv")
    satellite, judge, sets = (
        Replay(inputs),
        Replay(replace(inputs, orbit=folder / "first.tle")),
        sets_in(folder / "all.tle"),
    )
    measured = [lag for lag in judge.lags(judge.sessions[-1].end) if lag.status == "ok"]
    times, old = np.array([lag.time for lag in measured]), judge.plan(judge.sessions[-1].end)
    places = old.cover(times[0], times[-1], HOUR).state(times, np.array([lag.lag_s for lag in measured]))[0]
    satellite = satellite if with_sessions else _without_sessions(satellite)
    satellite.configure(days=2.0)
    rows = []
    for as_of in np.arange(sets[0].epoch + 4 * DAY, times[-1] - DAY, DAY).tolist():
        due = (times > as_of + 12 * HOUR) & (times < as_of + 36 * HOUR)
        if due.any():
            plan, lag = satellite.plan(as_of), satellite.solution(as_of).curve.lag(times[due])
            by_doppler = plan.cover(as_of, as_of + 2 * DAY).lag_of(times[due], places[due])
            by_sets = Trial("", as_of, [plan.orbit], sets).truth(times[due], within_s=DAY)
            rows.append(pd.DataFrame({"Doppler": lag - by_doppler, "next TLE": lag - by_sets, "plan": by_sets}))
    return pd.concat(rows).dropna().apply(rms)


def _weeks() -> None:
    tables = list(zip(*on_all_cores(_of_case, cases("tle")), strict=True))
    found = {way: by_lead(each, ["culmination"]) for way, each in zip(WAYS, tables, strict=True)}
    found["the newest TLE"] = by_lead(tables[1], ["no correction", "culmination"]).iloc[:1]
    tabulate("12 TLE weeks, with simulated marks", pd.concat(found))


def _month() -> None:
    first, every = (data() / "doppler/delfi-c3_2020-04" / name for name in ("first.tle", "all.tle"))
    rows = [_delfi(first, with_sessions=True), _delfi(every, with_sessions=False), _delfi(every, with_sessions=True)]
    tabulate("Delfi-C3's real month, a day ahead, judged by", pd.DataFrame(rows, index=WAYS))


def main() -> None:
    _weeks()
    _month()
