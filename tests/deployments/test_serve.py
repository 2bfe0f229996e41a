"""The lake's own server: started for a command, or by `passtime serve`."""

import json
import os
import subprocess
from importlib import import_module
from pathlib import Path

import pytest
import requests
import yaml

import lakes
import world
from lakes import PASSTIME, ask, eventually
from passtime.store.lake import Lake
from processes import ending, holding_up, offered, running, served, sql, start_run, started

RELEASED = json.loads((Path(__file__).parents[1] / "public_surface.json").read_text())


def assert_only_its_own_pages_are_obeyed(session, url):
    def status(**headers):
        return session.post(f"{url}/deployments/count", headers=headers, timeout=30).status_code

    own = url.removesuffix("/api")
    assert [status(), status(Origin=own), status(Host="localhost:8000", Origin="http://localhost:8000")] == [200] * 3
    for origin in ("http://a.example", "null", "http://127.0.0.1:1", f"{own}.a.example"):
        assert status(Origin=origin) == 403
    for host in ("a.example", "localhost.a.example"):
        assert status(Host=host) == status(Host=host, Origin=f"http://{host}") == 403
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade |= {"Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==", "Sec-WebSocket-Protocol": "prefect"}
    for origin, expected in ((own, 101), ("http://a.example", 403)):
        with session.get(f"{url}/events/in", headers=upgrade | {"Origin": origin}, stream=True, timeout=30) as reply:
            assert reply.status_code == expected


def test_serve_shows_the_runs_of_commands_offers_the_schedule_and_runs_by_hand(cli, lake, clean_environment):
    lakes.configure(lake, '[schedule]\ndaily_cron = "30 4 29 2 *"\ninbox_minutes = 500000')
    with (
        holding_up(lake, "sim") as held,
        started(clean_environment, "run", "--lake", lake.root, "--as-of", world.at(2)) as run,
    ):
        eventually(lambda: running(lake), 300)
        with served(clean_environment, lake) as (process, url):
            held.release()  # The command has waited at this lock while `serve` started beside its own server.
            assert run.wait(300) == 0
            earlier = {"deployment_id": {"is_null_": True}}
            assert {each["state_type"] for each in ask(url, "flow_runs/filter", flow_runs=earlier)} == {"COMPLETED"}
            tasks = ask(url, "task_runs/filter")
            assert {task["state_type"] for task in tasks} == {"COMPLETED"}
            assert {task["name"].rpartition("-")[0] for task in tasks} >= set(lakes.STAGES)
            assert any("Solved by bayes" in log["message"] for log in ask(url, "logs/filter"))
            assert any("verdict" in (artifact["key"] or "") for artifact in ask(url, "artifacts/filter"))
            with requests.Session() as session:
                session.trust_env = False
                assert "<title>Prefect" in session.get(url.removesuffix("api"), timeout=30).text
                assert_only_its_own_pages_are_obeyed(session, url)

            deployments = offered(url)
            assert {name: each["entrypoint"] for name, each in deployments.items()} == RELEASED["deployments"]
            schedule = deployments["daily/daily"]["schedules"][0]["schedule"]
            assert (schedule["cron"], schedule["timezone"]) == ("30 4 29 2 *", "UTC")
            rerun = start_run(url, "rerun/one-satellite", satellite="sim", as_of=world.at(3))
            assert ending(url, rerun) == "COMPLETED"
            assert lakes.shown(cli, lake).as_of_utc[0] == world.at(3)
            process.terminate()
            assert process.wait(120) == 0
    with pytest.raises(requests.ConnectionError):
        ask(url, "flows/count")


def test_commands_share_a_new_lake_and_a_later_one_acts_on_your_automations(tmp_path, clean_environment):
    lake = lakes.make_lake(tmp_path / "100%25 odd?", ["one", "two"], days=0)
    common = ("--lake", lake.root, "--as-of", world.at(1))
    with (
        started(clean_environment, "run", "one", *common) as one,
        started(clean_environment, "run", "two", *common) as two,
    ):
        assert (one.wait(300), two.wait(300)) == (0, 0)
    for table in ("flow_run", "task_run"):
        assert sql(lake, f"select distinct state_type from {table}") == [("COMPLETED",)]
    assert sql(lake, "select name from automation") == [("passtime-zombie-runs",)]

    on_completion = {"type": "event", "posture": "Reactive", "expect": ["prefect.flow-run.Completed"]}
    sql(
        lake,
        f"""insert into automation (name, description, trigger, actions)
        values ('mine', '', '{json.dumps(on_completion)}', '[{{"type": "do-nothing"}}]')""",
    )
    subprocess.run([*PASSTIME, "run", "one", *common], env=clean_environment, check=True, timeout=300)
    assert sql(lake, "select 1 from events where event = 'prefect.automation.action.executed'")


def test_a_lake_in_a_bucket_has_its_server_in_a_local_folder(s3, bucket, tmp_path, clean_environment):
    folder, remote = lakes.make_lake(tmp_path / "lake", days=0).root, Lake.at(bucket)
    for path in filter(Path.is_file, folder.rglob("*")):
        remote.blobs.put(path.relative_to(folder).as_posix(), path.read_bytes())
    environment = clean_environment | s3 | {"XDG_STATE_HOME": os.environ["XDG_STATE_HOME"]}
    subprocess.run([*PASSTIME, "run", "--lake", bucket, "--as-of", world.at(1)], env=environment, check=True)
    assert sql(lakes.Folder(remote.local), "select distinct state_type from flow_run") == [("COMPLETED",)]


def test_a_damaged_database_is_named(lake, clean_environment):
    (lake.root / "prefect").mkdir()
    (lake.root / "prefect/prefect.db").write_text("This is no database. " * 100)
    command = [*PASSTIME, "run", "--lake", lake.root, "--as-of", world.at(1)]
    done = subprocess.run(command, env=clean_environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 2
    assert f"its database in {lake.root / 'prefect'} cannot be used (file is not a database)" in done.stderr


def test_the_work_pools_deployments_name_real_flows(server):
    from prefect import Flow

    for each in yaml.safe_load((Path(__file__).parents[2] / "deployments/prefect.yaml").read_text())["deployments"]:
        module, _, name = each["entrypoint"].rpartition(".")
        assert isinstance(getattr(import_module(module), name), Flow)
