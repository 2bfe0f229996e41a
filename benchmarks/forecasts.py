"""the default forecast on real orbits with a simulated station, in RMS seconds."""

import numpy as np
import pandas as pd

from benchmarks.cases import Case, after_each_session, by_lead, cases, errors, on_all_cores
from benchmarks.measuring import report, tabulate
from passtime.arrays import nearest, rms
from passtime.drag.observations import LagObservations
from passtime.pipeline.backtest import baselines
from passtime.timescale import DAY, HOUR, from_posix, to_posix


def replay(case: Case, sessions: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The errors of a forecast after every session, of one at 06:00 UTC each day, and of each session's own fit."""
    satellite = case.satellite(sessions)
    satellite.configure(days=4.0)
    epoch = satellite.orbits[0].epoch
    moments = after_each_session(satellite)
    table = errors(case, satellite, moments)
    for as_of, rows in table.groupby("as_of"):
        for name, lag in baselines(LagObservations.of(satellite.lags(as_of)), epoch, rows.time.to_numpy()).items():
            table.loc[rows.index, name] = rows["no correction"] + lag
    mornings = from_posix((to_posix(epoch) // DAY + np.arange(9)) * DAY + 6 * HOUR)
    daily = errors(case, satellite, mornings[(mornings > epoch + DAY) & (mornings < moments[-1])])

    if sessions != "doppler.csv":
        return table, daily, pd.DataFrame()
    high = [lag for lag in satellite.lags(moments[-1]) if lag.peak_deg >= 10]
    found, nodes = np.array([(lag.culmination, lag.node) for lag in high]).T
    same = nearest(case.truth(), found)
    measured = {"culmination": found - case.truth()[same], "node": nodes - case.truth("node_utc")[same]}
    return table, daily, pd.DataFrame(measured)


def main() -> None:
    for kind, sessions in (("precise", "marks.csv"), ("precise", "doppler.csv"), ("tle", "marks.csv")):
        chosen = cases(kind)
        often, daily, fits = zip(*on_all_cores(replay, chosen, [sessions] * len(chosen)), strict=True)
        title = f"{len(chosen)} {kind} cases, {sessions}"
        tabulate(title, by_lead(often, ["no correction", "hold", "quadratic", "culmination", "AOS"]))
        tabulate(f"{title}, one run a day", by_lead(daily, ["culmination"]))
        report("cases that ever flag a manoeuvre; none has one", sum(table.manoeuvre.any() for table in often))
        if sessions == "doppler.csv":
            for event, error in pd.concat(fits).items():
                report(f"the {event} measured from one pass of 10° or more", f"{rms(error):.3f} s RMS")
