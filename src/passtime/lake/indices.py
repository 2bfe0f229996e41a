"""The lake's store of F10.7 and Kp: every revision that a download or an inbox file brought, with its time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow.compute as pc

from passtime.arrays import Floats, Ints
from passtime.errors import InputError, PasstimeError
from passtime.formats import detect
from passtime.formats.text import decode
from passtime.lake.config import IndicesConfig
from passtime.lake.disk import write_atomically
from passtime.lake.inbox import Inbox, archived_text, read_version
from passtime.lake.runs import new_run_id, now
from passtime.lake.store import Columns, Lake
from passtime.notices import Notice, Topic
from passtime.timescale import DAY, HOUR, Instant, brief, from_posix, to_posix, whole_ms
from passtime.weather.feeds import Feed, download, feeds
from passtime.weather.outlook import with_outlook
from passtime.weather.records import KP_INTERVAL, NO_RECORDS, IndexRecords
from passtime.weather.series import Origin, Weather, with_weekly_means

OWNER = "indices"
_GAP_S = 36 * HOUR  # longer than this without observations, and the short file may not bridge it
_ORIGINS = np.array([origin.label for origin in Origin], dtype=object)


def update(lake: Lake, config: IndicesConfig, *, offline: bool) -> list[Notice]:
    """Download what is due and take in the inbox. Whatever fails, the stored indices stay in use."""
    with lake.lock(OWNER):
        wanted = [] if offline else feeds(config.source, config.urls) + feeds(config.forecast, config.forecast_urls)
        log = _downloads(lake)
        for feed in [feed for feed in wanted if _is_due(feed, log)]:
            _attempt(lake, feed, log)
        inbox = Inbox(lake, None)
        inbox.refresh()
        consolidate(lake)
        notices = [Notice(Topic.BAD_INPUT, f"Skipped {version.error}") for version in inbox.in_use() if version.error]
    last = {row["url"]: row for row in log}
    for feed in (feed for feed in wanted if last[feed.url]["error"]):
        consequence = "The outlook rests on statistics." if feed.forecasts_only else _age(load_records(lake))
        text = f"The download of {feed.url} failed: {last[feed.url]['error']} {consequence}"
        notices.append(Notice(Topic.STALE_INPUT, text))
    return notices


def _downloads(lake: Lake) -> list[Columns]:
    return lake.rows("downloads", None, "log") if lake.path("downloads", None, "log").exists() else []


def _is_due(feed: Feed, log: Sequence[Columns]) -> bool:
    def since(rows: Sequence[Columns]) -> float:
        return now() - max((float(row["attempted_utc"]) for row in rows), default=-np.inf)

    counted = [row for row in log if row["url"] == feed.url and (feed.is_strict or not row["error"])]
    observed = [row for row in log if not row["error"] and not row["forecasts_only"]]
    return since(counted) >= feed.every_s or (feed.is_history and not feed.is_strict and since(observed) > _GAP_S)


def _attempt(lake: Lake, feed: Feed, log: list[Columns]) -> None:
    """The attempt is on record before it is made, so that not even a crash leads to a retry."""
    row = {"url": feed.url, "attempted_utc": now(), "sha256": "", "forecasts_only": feed.forecasts_only}
    log.append(row | {"error": "it was interrupted."})
    lake.write_rows("downloads", None, "log", log)
    try:
        data = download(feed)
        if not detect.read(decode(data, "its answer")).indices:
            raise InputError("its answer", None, "it holds no indices.")
        log[-1] = row | {"sha256": lake.archive(data), "error": ""}
    except PasstimeError as error:
        log[-1] = row | {"error": str(error)}
    lake.write_rows("downloads", None, "log", log)


def _age(records: IndexRecords) -> str:
    observed = records.known_from[~records.is_forecast]
    if not len(observed):
        return "No indices are stored."
    newest = float(from_posix(observed.max()))
    return f"The stored indices stay in use: they end {brief(newest)}, and are {(now() - newest) / DAY:.1f} days old."


def consolidate(lake: Lake, *, afresh: bool = False) -> None:
    """Fold every source that is not yet in the table into it. Folding one in twice does no harm."""
    downloads = [row for row in _downloads(lake) if row["sha256"]]
    files = [version for version in Inbox(lake, None).manifest() if version.role == "indices"]
    marker = lake.state(OWNER) / "consolidated"
    done = set(marker.read_text().split()) if marker.exists() and lake.names("indices") and not afresh else set()
    new = {}
    for row in downloads:
        if (key := f"{row['attempted_utc']:.3f}-{row['sha256'][:12]}") not in done:
            records = detect.read(archived_text(lake, row["sha256"], row["url"])).indices or NO_RECORDS
            fetched = float(to_posix(row["attempted_utc"]))
            records = records[records.is_forecast] if row["forecasts_only"] else records
            new[key] = replace(records, issued=np.minimum(records.issued, fetched)).fetched_at(fetched)
    for version in files:
        if (key := f"{version.seen_utc:.3f}-{version.sha256[:12]}") not in done:
            records = read_version(lake, version).indices or NO_RECORDS
            new[key] = replace(records, fetched=np.full(len(records), to_posix(version.seen_utc)))
    if new:
        records = IndexRecords.join([load_records(lake) if done else NO_RECORDS, *new.values()]).without_repeats()
        columns = {
            "index": np.array(["kp", "f107_sfu"], dtype=object)[records.is_flux.astype(int)],
            "value": records.value,
            **{f"{name}_utc": from_posix(getattr(records, name)) for name in ("start", "issued", "fetched")},
        }
        lake.write("indices", None, "all", columns)
        write_atomically(marker, "\n".join(sorted(done | set(new))))


def load_records(lake: Lake) -> IndexRecords:
    if not lake.names("indices"):
        return NO_RECORDS
    table = lake.arrow("indices", None, "all")
    start, issued, fetched = (
        table[f"{name}_utc"].cast("int64").to_numpy() / 1000 for name in ("start", "issued", "fetched")
    )
    is_flux = pc.equal(table["index"], "f107_sfu").to_numpy()
    return IndexRecords(is_flux=is_flux, start=start, value=table["value"].to_numpy(), issued=issued, fetched=fetched)


def save_weather(lake: Lake, as_of: Instant) -> str:
    """Write the series of a run, once with the weekly means and once with the outlook. Returns its name."""
    records, run_id = load_records(lake), new_run_id(as_of)
    outlook = {f"outlook_{name}": values for name, values in weather_columns(with_outlook(records, as_of)).items()}
    columns = weather_columns(with_weekly_means(records, as_of)) | outlook
    lake.write("weather", None, run_id, columns, run_id=run_id, as_of_utc=as_of)
    return run_id


@lru_cache(maxsize=2)
def load_outlook(lake: Lake, run_id: str) -> Weather:
    columns = lake.read("weather", None, run_id)
    return weather_from(columns, whole_ms(columns["as_of_utc"][0]), prefix="outlook_")


def weather_columns(weather: Weather) -> Columns:
    return {
        "time_utc": from_posix(weather.first_day * DAY + KP_INTERVAL * np.arange(len(weather.kp))),
        "f107_sfu": np.repeat(weather.f107_sfu, 8),
        "f107_origin": _ORIGINS[np.repeat(weather.f107_origin, 8)],
        "kp": weather.kp,
        "kp_origin": _ORIGINS[weather.kp_origin],
    }


def weather_from(columns: Mapping[str, Floats], as_of: Instant, prefix: str = "") -> Weather:
    def origins(name: str) -> Ints:
        return np.asarray((columns[prefix + name][:, None] == _ORIGINS).argmax(axis=1))

    return Weather(
        as_of=as_of,
        first_day=round(float(to_posix(columns["time_utc"][0])) / DAY),
        f107_sfu=columns[f"{prefix}f107_sfu"][::8],
        f107_origin=origins("f107_origin")[::8],
        kp=columns[f"{prefix}kp"],
        kp_origin=origins("kp_origin"),
    )
