"""Share one antenna by priority. Of two satellites in view, the one named first gets its whole pass."""

from collections.abc import Sequence
from typing import NamedTuple

from passtime.timescale import Instant

_SHORTEST_S = 30.0  # a shorter part of a pass is not worth slewing to


class Pass(NamedTuple):
    satellite: str
    pass_id: str
    aos: Instant
    los: Instant


class Booking(NamedTuple):
    """The part of a pass for which it has the antenna."""

    of: Pass
    start: Instant
    end: Instant
    displaced: Sequence[Pass]  # the passes of lower priority that lose time to it


def next_booking(passes: Sequence[Sequence[Pass]], now: Instant, lead_s: float) -> Booking | None:
    """The earliest booking that has not ended.

    `passes` has a list for each satellite, in order of priority, and each list is in order of time. A booking also
    occupies the antenna for `lead_s` before it starts, in which the antenna slews.
    """
    taken = list[tuple[Pass, Instant, Instant]]()
    for own in passes:
        busy = sorted((start - lead_s, end) for _, start, end in taken)
        taken += [(each, *span) for each in own if each.los > now for span in _free_spans(each, busy, now)]
    if not taken:
        return None
    chosen, start, end = min(taken, key=lambda booking: booking[1])
    rank = next(rank for rank, own in enumerate(passes) if chosen in own)
    lower = (each for own in passes[rank + 1 :] for each in own)
    displaced = [each for each in lower if each.aos < end and each.los > max(start - lead_s, now)]
    return Booking(chosen, start, end, displaced)


def _free_spans(wanted: Pass, busy: Sequence[tuple[Instant, Instant]], now: Instant) -> list[tuple[Instant, Instant]]:
    spans, start = [], max(wanted.aos, now)
    for first, last in busy:
        if first < wanted.los and last > start:
            spans.append((start, first))
            start = last
    spans.append((start, wanted.los))
    return [span for span in spans if span[1] - span[0] >= _SHORTEST_S or span == (wanted.aos, wanted.los)]
