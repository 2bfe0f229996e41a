"""Where an axis ends, and where its ticks go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from passtime.messages.wording import figure
from passtime.timescale import DAY, HOUR, MINUTE, Instant, from_posix, to_posix

_MARGIN = 0.05  # of the span of the data, at each end
_MOST_TIME_INTERVALS = 6
_MOST_LOG_TICKS = 12
_MOST_NUMBERED_INTERVALS = 20
_TIME_STEPS_S = (
    *(MINUTE * count for count in (2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 3, 4, 7, 14, 28, 56)),
)
_MONDAY = 4 * DAY  # 5 January 1970 in POSIX time. Ticks count from it, so that weekly ones fall on Mondays


@dataclass(frozen=True, kw_only=True)
class Axis:
    low: float
    high: float
    ticks: tuple[float, ...]
    labels: tuple[str, ...]


def value_axis(low: float, high: float, most_intervals: int = 7) -> Axis:
    """Room for the values, with ticks that are 1, 2 or 5 times a power of ten apart."""
    size = max(abs(low), abs(high))
    if high - low > max(1e-6 * size, 1e-12):
        margin = _MARGIN * (high - low)
    else:  # the values are all the same
        margin = _MARGIN * size if size > 1e-12 else 1.0
    low, high = low - margin, high + margin
    step, exponent = _round_step((high - low) / most_intervals)
    ticks = tuple(count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1))
    style = f",.{max(-exponent, 0)}f" if exponent >= -6 and size < 1e7 else ".8g"
    return Axis(low=low, high=high, ticks=ticks, labels=tuple(f"{tick:{style}}".replace("-", "−") for tick in ticks))


def log_axis(low: float, high: float) -> Axis:
    """Room for positive values on a logarithmic scale. The marks must be given as log10 of their values."""
    first, last = math.log10(low) - 0.25, math.log10(high) + 0.25  # wide enough for two ticks or so
    digits = (1, 2, 5) if 3 * (last - first) <= _MOST_LOG_TICKS else (1,)
    round_values = [digit * 10.0**power for power in range(math.floor(first), math.ceil(last)) for digit in digits]
    shown = [value for value in round_values if first <= math.log10(value) <= last]
    return Axis(low=first, high=last, ticks=tuple(map(math.log10, shown)), labels=tuple(map(figure, shown)))


def category_axis(names: Sequence[str]) -> Axis:
    """A place for each name, at 0, 1, 2 and so on."""
    return Axis(low=-0.5, high=max(len(names), 1) - 0.5, ticks=tuple(range(len(names))), labels=tuple(names))


def numbered_axis(count: int) -> Axis:
    """A place for each whole number from 1 to `count`."""
    step, _ = _round_step(max(count / _MOST_NUMBERED_INTERVALS, 1))
    ticks = tuple(range(int(step), count + 1, int(step)))
    return Axis(low=0.5, high=max(count, 1) + 0.5, ticks=ticks, labels=tuple(map(str, ticks)))


def time_axis(start: Instant, end: Instant) -> Axis:
    """Room for the instants, with ticks at round times of UTC. At least one tick names its day."""
    span_s = end - start
    margin_s = max(_MARGIN * span_s, (10 * MINUTE - span_s) / 2) if span_s > 0 else 3 * HOUR
    low, high = start - margin_s, end + margin_s
    first, last = to_posix(np.array([low, high])).tolist()
    step_s = _time_step_s((last - first) / _MOST_TIME_INTERVALS)
    counts = range(math.ceil((first - _MONDAY) / step_s), math.floor((last - _MONDAY) / step_s) + 1)
    ticks = [_MONDAY + count * step_s for count in counts]

    midnight_style = "%d %b" if step_s <= _TIME_STEPS_S[-1] else "%b %Y"
    styles = [midnight_style if tick % DAY == 0 else "%H:%M" for tick in ticks]
    if midnight_style not in styles:
        styles[0] = "%d %b %H:%M"
    labels = tuple(datetime.fromtimestamp(tick, UTC).strftime(style) for tick, style in zip(ticks, styles, strict=True))
    return Axis(low=low, high=high, ticks=tuple(from_posix(np.array(ticks)).tolist()), labels=labels)


def _time_step_s(least_s: float) -> float:
    for step_s in _TIME_STEPS_S:
        if step_s >= least_s:
            return step_s
    days, _ = _round_step(least_s / DAY)
    return days * DAY


def _round_step(least: float) -> tuple[float, int]:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`, and the exponent of that power."""
    exponent = math.floor(math.log10(least))
    for digit in (1, 2, 5):
        if digit * 10.0**exponent >= least:
            return digit * 10.0**exponent, exponent
    return 10.0 ** (exponent + 1), exponent + 1
