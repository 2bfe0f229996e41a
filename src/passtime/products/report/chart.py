"""A chart as plain data, which `svg` draws.

The x values are instants, unless the chart has an axis of its own. Sizes are in points. A value that is not finite
leaves a gap.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from passtime.arrays import Floats
from passtime.products.report.axes import Axis, time_axis, value_axis
from passtime.timescale import Instant

INK, GREY, BLUE, AMBER, RED, GREEN = "#1c2733", "#7b8794", "#1763a6", "#b7791f", "#c0392b", "#2f855a"

Marker = Literal["dot", "small dot", "ring", "square", "cross", "small cross"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Line:
    x: Floats  # in rising order
    y: Floats
    colour: str
    label: str = ""
    width: float = 1.6
    dashed: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps(Line):
    """Each y holds until the next x."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    x: Floats  # in rising order
    low: Floats
    high: Floats
    colour: str
    label: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Points:
    x: Floats
    y: Floats
    colour: str
    label: str = ""
    errors: Floats | None = None  # half the length of each error bar
    marker: Marker = "dot"
    sets_scale: bool = True  # if not, a point beyond the scale sits on its edge


Mark = Line | Band | Points


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Marks that share a y axis. The later are drawn over the earlier."""

    label: str
    marks: tuple[Mark, ...]
    zero_line: bool = False
    fixed_axis: Axis | None = None

    def y_axis(self, most_intervals: int) -> Axis:
        if self.fixed_axis:
            return self.fixed_axis
        values = [each for mark in self.marks for each in _values_to_show(mark)]
        if self.zero_line:
            values.append(np.zeros(1))
        return value_axis(*_extent(values), most_intervals)


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Panels one above another, on one x axis."""

    panels: tuple[Panel, ...]
    now: Instant | None = None  # shown as a dotted line
    fixed_axis: Axis | None = None  # in place of the dates
    x_label: str = ""

    def x_axis(self) -> Axis:
        if self.fixed_axis:
            return self.fixed_axis
        times = [mark.x for panel in self.panels for mark in panel.marks]
        if self.now is not None:
            times.append(np.array([self.now]))
        return time_axis(*_extent(times))

    def y_axes(self) -> list[Axis]:
        most_intervals = 7 if len(self.panels) == 1 else 5
        return [panel.y_axis(most_intervals) for panel in self.panels]

    def legend(self) -> list[Mark]:
        """One mark for each label."""
        by_label = {mark.label: mark for panel in self.panels for mark in panel.marks if mark.label}
        return list(by_label.values())


def _values_to_show(mark: Mark) -> list[Floats]:
    """The values that the y axis must have room for."""
    match mark:
        case Band():
            return [mark.low, mark.high]
        case Points(sets_scale=False):
            return []
        case Points() if mark.errors is not None:
            with np.errstate(invalid="ignore"):
                return [mark.y, mark.y - mark.errors, mark.y + mark.errors]
        case _:
            return [mark.y]


def _extent(arrays: list[Floats]) -> tuple[float, float]:
    """The least and the greatest finite value, or zeros if there is none."""
    values = np.concatenate(arrays) if arrays else np.empty(0)
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
