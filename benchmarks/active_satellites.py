"""Real TLEs of 397 active satellites, from 15 April to 29 June 2026, and when each would have been known.

These are read with the `sgp4` package and not with passtime, so that they can be given to any release and can judge it.
"""

import gzip
import json
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from sgp4.api import Satrec
from sgp4.conveniences import sat_epoch_datetime

from benchmarks.cases import data

DELAY = timedelta(hours=7)  # the median time from a set's epoch until it was first seen at CelesTrak


class Tle(NamedTuple):
    epoch: datetime
    text: str

    @property
    def published(self) -> datetime:
        return self.epoch + DELAY


def histories() -> dict[int, list[Tle]]:
    """Each satellite's TLEs in order of epoch, by catalogue number."""
    lines = gzip.decompress((data() / "catalogue-2026/even.tle.gz").read_bytes()).decode().splitlines()
    found = defaultdict(list)
    for first, second in zip(lines[::2], lines[1::2], strict=True):
        record = Satrec.twoline2rv(first, second)
        found[record.satnum].append(Tle(sat_epoch_datetime(record), f"{first}\n{second}\n"))
    return {number: sorted(found[number]) for number in sorted(found)}


def starlinks() -> list[int]:
    return json.loads((data() / "catalogue-2026/meta.json").read_text())["starlinks"]


def published_between(tles: Iterable[Tle], start: datetime, end: datetime) -> list[Tle]:
    return [tle for tle in tles if start < tle.published <= end]
