"""When a download is due, whatever it holds, and the log of every attempt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from passtime.errors import PasstimeError
from passtime.ingest.downloads.feeds import Feed
from passtime.ingest.downloads.web import host_of, status_in
from passtime.ingest.ingest_tables import DOWNLOADS
from passtime.store import parquet
from passtime.store.lake import Lake
from passtime.timescale import HOUR, Instant, brief, iso, now, whole_ms

LOG = "log"
UNFINISHED = "it was interrupted, or another run is still at it."
_GAP_S = 36 * HOUR  # longer than this without observations, and the short file may not bridge it
_PAUSE_S = HOUR  # after HTTP 429, Too Many Requests


@dataclass(frozen=True, kw_only=True)
class Attempt:
    url: str
    attempted_utc: Instant
    sha256: str = ""
    error: str = ""
    forecasts_only: bool
    acknowledged: bool = False
    holds: str = "indices"

    @property
    def awaits_a_person(self) -> bool:
        return status_in(self.error) is not None and not self.acknowledged


def attempts(lake: Lake) -> list[Attempt]:
    if not lake.blobs.stat(lake.key(DOWNLOADS, None, LOG)):
        return []
    return [Attempt(**row) for row in parquet.rows(parquet.arrays(lake.read(DOWNLOADS, None, LOG)))]


def save(lake: Lake, log: Sequence[Attempt]) -> None:
    columns = parquet.transposed(DOWNLOADS, map(vars, log))
    lake.write(DOWNLOADS, None, LOG, parquet.build(DOWNLOADS, columns))


def claim(lake: Lake, feed: Feed) -> Attempt | None:
    """Put an attempt that is due on record before it is made, so that not even a crash leads to a retry."""
    with lake.lock(None):
        log = attempts(lake)
        if not is_due(feed, log):
            return None
        attempt = Attempt(
            url=feed.url,
            attempted_utc=whole_ms(now()),
            error=UNFINISHED,
            forecasts_only=feed.forecasts_only,
            holds=feed.holds,
        )
        save(lake, [*log, attempt])
    return attempt


def fetch(lake: Lake, claimed: Attempt, download: Callable[[], bytes]) -> Attempt:
    """Archive what `download` gives, if anything. It raises if the answer is not what was asked for."""
    try:
        data = download()
    except PasstimeError as error:
        return replace(claimed, error=str(error))
    return replace(claimed, sha256=lake.archive(data) if data else "", error="")


def settle(lake: Lake, claimed: Attempt, done: Attempt) -> None:
    """Put an attempt's outcome in the place of its claim. The caller holds the lake's lock."""
    others = (a for a in attempts(lake) if a.url != claimed.url or iso(a.attempted_utc) != iso(claimed.attempted_utc))
    save(lake, [*others, done])


def resume(lake: Lake, feeds: Sequence[Feed]) -> list[Attempt]:
    """Record that a person has seen to the refusals that stop these feeds. Returns the last of each host."""
    with lake.lock(None):
        log = attempts(lake)
        lifted = {host_of(feed.url): refusal for feed in feeds if (refusal := _refusal(feed, log))}
        if lifted:
            save(
                lake,
                [replace(a, acknowledged=True) if a.awaits_a_person and host_of(a.url) in lifted else a for a in log],
            )
    return list(lifted.values())


def stop(feed: Feed, log: Sequence[Attempt]) -> str:
    """Why a feed waits for a person, if it does. Feeds that one refusal stops share their words."""
    if not (refusal := _refusal(feed, log)):
        return ""
    status = status_in(refusal.error)
    hint = " That is its answer to a catalogue number that it does not know." * (
        status == 404 and "CATNR=" in refusal.url
    )
    return (
        f"Downloads from {host_of(feed.url)} are stopped: {refusal.url} answered HTTP {status} on "
        f"{brief(refusal.attempted_utc)}, and CelesTrak blocks those who retry.{hint} Find out why, and then run "
        "`passtime run --resume-downloads` once on this lake."
    )


def trouble(feed: Feed, log: Sequence[Attempt]) -> str:
    """Why a feed brings nothing, in sentences."""
    if stopped := stop(feed, log):
        return stopped
    if pause := _pause(feed, log):
        until = brief(pause.attempted_utc + _PAUSE_S)
        return f"{host_of(feed.url)} answered HTTP 429, too many requests. It is asked again from {until}."
    last = next((attempt for attempt in reversed(log) if attempt.url == feed.url), None)
    if last is None or not last.error:
        return ""
    cause = f"it answered HTTP {status_in(last.error)}." if last.acknowledged else last.error
    wait = f" It is asked again from {brief(last.attempted_utc + feed.every_s)}." * feed.is_rationed
    return f"The download of {feed.label} failed: {cause}{wait}"


def is_due(feed: Feed, log: Sequence[Attempt]) -> bool:
    def since(some: Sequence[Attempt]) -> float:
        return now() - max((attempt.attempted_utc for attempt in some), default=-np.inf)

    if _refusal(feed, log) or _pause(feed, log):
        return False
    counted = [attempt for attempt in log if attempt.url == feed.url and (feed.is_rationed or not attempt.error)]
    observed = [a for a in log if a.holds == feed.holds and not a.error and not a.forecasts_only]
    return since(counted) >= feed.every_s or (feed.is_history and not feed.is_strict and since(observed) > _GAP_S)


def _refusal(feed: Feed, log: Sequence[Attempt]) -> Attempt | None:
    """CelesTrak's rule: after any answer but 200, nothing more is asked of that host until a person has acted."""
    if not feed.is_strict:
        return None
    return next((a for a in reversed(log) if a.awaits_a_person and host_of(a.url) == host_of(feed.url)), None)


def _pause(feed: Feed, log: Sequence[Attempt]) -> Attempt | None:
    """Any other host that says that it is asked too often is left alone for a while."""
    since = np.inf if feed.is_strict else now() - _PAUSE_S
    recent = (attempt for attempt in reversed(log) if attempt.attempted_utc > since)
    return next((a for a in recent if status_in(a.error) == 429 and host_of(a.url) == host_of(feed.url)), None)
