"""What `passtime run` tells of its feeds, and how a person lets a stopped one resume."""

from dataclasses import replace

import pytest
import samples

import lakes
import world
from passtime.ingest.downloads import attempts
from passtime.store.lake import CONFIG_FILE, Lake
from passtime.timescale import DAY


@pytest.mark.parametrize("is_in_a_bucket", [False, True])
def test_a_run_names_a_refusal_and_an_old_forecast_and_its_flag_resumes(cli, server, tmp_path, request, is_in_a_bucket):
    lake = Lake.create(request.getfixturevalue("bucket") if is_in_a_bucket else tmp_path / "lake")
    old = samples.FORECASTS["45-day"].replace("2024 Apr 08", "2024 Mar 09").encode()
    with lakes.web(pages := {"/sw": 403}) as (url, seen), lakes.web({"/45": old}) as (noaa, _):
        feeds = f'source = "celestrak"\nurls = ["{url}/sw"]\nforecast_urls = ["{noaa}/45"]'
        config = lakes.STATIONS.replace('source = "none"\nforecast = "none"', feeds)
        lake.blobs.put(CONFIG_FILE, f"{config}\n[satellites.sim]\n{lakes.QUIET}".encode())
        lake.blobs.put("inbox/sim/first.tle", world.tle().encode())

        first = cli("run", "--lake", lake.address, "--as-of", world.at(0.25))
        assert first.code == 0
        assert first.err.count("passtime run --resume-downloads") == first.err.count("30 days old") == 1

        pages["/sw"] = samples.OBSERVED["gfz"].encode()
        attempts.save(lake, [replace(a, attempted_utc=a.attempted_utc - DAY) for a in attempts.attempts(lake)])
        second = cli("run", "--lake", lake.address, "--as-of", world.at(0.5), "--resume-downloads")
    assert (second.code, len(seen)) == (0, 2)
    assert "may resume" in second.err
    assert "HTTP 403" not in second.err
