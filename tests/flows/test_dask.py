"""A real scheduler, and two workers in processes of their own."""

import subprocess
import sys
from contextlib import ExitStack

import lakes
import world
from lakes import PASSTIME, eventually, shown

DASK = [sys.executable, "-m", "dask"]


def test_a_worker_that_dies_mid_run_costs_no_satellite(cli, server, tmp_path):
    from distributed import Client

    names, port = [f"dask-{number}" for number in range(4)], lakes.free_port()
    lake, alone, address = (
        lakes.make_lake(tmp_path / "lake", names),
        lakes.make_lake(tmp_path / "alone"),
        f"tcp://127.0.0.1:{port}",
    )
    lakes.configure(lake, f'[execution]\ndask_scheduler = "{address}"')
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        start(*DASK, "scheduler", "--port", str(port), *local)
        workers = [start(*DASK, "worker", address, "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        with ExitStack() as doors:  # shut until each worker has a satellite in hand
            for name in names:
                doors.enter_context(lake.lake.lock(name))
            command = start(*PASSTIME, "run", "--lake", lake.root, "--as-of", world.at(3))
            running = {"name": {"like_": "dask-"}, "state": {"type": {"any_": ["RUNNING"]}}}
            eventually(lambda: lakes.ask(server, "flow_runs/count", flow_runs=running) == 2)
            workers[0].kill()
        assert command.wait(300) == 0

    attempts = lakes.ask(server, "flow_runs/filter", flow_runs={"name": {"like_": "dask-"}})
    assert sum(run["state_type"] == "COMPLETED" for run in attempts) == 4 < len(attempts)
    assert [len(lake.history(name)) for name in names] == [1] * 4
    lakes.run(cli, alone, 3)
    assert all(shown(cli, lake, name).equals(shown(cli, alone)) for name in names)


def test_a_scheduler_that_is_not_there_is_named(cli, server, lake):
    lakes.configure(lake, '[execution]\ndask_scheduler = "nonsense://127.0.0.1"')
    assert "No Dask scheduler answers at nonsense://" in lakes.run(cli, lake, 3).err
