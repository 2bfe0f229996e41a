"""The steps that all satellites share."""

from passtime.lake import indices
from passtime.lake.dossier import load_config
from passtime.lake.store import Lake
from passtime.notices import Notice
from passtime.tables import utc
from passtime.tasks.audit import leave, markdown_table, step, warn
from passtime.timescale import DAY, Instant


@step
def download_indices(lake: Lake, offline: bool) -> list[Notice]:
    notices = indices.update(lake, load_config(lake).indices, offline=offline)
    warn(notices)
    return notices


@step
def fill_with_weekly_means(lake: Lake, as_of: Instant) -> str:
    weather_id = indices.save_weather(lake, as_of)
    weather = lake.frame("weather", None, weather_id)
    near = weather[weather.time_utc.between(*utc([as_of - 8 * DAY, as_of + 7 * DAY]))].drop(
        columns=["run_id", "as_of_utc"]
    )
    noon = near[near.time_utc.dt.hour == 12].round({"f107_sfu": 1, "kp": 2, "outlook_f107_sfu": 1, "outlook_kp": 2})
    leave(
        "indices",
        "as known",
        "Each day at noon. Plans use the weekly means, and forecasts the outlook.",
        markdown_table(noon),
    )
    return weather_id
