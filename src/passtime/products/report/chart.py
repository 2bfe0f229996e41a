"""A chart against time, as plain data. `svg` writes one for a page, and `plots` draws one with matplotlib.

Times are instants in rising order, and sizes are in points. A value that is not finite leaves a gap.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from passtime.arrays import Floats
from passtime.products.report.axes import Axis, time_axis, value_axis
from passtime.timescale import Instant

INK, GREY, BLUE, AMBER, RED, GREEN = "#1c2733", "#7b8794", "#1763a6", "#b7791f", "#c0392b", "#2f855a"
GRID = "#e6eaee"
BAND_OPACITY = 0.15

Marker = Literal["dot", "ring", "square", "cross"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Line:
    times: Floats
    values: Floats
    colour: str
    label: str = ""
    width: float = 1.6
    dashed: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps(Line):
    """Each value holds until the next time."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    times: Floats
    low: Floats
    high: Floats
    colour: str
    label: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Points:
    times: Floats  # in any order
    values: Floats
    colour: str
    label: str = ""
    errors: Floats | float = np.nan  # half the length of each bar
    marker: Marker = "dot"
    sets_scale: bool = True  # if not, a point beyond the scale sits on its edge

    def within(self, axis: Axis) -> tuple[Floats, Floats, Floats, Floats]:
        """The time, the value and the two ends of the bar, of each point that can be drawn."""
        known = np.isfinite(self.times) & np.isfinite(self.values)
        values = np.where(known, self.values, 0.0)
        errors = np.where(np.isnan(self.errors), 0.0, self.errors)
        value, low, high = np.array([values, values - errors, values + errors])[:, known].clip(axis.low, axis.high)
        return self.times[known], value, low, high


Mark = Line | Band | Points


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Marks on one scale. The later are drawn over the earlier."""

    label: str
    marks: tuple[Mark, ...]
    zero_line: bool = False
    fixed_axis: Axis | None = None

    def axis(self, most_intervals: int) -> Axis:
        reach = [np.zeros(int(self.zero_line))] + [values for mark in self.marks for values in _reach(mark)]
        return self.fixed_axis or value_axis(*_extent(reach), most_intervals)


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Panels one above another, on one dated axis."""

    panels: tuple[Panel, ...]
    now: Instant | None = None  # shown as a dotted line

    @property
    def time_axis(self) -> Axis:
        times = [mark.times for panel in self.panels for mark in panel.marks]
        return time_axis(*_extent([np.array([self.now], dtype=float), *times]))

    @property
    def value_axes(self) -> list[Axis]:
        return [panel.axis(7 if len(self.panels) == 1 else 5) for panel in self.panels]

    @property
    def legend(self) -> list[Mark]:
        """A mark for each label."""
        return list({mark.label: mark for panel in self.panels for mark in panel.marks if mark.label}.values())


def _reach(mark: Mark) -> tuple[Floats, ...]:
    match mark:
        case Band():
            return mark.low, mark.high
        case Line():
            return (mark.values,)
        case Points():
            with np.errstate(invalid="ignore"):
                return (mark.values, mark.values - mark.errors, mark.values + mark.errors) if mark.sets_scale else ()


def _extent(arrays: list[Floats]) -> tuple[float, float]:
    values = np.concatenate(arrays)
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
