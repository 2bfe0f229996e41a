"""The steps of docs/operating.md for PostgreSQL and a work pool, on a throw-away cluster."""

import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
import requests
from pandas.testing import assert_frame_equal

import lakes
import world
from lakes import PASSTIME, ask, eventually, shown

pytestmark = pytest.mark.slow
PREFECT = [sys.executable, "-m", "prefect"]
REPOSITORY = Path(__file__).parents[2]


def postgresql_programs():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    for initdb in (*on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)):
        if all(initdb.with_name(name).exists() for name in ("pg_ctl", "psql")):
            return initdb.parent
    pytest.skip("needs PostgreSQL: initdb, pg_ctl and psql, on PATH or under /usr/lib/postgresql")


@pytest.fixture
def database():
    """Its address for Prefect, and a way to query it. PostgreSQL refuses root, and tmp_path admits no other user."""
    programs, port, user = postgresql_programs(), lakes.free_port(), {}
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
    with tempfile.TemporaryDirectory() as folder:
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

        def call(program, *arguments):
            command = [programs / program, *arguments]
            return subprocess.check_output(command, cwd=folder, env=environment, text=True, timeout=120, **user)

        def sql(name, statement):
            return call("psql", "-XAt", "-h", folder, "-p", str(port), "-U", "postgres", "-d", name, "-c", statement)

        call("initdb", "-D", "data", "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync", "--auth-host=md5")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -c fsync=off"
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options)
        try:
            sql("postgres", "create user prefect password 'secret'")
            sql("postgres", "create database prefect owner prefect")
            yield f"postgresql+asyncpg://prefect:secret@127.0.0.1:{port}/prefect", sql
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")


@contextmanager
def in_background(environment, folder, *arguments):
    with subprocess.Popen([*PREFECT, *arguments], env=environment, cwd=folder, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_a_worker_on_postgresql_makes_the_forecast_of_a_plain_run(database, cli, tmp_path, clean_environment):
    address, sql = database
    pooled, plain = lakes.make_lake(tmp_path / "pooled"), lakes.make_lake(tmp_path / "plain")
    port, as_of = lakes.free_port(), world.at(3)
    url = f"http://127.0.0.1:{port}/api"
    shared = clean_environment | {"PREFECT_HOME": str(tmp_path / "home"), "NO_PROXY": "127.0.0.1"}
    of_server = shared | {"PREFECT_SERVER_DATABASE_CONNECTION_URL": address, "PREFECT_SERVER_UI_ENABLED": "false"}
    of_client = shared | {"PREFECT_API_URL": url, "PASSTIME_LAKE": str(tmp_path / "pooled")}

    def prefect(*arguments):
        subprocess.run([*PREFECT, *arguments], env=of_client, cwd=REPOSITORY, check=True, timeout=300)

    def is_up():
        assert server.poll() is None
        with suppress(requests.ConnectionError):
            return ask(url, "flows/count") == 0
        return False

    def ending():
        assert worker.poll() is None
        (run,) = ask(url, "flow_runs/filter", deployments={"name": {"any_": ["one-satellite"]}})
        return run["state_type"] not in ("SCHEDULED", "PENDING", "RUNNING") and run

    with ExitStack() as stack:
        start = ("server", "start", "--host", "127.0.0.1", "--port", str(port))
        server = stack.enter_context(in_background(of_server, tmp_path, *start))
        alone = [*PASSTIME, "run", "--lake", tmp_path / "plain", "--as-of", as_of]
        subprocess.run(alone, env=clean_environment, check=True, timeout=300)
        eventually(is_up, 300)
        prefect("work-pool", "create", "passtime", "--type", "process")
        deploy = ("--no-prompt", "deploy", "--prefect-file", "deployments/prefect.yaml")
        prefect(*deploy, "--name", "inbox", "--concurrency-limit", "1")  # as version 0.1.0 left it
        assert ask(url, "v2/concurrency_limits/filter")
        prefect(*deploy, "--all")
        assert not ask(url, "v2/concurrency_limits/filter")
        (daily,) = ask(url, "deployments/filter", deployments={"name": {"any_": ["daily"]}})
        prefect("deployment", "schedule", "pause", "daily/daily", daily["schedules"][0]["id"])  # it may be 06:00
        prefect("deployment", "run", "rerun/one-satellite", "-p", "satellite=sim", "-p", f"as_of={as_of}")
        worker = stack.enter_context(in_background(of_client, tmp_path, "worker", "start", "--pool", "passtime"))
        run = eventually(ending, 300)
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        assert sql("prefect", f"select state_type from flow_run where id = '{run['id']}'").strip() == "COMPLETED"

    forecast = shown(cli, pooled)
    assert len(forecast) > 5
    assert_frame_equal(forecast, shown(cli, plain), check_exact=True)
