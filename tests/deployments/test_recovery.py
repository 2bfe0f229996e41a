"""Runs that are left unfinished below a flow that goes on."""

import os
import signal
import time
from datetime import UTC, datetime
from uuid import uuid4

import lakes
from lakes import ask, eventually

WHY = "Its worker died."


def below(server, flow_run_id):
    return ask(server, "flow_runs/filter", flow_runs={"parent_flow_run_id": {"any_": [str(flow_run_id)]}})


def tasks_of(server, flow_run_id):
    return ask(server, "task_runs/filter", task_runs={"flow_run_id": {"any_": [str(flow_run_id)]}})


def running(server, parent=None):
    flow = ask(server, "flows/", name="stray")["id"]
    link = parent and ask(server, "task_runs/", flow_run_id=parent, task_key="link", dynamic_key=str(uuid4()))["id"]
    return ask(server, "flow_runs/", flow_id=flow, parent_task_run_id=link, state={"type": "RUNNING"})["id"]


def test_the_attempt_on_a_dask_worker_that_died_ends_as_crashed_and_what_finished_as_completed(server, tmp_path):
    from prefect import flow, task
    from prefect.runtime import flow_run
    from prefect_dask import DaskTaskRunner

    from passtime.tasks.recovery import end_abandoned

    mark = tmp_path / "died"

    @task(name="first")
    def first():
        pass

    @task(name="second")
    def second():
        if not mark.exists():
            mark.touch()
            time.sleep(2)  # for its record to leave
            os.kill(os.getpid(), signal.SIGKILL)

    @flow
    def attempt():
        first()
        second()

    @task(name="dispatch")
    def dispatch():
        attempt()

    cluster = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    cluster["dashboard_address"] = f"127.0.0.1:{lakes.free_port()}"

    @flow(task_runner=DaskTaskRunner(cluster_kwargs=cluster))
    def fleet():
        dispatch.submit().result()
        end_abandoned(flow_run.id, WHY)
        return flow_run.id

    fleet_id = fleet()
    died, redone = sorted(below(server, fleet_id), key=lambda run: run["created"])
    assert (died["state_type"], died["state"]["message"], redone["state_type"]) == ("CRASHED", WHY, "COMPLETED")

    def endings(flow_run_id):
        return sorted((run["name"].partition("-")[0], run["state_type"]) for run in tasks_of(server, flow_run_id))

    eventually(lambda: endings(died["id"]) == [("first", "COMPLETED"), ("second", "CRASHED")], 30)
    assert endings(redone["id"]) == [("first", "COMPLETED"), ("second", "COMPLETED")]
    assert endings(fleet_id) == [("attempt", "COMPLETED"), ("attempt", "CRASHED"), ("dispatch", "COMPLETED")]


def test_a_task_whose_record_comes_after_all_ends_as_completed_and_other_flows_are_left_alone(server):
    from prefect.client.orchestration import get_client
    from prefect.events import emit_event

    from passtime.tasks.recovery import end_abandoned

    root, other = running(server), running(server)
    child, others_child = running(server, root), running(server, other)
    grandchild = running(server, child)
    identity = {"name": "late", "task_key": "late", "dynamic_key": "0"}
    late = ask(server, "task_runs/", flow_run_id=grandchild, state={"type": "RUNNING"}, **identity)["id"]
    finished_at = datetime.now(UTC)

    end_abandoned(root, WHY)
    with get_client(sync_client=True) as client:
        found = [client.read_flow_run(each).state_name for each in (root, child, grandchild, other, others_child)]
        assert found == ["Running", "Crashed", "Crashed", "Running", "Running"]
        eventually(lambda: client.read_task_run(late).state.message == WHY, 30)
        emit_event(
            "prefect.task-run.Completed",
            occurred=finished_at,
            resource={"prefect.resource.id": f"prefect.task-run.{late}", "prefect.orchestration": "client"},
            related=[{"prefect.resource.id": f"prefect.flow-run.{grandchild}", "prefect.resource.role": "flow-run"}],
            payload={"validated_state": {"type": "COMPLETED", "name": "Completed"}, "task_run": identity},
        )
        eventually(lambda: client.read_task_run(late).state.is_completed(), 30)
        for each in (grandchild, child, root, others_child, other):
            client.delete_flow_run(each)
