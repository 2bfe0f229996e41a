import json
import subprocess
from importlib import import_module
from pathlib import Path

import pytest
import requests
import yaml

import lakes
import world
from lakes import PASSTIME, ask, eventually

STEPS = set(lakes.STAGES)
RELEASED = json.loads((Path(__file__).parents[1] / "public_surface.json").read_text())


@pytest.mark.slow
def test_serve_shows_runs_made_without_it_offers_the_schedule_and_runs_by_hand(cli, tmp_path, clean_environment):
    root, port = tmp_path / "lake", lakes.free_port()
    lake, url = lakes.make_lake(root), f"http://127.0.0.1:{port}/api"
    lakes.configure(lake, '[schedule]\ndaily_cron = "30 4 29 2 *"\ninbox_minutes = 500000')
    alone = subprocess.run([*PASSTIME, "run", "--lake", root, "--as-of", world.at(2)], env=clean_environment)
    assert alone.returncode == 0

    command = [*PASSTIME, "serve", "--lake", root, "--port", str(port)]
    with subprocess.Popen(command, env=clean_environment) as process:
        try:
            eventually((root / "prefect/server.json").exists)
            tasks = ask(url, "task_runs/filter", flow_runs={"name": {"like_": "sim as of"}})
            assert {task["name"].rpartition("-")[0] for task in tasks if task["state_type"] == "COMPLETED"} == STEPS
            assert any("Solved by bayes" in log["message"] for log in ask(url, "logs/filter"))
            with requests.Session() as session:
                session.trust_env = False
                assert "<title>Prefect" in session.get(url.removesuffix("api"), timeout=30).text

            offered = eventually(lambda: len(found := ask(url, "deployments/filter")) >= 6 and found)
            by_flow = {each["entrypoint"].rpartition(".")[2]: each for each in offered}
            flows = {each["id"]: each["name"] for each in ask(url, "flows/filter")}
            names = {f"{flows[each['flow_id']]}/{each['name']}": each["entrypoint"] for each in offered}
            assert names.items() >= RELEASED["deployments"].items()
            schedule = by_flow["daily"]["schedules"][0]["schedule"]
            assert (schedule["cron"], schedule["timezone"]) == ("30 4 29 2 *", "UTC")
            wanted = {"satellite": "sim", "as_of": world.at(3)}
            ask(
                url,
                f"deployments/{by_flow['rerun']['id']}/create_flow_run",
                parameters=wanted,
                state={"type": "SCHEDULED"},
            )
            done = {"deployment_id": {"any_": [by_flow["rerun"]["id"]]}, "state": {"type": {"any_": ["COMPLETED"]}}}
            eventually(lambda: ask(url, "flow_runs/count", flow_runs=done))
            assert lakes.shown(cli, lake).as_of_utc[0] == world.at(3)
        finally:
            process.terminate()
    with pytest.raises(requests.ConnectionError):
        ask(url, "flows/count")


def test_the_work_pools_deployments_name_real_flows(server):
    from prefect import Flow

    for each in yaml.safe_load((Path(__file__).parents[2] / "deployments/prefect.yaml").read_text())["deployments"]:
        module, _, name = each["entrypoint"].rpartition(".")
        assert isinstance(getattr(import_module(module), name), Flow)
