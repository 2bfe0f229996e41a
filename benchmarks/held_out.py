"""`api.forecast` beside the newest TLE, on real satellites that nothing was tuned on. Nothing is simulated.

The satellites whose catalogue number is a multiple of four are held out: never tune anything on them. The others of
`catalogue-2026` are free for that.

On each date, passtime is given the TLEs that had been published by then, and its rival is the newest of them. The truth
for a pass is its culmination by the first TLE with an epoch within 12 hours after it.
"""

import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.stats import gmean
from sgp4.api import Satrec
from sgp4.conveniences import jday_datetime
from skyfield.api import wgs84
from skyfield.functions import rot_z
from skyfield.sgp4lib import theta_GMST1982

from benchmarks.active_satellites import Tle, histories, published_between, starlinks
from benchmarks.cases import data, on_all_cores
from benchmarks.measuring import report, tabulate
from passtime import api

LATITUDE_DEG, LONGITUDE_DEG, HEIGHT_M = STATION = (40.0, 34.57, 150.0)
FIRST_DATE, LAST_DATE = datetime(2026, 5, 15, tzinfo=UTC), datetime(2026, 6, 25, tzinfo=UTC)
EVERY_DAYS = 6
HISTORY = timedelta(days=60)
LEADS_H = {"1 day": (18, 30), "3 days": (60, 84)}
TRUTH_WITHIN = timedelta(hours=12)
TRUTH_NOISE_S = 0.05
_SEARCH_S = 1800  # either way, which is less than half a revolution
_SITE_KM = wgs84.latlon(*STATION).itrs_xyz.km
_UP = rot_z(np.radians(LONGITUDE_DEG)) @ [np.cos(np.radians(LATITUDE_DEG)), 0, np.sin(np.radians(LATITUDE_DEG))]


def held_out() -> dict[int, list[Tle]]:
    return {number: tles for number, tles in histories().items() if number % 4 == 0}


def dates_of(number: int) -> list[datetime]:
    """Satellites begin on different days, so that together they meet every day's weather."""
    first = FIRST_DATE + timedelta(days=number // 4 % EVERY_DAYS)
    return list(pd.date_range(first, LAST_DATE, freq=f"{EVERY_DAYS}D").to_pydatetime())


def culmination_s(tle: Tle, near: datetime) -> float:
    """How long after `near` this TLE has the satellite at its highest. SGP4 and Skyfield find it, without passtime."""
    orbit, (day, fraction) = Satrec.twoline2rv(*tle.text.splitlines()), jday_datetime(near)

    def depression(after_s: float) -> float:
        then = fraction + after_s / 86400
        _, teme_km, _ = orbit.sgp4(day, then)
        sidereal_angle, _ = theta_GMST1982(day, then)
        sight = rot_z(-sidereal_angle) @ teme_km - _SITE_KM
        return -sight @ _UP / np.linalg.norm(sight)

    found = minimize_scalar(depression, bounds=(-_SEARCH_S, _SEARCH_S), options={"xatol": 1e-4})
    if not found.success:
        raise SystemExit(f"This TLE gives no culmination near {near}:\n{tle.text}")
    return found.x


def scored_passes(tles: list[Tle], known: list[Tle], as_of: datetime) -> list[dict[str, object]]:
    """The errors of one forecast and of the newest known TLE, for each pass that a later TLE can judge."""
    text, indices = "".join(tle.text for tle in known), data() / "indices/SW-All.csv"
    with warnings.catch_warnings(action="ignore", category=api.PasstimeWarning):
        forecast = api.forecast(text, station=STATION, as_of=as_of, days=3.5, indices=indices)
    rows = []
    for predicted, sigma_s in zip(forecast.culmination_utc, forecast.sigma_s, strict=True):
        hours = (predicted - as_of) / timedelta(hours=1)
        lead = next((name for name, (low, high) in LEADS_H.items() if low < hours <= high), None)
        judge = next((tle for tle in tles if predicted <= tle.epoch < predicted + TRUTH_WITHIN), None)
        if lead and judge:
            true_s = culmination_s(judge, predicted)
            rival_s = culmination_s(known[-1], predicted) - true_s
            rows.append({"as_of": as_of, "lead": lead, "error_s": -true_s, "sigma_s": sigma_s, "rival_s": rival_s})
    return rows


def replay(number: int, tles: list[Tle]) -> tuple[pd.DataFrame, list[str]]:
    """A satellite's scored passes, and why any of its dates was refused. Dates after its last TLE are not tried."""
    rows, refusals = [], []
    for as_of in dates_of(number):
        known = published_between(tles, as_of - HISTORY, as_of)
        if known and tles[-1].epoch > as_of:
            try:
                rows += scored_passes(tles, known, as_of)
            except api.PasstimeError as error:
                refusals.append(f"{number} on {as_of:%Y-%m-%d}: {error}")
    return pd.DataFrame(rows).assign(satellite=number), refusals


def figures(passes: pd.DataFrame) -> pd.Series:
    """The typical error is the geometric mean of the absolute errors, each raised by the truth's own noise."""
    errors = passes[["error_s", "rival_s"]].abs()
    typical, rms = (errors + TRUTH_NOISE_S).apply(gmean), np.sqrt((errors**2).mean())
    largest = errors.quantile(0.99)
    by_satellite_typical = (errors + TRUTH_NOISE_S).groupby(passes.satellite).agg(gmean)
    by_satellite_rms = np.sqrt((errors**2).groupby(passes.satellite).mean())
    typical_ratios = by_satellite_typical.error_s / by_satellite_typical.rival_s
    rms_ratios = by_satellite_rms.error_s / by_satellite_rms.rival_s
    is_inside = errors.error_s <= 1.96 * np.hypot(passes.sigma_s, TRUTH_NOISE_S)
    return pd.Series(
        {
            "satellites": f"{len(typical_ratios)}",
            "forecasts": f"{passes.groupby(['satellite', 'as_of']).ngroups:,}",
            "passes": f"{len(passes):,}",
            "typical error of all passes": f"{typical.error_s:.2f} s against {typical.rival_s:.2f} s",
            "RMS of all passes": f"{rms.error_s:.2f} s against {rms.rival_s:.2f} s",
            "99th percentile of all passes": f"{largest.error_s:.0f} s against {largest.rival_s:.0f} s",
            "typical error over the TLE's, geometric mean of the satellites": f"{gmean(typical_ratios):.2f}",
            "the same without the Starlinks": f"{gmean(typical_ratios.drop(starlinks(), errors='ignore')):.2f}",
            "RMS over the TLE's, geometric mean of the satellites": f"{gmean(rms_ratios):.2f}",
            "passes inside the 95 % interval": f"{is_inside.mean():.1%}",
            "passes nearer than by the TLE": f"{(errors.error_s < errors.rival_s).mean():.0%}",
            "satellites with a larger typical error than the TLE's": f"{(typical_ratios > 1).mean():.0%}",
            "satellites with one over 10 % larger": f"{(typical_ratios > 1.1).mean():.0%}",
            "the worst ratio of typical errors": f"{typical_ratios.max():.1f} ({typical_ratios.idxmax()})",
            "the worst ratio of RMS": f"{rms_ratios.max():.1f} ({rms_ratios.idxmax()})",
        }
    )


def main() -> None:
    fleet = held_out()
    tables, refusals = zip(*on_all_cores(replay, fleet.keys(), fleet.values()), strict=True)
    by_lead = {lead: figures(passes) for lead, passes in pd.concat(tables, ignore_index=True).groupby("lead")}
    tabulate("passtime against the newest TLE", pd.DataFrame(by_lead))
    reasons = [reason for each in refusals for reason in each]
    report("forecasts that were refused", "\n    ".join([str(len(reasons)), *reasons]))
