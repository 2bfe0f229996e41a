"""The Prefect server behind the commands. Prefect is imported only once it has been told where its server is."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from importlib import import_module
from typing import TYPE_CHECKING

from passtime.cli import console
from passtime.cli.options import LakeOption, Offline
from passtime.environment import lake_address

if TYPE_CHECKING:
    from passtime.store.lake import Lake


@contextmanager
def prefect_running(
    lake: "Lake", meanwhile: Callable[[], object] = lambda: import_module("passtime.flows.daily")
) -> Iterator[None]:
    from passtime.deployments.server import prefect_api

    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # the UI has the logs
    started = datetime.now(UTC)
    with prefect_api(lake, meanwhile) as (url, is_temporary):
        from passtime.deployments.records import require_server, server_faults_in_words, wait_for_records

        require_server(url)
        with server_faults_in_words(url, lake.local):
            try:
                yield
            except Exception:
                wait_for_records(started, is_temporary=is_temporary)
                raise
            wait_for_records(started, is_temporary=is_temporary)


def serve(*, port: int = 4200, offline: Offline = False, lake: LakeOption = None) -> None:
    """Start the Prefect server and UI on loopback, with the schedule and the manual deployments.

    Args:
        port: Of the UI and the API.
    """
    from passtime.config.stored import load_config
    from passtime.deployments.server import commands_since, serving
    from passtime.lake.migration import open_lake

    opened = open_lake(lake_address(lake))
    config, own = load_config(opened), os.environ.get("PREFECT_API_URL")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with nullcontext(own) if own else serving(opened, port) as url:
        import prefect

        from passtime.deployments.records import require_server
        from passtime.deployments.schedules import deployments, drop_missed_checks
        from passtime.tasks.recovery import end_interrupted

        require_server(url)
        offered = deployments(opened, config.schedule, offline=offline)
        if not own:
            why = "Its process stopped before it finished. This was found when passtime serve started."
            end_interrupted(why, commands_since=commands_since(opened))
        drop_missed_checks(opened)
        console.say(f"The UI is at {url.removesuffix('/api')}. The schedule is '{config.schedule.daily_cron}', in UTC.")
        prefect.serve(*offered, limit=2, print_starting_message=False, pause_on_shutdown=False)
