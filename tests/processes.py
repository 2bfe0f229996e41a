"""Commands as processes of their own, for tests that serve a lake or kill a run."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime

import requests

from lakes import PASSTIME, ask, eventually, free_port

HURRIED = {
    "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    "PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY": "PT1S",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
}


@contextmanager
def started(environment, *arguments):
    """A command. On leaving, it is killed with every process that it started."""
    command = [*PASSTIME, *map(str, arguments)]
    with subprocess.Popen(command, env=environment | HURRIED, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def served(environment, lake):
    """`passtime serve`, once it has offered the inbox check, which comes last. Yields the process and its API."""
    port, began = free_port(), datetime.now(UTC)
    url = environment.get("PREFECT_API_URL", f"http://127.0.0.1:{port}/api")

    def has_offered():
        assert process.poll() is None
        with suppress(requests.ConnectionError, requests.Timeout):
            found = ask(url, "deployments/filter", deployments={"name": {"any_": ["inbox"]}})
            return any(datetime.fromisoformat(each["updated"]) > began for each in found)
        return False

    with started(environment, "serve", "--lake", lake.root, "--port", port, "--offline") as process:
        eventually(has_offered, 300)
        yield process, url


def offered(url):
    """The server's deployments, by their full names."""
    flows = {each["id"]: each["name"] for each in ask(url, "flows/filter")}
    return {f"{flows[each['flow_id']]}/{each['name']}": each for each in ask(url, "deployments/filter")}


def start_run(url, deployment, **parameters):
    path = f"deployments/{offered(url)[deployment]['id']}/create_flow_run"
    return ask(url, path, parameters=parameters, state={"type": "SCHEDULED"})["id"]


def states(url, ids):
    return {run["state_type"] for run in ask(url, "flow_runs/filter", flow_runs={"id": {"any_": list(ids)}})}


def ending(url, run):
    (state,) = eventually(lambda: states(url, [run]) - {"SCHEDULED", "PENDING", "RUNNING"}, 300)
    return state


def sql(lake, statement):
    """Look into the lake's Prefect database, whether or not a server is running on it."""
    with closing(sqlite3.connect(lake.root / "prefect/prefect.db", timeout=60)) as database, database:
        return database.execute(statement).fetchall()


def running(lake):
    """The ids of the flow runs that are running, once the automation is watching each of them."""
    if not (lake.root / "prefect/prefect.db-wal").exists():
        return set()
    try:
        rows = sql(
            lake,
            """select id, exists (select 1 from automation_bucket where instr(bucketing_key, flow_run.id))
            from flow_run where state_type = 'RUNNING'""",
        )
    except sqlite3.OperationalError:  # it has no tables yet
        return set()
    return {run for run, _ in rows} if all(is_watched for _, is_watched in rows) else set()


def holding_up(lake, satellite):
    """Take the satellite's lock, at which each of its runs then waits."""
    return lake.lake.lock(satellite)
