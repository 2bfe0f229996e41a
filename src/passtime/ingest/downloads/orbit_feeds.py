"""What to ask of each provider of orbits, and how, within its rules."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from passtime.config.settings import OrbitsConfig
from passtime.formats.labels import catalogue_number
from passtime.formats.times import parse_time
from passtime.ingest.downloads.attempts import Attempt
from passtime.ingest.downloads.feeds import Feed
from passtime.ingest.downloads.web import Client, DownloadError, host_of
from passtime.timescale import DAY, HOUR, Instant, iso, now

ORBITS = "orbits"
LOGIN = ("SPACETRACK_USERNAME", "SPACETRACK_PASSWORD")
Secrets = Callable[[str], str | None]


class Request(NamedTuple):
    feed: Feed
    numbers: Collection[int]  # the objects that it is for
    is_history: bool = False  # it asks for past sets, so an empty answer is no fault


class Provider:
    """A source of element sets. Requests beyond `most_per_hour` are left for a later run."""

    address: str
    most_per_hour = 20

    def __init__(self, config: OrbitsConfig) -> None:
        self.config, self.base = config, (config.url or self.address).rstrip("/")

    def latest(self, numbers: Collection[int]) -> list[Request]:
        raise NotImplementedError

    def follow_ups(
        self, numbers: Collection[int], lacking: Collection[int], log: Sequence[Attempt], since: Instant
    ) -> list[Request]:
        """What else to ask for, after the latest sets. `lacking` has the objects that their answers left out."""
        return []

    def log_in(self, client: Client, secrets: Secrets) -> None:
        pass

    def log_out(self, client: Client) -> None:
        pass

    def download(self, client: Client, feed: Feed) -> bytes:
        return client.get(feed.url, redirects=not feed.is_strict).data

    def _feed(self, path: str, every_s: float, *, name: str = "", is_rationed: bool = False) -> Feed:
        is_strict = self.config.source == "celestrak" or "celestrak" in host_of(self.base)
        return Feed(
            url=self.base + path,
            name=self.base + name if name else "",
            holds=ORBITS,
            every_s=every_s,
            is_rationed=is_rationed or is_strict,
            is_strict=is_strict,
        )


class CelesTrak(Provider):
    """It renews its data every two hours, and asks to have a group fetched only a few times a day."""

    address = "https://celestrak.org"
    _MOST_SINGLE_REQUESTS = 3  # for more satellites than this, a group is asked for

    def latest(self, numbers: Collection[int]) -> list[Request]:
        if self.config.group is None and len(numbers) <= self._MOST_SINGLE_REQUESTS:
            return [self._single(number) for number in sorted(numbers)]
        group = quote(self.config.group or "active", safe="")
        return [Request(self._feed(f"/NORAD/elements/gp.php?GROUP={group}&FORMAT=csv", 6 * HOUR), numbers)]

    def follow_ups(
        self, numbers: Collection[int], lacking: Collection[int], log: Sequence[Attempt], since: Instant
    ) -> list[Request]:
        """Each object that is not in the group, beginning with the one that has waited longest."""
        asked = {attempt.url: attempt.attempted_utc for attempt in log}
        return sorted(map(self._single, sorted(lacking)), key=lambda request: asked.get(request.feed.url, -np.inf))

    def download(self, client: Client, feed: Feed) -> bytes:
        """An object that it does not know is no refusal, though the status may be 404."""
        if "CATNR=" not in feed.url:
            return super().download(client, feed)
        data = client.get_or_not_found(feed.url, b"No GP data found")
        return b"[]" if data is None else data

    def _single(self, number: int) -> Request:
        return Request(self._feed(f"/NORAD/elements/gp.php?CATNR={number}&FORMAT=json", 2 * HOUR), [number])


class SatnogsDb(Provider):
    """It files a new satellite under a temporary number, while the lines bear that of the object which it follows."""

    address = "https://db.satnogs.org"
    _numbers: Collection[int] = ()  # those that `latest` was asked for

    def latest(self, numbers: Collection[int]) -> list[Request]:
        self._numbers = numbers
        return [Request(self._list(min(numbers) if len(numbers) == 1 else None), numbers)]

    def follow_ups(
        self, numbers: Collection[int], lacking: Collection[int], log: Sequence[Attempt], since: Instant
    ) -> list[Request]:
        """The filter knows no followed number, so one that it has never found is looked for in the whole list."""
        if len(numbers) > 1 or not lacking:
            return []
        filtered = self._list(min(numbers)).url
        was_found = any(attempt.sha256 for attempt in log if attempt.url == filtered)
        return [] if was_found else [Request(self._list(None), numbers)]

    def download(self, client: Client, feed: Feed) -> bytes:
        records = (record for page in client.pages(feed.url) for record in page)
        return json.dumps([each for record in records for each in self._as_wanted(record)]).encode()

    def _list(self, number: int | None) -> Feed:
        only = f"norad_cat_id={number}&" if number else ""
        return self._feed(f"/api/tle/?{only}format=json", HOUR)

    def _as_wanted(self, record: Any) -> list[Any]:
        """A set under each of its two numbers that the fleet uses."""
        followed = _number_in_lines(record)
        if followed is None or (filed := record.get("norad_cat_id")) == followed:
            return [record]
        if not (isinstance(filed, int) and filed in self._numbers and filed < 100_000):
            return [record]
        lines = {key: _renumbered(record[key], filed) for key in ("tle1", "tle2")}
        temporary = record | lines | {"norad_follow_id": followed}
        return [record, temporary] if followed in self._numbers else [temporary]


def _number_in_lines(record: Any) -> int | None:
    """None unless it is a record of SatNOGS's with two whole lines of one object."""
    lines = f"{record.get('tle1')}\n{record.get('tle2')}" if isinstance(record, dict) else ""
    match = re.fullmatch(r"1 ([ \dA-Z]{4}\d).{61}\d\s*\n2 \1.{61}\d\s*", lines, re.ASCII)
    return catalogue_number(match[1].strip()) if match else None


def _renumbered(line: str, number: int) -> str:
    """The checksum moves by as much as the digits do, so a damaged line stays damaged."""
    old, new = line[2:7], f"{number:05}"
    checksum = int(line[68]) + sum(map(int, new)) - sum(int(digit) for digit in old if digit.isdecimal())
    return f"{line[:2]}{new}{line[7:68]}{checksum % 10}"


class SpaceTrack(Provider):
    """Its rules: under 30 requests a minute, the latest sets once an hour, and any stretch of history only once."""

    address = "https://www.space-track.org"
    _QUERY = "/basicspacedata/query/class"
    _FIELDS = (
        "/predicates/OBJECT_NAME,OBJECT_ID,NORAD_CAT_ID,CREATION_DATE,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,"
        "RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR,REV_AT_EPOCH,EPHEMERIS_TYPE/format/json"
    )
    _LOGGED_QUERY = re.compile(
        r"/class/gp(?:_history)?/(?:NORAD_CAT_ID/([\d,]+)/(?:EPOCH/([\d-]{10})--([\d-]{10})/)?)?"
    )
    _MOST_LISTED = 500  # more numbers than this would make an address too long
    _OBJECT_DAYS = 6500  # of history in one answer, which keeps it to some 10 MiB
    _GAP_S = 2 * DAY  # a longer time without a look at the latest sets is filled from the history

    def latest(self, numbers: Collection[int]) -> list[Request]:
        which = "DECAY_DATE/null-val/EPOCH/%3Enow-10" if len(numbers) > self._MOST_LISTED else _listed(numbers)
        return [Request(self._query("gp", which), numbers)]

    def follow_ups(
        self, numbers: Collection[int], lacking: Collection[int], log: Sequence[Attempt], since: Instant
    ) -> list[Request]:
        """The stretches from `since` on that no answer has covered, in whole days."""
        by_gap, requests = defaultdict[tuple[str, str], list[int]](list), []
        for number, spans in self._covered(numbers, log, since).items():
            for start, end in self._gaps(spans, since):
                by_gap[iso(start)[:10], iso(end + DAY)[:10]].append(number)
        for (first, last), alike in by_gap.items():
            size = int(np.clip(self._OBJECT_DAYS * DAY / (_midnight(last) - _midnight(first)), 1, self._MOST_LISTED))
            for some in (alike[at : at + size] for at in range(0, len(alike), size)):
                which = f"{_listed(some)}/EPOCH/{first}--{last}/orderby/CREATION_DATE%20asc"  # a correction comes last
                requests.append(Request(self._query("gp_history", which), some, is_history=True))
        return requests

    def log_in(self, client: Client, secrets: Secrets) -> None:
        identity, password = map(secrets, LOGIN)
        if not (identity and password):
            raise DownloadError(f"it needs a login. Set {' and '.join(LOGIN)}.")
        answer = client.log_in(f"{self.base}/ajaxauth/login", {"identity": identity, "password": password}).data
        if re.search(rb'"Login"\s*:\s*"Failed"', answer):
            raise DownloadError(f"it refused the login. Check {' and '.join(LOGIN)}.")

    def log_out(self, client: Client) -> None:
        client.get(f"{self.base}/ajaxauth/logout", redirects=False)

    def download(self, client: Client, feed: Feed) -> bytes:
        """It also reports errors with the status 200. Their words are not repeated, since they may name the account."""
        data = super().download(client, feed)
        with suppress(ValueError, LookupError, TypeError):
            answer = json.loads(data[:2000])
            if error := str((answer if isinstance(answer, dict) else answer[0])["error"]):
                too_often = "rate limit" in error
                raise DownloadError("the account asks too often." if too_often else "it answered with an error.")
        return data

    def _query(self, kind: str, which: str) -> Feed:
        name = f"{self._QUERY}/{kind}"
        return self._feed(f"{name}/{which}{self._FIELDS}", HOUR, name=name, is_rationed=True)

    def _covered(
        self, numbers: Collection[int], log: Sequence[Attempt], since: Instant
    ) -> dict[int, list[tuple[Instant, Instant]]]:
        """The spans of time that each object's sets have been fetched for, as the logged queries show."""
        spans: dict[int, list[tuple[Instant, Instant]]] = {number: [] for number in sorted(numbers)}
        for attempt in log:
            if (
                not attempt.error
                and attempt.attempted_utc >= since
                and (asked := self._LOGGED_QUERY.search(attempt.url))
            ):
                listed, first, last = asked.groups()
                time = attempt.attempted_utc
                span = (_midnight(first), min(_midnight(last), time)) if first else (time, time)
                for number in spans.keys() & (map(int, listed.split(",")) if listed else spans):
                    spans[number].append(span)
        return spans

    def _gaps(self, spans: Sequence[tuple[Instant, Instant]], since: Instant) -> Iterator[tuple[Instant, Instant]]:
        for start, end in [*sorted(spans), (now(), np.inf)]:
            if start - since > self._GAP_S:
                yield since, start
            since = max(since, end)


def _listed(numbers: Collection[int]) -> str:
    return f"NORAD_CAT_ID/{','.join(map(str, sorted(numbers)))}"


def _midnight(date: str) -> Instant:
    return parse_time(f"{date}T00:00:00Z")


PROVIDERS: dict[str, type[Provider]] = {"celestrak": CelesTrak, "space-track": SpaceTrack, "satnogs": SatnogsDb}
