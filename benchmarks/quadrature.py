"""the lag by quadrature against Orekit's re-propagation, over a week, with half as much drag again."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import world
from benchmarks.cases import on_all_cores
from benchmarks.measuring import tabulate
from passtime.drag.drift import Drift
from passtime.orbit.numerical import extend
from passtime.timescale import DAY, HOUR
from world import T0

ORBITS = list(product((300, 350, 500, 800, 1400), (0.0, 0.02), (28.0, 97.3)))


def compare(perigee_km: float, eccentricity: float, inclination_deg: float) -> dict[str, object]:
    plan = world.plan_of(world.state(perigee_km, eccentricity, inclination_deg))
    drift, more = Drift(plan, plan.weather, T0, T0 + 7 * DAY), replace(plan.drag, ballistic_m2_kg=0.015)
    flown, departure = extend(plan.path.between(T0, T0)[-1:], more, T0, T0 + 7.1 * DAY), drift.under(more)
    times = np.arange(T0, T0 + 7 * DAY, 1000)
    real = plan.cover(T0, T0 + 7 * DAY, spare_s=HOUR).lag_of(times, flown.position(times))
    error = np.abs(drift.at(times, departure.lag_s) - real)
    return {
        "last lag, s": real[-1],
        "worst error, s": error.max(),
        "share of the allowance": (error / np.maximum(0.002 * np.abs(real), 0.02)).max(),
        "warns": bool(drift.notices(departure)),
    }


def main() -> None:
    index = pd.MultiIndex.from_tuples(ORBITS, names=["perigee, km", "e", "i"])
    table = pd.DataFrame(on_all_cores(compare, *zip(*ORBITS, strict=True)), index=index)
    tabulate("the allowance is 0.2 % of the lag or 0.02 s, whichever is more", table)
