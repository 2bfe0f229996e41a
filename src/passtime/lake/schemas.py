"""The tables of the lake, format 1. `data_lake/README.md` says what each column means.

A column's type follows from its name: `_utc` is a timestamp, and the rest are floats unless listed here.
"""

from functools import cache
from typing import Literal

import pyarrow as pa

FORMAT = 1

TableName = Literal[
    "downloads",
    "index_files",
    "indices",
    "weather",
    "files",
    "measurements",
    "plans",
    "plan_weather",
    "ephemerides",
    "passes",
    "sessions",
    "lags",
    "residuals",
    "solutions",
    "curves",
    "scores",
    "inputs",
    "runs",
    "forecasts",
    "refinements",
    "backtests",
]

# These record what happened, and cannot be worked out again. They live in `archive/`, and the rest in `tables/`.
RECORDS = ("downloads", "index_files", "files", "plan_weather", "inputs", "runs", "refinements")

_FILES = (
    "path size mtime_ns sha256 companion_sha256 seen_utc format role start_utc end_utc values_sha256 error superseded"
)
_WEATHER = "time_utc f107_sfu f107_origin kp kp_origin"
_COLUMNS: dict[TableName, str] = {
    "downloads": "url attempted_utc sha256 error forecasts_only",
    "index_files": _FILES,
    "indices": "index start_utc value issued_utc fetched_utc",
    "weather": f"run_id as_of_utc {_WEATHER} outlook_f107_sfu outlook_f107_origin outlook_kp outlook_kp_origin",
    "files": _FILES,
    "measurements": "track time_utc tai_s quantity value line station description",
    "plans": "plan_id epoch_utc path sha256 orbit_sha256 atmosphere ballistic_m2_kg ballistic_source "
    "own_ballistic_m2_kg",
    "plan_weather": f"plan_id {_WEATHER}",
    "ephemerides": "plan_id time_utc tai_s x_m y_m z_m vx_m_s vy_m_s vz_m_s",
    "passes": "run_id as_of_utc plan_id station revolution node_utc aos_utc culmination_utc los_utc peak_deg",
    "sessions": "run_id as_of_utc session_id station start_utc end_utc points quantities source",
    "lags": "run_id as_of_utc plan_id fit_id fitted_in station start_utc end_utc lag_s sigma_s used rejected "
    "culmination_utc node_utc peak_deg status reason source carrier_hz bias_hz drift_hz_s rms_hz bias_m_s drift_m_s2 "
    "rms_m_s bias_m rms_m bias_azimuth_deg rms_azimuth_deg bias_elevation_deg rms_elevation_deg",
    "residuals": "run_id as_of_utc fit_id quantity time_utc residual is_used",
    "solutions": "run_id as_of_utc plan_id method solver drag_scale ballistic_m2_kg effective_f107_sfu effective_kp "
    "sessions iterations residual_s converged at_bound set_aside burns station_scatter notices",
    "curves": "run_id as_of_utc plan_id time_utc tai_s lag_s radial_m sigma_s",
    "scores": "run_id as_of_utc station culmination_utc forecast_as_of_utc lead_h error_s sigma_s uncorrected_error_s",
    "inputs": "run_id as_of_utc path sha256 format role",
    "runs": "run_id as_of_utc plan_id weather_run_id flow_run_id code_version settings notices",
    "forecasts": "run_id as_of_utc station revolution planned_aos_utc planned_culmination_utc node_utc aos_utc "
    "culmination_utc los_utc peak_deg lag_s correction_s sigma_s aos_sigma_s tolerance_s warning",
    "refinements": "run_id as_of_utc plan_id epoch_utc sha256 sessions iterations ballistic_m2_kg old_error_s "
    "new_error_s is_better adopted",
    "backtests": "run_id as_of_utc method lead forecasts rms_s inside_95",
}
_STRINGS = """
    path format role error url index f107_origin kp_origin outlook_f107_origin outlook_kp_origin quantity station
    description atmosphere ballistic_source quantities source fitted_in status reason method solver set_aside burns
    station_scatter notices code_version settings warning lead
"""
_INTEGERS = "size mtime_ns track line revolution points used rejected sessions iterations forecasts"
_FLAGS = "superseded forecasts_only is_used converged at_bound is_better adopted"


def _type(column: str) -> pa.DataType:
    if column.endswith("_utc"):
        return pa.timestamp("ms", "UTC")
    if column.endswith(("_id", "sha256")) or column in _STRINGS.split():
        return pa.string()
    return pa.int64() if column in _INTEGERS.split() else pa.bool_() if column in _FLAGS.split() else pa.float64()


@cache
def schema(table: TableName) -> pa.Schema:
    fields = [(column, _type(column)) for column in _COLUMNS[table].split()]
    return pa.schema(fields, metadata={"passtime.format": str(FORMAT), "passtime.table": table})
