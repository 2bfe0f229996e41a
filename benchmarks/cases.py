"""Weeks of real flight with a simulated station, and the scoring of forecasts against them."""

import json
import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from benchmarks.replay import Replay
from passtime.arrays import Floats, nearest, rms
from passtime.dataframes import instants
from passtime.ingest.arguments import AFTER_A_SESSION_S, Arguments
from passtime.timescale import DAY, HOUR, Instant

LEADS_H = {"0-12 h": (0, 12), "1 day": (18, 30), "3 days": (60, 84)}
SAME_PASS_S = 2400.0
T = TypeVar("T")


def data() -> Path:
    if not (folder := os.environ.get("PASSTIME_TEST_DATA")):
        raise SystemExit("This needs real data: set PASSTIME_TEST_DATA.")
    return Path(folder)


def times_in(path: Path, column: str) -> Floats:
    return instants(pd.to_datetime(pd.read_csv(path)[column], utc=True))


@dataclass(frozen=True)
class Case:
    folder: Path

    @cached_property
    def facts(self) -> dict[str, Any]:
        return json.loads((self.folder / "case.json").read_text())

    def truth(self, event: str = "culmination_utc") -> Floats:
        return times_in(self.folder / "truth.csv", event)

    def satellite(self, sessions: str, **options: Any) -> Replay:
        inputs = Arguments(
            orbit=options.pop("orbit", self.folder / self.facts["orbit"]),
            sessions=self.folder / sessions,
            station=tuple(self.facts["station"]),
            indices=data() / "indices/SW-All.csv",
            ballistic_m2_kg=self.facts.get("ballistic_m2_kg"),
            **options,
        )
        return Replay(inputs)


def cases(kind: str) -> list[Case]:
    return [Case(path.parent) for path in sorted(data().glob(f"cases/{kind}/*/case.json"))]


def on_all_cores(work: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(work, *arguments))


def after_each_session(satellite: Replay) -> list[Instant]:
    """From a day into the week."""
    ends = [session.end for session in satellite.sessions]
    return [end + AFTER_A_SESSION_S for end in ends if end >= satellite.orbits[0].epoch + DAY]


def errors(case: Case, satellite: Replay, moments: Sequence[Instant]) -> pd.DataFrame:
    """One row for each forecast and real pass within its span. A pass that was not forecast is an error."""
    real, real_aos, tables = case.truth(), case.truth("aos_utc"), []
    for as_of in moments:
        forecast = satellite.forecast(as_of)
        due = (real > as_of + SAME_PASS_S) & (real < as_of + 3.5 * DAY)
        found = forecast.passes.iloc[nearest(instants(forecast.passes.culmination_utc), real[due])]
        table = pd.DataFrame(
            {
                "as_of": as_of,
                "time": real[due],
                "lead_h": (real[due] - as_of + AFTER_A_SESSION_S) / HOUR,
                "no correction": instants(found.planned_culmination_utc) - real[due],
                "culmination": instants(found.culmination_utc) - real[due],
                "AOS": instants(found.aos_utc) - real_aos[due],
                "sigma": found.sigma_s.to_numpy(),
                "manoeuvre": found.warning.str.contains("manoeuvre").to_numpy(),
            }
        )
        if (table.culmination.abs() > SAME_PASS_S).any():
            raise SystemExit(f"{case.folder.name}: a pass was missed")
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def by_lead(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    """The geometric mean over the cases of each one's RMS, the worst case, and the share inside the 95 % interval."""
    figures = {}
    for lead, (low, high) in LEADS_H.items():
        parts = [table[(table.lead_h > low) & (table.lead_h <= high)] for table in tables]
        each, pooled = pd.DataFrame([part[list(names)].apply(rms) for part in parts if len(part)]), pd.concat(parts)
        inside = (pooled.culmination.abs() <= 1.96 * pooled.sigma).mean()
        figures[lead] = {**np.exp(np.log(each).mean()), "worst case": each.culmination.max(), "inside 95 %": inside}
    return pd.DataFrame(figures)
