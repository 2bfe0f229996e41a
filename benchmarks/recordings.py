"""real measurements, against references that were made by other means."""

import numpy as np
import pandas as pd
from lag.test_real_recordings import beside_reference

from benchmarks.cases import data, times_in
from benchmarks.measuring import report, tabulate
from benchmarks.replay import Replay
from passtime import api
from passtime.arrays import nearest, rms
from passtime.dataframes import instants
from passtime.drag.observations import LagObservations
from passtime.ingest.arguments import Arguments
from passtime.pipeline.backtest import baselines
from passtime.timescale import HOUR


def _delfi() -> None:
    folder = data() / "doppler/delfi-c3_2020-04"
    found = beside_reference(api.lag(folder / "first.tle", sessions=folder / "data"), folder)
    good = found[found.status == "ok"]
    apart = rms(good.lag_s - good.dt_nearest_tle_implies_s)
    report("Delfi-C3: ok sessions, against later TLEs", f"{len(good)} of {len(found)}, {apart:.2f} s RMS")

    files = {"orbit": folder / "first.tle", "sessions": folder / "data", "indices": data() / "indices/SW-All.csv"}
    satellite, rows = Replay(Arguments(**files)), []
    times = times_in(folder / "reference.csv", "pass_start")
    real = pd.read_csv(folder / "reference.csv").dt_nearest_tle_implies_s.to_numpy()
    for as_of in [session.end for session in satellite.sessions][8:]:
        plan, lags = satellite.plan(as_of), satellite.lags(as_of)
        due = (times > as_of + 12 * HOUR) & (times < as_of + 36 * HOUR) & np.isfinite(real)
        curve = satellite.solution(as_of).curve
        ok = LagObservations.of([lag for lag in lags if lag.status == "ok"])
        predicted = baselines(ok, plan.epoch, times[due]) | {"bayes": curve.lag(times[due])}
        rows.append(pd.DataFrame(predicted).sub(real[due], axis=0))
    tabulate("Delfi-C3: the next day's lag against later TLEs", pd.concat(rows).apply(rms).to_frame("RMS, s"))


def _smog_p() -> None:
    folder = data() / "doppler/smog-p_2019-12"
    files = {"orbit": folder / "first.tle", "sessions": folder / "data", "stations": folder / "sites.txt"}
    last = api.lag(**files).iloc[-1]
    table = api.forecast(**files, indices=data() / "indices/SW-All.csv", as_of="2019-12-08T12:00Z")
    table = table[table.station == last.station]
    row = table.iloc[nearest(instants(table.culmination_utc), instants(pd.Series([last.culmination_utc])))[0]]
    report("SMOG-P: the lag of 11 December 2019", f"{last.lag_s:.2f} ± {last.sigma_s:.2f} s")
    report("SMOG-P: as forecast on 8 December", f"{row.lag_s:.1f} ± {row.sigma_s:.1f} s")


def _ranging() -> None:
    folder, stations = data() / "ranging/starlette_2017-04", next((data() / "ranging/stations").glob("SLRF*.snx"))
    passes = sorted((folder / "data").iterdir())[:3]
    found = api.lag(folder / "cpf/starlette_cpf_170401_5911.hts", sessions=passes, stations=stations)
    apart = beside_reference(found, folder).eval("lag_s - dt_s").dropna().abs()
    report("Starlette: laser passes against an independent fit", f"{len(apart)}, median {1000 * apart.median():.3f} ms")

    folder, site = data() / "ranging/geos3_kaena_1995-01", (21.572056, -158.266578, 300.2)
    by_range, by_angles = (
        api.lag(folder / "derived.tle", sessions=folder / "derived_passes.csv", station=site, use=use).lag_s
        for use in ("range", "angles")
    )
    apart = (by_range - by_angles).abs()
    report("GEOS-3: radar range against angles", f"{len(apart)} passes, within {apart.max():.3f} s")


def main() -> None:
    _smog_p()
    _delfi()
    _ranging()
