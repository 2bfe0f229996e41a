"""From the lags to the drag, and to the corrected passes."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from passtime.dataframes import frame
from passtime.drag.burns import Burn
from passtime.drag.covariance import Covariance
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.drag.solution import Curve, Solution
from passtime.forecast.corrected_passes import Forecast, make_forecast
from passtime.formats.times import parse_time
from passtime.lag.observation import Lag
from passtime.lag.time_scales import clock_notices
from passtime.messages.notices import Notice, Topic
from passtime.orbit.forms import Orbit
from passtime.pipeline.air import Air, sounding_from, sounding_row
from passtime.pipeline.codecs import in_bits, in_steps, notice_columns, notices_from
from passtime.pipeline.reading import Network
from passtime.planning.plan import Plan
from passtime.store import schemas
from passtime.store.parquet import Columns, rows
from passtime.store.results import Codec, stage
from passtime.timescale import Instant, iso, whole_ms
from passtime.weather.series import Weather

_LAG_STEP_S, _RADIAL_STEP_M, _SIGMA_BITS = 2.0**-18, 2.0**-5, 11  # 15 mm either way, and 1 in 2,000
_FACTOR_BITS = 13
_AS_JSON = ("set_aside", "burns", "station_scatter", "notices", "causes", "rival_causes")
_OWN_WAY = ("as_of_utc", *_AS_JSON, *(column.name for column in (*schemas.COVARIANCE, *schemas.SOUNDING)))
_PLAIN = [name for name in schemas.DRAG.schema.names if name not in _OWN_WAY]


def _covariance_row(covariance: Covariance, as_of: Instant) -> Columns:
    return {
        "knots_s": np.round(covariance.times - as_of),
        "factor_s": in_bits(covariance.factor[np.tri(len(covariance.times), dtype=bool)], _FACTOR_BITS),
        "guess_s": in_bits(covariance.guess_s, _SIGMA_BITS),
        "scatter_s": float(in_bits(np.array(covariance.scatter_s), _SIGMA_BITS)),
    }


def _covariance_from(row: Columns) -> Covariance:
    if not (count := len(row.get("guess_s", ()))):  # format 1 kept none
        return Covariance()
    factor = np.zeros((count, count))
    factor[np.tri(count, dtype=bool)] = row["factor_s"]
    times = row["as_of_utc"] + row["knots_s"]
    return Covariance(times=times, factor=factor, scatter_s=row["scatter_s"], guess_s=row["guess_s"])


def _solution_columns(solution: Solution) -> list[Columns]:
    burns = [
        {k: v for k, v in asdict(burn).items() if k != "time"} | {"time_utc": iso(burn.time)} for burn in solution.burns
    ]
    lists = (
        solution.set_aside,
        burns,
        solution.station_scatter,
        [asdict(notice) for notice in solution.notices],
        solution.causes,
        solution.rival_causes,
    )
    row = {"as_of_utc": solution.as_of} | {name: getattr(solution, name) for name in _PLAIN}
    row |= {name: json.dumps(value, ensure_ascii=False) for name, value in zip(_AS_JSON, lists, strict=True)}
    row |= _covariance_row(solution.covariance, solution.as_of) | sounding_row(solution.density_observation)
    curve = solution.curve
    return [
        {name: [value] for name, value in row.items()},
        {
            "time_utc": curve.times,
            "lag_s": in_steps(curve.lag_s, _LAG_STEP_S),
            "radial_m": in_steps(curve.radial_m, _RADIAL_STEP_M),
            "sigma_s": in_bits(curve.sigma_s, _SIGMA_BITS),
        },
    ]


def _solution_from(columns: Columns, curve: Columns) -> Solution:
    (row,) = rows(columns)
    set_aside, burns, scatter, notices, causes, rival_causes = (json.loads(row[name]) for name in _AS_JSON)
    return Solution(
        as_of=whole_ms(row["as_of_utc"]),
        curve=Curve(
            times=curve["time_utc"], lag_s=curve["lag_s"], radial_m=curve["radial_m"], sigma_s=curve["sigma_s"]
        ),
        covariance=_covariance_from(row),
        density_observation=sounding_from(row) if len(row.get("sounding", ())) else None,
        set_aside=set_aside,
        burns=[Burn(time=parse_time(burn.pop("time_utc")), **burn) for burn in burns],
        station_scatter=scatter,
        causes=causes,
        rival_causes=rival_causes,
        notices=[Notice(Topic(notice["topic"]), notice["text"]) for notice in notices],
        **{name: row[name] for name in _PLAIN},
    )


SOLUTION = Codec((schemas.DRAG, schemas.CURVES), _solution_columns, _solution_from)
FORECAST = Codec[Forecast](
    (schemas.CORRECTED_PASSES, schemas.NOTICES),
    lambda forecast: [forecast.passes, notice_columns(forecast.notices)],
    lambda passes, notices: Forecast(passes=frame(**passes), notices=notices_from(notices)),
)


@stage(SOLUTION, version=7)
def solve_drag(
    plan: Plan,
    lags: Sequence[Lag],
    earlier: Sequence[Orbit],
    weather: Weather,
    network: Network,
    air: Sequence[Air],
    *,
    settings: DragSettings,
) -> Solution:
    soundings = [sounding for each in air for sounding in each.values()]
    return estimate_drag(plan, lags, weather, settings, network.stations, earlier, soundings)


@stage(FORECAST, version=3)
def forecast_passes(
    plan: Plan,
    solution: Solution,
    lags: Sequence[Lag],
    weather: Weather,
    network: Network,
    *,
    over: Sequence[str],
    days: float,
    about_inputs: Sequence[Notice],
) -> Forecast:
    stations = [station for name, station in network.stations.items() if name in over]
    return make_forecast(plan, solution, lags, weather, stations, days, [*about_inputs, *clock_notices(lags)])
