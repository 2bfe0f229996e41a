"""The daily flow, and the two other ways to start it."""

from datetime import datetime

from prefect import flow

from passtime.errors import describe
from passtime.flows.fleet import Outcome, SatellitesFailedError, correct_all
from passtime.flows.parameters import moment, named_for, open_lake
from passtime.lake.dossier import choose_satellites, load_config, with_new_files
from passtime.tasks.audit import alert
from passtime.tasks.indices import download_indices, fill_with_weekly_means
from passtime.tasks.publishing import index_the_fleet
from passtime.timescale import iso


@flow(flow_run_name=lambda: named_for("fleet"), persist_result=False)
def daily(
    satellites: list[str] | None = None, as_of: datetime | None = None, offline: bool = False, lake: str | None = None
) -> list[Outcome]:
    """Correct the coming passes of every satellite, or of those named.

    Args:
        satellites: Names from passtime.toml. By default, all.
        as_of: Use nothing from after this time. By default, now.
        offline: Download no indices.
        lake: The lake's folder. By default, PASSTIME_LAKE.
    """
    try:
        opened = open_lake(lake)
        config = load_config(opened)
        names = choose_satellites(config, satellites)
        about_indices = download_indices(opened, offline)
        time = moment(as_of)  # after the download, so that "now" knows what it brought
        weather_id = fill_with_weekly_means(opened, time)
        outcomes = correct_all(opened, config.execution, names, time, weather_id, about_indices)
        index_the_fleet(opened)
    except Exception as error:
        alert("failure", "fleet", describe(error), iso(moment(as_of)))
        raise
    if any(outcome.error for outcome in outcomes):
        raise SatellitesFailedError(outcomes)
    return outcomes


@flow(flow_run_name=lambda: named_for("satellite"), persist_result=False)
def rerun(satellite: str, as_of: datetime | None = None, offline: bool = False, lake: str | None = None) -> None:
    """Run one satellite by hand.

    Args:
        satellite: Its name in passtime.toml.
        as_of: Use nothing from after this time. By default, now. An earlier time only adds to the history.
        offline: Download no indices.
        lake: The lake's folder. By default, PASSTIME_LAKE.
    """
    daily.fn([satellite], as_of, offline, lake)


@flow(name="new files", flow_run_name="check the inbox", persist_result=False)
def new_files(offline: bool = False, lake: str | None = None) -> None:
    """Run the satellites whose inbox has changed."""
    if names := with_new_files(open_lake(lake)):
        daily.fn(names, None, offline, lake)
