"""The tasks that all satellites share."""

from collections.abc import Sequence

from prefect import get_run_logger

from passtime.errors import describe
from passtime.ingest import index_archive, intake
from passtime.ingest.downloads import orbit_downloads, satnogs_feed
from passtime.lake import air, shards
from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace, load_config
from passtime.messages.notices import Notice
from passtime.products import fleet_tle
from passtime.runs import publishing
from passtime.store.lake import Lake
from passtime.tasks import artifacts
from passtime.tasks.audit import step, warn
from passtime.tasks.secrets import secret
from passtime.timescale import Instant


@step
def download_indices(lake: str, offline: bool) -> list[Notice]:
    opened = Lake.at(lake)
    notices = index_archive.update(opened, load_config(opened).indices, offline=offline)
    warn(notices)
    return notices


@step
def download_orbits(lake: str, as_of: Instant) -> orbit_downloads.Troubles:
    opened = Lake.at(lake)
    troubles = orbit_downloads.update(opened, load_config(opened), as_of, secret)
    for text in troubles:
        get_run_logger().warning("%s", text)
    return troubles


@step
def download_observations(lake: str, satellites: list[str], as_of: Instant) -> None:
    """Each forecast names its own satellite's failures, from the log of downloads."""
    opened = Lake.at(lake)
    config = load_config(opened)
    for name in satellites:
        if fetched := satnogs_feed.update(opened, config, name, as_of, secret):
            get_run_logger().info("%s: New from SatNOGS: %s", name, ", ".join(fetched))


@step
def fill_with_weekly_means(lake: str, as_of: Instant, about_indices: Sequence[Notice]) -> Run:
    opened = Lake.at(lake)
    stale = index_archive.about_forecasts(opened, load_config(opened).indices, as_of)
    warn(stale)
    shared = shards.prepare(opened, as_of, [*about_indices, *stale])
    try:
        artifacts.indices(Workspace(opened, [shared]), shared)
    except Exception as error:  # the audit must not hold up the forecast
        get_run_logger().warning("An artifact is missing: %s", describe(error))
    return shared


@step
def read_catalogues(lake: str, shared: Run, satellites: list[str]) -> Run:
    return intake.take_catalogues(Workspace(Lake.at(lake), [shared]), shared, satellites)


@step
def choose_neighbours(silent: shards.Shard) -> shards.Shard:
    return air.choose_neighbours(silent)


@step
def index_the_fleet(lake: str) -> None:
    publishing.write_fleet_page(opened := Lake.at(lake))
    fleet_tle.write_fleet_tle(opened)
    for text in fleet_tle.warnings_of_fleet_tle(opened):
        get_run_logger().warning("%s", text)
