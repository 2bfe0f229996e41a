"""The Prefect server behind the commands. Prefect is imported only once it has been told where its server is."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from passtime.cli import console
from passtime.cli.options import LakeOption, Offline
from passtime.environment import lake_address

if TYPE_CHECKING:
    from passtime.store.lake import Lake


@contextmanager
def prefect_running(lake: "Lake") -> Iterator[None]:
    """Within this, flows can be imported and called, and the lake's history records them."""
    from passtime.deployments.server import prefect_api

    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # the UI has the logs
    own = os.environ.get("PREFECT_API_URL")
    with prefect_api(lake) as url:
        from passtime.deployments.server_faults import require_server, server_faults_in_words

        if own:
            require_server(url)
        with server_faults_in_words(url, lake.local):
            yield


def serve(*, port: int = 4200, offline: Offline = False, lake: LakeOption = None) -> None:
    """Start the Prefect server and UI on loopback, with the schedule and the deployments to run by hand.

    Args:
        port: Of the UI and the API.
    """
    from passtime.config.stored import load_config
    from passtime.deployments.server import serving
    from passtime.lake.migration import open_lake

    opened = open_lake(lake_address(lake))
    config, own = load_config(opened), os.environ.get("PREFECT_API_URL")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with nullcontext(own) if own else serving(opened, port) as url:
        import prefect

        from passtime.deployments.schedules import deployments, drop_missed_checks, withdraw_others
        from passtime.deployments.server_faults import require_server

        require_server(url)
        offered = deployments(opened, config.schedule, offline=offline)
        for name in withdraw_others(offered, of_lake=opened.address if own else None):
            console.say(f"The deployment {name} is no longer offered, so it was deleted. Its past runs are kept.")
        drop_missed_checks(opened)
        console.say(f"The UI is at {url.removesuffix('/api')}. The schedule is '{config.schedule.daily_cron}', in UTC.")
        prefect.serve(*offered, limit=2, print_starting_message=False, pause_on_shutdown=False)
