"""Draw a chart as compact SVG, for a page or for an image. Coordinates are whole tenths of a point."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats, Ints
from passtime.products.report.axes import Axis
from passtime.products.report.chart import GREY, INK, Band, Chart, Line, Mark, Marker, Points, Steps

WIDTH, HEIGHT = 3530, 2230  # of a chart in the report
_FONT_SIZE = 90
_TITLE_SIZE = 98  # of the name of an axis
_LETTER_WIDTH = 56  # the reader's font is unknown, so this is the mean width in a broad one
_LINE_HEIGHT = 135
_TICK_LENGTH = 35
_SAMPLE_LENGTH = 170  # of a line or a band in the legend
_PANEL_GAP = 110
_BUCKET_WIDTH = 20  # see `_decimated`
_GRID_COLOUR = "#e6eaee"
_BAND_OPACITY = 0.15

# The path that draws a marker from its centre and returns there, and its stroke. `h0` draws only the line's cap.
_MARKERS: dict[Marker, tuple[str, str]] = {
    "dot": ("h0", 'stroke-width="46" stroke-linecap="round"'),
    "small dot": ("h0", 'stroke-width="22" stroke-linecap="round"'),
    "square": ("h0", 'stroke-width="42" stroke-linecap="square"'),
    "ring": ("m-20 0a20 20 0 1 0 40 0a20 20 0 1 0-40 0m20 0", 'stroke-width="10"'),
    "cross": ("m-22-22l44 44m0-44l-44 44m22-22", 'stroke-width="17"'),
    "small cross": ("m-14-14l28 28m0-28l-28 28m14-14", 'stroke-width="7"'),
}


class _Scale(NamedTuple):
    """An axis, and the coordinates of its low and high ends."""

    axis: Axis
    start: int
    end: int

    @property
    def slope(self) -> float:
        return (self.end - self.start) / (self.axis.high - self.axis.low)

    def place(self, value: float) -> int:
        return round(self.start + self.slope * (value - self.axis.low))

    def place_all(self, values: Floats) -> Ints:
        return np.asarray(np.rint(self.start + self.slope * (values - self.axis.low)), dtype=int)

    def ticks(self) -> list[tuple[int, str]]:
        return [(self.place(tick), label) for tick, label in zip(self.axis.ticks, self.axis.labels, strict=True)]


def svg(chart: Chart, description: str, width: int = WIDTH, height: int = HEIGHT) -> str:
    """The legend has rows of its own above the panels, so it covers nothing."""
    y_axes = chart.y_axes()
    longest_label = max(len(label) for axis in y_axes for label in axis.labels)
    left = _LINE_HEIGHT + 2 * _TICK_LENGTH + _LETTER_WIDTH * longest_label + 45
    legend, top = _legend(chart.legend(), left, width)
    bottom = height - _TICK_LENGTH - _LINE_HEIGHT * (2 if chart.x_label else 1)
    x_scale = _Scale(chart.x_axis(), left, width - 30)
    panel_pitch = (bottom - top + _PANEL_GAP) // len(y_axes)

    parts = [legend]
    for number, (panel, axis) in enumerate(zip(chart.panels, y_axes, strict=True)):
        base = bottom - panel_pitch * (len(y_axes) - 1 - number)
        y_scale = _Scale(axis, base, base - panel_pitch + _PANEL_GAP)
        parts += ['<g class="panel">', _grid_and_y_axis(panel.label, x_scale, y_scale)]
        if panel.zero_line:
            parts.append(_stroke(f"M{left} {y_scale.place(0)}H{x_scale.end}", GREY))
        if chart.now is not None:
            parts.append(_stroke(f"M{x_scale.place(chart.now)} {base}V{y_scale.end}", GREY, 10, dashes="10 17"))
        parts += ['<g class="marks">', *(_mark(mark, x_scale, y_scale) for mark in panel.marks), "</g></g>"]
    parts.append(_x_labels(chart.x_label, x_scale, bottom, width))
    return (
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(description)}" font-size="{_FONT_SIZE}" '
        f'fill="{INK}" stroke-linejoin="round">{"".join(parts)}</svg>'
    )


def dots(x: Ints, y: Ints, shape: str = "h0") -> str:
    """Path data that repeats a shape at each point. The default shows as a dot under a round line cap."""
    return _relative_path(f"m%d %d{shape}" * len(x), x, y)


def _polyline(x: Ints, y: Ints) -> str:
    lines = "l" + " ".join(["%d %d"] * (len(x) - 1)) if len(x) > 1 else ""
    return _relative_path("M%d %d" + lines, x, y)


def _relative_path(template: str, x: Ints, y: Ints) -> str:
    """Fill in the first point, and then the move to each of the others, which takes fewer digits than its place."""
    moves = _interleaved(x, y)
    moves[2:] = moves[2:] - moves[:-2]
    return (template % tuple(moves.tolist())).replace(" -", "-")


def _interleaved(first: Ints, second: Ints) -> Ints:
    return np.array([first, second]).T.ravel()


def _stroke(path: str, colour: str, width: int = 8, dashes: str = "") -> str:
    if not path:
        return ""
    pattern = f' stroke-dasharray="{dashes}"' if dashes else ""
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{pattern}/>'


def _text(x: int, y: int, words: str) -> str:
    return f'<text x="{x}" y="{y}">{escape(words)}</text>'


def _grid_and_y_axis(title: str, x_scale: _Scale, y_scale: _Scale) -> str:
    left, right, base, top = x_scale.start, x_scale.end, y_scale.start, y_scale.end
    x_ticks, y_ticks = x_scale.ticks(), y_scale.ticks()
    grid = [f"M{x} {base}V{top}" for x, _ in x_ticks] + [f"M{left} {y}H{right}" for y, _ in y_ticks]
    ticks = [f"M{x} {base}v{_TICK_LENGTH}" for x, _ in x_ticks] + [f"M{left} {y}h-{_TICK_LENGTH}" for y, _ in y_ticks]
    labels = "".join(_text(left - 2 * _TICK_LENGTH, y, label) for y, label in y_ticks)
    return (
        _stroke("".join(grid), _GRID_COLOUR)
        + _stroke(f"M{left} {top}V{base}H{right}{''.join(ticks)}", GREY)
        + f'<g class="y-labels" text-anchor="end" transform="translate(0 {_FONT_SIZE // 3})">{labels}</g>'
        + f'<text transform="translate(100 {(base + top) // 2})rotate(-90)" text-anchor="middle" '
        + f'font-size="{_TITLE_SIZE}">{escape(title)}</text>'
    )


def _x_labels(title: str, x_scale: _Scale, bottom: int, width: int) -> str:
    labels = []
    for x, label in x_scale.ticks():
        furthest = width - _LETTER_WIDTH * len(label) // 2 - 20  # a label at the very end moves in, to stay whole
        labels.append(_text(min(x, furthest), bottom + _LINE_HEIGHT, label))
    drawn = f'<g class="x-labels" text-anchor="middle">{"".join(labels)}</g>'
    if title:
        name = _text((x_scale.start + x_scale.end) // 2, bottom + 2 * _LINE_HEIGHT, title)
        drawn += f'<g text-anchor="middle" font-size="{_TITLE_SIZE}">{name}</g>'
    return drawn


def _legend(marks: Sequence[Mark], left: int, right: int) -> tuple[str, int]:
    """The legend, and the height that it takes."""
    parts, x, y = [], left, _LINE_HEIGHT // 2
    for mark in marks:
        sample = _SAMPLE_LENGTH // 2 if isinstance(mark, Points) else _SAMPLE_LENGTH
        entry_width = sample + _TICK_LENGTH + _LETTER_WIDTH * len(mark.label)
        if x > left and x + entry_width > right:
            x, y = left, y + _LINE_HEIGHT
        match mark:
            case Band():
                parts.append(_area(mark, f"M{x} {y - 35}h{sample}v70h-{sample}z"))
            case Line():
                parts.append(_line(mark, f"M{x} {y}h{sample}"))
            case Points():
                parts.append(_markers(mark, np.array([x + sample // 2]), np.array([y])))
        parts.append(_text(x + sample + _TICK_LENGTH, y + _FONT_SIZE // 3, mark.label))
        x += entry_width + _FONT_SIZE
    return f'<g class="legend">{"".join(parts)}</g>', y + _FONT_SIZE if marks else y


def _mark(mark: Mark, x_scale: _Scale, y_scale: _Scale) -> str:
    match mark:
        case Band():
            return _area(mark, _band_path(mark, x_scale, y_scale))
        case Line():
            return _line(mark, _line_path(mark, x_scale, y_scale))
        case Points():
            return _points(mark, x_scale, y_scale)


def _band_path(band: Band, x_scale: _Scale, y_scale: _Scale) -> str:
    """Out along the upper edge, and back along the lower."""
    path = ""
    for stretch in _finite_stretches(band.x, band.low, band.high):
        x = x_scale.place_all(band.x[stretch])
        upper_x, upper_y = _decimated(x, y_scale.place_all(band.high[stretch]))
        lower_x, lower_y = _decimated(x, y_scale.place_all(band.low[stretch]))
        path += _polyline(np.concatenate([upper_x, lower_x[::-1]]), np.concatenate([upper_y, lower_y[::-1]])) + "z"
    return path


def _line_path(line: Line, x_scale: _Scale, y_scale: _Scale) -> str:
    path = ""
    for stretch in _finite_stretches(line.x, line.y):
        x, y = x_scale.place_all(line.x[stretch]), y_scale.place_all(line.y[stretch])
        x, y = _staircase(x, y) if isinstance(line, Steps) else _decimated(x, y)
        path += _polyline(x, y)
    return path


def _points(points: Points, x_scale: _Scale, y_scale: _Scale) -> str:
    """A marker or the end of an error bar that is beyond the scale sits on its edge."""

    def place_inside(values: Floats) -> Ints:
        return y_scale.place_all(values.clip(y_scale.axis.low, y_scale.axis.high))

    known = np.isfinite(points.x) & np.isfinite(points.y)
    x, values = x_scale.place_all(points.x[known]), points.y[known]
    bars = ""
    if points.errors is not None:
        errors = np.where(np.isnan(points.errors), 0.0, points.errors)[known]
        lows, highs = place_inside(values - errors).tolist(), place_inside(values + errors).tolist()
        bars = "".join(
            f"M{at} {low}V{high}" for at, low, high in zip(x.tolist(), lows, highs, strict=True) if low != high
        )
    return _stroke(bars, points.colour) + _markers(points, x, place_inside(values))


def _area(band: Band, path: str) -> str:
    return f'<path d="{path}" fill="{band.colour}" opacity="{_BAND_OPACITY}"/>' if path else ""


def _line(line: Line, path: str) -> str:
    return _stroke(path, line.colour, round(10 * line.width), dashes="44 20" if line.dashed else "")


def _markers(points: Points, x: Ints, y: Ints) -> str:
    shape, stroke = _MARKERS[points.marker]
    return f'<path d="{dots(x, y, shape)}" fill="none" stroke="{points.colour}" {stroke}/>' if len(x) else ""


def _finite_stretches(*columns: Floats) -> list[slice]:
    """The runs of rows in which every column is finite."""
    known = np.concatenate([[False], np.isfinite(columns).all(axis=0), [False]])
    edges = np.flatnonzero(known[1:] != known[:-1]).tolist()
    return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _staircase(x: Ints, y: Ints) -> tuple[Ints, Ints]:
    """The corners of a line that holds each y until the next x."""
    is_corner = np.append(True, y[1:] != y[:-1])
    is_corner[-1] = True
    return x[is_corner].repeat(2)[1:], y[is_corner].repeat(2)[:-1]


def _decimated(x: Ints, y: Ints) -> tuple[Ints, Ints]:
    """Min-max decimation: a long line keeps its lowest and highest point in each bucket of x, so no spike is lost."""
    if len(x) <= 2 * WIDTH // _BUCKET_WIDTH:
        return x, y
    buckets = x // _BUCKET_WIDTH
    first = np.flatnonzero(np.append(True, buckets[1:] != buckets[:-1]))
    last = np.append(first[1:], len(x)) - 1
    least, most = np.minimum.reduceat(y, first), np.maximum.reduceat(y, first)
    rises = y[first] <= y[last]
    return _interleaved(x[first], x[last]), _interleaved(np.where(rises, least, most), np.where(rises, most, least))
