"""`passtime serve` killed for real, and what the next one makes of the remains."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import pytest
import requests
from requests.adapters import HTTPAdapter, Retry

import lakes
import world
from lakes import PASSTIME, eventually

pytestmark = pytest.mark.slow

IN_HAND = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
WHILE_BUSY = Retry(total=8, connect=0, read=0, status_forcelist=[503], allowed_methods=None, backoff_factor=0.1)
SATELLITES = ["one", "two", "three"]
DAILY_CHECKS = '[schedule]\ndaily_cron = "30 4 29 2 *"\ninbox_minutes = 1440'


@contextmanager
def started(environment, *arguments):
    """A command, with the flow runs that it starts, as one process group."""
    hurried = environment | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with subprocess.Popen([*PASSTIME, *map(str, arguments)], env=hurried, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def served(environment, root, url=None):
    """Yields the process, the API and the inbox deployment's id, once that has been offered anew."""
    port, began = lakes.free_port(), datetime.now(UTC)
    url = url or f"http://127.0.0.1:{port}/api"

    def inbox():
        assert process.poll() is None
        with suppress(requests.ConnectionError):
            for each in ask(url, "deployments/filter", deployments={"name": {"any_": ["inbox"]}}):
                return datetime.fromisoformat(each["updated"]) > began and each["id"]
        return None

    with started(environment, "serve", "--lake", root, "--port", port, "--offline") as process:
        yield process, url, eventually(inbox)


def send(method, url, **body):
    """A server whose SQLite is busy answers 503, and expects to be asked again."""
    with requests.Session() as session:
        session.trust_env = False
        session.mount("http://", HTTPAdapter(max_retries=WHILE_BUSY))
        reply = session.request(method, url, json=body, timeout=90)
        reply.raise_for_status()
        return reply


def ask(url, path, **query):
    return send("POST", f"{url}/{path}", **query).json()


def states(url, ids):
    return {run["state_type"] for run in ask(url, "flow_runs/filter", flow_runs={"id": {"any_": list(ids)}})}


def check(url, inbox):
    return ask(url, f"deployments/{inbox}/create_flow_run", state={"type": "SCHEDULED"})["id"]


def miss_checks(url, inbox):
    """Have the server's scheduler make the checks of the last three days."""
    now = datetime.now(UTC)
    span = {"start_time": (now - timedelta(days=3.5)).isoformat(), "end_time": (now - timedelta(days=0.5)).isoformat()}
    overdue = {"expected_start_time": {"before_": span["end_time"]}, "deployment_id": {"any_": [inbox]}}
    before = {run["id"] for run in ask(url, "flow_runs/filter", flow_runs=overdue)}
    send("POST", f"{url}/deployments/{inbox}/schedule", **span)
    missed = {run["id"] for run in ask(url, "flow_runs/filter", flow_runs=overdue)} - before
    assert len(missed) == 3
    return missed


def stray_run(url, state):
    flow = ask(url, "flows/", name="stray")
    return ask(url, "flow_runs/", flow_id=flow["id"], state={"type": state})["id"]


@pytest.fixture
def root(tmp_path):
    """A lake of satellites with orbits of today, since an inbox check runs as of now."""
    root = tmp_path / "lake"
    lakes.configure(lakes.make_lake(root, SATELLITES, days=0), DAILY_CHECKS)
    for orbit in root.glob("inbox/**/first.tle"):
        orbit.write_text(world.tle(epoch=datetime.now(UTC) - timedelta(hours=1)))
    return root


def test_serve_killed_in_an_inbox_check_ends_its_runs_and_checks_again(root, clean_environment):
    with served(clean_environment, root) as (process, url, inbox):
        released = {"concurrency_limit": 1, "concurrency_options": {"collision_strategy": "CANCEL_NEW"}}
        send("PATCH", f"{url}/deployments/{inbox}", **released)
        killed = check(url, inbox)
        eventually(lambda: ask(url, "flow_runs/count", flow_runs=IN_HAND) > 1)
        eventually(lambda: ask(url, "task_runs/count", task_runs=IN_HAND | {"subflow_runs": {"exists_": False}}))
        os.killpg(process.pid, signal.SIGSTOP)
        assert [limit["active_slots"] for limit in ask(url, "v2/concurrency_limits/filter")] == [1]
        missed = miss_checks(url, inbox)
        strays = [stray_run(url, state) for state in ("PENDING", "CANCELLING")]
        finished = stray_run(url, "COMPLETED")

    with served(clean_environment, root) as (_, url, inbox):
        assert states(url, [killed, *strays]) == {"CRASHED"}
        assert states(url, [finished]) == {"COMPLETED"}
        assert states(url, missed) <= {"CANCELLED"}  # the old limit may have cancelled them first
        assert not ask(url, "flow_runs/count", flow_runs=IN_HAND)
        eventually(lambda: not ask(url, "task_runs/count", task_runs=IN_HAND), 30)
        crashed = {"state": {"type": {"any_": ["CRASHED"]}}}
        for kind in ("flow_runs", "task_runs"):
            (message,) = {run["state"]["message"] for run in ask(url, f"{kind}/filter", **{kind: crashed})}
            assert message.startswith("Its process stopped before it finished.")

        assert not ask(url, "v2/concurrency_limits/filter")
        (root / "inbox/one/second.tle").write_text(world.tle(epoch=datetime.now(UTC) - timedelta(minutes=30)))
        later = check(url, inbox)
        assert eventually(lambda: states(url, [later]) - {"SCHEDULED", "PENDING", "RUNNING"}) == {"COMPLETED"}
    assert (root / "outbox/one/forecast.csv").exists()


def test_serve_spares_the_runs_of_a_command_that_is_still_at_work(root, clean_environment):
    with started(clean_environment, "run", "--lake", root, "--offline") as command:
        eventually(lambda: list(root.glob("results/choices/*.parquet")))
        command.send_signal(signal.SIGSTOP)
        with served(clean_environment, root) as (_, url, _):
            assert ask(url, "flow_runs/count", flow_runs=IN_HAND) > 1
            assert not ask(url, "flow_runs/count", flow_runs={"state": {"type": {"any_": ["CRASHED"]}}})
            command.send_signal(signal.SIGCONT)
            assert command.wait(120) == 0


def test_on_a_server_of_your_own_serve_drops_its_missed_checks_and_touches_nothing_else(
    root, server, clean_environment
):
    environment = clean_environment | {"PREFECT_API_URL": server}
    with served(environment, root, server) as (process, _, inbox):
        os.killpg(process.pid, signal.SIGSTOP)
        *ours, theirs = miss_checks(server, inbox)
    send("PATCH", f"{server}/flow_runs/{theirs}", parameters={"lake": str(root.with_name("another"))})
    running = stray_run(server, "RUNNING")
    try:
        with served(environment, root, server):
            assert not states(server, ours)
            assert states(server, [theirs])
            assert states(server, [running]) == {"RUNNING"}
    finally:
        for path in (f"flow_runs/{running}", f"flow_runs/{theirs}", f"deployments/{inbox}"):
            with suppress(requests.HTTPError):
                send("DELETE", f"{server}/{path}")
