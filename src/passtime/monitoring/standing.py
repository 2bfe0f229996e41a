"""What a page shows of a satellite's state, and from when until when each part of that is true.

A page outlives the run that made it. So it holds what is to be said later too, hidden, and `clock.js` shows each part
in its time. The script decides nothing: it only compares the reader's clock with the times that are written here.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from markupsafe import Markup

from passtime.messages.notices import ROUTINE, URGENT, Notice
from passtime.timescale import Instant, to_posix

Pass = Mapping[str, Any]  # a row of the forecast, with instants for its times
MOST_TURNS = 16


@dataclass(frozen=True, kw_only=True)
class Standing:
    """A satellite's state, as `status` decides it."""

    state: str
    at: Instant  # when the page is made
    as_of: Instant | None
    stale_from: Instant
    failure: str | None = None
    notices: Sequence[Notice] = ()

    @property
    def level(self) -> str:
        """The state, with the warnings that cannot wait told from the others."""
        if self.as_of is None and not self.failure:
            return "waiting"
        if self.state == "attention" and level_of(self.notices) == "urgent":
            return "urgent"
        return self.state

    def turns(self, passes: Sequence[Pass]) -> Iterator[tuple[Pass | None, Markup]]:
        """Each pass with the time in which it is the next, and None for any time left. A stale forecast offers none."""
        start = -math.inf
        for each in [each for each in passes if each["los_utc"] > self.at][:MOST_TURNS]:
            if max(start, self.at) < (end := min(each["los_utc"], self.stale_from)):
                yield each, when(self.at, start, end)
                start = end
        if max(start, self.at) < self.stale_from:
            yield None, when(self.at, start, self.stale_from)


def level_of(notices: Sequence[Notice]) -> str:
    topics = {notice.topic for notice in notices}
    return "urgent" if topics & set(URGENT) else "attention" if topics - set(ROUTINE) else "routine"


@lru_cache(maxsize=256)
def posix(time: Instant) -> int:
    return round(to_posix(time))


def when(at: Instant, start: Instant = -math.inf, until: Instant = math.inf) -> Markup:
    """The attributes of an element that is true only for a time. What is true already stays so under a slow clock."""
    limits = f' data-from="{posix(start)}" hidden' if start > at else ""
    return Markup(limits + (f' data-until="{posix(until)}"' if math.isfinite(until) else ""))
