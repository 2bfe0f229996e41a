import os
from pathlib import Path

from passtime.environment import single_threaded_algebra, without_telemetry

single_threaded_algebra()
without_telemetry()

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.register_profile("fuzz", deadline=None, database=None, max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))

# Whoever runs the tests may have a server, a lake and a bucket of their own.
for name in [name for name in os.environ if name.startswith(("PREFECT_API_", "PASSTIME_LAKE", "AWS_"))]:
    del os.environ[name]
CLEAN_ENVIRONMENT = dict(os.environ)
for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER"):  # Tests read the server's records while it runs.
    os.environ[f"PREFECT_SERVER_SERVICES_{service}_FLUSH_INTERVAL"] = "1"


@pytest.fixture(scope="session")
def data():
    """Real orbits and recordings, which the repository may not hold."""
    folder = os.environ.get("PASSTIME_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set PASSTIME_TEST_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def clean_environment():
    """For a process that is to find no Prefect server."""
    return CLEAN_ENVIRONMENT


@pytest.fixture(scope="session")
def server():
    """A real Prefect server. Prefect reads its settings at import, so no test module imports it at the top."""
    from lakes import prefect_server

    return prefect_server()


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """A real S3 server on loopback. Gives the variables that lead to it."""
    import buckets

    with buckets.seaweed(tmp_path_factory.mktemp("seaweed")) as variables:
        yield variables


@pytest.fixture
def bucket(s3, monkeypatch, tmp_path):
    """The address of an empty place on that server."""
    for name, value in (s3 | {"XDG_STATE_HOME": str(tmp_path / "state")}).items():
        monkeypatch.setenv(name, value)
    return f"s3://lakes/team/{tmp_path.name}"


@pytest.fixture
def cli(capsys):
    """The command line, in this process."""
    from lakes import Done
    from passtime.cli import main

    def call(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Done(code, *capsys.readouterr())

    return call


@pytest.fixture
def lake(tmp_path):
    """The simulated satellite's lake, before any run."""
    from lakes import make_lake

    return make_lake(tmp_path / "lake")
