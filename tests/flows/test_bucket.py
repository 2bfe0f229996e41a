"""A lake on a real S3 server."""

import io
import shutil

import pandas as pd
import pytest

import buckets
import lakes
import world
from passtime import api
from passtime.store.lake import Lake

pytestmark = pytest.mark.usefixtures("server")


def test_every_command_gives_in_a_bucket_what_it_gives_on_disk(cli, bucket, tmp_path):
    name = "Січ 2/30%"
    folder = lakes.make_lake(tmp_path / "lake", [name], 'days = 2\nplots = false\nproducts = ["report", "tle"]\n')
    assert cli("init", "--lake", bucket).code == 0
    buckets.upload(folder.root, bucket)
    said = {}
    for lake in (folder.root, bucket):
        done = [cli("run", "--lake", lake, "--as-of", world.at(day)) for day in (2, 3)]
        done += [cli(*words, "--lake", lake) for words in (["prune", "--before", world.at(3)], ["check"])]
        done += [cli("rebuild", "--everything", "--lake", lake), cli("show", name, "--lake", lake, "--format", "csv")]
        assert cli("export", "oem", name, "--lake", lake, "--out", tmp_path / "oem").code == 0
        assert [each.code for each in done] == [0] * 6
        said[lake] = [each.out for each in done], (tmp_path / "oem").read_text()
    assert said[bucket] == said[folder.root]
    lake = Lake.at(bucket)
    assert lake.blobs.get(f"{lake.outbox(name)}/corrected.tle") == (folder.outbox(name) / "corrected.tle").read_bytes()
    key = max(entry.key for entry in lake.blobs.walk("tables/lags"))
    assert pd.read_parquet(io.BytesIO(lake.blobs.get(key))).lag_s.equals(folder.table("lags", name).lag_s)


def test_an_overwrite_within_the_second_is_seen(bucket):
    from passtime.ingest.inbox import Inbox

    inbox = Inbox(Lake.create(bucket), "sim")
    for late_s in (0, 1):
        inbox.lake.blobs.put("inbox/sim/latest.tle", world.tle(late_s=late_s).encode())
        (new,) = inbox.arrivals(inbox.manifest(), inbox.listing())
        assert inbox.changed(inbox.enter([new], inbox.listing()), inbox.listing()) == []


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [("AWS_SECRET_ACCESS_KEY", "wrong", "refused access"), ("AWS_ENDPOINT_URL", None, "The S3 request failed")],
)
def test_a_server_that_will_not_have_us_is_named(cli, bucket, monkeypatch, variable, value, message):
    monkeypatch.setenv(variable, value or f"http://127.0.0.1:{lakes.free_port()}")
    done = cli("show", "sim", "--lake", bucket)
    assert (done.code > 0, message in done.err, bucket in done.err, done.err.count("\n")) == (True, True, True, 1)


@pytest.mark.slow
def test_real_delfi_c3_gives_one_forecast_on_disk_and_in_a_bucket(cli, bucket, data, tmp_path):
    source, place = (
        data / "doppler/delfi-c3_2020-04",
        "latitude_deg = 51.9989\nlongitude_deg = 4.3733585\nheight_m = 95",
    )
    folder = lakes.new_lake(tmp_path / "lake", f"[stations.doptrack]\n{place}\n[satellites.delfi]\nplots = false\n")
    for part in ("data", "metadata"):
        shutil.copytree(source / part, folder.inbox("delfi") / part)
    shutil.copy(source / "first.tle", folder.inbox("delfi"))
    shutil.copy(data / "indices/SW-All.csv", folder.root / "inbox/indices")
    buckets.upload(folder.root, bucket)
    tables = []
    for lake in (folder.root, bucket):
        for day in (9, 10):
            assert cli("run", "--lake", lake, "--offline", "--as-of", f"2020-04-{day:02}T06:00Z").code == 0
        tables.append(cli("show", "delfi", "--lake", lake, "--format", "csv").table)
    assert tables[0].equals(tables[1])
    lags, on_files = folder.table("lags", "delfi"), api.lag(source / "first.tle", sessions=source / "data")
    assert len(lags) > 20
    assert lags.lag_s.tolist() == on_files.lag_s[: len(lags)].tolist()
    scores = folder.table("scores", "delfi")
    assert 0 < scores.error_s.abs().median() < scores.uncorrected_error_s.abs().median()
