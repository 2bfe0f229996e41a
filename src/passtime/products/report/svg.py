"""Charts as compact SVG, to put inside a page. Coordinates are whole tenths of a point."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats, Ints
from passtime.products.report.axes import Axis
from passtime.products.report.chart import BAND_OPACITY, GREY, GRID, INK, Band, Chart, Line, Mark, Points, Steps

WIDTH, HEIGHT = 3530, 2230
_FONT = 90
_LETTER = 56  # the reader's font is unknown, so this is the mean width in a broad one
_ROW = 135
_TICK = 35
_KEY = 170  # the length of a legend's sample
_PANEL_GAP = 110
_COLUMN = 20  # a line keeps only its extremes within this width

# The path that draws a marker from its centre and returns there, and its stroke.
_MARKERS = {
    "dot": ("h0", 'stroke-width="46" stroke-linecap="round"'),
    "square": ("h0", 'stroke-width="42" stroke-linecap="square"'),
    "ring": ("m-20 0a20 20 0 1 0 40 0a20 20 0 1 0-40 0m20 0", 'stroke-width="10"'),
    "cross": ("m-22-22l44 44m0-44l-44 44m22-22", 'stroke-width="17"'),
}


class _Scale(NamedTuple):
    """An axis, and the coordinates of its two ends."""

    axis: Axis
    start: int
    end: int

    def __call__(self, values: Floats | Sequence[float]) -> Ints:
        share = (np.asarray(values) - self.axis.low) / (self.axis.high - self.axis.low)
        return np.asarray(np.rint(self.start + (self.end - self.start) * share), dtype=int)

    @property
    def ticks(self) -> list[tuple[int, str]]:
        return list(zip(self(self.axis.ticks).tolist(), self.axis.labels, strict=True))


def svg(chart: Chart, description: str) -> str:
    """The legend has rows of its own above the panels, so it covers nothing."""
    axes = chart.value_axes
    left = _ROW + 2 * _TICK + _LETTER * max(len(label) for axis in axes for label in axis.labels) + 20
    legend, top = _legend(chart.legend, left)
    across, bottom = _Scale(chart.time_axis, left, WIDTH - 30), HEIGHT - _ROW - _TICK
    pitch = (bottom - top + _PANEL_GAP) // len(axes)

    parts = [legend]
    for number, (panel, axis) in enumerate(zip(chart.panels, axes, strict=True)):
        base = bottom - pitch * (len(axes) - 1 - number)
        up = _Scale(axis, base, base - pitch + _PANEL_GAP)
        parts.append(f'<g class="panel">{_frame(panel.label, across, up)}')
        if panel.zero_line:
            parts.append(_stroke(f"M{left} {up([0.0])[0]}H{across.end}", GREY))
        if chart.now is not None:
            parts.append(_stroke(f"M{across([chart.now])[0]} {base}V{up.end}", GREY, 10, ' stroke-dasharray="10 17"'))
        parts += ['<g class="marks">', *(_mark(mark, across, up) for mark in panel.marks), "</g></g>"]
    dates = "".join(_text(_inside(x, label), bottom + _ROW, label) for x, label in across.ticks)
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{escape(description)}" font-size="{_FONT}" '
        f'fill="{INK}">{"".join(parts)}<g class="times" text-anchor="middle">{dates}</g></svg>'
    )


def dots(x: Ints, y: Ints, shape: str = "h0") -> str:
    """Path data that repeats a shape at each point. The default shows as a dot under a round line cap."""
    return _relative(f"m%d %d{shape}" * len(x), x, y)


def _relative(template: str, x: Ints, y: Ints) -> str:
    """Fill in the first point, and then the move to each of the others, which takes fewer digits."""
    moves = np.array([x, y]).T.ravel()
    moves[2:] = moves[2:] - moves[:-2]
    return (template % tuple(moves.tolist())).replace(" -", "-")


def _polyline(x: Ints, y: Ints) -> str:
    return _relative("M%d %d" + "l" * (len(x) > 1) + " ".join(["%d %d"] * (len(x) - 1)), x, y)


def _stroke(path: str, colour: str, width: int = 8, more: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{more}/>' if path else ""


def _text(x: int, y: int, words: str) -> str:
    return f'<text x="{x}" y="{y}">{escape(words)}</text>'


def _inside(x: int, label: str) -> int:
    """A centred label at the very end of the axis moves in, so that it stays whole."""
    return min(x, WIDTH - _LETTER * len(label) // 2 - 20)


def _frame(label: str, across: _Scale, up: _Scale) -> str:
    left, base, times, values = across.start, up.start, across.ticks, up.ticks
    grid = [f"M{x} {base}V{up.end}" for x, _ in times] + [f"M{left} {y}H{across.end}" for y, _ in values]
    ticks = [f"M{x} {base}v{_TICK}" for x, _ in times] + [f"M{left} {y}h-{_TICK}" for y, _ in values]
    numbers = "".join(_text(left - 2 * _TICK, y, words) for y, words in values)
    return (
        _stroke("".join(grid), GRID)
        + _stroke(f"M{left} {up.end}V{base}H{across.end}{''.join(ticks)}", GREY)
        + f'<g class="values" text-anchor="end" transform="translate(0 {_FONT // 3})">{numbers}</g>'
        + f'<text transform="translate(100 {(base + up.end) // 2})rotate(-90)" text-anchor="middle" font-size="98">'
        + f"{escape(label)}</text>"
    )


def _legend(marks: Sequence[Mark], left: int) -> tuple[str, int]:
    """The legend, and the height that it takes."""
    parts, x, y = [], left, _ROW // 2
    for mark in marks:
        key = _KEY // 2 if isinstance(mark, Points) else _KEY
        width = key + _TICK + _LETTER * len(mark.label)
        if x > left and x + width > WIDTH:
            x, y = left, y + _ROW
        match mark:
            case Band():
                parts.append(_area(mark, f"M{x} {y - 35}h{key}v70h-{key}z"))
            case Line():
                parts.append(_line(mark, f"M{x} {y}h{key}"))
            case Points():
                parts.append(_markers(mark, np.array([x + key // 2]), np.array([y])))
        parts.append(_text(x + key + _TICK, y + _FONT // 3, mark.label))
        x += width + _FONT
    return f'<g class="legend">{"".join(parts)}</g>', y + _FONT * bool(marks)


def _mark(mark: Mark, across: _Scale, up: _Scale) -> str:
    match mark:
        case Band():
            outlines = []
            for run in _runs(mark.times, mark.low, mark.high):
                x = across(mark.times[run])
                (out, high), (back, low) = _thinned(x, up(mark.high[run])), _thinned(x, up(mark.low[run]))
                outlines.append(_polyline(np.append(out, back[::-1]), np.append(high, low[::-1])) + "z")
            return _area(mark, "".join(outlines))
        case Line():
            shape, runs = _stepped if isinstance(mark, Steps) else _thinned, _runs(mark.times, mark.values)
            return _line(mark, "".join(_polyline(*shape(across(mark.times[r]), up(mark.values[r]))) for r in runs))
        case Points():
            times, values, lows, highs = mark.within(up.axis)
            x = across(times)
            bars = zip(x.tolist(), up(lows).tolist(), up(highs).tolist(), strict=True)
            path = "".join(f"M{at} {low}V{high}" for at, low, high in bars if low != high)
            return _stroke(path, mark.colour) + _markers(mark, x, up(values))


def _area(band: Band, path: str) -> str:
    return f'<path d="{path}" fill="{band.colour}" opacity="{BAND_OPACITY}"/>' if path else ""


def _line(line: Line, path: str) -> str:
    dashes = ' stroke-dasharray="44 20"' * line.dashed
    return _stroke(path, line.colour, round(10 * line.width), f' stroke-linejoin="round"{dashes}')


def _markers(points: Points, x: Ints, y: Ints) -> str:
    shape, stroke = _MARKERS[points.marker]
    return f'<path d="{dots(x, y, shape)}" fill="none" stroke="{points.colour}" {stroke}/>' if len(x) else ""


def _runs(*columns: Floats) -> Iterator[slice]:
    """The stretches in which every column is finite."""
    known = np.concatenate([[False], np.isfinite(columns).all(axis=0), [False]])
    return (slice(*ends) for ends in np.flatnonzero(known[1:] != known[:-1]).reshape(-1, 2))


def _stepped(x: Ints, y: Ints) -> tuple[Ints, Ints]:
    """The corners of a staircase."""
    kept = np.append(True, y[1:] != y[:-1])
    kept[-1] = True
    return x[kept].repeat(2)[1:], y[kept].repeat(2)[:-1]


def _thinned(x: Ints, y: Ints) -> tuple[Ints, Ints]:
    """At most two points for each narrow column: its lowest and its highest, so that no spike is lost."""
    if len(x) <= 2 * WIDTH // _COLUMN:
        return x, y
    columns = x // _COLUMN
    first = np.flatnonzero(np.append(True, columns[1:] != columns[:-1]))
    last = np.append(first[1:], len(x)) - 1
    extremes = np.array([np.minimum.reduceat(y, first), np.maximum.reduceat(y, first)])
    return np.array([x[first], x[last]]).T.ravel(), np.where(y[first] <= y[last], extremes, extremes[::-1]).T.ravel()
