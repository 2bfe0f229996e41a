"""Arguments that have aged or were cut short, and passes that share a revolution."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import astropy_iers_data
import pytest
import samples

import world
from passtime.errors import InputError

ORBIT = Path(__file__).parents[1] / "faults/facts/orbit.tle"  # of 2024-04-09
HOME = ("--station", ",".join(map(str, world.PLACE)), "--format", "csv")
UNDER_THE_NODE = ("--orbit", ORBIT, "--station", "0,0,0", "--mask", 0, "--format", "csv")


@pytest.mark.parametrize(
    ("start", "days", "expected"),
    [
        ("2024-06-09T00:00Z", 1, "stale: 61 days old at the start"),
        ("2024-04-10T00:00Z", 29, "stale: 30 days old at the end"),
        ("2024-03-10T00:00Z", 1, "from 30 days after the start"),
        ("2024-04-18T00:00Z", 7, None),
    ],
)
def test_passes_give_the_age_of_a_stale_orbit(cli, start, days, expected):
    done = cli("passes", "--orbit", ORBIT, *HOME, "--start", start, "--days", days)
    assert len(done.table)
    assert done.err.count("warning:") == bool(expected)
    assert (expected or "") in done.err


@pytest.mark.parametrize(("day", "expected"), [(20, "stale: 20 days old"), (-20, "from 20 days after"), (5, None)])
def test_lag_gives_the_age_of_a_stale_orbit(cli, tmp_path, day, expected):
    top = world.Flight(ORBIT.read_text(), epoch=(epoch := datetime(2024, 4, 9, tzinfo=UTC))).passes(day, day + 0.5)[
        0, 1
    ]
    (tmp_path / "marks.csv").write_text(f"culmination_utc\n{world.stamp(top + 3, epoch)}\n")
    done = cli("lag", "--orbit", ORBIT, *HOME, "--sessions", tmp_path / "marks.csv")
    assert done.table.lag_s[0] == pytest.approx(3, abs=0.2)
    assert done.err.count("warning:") == bool(expected)
    assert (expected or "") in done.err


def test_two_passes_of_one_revolution_have_keys_of_their_own(cli):
    passes = cli("passes", *UNDER_THE_NODE, "--days", 4).table
    assert (len(passes), passes.pass_id.nunique(), passes.revolution.is_unique) == (15, 15, False)

    second = passes[passes.revolution.duplicated()].iloc[0]
    later = cli("passes", *UNDER_THE_NODE, "--start", second.aos_utc, "--days", 0.1).table
    assert later.pass_id[0] == second.pass_id
    forecast = cli("forecast", *UNDER_THE_NODE, "--days", 4).table
    assert forecast.pass_id.tolist() == passes.pass_id.tolist()


def test_a_window_past_the_expiry_of_the_leap_seconds_is_warned_of(cli, tmp_path):
    stated = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text().split("File expires on")[1].splitlines()[0]
    expiry = datetime.strptime(stated.strip(), "%d %B %Y").replace(tzinfo=UTC)
    (tmp_path / "sim.tle").write_text(world.tle(epoch=expiry - timedelta(days=2)))
    for command in ("passes", "forecast"):
        before, after = (cli(command, "--orbit", tmp_path / "sim.tle", *HOME, "--days", days).err for days in (1, 3))
        assert "leap-second table" not in before
        assert after.count(f"The leap-second table expires on {expiry:%Y-%m-%d}") == 1


@pytest.mark.parametrize(("issued", "is_stale"), [("Mar 09", True), ("Apr 01", False), ("May 20", False)])
def test_an_old_noaa_forecast_is_warned_of_though_that_of_kp_is_fresh(cli, tmp_path, issued, is_stale):
    (tmp_path / "45.txt").write_text(samples.FORECASTS["45-day"].replace("Apr 08", issued))
    (tmp_path / "kp.json").write_text(samples.FORECASTS["k 2026 json"])
    indices = [word for file in (world.INDICES, *tmp_path.iterdir()) for word in ("--indices", file)]
    done = cli("forecast", "--orbit", ORBIT, *HOME, *indices, "--days", 1)
    expected = "NOAA's forecast of F10.7 is stale: the last was issued on 2024-03-09, and is 31 days old."
    assert done.err.count("NOAA") == done.err.count(expected) == is_stale
    assert done.table.warning.str.contains("NOAA").all() == is_stale


@pytest.mark.parametrize("name", ["27-day", "45-day"])
def test_a_noaa_forecast_is_refused_wherever_it_is_cut(name):
    whole = samples.FORECASTS[name].rstrip()
    for length in range(whole.index("UTC") + 3, len(whole)):
        with pytest.raises(InputError, match="cut short"):
            world.read(whole[:length])


def test_a_noaa_forecast_in_json_is_refused_if_days_are_missing():
    document = json.loads(samples.FORECASTS["45-day json"])
    with pytest.raises(InputError, match="5 days of Ap and 5 of F10"):
        world.read(json.dumps(document | {"data": document["data"][:10]}))


@pytest.mark.parametrize("name", ["27-day-outlook.txt", "45-day-ap-forecast.txt", "45-day-forecast.json"])
def test_noaas_real_forecasts_are_whole(data, name):
    assert world.read((data / "indices" / name).read_text()).indices.is_flux.sum() == int(name[:2])
