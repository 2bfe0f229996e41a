"""Where an axis ends, and where its ticks go."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from passtime.timescale import DAY, HOUR, MINUTE, Instant, from_posix, to_posix

_MARGIN = 0.05
_MOST_TIME_INTERVALS = 6
_TIME_STEPS = (
    *(MINUTE * count for count in (2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 3, 4, 7, 14, 28, 56)),
)
_MONDAY = 4 * DAY  # in POSIX time, so that weekly ticks begin their weeks


@dataclass(frozen=True, kw_only=True)
class Axis:
    low: float
    high: float
    ticks: tuple[float, ...]
    labels: tuple[str, ...]


def value_axis(low: float, high: float, most_intervals: int = 7) -> Axis:
    """Room for the values, with ticks at 1, 2 or 5 times a power of ten."""
    size = max(abs(low), abs(high))
    is_flat = high - low <= max(1e-6 * size, 1e-12)
    margin = (_MARGIN * size if size > 1e-12 else 1.0) if is_flat else _MARGIN * (high - low)
    low, high = low - margin, high + margin
    step, power = _round_step((high - low) / most_intervals)
    ticks = tuple(count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1))
    style = f",.{max(-power, 0)}f" if power >= -6 and size < 1e7 else ".8g"
    return Axis(low=low, high=high, ticks=ticks, labels=tuple(f"{tick:{style}}".replace("-", "−") for tick in ticks))


def time_axis(start: Instant, end: Instant) -> Axis:
    """Room for the instants, with ticks at round times of UTC. At least one tick names its day."""
    margin = max(_MARGIN * (end - start), (10 * MINUTE - (end - start)) / 2) if end > start else 3 * HOUR
    low, high = start - margin, end + margin
    first, last = to_posix(np.array([low, high]))
    least = (last - first) / _MOST_TIME_INTERVALS
    step = next((step for step in _TIME_STEPS if step >= least), None) or DAY * _round_step(least / DAY)[0]
    posix = _MONDAY + step * np.arange(math.ceil((first - _MONDAY) / step), (last - _MONDAY) // step + 1)
    styles = ["%H:%M" if tick % DAY else "%d %b" if step <= _TIME_STEPS[-1] else "%b %Y" for tick in posix]
    if (posix % DAY).all():
        styles[0] = "%d %b %H:%M"
    labels = tuple(f"{datetime.fromtimestamp(tick, UTC):{style}}" for tick, style in zip(posix, styles, strict=True))
    return Axis(low=low, high=high, ticks=tuple(from_posix(posix).tolist()), labels=labels)


def _round_step(least: float) -> tuple[float, int]:
    """The first round number that is no less, and the power of ten of its one digit."""
    power = math.floor(math.log10(least))
    steps = ((digit * 10.0**each, each) for each in (power, power + 1) for digit in (1, 2, 5))
    return next(step for step in steps if step[0] >= least)
