import json
import re
import subprocess
import sys

import pytest

import world
from passtime import api

STAMP = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"


@pytest.fixture
def orbit(lake):
    return lake.inbox("sim") / "first.tle"


def test_a_southern_station_in_each_output_format(cli, orbit):
    command = (
        "passes",
        "--orbit",
        orbit,
        "--station",
        "-34.72,138.69,80",
        "--start",
        "2024-04-09T03:00+03:00",
        "--days",
        1,
    )
    table, records = cli(*command, "--format", "csv").table, json.loads(cli(*command, "--format", "json").out)
    real = world.Flight(world.tle(), place=(-34.72, 138.69, 80)).passes(1, 2)
    assert world.seconds(table.culmination_utc) == pytest.approx(real[:, 1], abs=0.01)
    assert records == table.to_dict("records")
    assert len(re.findall(STAMP, cli(*command).out)) == 4 * len(table)


def test_the_columns_are_the_published_ones(cli, orbit):
    given = ("--orbit", orbit, "--station", "49.57,34.57,150", "--sessions", orbit.parent / "home", "--format", "csv")
    lag, forecast = cli("lag", *given, "--frequency", 437.15e6), cli("forecast", *given)
    assert {"station", "start_utc", "end_utc", "lag_s", "sigma_s", "used", "rejected", "bias_hz"} < set(lag.table)
    assert {"culmination_utc", "node_utc", "status", "reason"} < set(lag.table)
    assert forecast.out.startswith(
        "as_of_utc,station,revolution,planned_aos_utc,planned_culmination_utc,node_utc,aos_utc,culmination_utc,los_utc,"
        "peak_deg,lag_s,correction_s,sigma_s,aos_sigma_s,"
    )
    assert "warning: F10.7 is missing" in forecast.err
    assert forecast.table.warning.str.contains("F10.7 is missing").all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("passes --station 1,2,3", "--orbit FILE"),
        ("passes --orbit nowhere.tle --station 1,2,3", "nowhere.tle: it cannot be read"),
        ("passes --orbit ORBIT --station 138,-34,80", "latitude, longitude, height"),
        ("passes --orbit ORBIT --station 1,2,3 --days 9999", "limit of 60 days"),
        ("passes --orbit ORBIT --station 1,2,3 --start 2031-01-01", "the limit is 400"),
        ("lag --orbit ORBIT --station 1,2,3 --sessions ORBIT", "not measurements"),
        ("forecast --orbit ORBIT --station 1,2,3 --method indices", "Give the indices"),
        ("forecast --orbit ORBIT --station 1,2,3 --method indices --atmosphere static", "ballistic"),
        ("forecast --orbit ORBIT --station 1,2,3 --as-of yesterday", "is not a date"),
        ("forecast --orbit ORBIT --metod bayes", "--method"),
        ("show sim --lake nowhere", "passtime init"),
        ("run smi --lake LAKE", "no satellite"),
        ("show sim --lake LAKE", "`passtime run` makes one"),
        ("demo --lake LAKE", "not the demo's own"),
    ],
)
def test_bad_usage_exits_2_with_one_message(cli, lake, orbit, words, message):
    done = cli(*({"ORBIT": orbit, "LAKE": lake.root}.get(word, word) for word in words.split()))
    assert (done.code, done.out, done.err.count("error:")) == (2, "", 1)
    assert message in done.err


def test_init_keeps_what_is_there_and_follows_the_environment(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PASSTIME_LAKE", str(tmp_path / "mine"))
    assert cli("init").code == 0
    (tmp_path / "mine/passtime.toml").write_text("# mine\n")
    assert cli("init").code == 0
    assert (tmp_path / "mine/passtime.toml").read_text() == "# mine\n"


def test_help_and_show_start_neither_java_nor_prefect(cli, server, lake):
    assert cli("run", "--lake", lake.root, "--as-of", world.at(3)).code == 0
    script = (
        "import sys; from passtime.cli import main\n"
        "assert main(['--help']) == 0 and 'numpy' not in sys.modules\n"
        f"assert main(['show', 'sim', '--lake', {str(lake.root)!r}]) == 0\n"
        "print({'jpype', 'prefect'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


def test_the_api_warns_and_raises_in_pythons_way(orbit):
    with pytest.warns(api.PasstimeWarning) as caught:
        api.forecast(orbit, station=world.PLACE, days=1)
    assert any("No session" in str(each.message) for each in caught)
    with pytest.raises(api.PasstimeError, match='Did you mean "bayes"'):
        api.forecast(orbit, station=world.PLACE, method="bays")
