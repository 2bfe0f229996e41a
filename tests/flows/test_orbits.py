"""From a catalogue number to a forecast, by the commands."""

import pandas as pd
import pytest

import lakes
import providers
import world
from passtime.config.stored import load_config
from providers import ACCOUNT, days_ago

PLACE = "-34.72,138.69,80"


def founded(cli, root, url, *options):
    assert cli("init", "--lake", root, "--satellite", 90001, "--station", PLACE, *options).code == 0
    lakes.configure(lake := lakes.Folder(root), f'url = "{url}"\n[indices]\nsource = "none"\nforecast = "none"')
    lakes.configure(lake, f"[defaults]\n{lakes.QUIET}")
    return lake


def test_a_number_and_a_place_give_a_forecast_which_outlasts_the_provider(cli, server, tmp_path):
    sound, faults = providers.celestrak([days_ago(1), days_ago(1, 90002)]), []
    with lakes.web(lambda asked: faults[0] if faults else sound(asked)) as (url, seen):
        lake = founded(cli, tmp_path, url)
        assert cli("check", "--lake", tmp_path).code == 0
        offline = cli("run", "--lake", tmp_path, "--offline")
        assert (offline.code, "without --offline" in offline.err, seen) == (1, True, [])
        assert cli("run", "--lake", tmp_path).code == 0
        assert len(lakes.shown(cli, lake, "90001")) > 3
        assert "\n1 90001U" in (lake.root / "outbox/fleet.tle").read_text()

        faults.append(503)
        lakes.configure(lake, "[satellites.90002]")
        done = cli("run", "90001", "--lake", tmp_path)
    assert (done.code, len(seen)) == (0, 2)
    assert "--resume-downloads` once on this lake. The stored orbit stays in use" in done.err
    assert cli("check", "--lake", tmp_path).code == 2


def test_a_login_is_in_no_file_log_or_artifact(cli, server, tmp_path, monkeypatch):
    from prefect.blocks.system import Secret

    monkeypatch.setenv("SPACETRACK_USERNAME", ACCOUNT["identity"])
    monkeypatch.delenv("SPACETRACK_PASSWORD", raising=False)
    Secret(value=ACCOUNT["password"]).save("spacetrack-password", overwrite=True)
    sound, page = providers.space_track([days_ago(1)]), f"<p>{ACCOUNT} session-key</p>".encode()
    with lakes.web(lambda asked: page if "history" in asked.path else sound(asked)) as (url, _):
        lake = founded(cli, tmp_path, url, "--source", "space-track")
        done = cli("run", "--lake", tmp_path)
    Secret.delete("spacetrack-password")
    assert (done.code, "gp_history failed" in done.err) == (0, True)

    def logs():
        found = str(lakes.ask(server, "logs/filter", sort="TIMESTAMP_DESC"))
        return "gp_history failed" in found and found

    told = [done.out, done.err, lakes.eventually(logs)]
    told += [str(lakes.ask(server, f"{kind}/filter")) for kind in ("artifacts", "flow_runs", "task_runs")]
    told += [str(pd.read_parquet(path).to_dict()) for path in lake.root.rglob("*.parquet")]
    told += [data.decode("latin-1") for data in lakes.snapshot(lake.root).values()]
    assert [secret for secret in (*ACCOUNT.values(), "session-key") if any(secret in text for text in told)] == []


def test_a_lake_on_space_track_runs_away_from_the_full_and_half_hour(cli, tmp_path):
    options = ("init", "--lake", tmp_path, "--satellite", 90011, "--station", PLACE, "--source", "space-track")
    assert cli(*options).code == cli(*options).code == 0
    minute, *rest = load_config(lakes.Folder(tmp_path).lake).schedule.daily_cron.split()
    assert (5 <= int(minute) % 30 <= 25, rest) == (True, ["6", "*", "*", "*"])


def test_init_takes_several_satellites_and_never_changes_a_lake(cli, tmp_path):
    options = ("init", "--lake", tmp_path, "--station", PLACE, "--satellite", "E8493", "--satellite", "07530")
    assert cli(*options).code == cli(*options).code == 0
    config, before = load_config(lakes.Folder(tmp_path).lake), lakes.snapshot(tmp_path)
    assert {name: each.catalogue_number for name, each in config.satellites.items()} == {"148493": 148493, "7530": 7530}
    assert (config.stations["home"].latitude_deg, config.orbits.source) == (-34.72, "celestrak")
    again = cli("init", "--lake", tmp_path, "--satellite", 25544)
    assert (again.code, "[satellites.25544]" in again.err, lakes.snapshot(tmp_path) == before) == (2, True, True)


@pytest.mark.parametrize(
    ("satellite", "station", "cause"),
    [("ISS", PLACE, "catalogue number"), ("1", "49.57,34.57", "LAT,LON,HEIGHT_M"), ("1", "138,-34,80", "not on the")],
)
def test_init_makes_nothing_from_bad_options(cli, tmp_path, satellite, station, cause):
    done = cli("init", "--lake", tmp_path / "lake", "--satellite", satellite, "--station", station)
    assert (done.code, cause in done.err, (tmp_path / "lake").exists()) == (2, True, False)


def test_a_run_prints_the_warnings_of_its_products_too(cli, server, tmp_path):
    burn = f"burns = [{{ time_utc = {world.at(2)}, delta_v_m_s = 0.2 }}]"
    done = lakes.run(cli, lakes.make_lake(tmp_path, settings=f'days = 2\nproducts = ["tle"]\n{burn}\n', days=1), 1)
    assert done.code == 0
    assert "warning: sim: corrected.tle: The elements are fitted across a burn" in done.err
