"""Downloads, from a local server."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import samples

import lakes
from passtime.config.settings import IndicesConfig
from passtime.ingest import index_archive
from passtime.ingest.downloads import attempts
from passtime.lake.migration import open_lake
from passtime.store.lake import Lake
from passtime.timescale import DAY, HOUR
from passtime.weather.series import with_weekly_means
from world import EPOCH, T0

GFZ = samples.OBSERVED["gfz"].encode()


@pytest.fixture
def lake(tmp_path):
    return Lake.create(tmp_path)


def update(lake, url, source="gfz", *, offline=False, forecast=None):
    config = IndicesConfig(
        source=source, urls=[url], forecast="noaa" if forecast else "none", forecast_urls=forecast or []
    )
    return [notice.text for notice in index_archive.update(lake, config, offline=offline)]


def fluxes(lake):
    found = index_archive.consolidate(lake)
    return found.value[found.is_flux].tolist()


def test_a_download_is_archived_and_not_repeated_soon(lake):
    with lakes.web({"/kp": GFZ, "/45": samples.FORECASTS["45-day"].encode()}) as (url, seen):
        assert update(lake, f"{url}/kp", offline=True) == seen == []
        for _ in range(2):
            assert update(lake, f"{url}/kp", forecast=f"{url}/45") == []
    assert len(seen) == 2
    assert fluxes(lake) == [125] + [210] * 45
    assert lake.archived(attempts.attempts(lake)[0].sha256, "") == GFZ


@pytest.mark.parametrize("answer", [500, b"<html>Down for maintenance</html>", GFZ[:-12], b"", None])
def test_a_failure_leaves_the_stored_indices_and_gives_their_age(lake, answer):
    with lakes.web({"/good": GFZ, "/bad": answer}) as (url, _):
        update(lake, f"{url}/good")
        if answer is not None:
            (warning,) = update(lake, f"{url}/bad")
    if answer is None:  # the server is gone
        (warning,) = update(lake, f"{url}/bad")
    assert "/bad failed" in warning
    assert "they end 2024-04-08 21:00 UTC, and are" in warning
    assert fluxes(lake) == [125]


def let_pass(lake, seconds):
    """Age the log, as waiting would."""
    attempts.save(lake, [replace(a, attempted_utc=a.attempted_utc - seconds) for a in attempts.attempts(lake)])


def celestrak(*urls):
    return IndicesConfig(source="celestrak", urls=urls, forecast="none")


@pytest.mark.parametrize("status", [204, 301, 403, 404, 503])
def test_after_any_answer_but_200_celestrak_is_not_asked_until_a_person_acts(lake, status):
    with lakes.web(pages := {"/sw": status, "/moved": GFZ, "/other": GFZ}) as (url, seen):
        config = celestrak(f"{url}/sw", f"{url}/other")
        for _ in range(3):
            (warning,) = index_archive.update(lake, config, offline=False)
            assert f"/sw answered HTTP {status}" in warning.text
            assert "`passtime run --resume-downloads`" in warning.text
            let_pass(lake, 30 * DAY)
        assert len(seen) == 1

        pages["/sw"] = GFZ
        attempts.resume(lake, index_archive.feeds_of(config))
        assert index_archive.update(lake, config, offline=False) == []
    assert [path for path, _ in seen] == ["/sw", "/sw", "/other"]


def test_resuming_keeps_the_three_hours_and_allows_one_attempt(lake):
    with lakes.web({"/sw": 403}) as (url, seen):
        update(lake, f"{url}/sw", "celestrak")
        attempts.resume(lake, index_archive.feeds_of(celestrak(f"{url}/sw")))
        (warning,) = update(lake, f"{url}/sw", "celestrak")
        assert (len(seen), "It is asked again from" in warning) == (1, True)
        for _ in range(2):
            let_pass(lake, 3 * HOUR + 1)
            (warning,) = update(lake, f"{url}/sw", "celestrak")
            assert (len(seen), "are stopped" in warning) == (2, True)


def test_a_failure_keeps_its_cause_while_the_time_of_the_next_attempt_moves(lake):
    with lakes.web({"/sw": b"<html>Down for maintenance</html>"}) as (url, _):
        (first,) = index_archive.update(lake, celestrak(f"{url}/sw"), offline=False)
        let_pass(lake, HOUR)
        (second,) = index_archive.update(lake, celestrak(f"{url}/sw"), offline=False)
    assert first.text != second.text
    assert first.values["cause"] == second.values["cause"]


def test_a_refusal_stops_no_other_provider(lake):
    with lakes.web({"/sw": 403}) as (strict, _), lakes.web({"/45": 503}) as (other, seen):
        for _ in range(2):
            assert len(update(lake, f"{strict}/sw", "celestrak", forecast=f"{other}/45")) == 2
    assert len(seen) == 2


def test_a_host_that_is_asked_too_often_is_left_alone_for_an_hour(lake):
    with lakes.web(pages := {"/kp": 429, "/other": GFZ}) as (url, seen):
        for path in ("kp", "kp", "other"):
            (warning,) = update(lake, f"{url}/{path}")
            assert (len(seen), "HTTP 429" in warning) == (1, True)
        pages["/kp"] = GFZ
        let_pass(lake, HOUR + 1)
        assert update(lake, f"{url}/kp") == []


def test_a_refusal_in_the_log_of_the_last_release_counts(tmp_path):
    root = shutil.copytree(Path(__file__).parents[1] / "lake/v1", tmp_path / "old")
    with lakes.web({"/sw": GFZ}) as (url, seen):
        error = "it answered HTTP 403. Find out why before the next attempt: CelesTrak blocks those who retry."
        row = {"url": f"{url}/sw", "attempted_utc": EPOCH, "sha256": "", "error": error, "forecasts_only": False}
        (root / "archive/downloads").mkdir()
        pd.DataFrame([row]).to_parquet(root / "archive/downloads/log.parquet")
        (warning,) = update(open_lake(root), f"{url}/sw", "celestrak")
    assert seen == []
    assert "HTTP 403 on 2024-04-08 00:00 UTC" in warning


def test_a_forecast_that_is_cut_short_is_a_failed_download(lake):
    with lakes.web({"/kp": GFZ, "/45": samples.FORECASTS["45-day"].encode()[:-100]}) as (url, _):
        (warning,) = update(lake, f"{url}/kp", forecast=f"{url}/45")
    assert "the 45-day forecast is cut short" in warning
    assert fluxes(lake) == [125]


def test_an_old_forecast_is_named_while_the_lake_has_a_source_of_them(lake):
    def warnings(forecast):
        return [
            each.text for each in index_archive.about_forecasts(lake, IndicesConfig(forecast=forecast), T0 + 30 * DAY)
        ]

    (file := lake.local / "inbox/indices/45.txt").write_text(samples.FORECASTS["45-day"])
    update(lake, "http://127.0.0.1", offline=True)
    assert "30 days old" in warnings("none")[0]
    file.unlink()
    assert (len(warnings("noaa")), len(warnings("none"))) == (1, 0)


def test_a_revision_does_not_reach_a_replay(lake):
    with lakes.web({"/first": GFZ, "/revised": GFZ.replace(b"125.0", b"131.0")}) as (url, _):
        update(lake, f"{url}/first")
        update(lake, f"{url}/revised")
    assert fluxes(lake) == [125, 131]
    assert with_weekly_means(index_archive.consolidate(lake), T0 + 1e5).f107_sfu[-1] == 125


def test_an_id_names_the_same_indices_whatever_comes_later(lake):
    with lakes.web({"/first": GFZ, "/revised": GFZ.replace(b"125.0", b"131.0")}) as (url, _):
        update(lake, f"{url}/first")
        first = index_archive.id_of(index_archive.arrivals(lake))
        update(lake, f"{url}/revised")
    for _ in range(2):
        found = index_archive.records_of(lake, first)
        assert (found.value[found.is_flux].tolist(), fluxes(lake)) == ([125], [125, 131])
        (lake.local / "tables/indices/all.parquet").unlink()


def test_the_inbox_takes_the_same_files_and_names_a_stray(lake):
    (lake.local / "inbox/indices/kp.txt").write_bytes(GFZ)
    (lake.local / "inbox/indices/sat.tle").write_text(samples.ORBITS["tle"])
    (warning,) = update(lake, "http://127.0.0.1", offline=True)
    assert "sat.tle: it holds TLE, and belongs in its satellite's folder" in warning
    assert fluxes(lake) == [125]


@pytest.mark.parametrize(
    ("source", "name"), [("gfz", "Kp_ap_Ap_SN_F107_since_2024.txt"), ("celestrak", "SW-Last5Years.csv")]
)
def test_the_real_feeds_give_the_observed_flux(lake, data, source, name):
    with lakes.web({"/feed": (data / "indices" / name).read_bytes()}) as (url, _):
        assert update(lake, f"{url}/feed", source) == []
    table = pd.read_parquet(lake.local / "tables/indices").query("index == 'f107_sfu'").set_index("start_utc")
    assert table.value["2024-01-22"] == 196.1  # adjusted to 1 AU, it was 189.9
