"""the outlook for F10.7: its coefficients fitted to 1957-2000, and its error in the years since."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.cases import data
from benchmarks.measuring import report, tabulate
from passtime.arrays import rms
from passtime.weather.outlook import FLUX_AUTOREGRESSION, project_flux
from passtime.weather.series import FLARE_RATIO


def main() -> None:
    days = pd.read_csv(data() / "indices/SW-All.csv", index_col="DATE")
    flux = days["F10.7_OBS"][days["F10.7_DATA_TYPE"].isin(["OBS", "INT"])]
    usual = flux.shift().rolling(3).median()
    flux = flux.mask(flux > FLARE_RATIO * usual, usual)

    windows = sliding_window_view(np.log(flux[:"2000-12-31"].to_numpy()), 82)
    anomaly = windows - windows[:, :81].mean(axis=1, keepdims=True)
    fitted = np.linalg.lstsq(anomaly[:, 80 : 80 - len(FLUX_AUTOREGRESSION) : -1], anomaly[:, 81])[0]
    report("largest difference from the coefficients in use", f"{np.abs(fitted - FLUX_AUTOREGRESSION).max():.3f}")

    past, real = np.split(sliding_window_view(flux["2001-01-01":].to_numpy(), 88), [81], axis=1)
    guesses = {
        "weekly mean": past[:, -7:].mean(axis=1, keepdims=True),
        "last value": past[:, -1:],
        "outlook": np.array([project_flux(each, 7) for each in past]),
    }
    errors = {name: [rms((guess - real)[:, day - 1]) for day in (1, 3, 7)] for name, guess in guesses.items()}
    tabulate("RMS error in sfu", pd.DataFrame(errors, index=["1 day", "3 days", "7 days"]).T)
