"""how soon a burn is flagged. Orekit flies its effect, which is added to the lags of each precise case."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import Case, cases, on_all_cores
from benchmarks.measuring import tabulate
from passtime.arrays import unit
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.messages.notices import Topic
from passtime.orbit.earth import spin_velocity
from passtime.orbit.numerical import extend
from passtime.timescale import DAY, HOUR
from passtime.weather.outlook import with_outlook

SIZES_M_S = {"doppler.csv": 0.05, "marks.csv": 0.2}
_BURNS_A_CASE = 4


def trials(case: Case, seed: int) -> pd.DataFrame:
    """Each burn comes at a random time, forwards or backwards. Each wild session is 2 to 10 s off."""
    random, rows = np.random.default_rng(seed), []
    for sessions, size in SIZES_M_S.items():
        satellite = case.satellite(sessions)
        satellite.configure(days=0.1)
        plan = satellite.plan(end := satellite.sessions[-1].end)
        lags = [lag for lag in satellite.lags(end) if lag.status != "rejected"]
        times = np.array([lag.time for lag in lags])

        def solved(known, plan=plan, records=satellite.records):
            return estimate_drag(plan, known, with_outlook(records, known[-1].end), DragSettings(days=0.1))

        for time in random.uniform(plan.epoch + DAY, times[-4], _BURNS_A_CASE):
            state, first = plan.cover(time, time).between(time, time)[:1], int(np.searchsorted(times, time))
            push = random.choice([-size, size]) * unit(state.velocity_m_s + spin_velocity(state.position_m))
            after = times[first : first + 4]
            flown = extend(replace(state, velocity_m_s=state.velocity_m_s + push), plan.drag, time, after[-1] + HOUR)
            extra = plan.cover(time, after[-1] + HOUR).lag_of(after, flown.position(after))
            moved = [replace(lag, lag_s=lag.lag_s + more) for lag, more in zip(lags[first:], extra, strict=False)]
            row = {"sessions": f"{100 * size:g} cm/s, {sessions}"}
            for count in (2, 3, 4):
                notices = solved(lags[:first] + moved[:count]).notices
                row[f"flagged by session {count}"] = any(notice.topic == Topic.MANOEUVRE for notice in notices)
            wild = replace(lags[first], lag_s=lags[first].lag_s + random.choice([-1, 1]) * random.uniform(2, 10))
            rows.append(row | {"a wild one set aside": wild.label in solved([*lags[:first], wild]).set_aside})
    return pd.DataFrame(rows)


def main() -> None:
    chosen = cases("precise")
    table = pd.concat(on_all_cores(trials, chosen, range(len(chosen))))
    tabulate(f"the share of {len(table) // 2} trials", table.groupby("sessions").mean().T)
