"""the cause that is named, against the one that was put into a case of real flight, by the fourth session after it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.cases import Case, cases, on_all_cores
from benchmarks.measuring import report, tabulate
from passtime.arrays import Floats
from passtime.drag.drift import Drift
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.drag.solution import Solution
from passtime.lag.from_sessions import FitSettings, estimate_lag
from passtime.lag.observation import Lag
from passtime.measurements.sessions import Session
from passtime.messages.notices import Topic
from passtime.orbit.station import Route, Station
from passtime.planning.plan import Plan
from passtime.timescale import DAY, HOUR
from passtime.weather.outlook import with_outlook
from passtime.weather.records import IndexRecords

SEEN_BY = 4
VISIBLE_S = 1.0  # a fault that has moved no lag by this much is not counted
_SPEED_M_S, _MOTION_RAD_S = 7600.0, 1.1e-3

Faulty = tuple[list[Lag], dict[str, Station]]


@dataclass
class Flight:
    """Sessions are fitted again for a fault of the station. A fault of the satellite is added to their lags."""

    plan: Plan
    sessions: Sequence[Session]
    lags: Sequence[Lag]
    records: IndexRecords
    random: np.random.Generator

    def solved(self, lags: Sequence[Lag], stations: dict[str, Station]) -> Solution:
        weather = with_outlook(self.records, max(lag.end for lag in lags) + 600)
        return estimate_drag(self.plan, lags, weather, DragSettings(days=0.1), stations)

    @property
    def stations(self) -> dict[str, Station]:
        return {self.sessions[0].station.name: self.sessions[0].station}

    def size(self, low: float, high: float) -> float:
        """Of either sign, and even in its logarithm."""
        return float(self.random.choice([-1, 1]) * np.exp(self.random.uniform(np.log(low), np.log(high))))

    def onset(self) -> tuple[int, float]:
        """The first session that feels a fault, at least the sixth, and a moment since the one before it."""
        first = int(self.random.integers(5, len(self.lags) - SEEN_BY + 1))
        return first, self.random.uniform(self.lags[first - 1].end, self.lags[first].start)

    def plus(self, count: int, extra: Callable[[Floats], Floats]) -> Faulty:
        more = extra(np.array([lag.time for lag in self.lags[:count]]))
        return [replace(lag, lag_s=lag.lag_s + each) for lag, each in zip(self.lags, more, strict=False)], self.stations

    def refitted(self, session: Session, ahead_s: float = 0.0, station: Station | None = None) -> Lag:
        tracks = tuple(replace(track, times=track.times + ahead_s) for track in session.tracks)
        return estimate_lag(Session(station=station or session.station, tracks=tracks), self.plan, FitSettings())

    def wild(self) -> Faulty:
        (first, _), size = self.onset(), self.size(2, 30)
        return self.plus(first + SEEN_BY, lambda times: size * (np.arange(len(times)) == first))

    def burn(self) -> Faulty:
        (first, time), push = self.onset(), self.size(0.05, 1) / _SPEED_M_S

        def extra(times: Floats) -> Floats:
            since = np.maximum(times - time, 0)
            return push * (3 * since - 4 * np.sin(_MOTION_RAD_S * since) / _MOTION_RAD_S)

        return self.plus(first + SEEN_BY, extra)

    def drag(self) -> Faulty:
        (first, time), factor = self.onset(), abs(self.size(2, 8))
        end = self.lags[first + SEEN_BY - 1].end
        drift = Drift(self.plan, with_outlook(self.records, end), self.plan.epoch, end + HOUR)
        changed, usual = (drift.departure(drift.expected * np.where(drift.times > time, f, 1)) for f in (factor, 1))
        return self.plus(first + SEEN_BY, lambda times: drift.at(times, changed.lag_s - usual.lag_s))

    def orbit(self) -> Faulty:
        rate_s_day = self.size(2, 50)
        return self.plus(SEEN_BY, lambda times: rate_s_day * (times - self.plan.epoch) / DAY)

    def clock_step(self) -> Faulty:
        (first, _), ahead_s = self.onset(), self.random.choice([18, 37, self.size(1, 10), self.size(1, 10)])
        return [
            *self.lags[:first],
            *(self.refitted(s, ahead_s) for s in self.sessions[first : first + SEEN_BY]),
        ], self.stations

    def clock_offset(self) -> Faulty:
        """Every other pass is given to a second station at the same place."""
        other, ahead_s = (
            replace(self.sessions[0].station, name="other"),
            self.random.choice([18, 37, self.size(1, 10), self.size(1, 10)]),
        )
        lags = [
            self.refitted(s, ahead_s, other) if row % 2 else self.lags[row]
            for row, s in enumerate(self.sessions[: 2 * SEEN_BY])
        ]
        return lags, self.stations | {"other": other}

    def position(self) -> Faulty:
        right, (north, east) = self.sessions[0].station, (self.size(0.1, 1) for _ in range(2))
        place = right.route.latitude_deg[0] + north, right.route.longitude_deg[0] + east, right.route.height_m[0]
        wrong = replace(right, route=Route.fixed(*place))
        return [self.refitted(session, station=wrong) for session in self.sessions[:SEEN_BY]], {wrong.name: wrong}

    def second_object(self) -> Faulty:
        """It takes every other pass, and drifts away by a tenth of its distance a day."""
        (first, time), apart_s = self.onset(), self.size(2, 60)
        is_other = np.isin(np.arange(first + SEEN_BY), [first, first + 2])
        return self.plus(first + SEEN_BY, lambda times: is_other * apart_s * (1 + 0.1 * (times - time) / DAY))


FAULTS = {
    "outlier": (Flight.wild, "wild"),
    "burn": (Flight.burn, "burn"),
    "change of drag": (Flight.drag, "drag"),
    "wrong period": (Flight.orbit, "orbit"),
    "clock step": (Flight.clock_step, "clock"),
    "clock offset": (Flight.clock_offset, "clock"),
    "wrong position": (Flight.position, "position"),
    "second object": (Flight.second_object, "second object"),
}


def flight_of(case: Case, sessions: str, seed: int) -> Flight:
    satellite = case.satellite(sessions)
    satellite.configure(days=0.1)
    end = satellite.sessions[-1].end
    good = [pair for pair in zip(satellite.sessions, satellite.lags(end), strict=True) if pair[1].status != "rejected"]
    return Flight(satellite.plan(end), *zip(*good, strict=True), satellite.records, np.random.default_rng(seed))


def named(solution: Solution) -> str:
    return " + ".join(solution.causes) or ("wild" if solution.set_aside else "nothing")


def trials(flight: Flight) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for count in range(1, len(flight.lags) + 1):
        found = flight.solved(flight.lags[:count], flight.stations)
        is_alarm = bool(found.causes) or any(notice.topic == Topic.CONFLICT for notice in found.notices)
        rows.append({"true": "none", "named": named(found), "is_right": not is_alarm, "is_listed": not is_alarm})
    for fault, (inject, right) in FAULTS.items():
        lags, stations = inject(flight)
        if np.nanmax([abs(a.lag_s - b.lag_s) for a, b in zip(lags, flight.lags, strict=False)]) >= VISIBLE_S:
            found = flight.solved(lags, stations)
            is_listed = right in (named(found), *found.causes, *found.rival_causes)
            rows.append(
                {"true": fault, "named": named(found), "is_right": named(found) == right, "is_listed": is_listed}
            )
    return rows


def _of_case(case: Case, sessions: str, seed: int) -> pd.DataFrame:
    return pd.DataFrame(trials(flight_of(case, sessions, seed))).assign(case=f"{case.folder.name} {sessions}")


def summarise(table: pd.DataFrame) -> None:
    clean, faulty = table[table["true"] == "none"], table[table["true"] != "none"]
    several = faulty.named.where(~faulty.named.str.contains("+", regex=False), "several")
    tabulate("the true cause in rows, and the one named in columns", pd.crosstab(faulty["true"], several))
    tabulate("named rightly; named, or given as a rival", faulty.groupby("true")[["is_right", "is_listed"]].mean())
    report(f"of all {len(faulty)}", f"{faulty.is_right.mean():.1%}; {faulty.is_listed.mean():.1%}")
    alarmed = sorted(set(clean.case[~clean.is_right]))
    report(
        f"alarms in {len(clean)} forecasts of {clean.case.nunique()} clean series",
        f"{(~clean.is_right).sum()} {alarmed}",
    )


def main() -> None:
    series = [(c, "marks.csv") for c in (*cases("precise"), *cases("tle"))] + [
        (c, "doppler.csv") for c in cases("precise")
    ]
    summarise(pd.concat(on_all_cores(_of_case, *zip(*series, strict=True), range(len(series))), ignore_index=True))
