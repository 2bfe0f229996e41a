"""The images of a run's artifacts, drawn by matplotlib, which is slow to load."""

import base64
import io
import threading
from collections.abc import Callable, Sequence
from typing import Literal

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from passtime.arrays import Z95
from passtime.drag.solution import Curve
from passtime.lag.observation import Lag
from passtime.products.report import figures
from passtime.products.report.axes import Axis
from passtime.products.report.chart import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    Band,
    Chart,
    Line,
    Mark,
    Points,
    Steps,
)
from passtime.timescale import Instant

Drawing = Callable[[Figure], None]
ImageFormat = Literal["png"]

_MARKERS = {"dot": "o", "ring": "o", "square": "s", "cross": "X"}
_STYLE = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans"],
    "text.parse_math": False,  # a station may have a dollar sign in its name
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}
_lock = threading.Lock()  # matplotlib's settings are global


def render(drawing: Drawing, kind: ImageFormat, size: tuple[float, float] = (7.5, 3.6)) -> bytes:
    with _lock, mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure, out = Figure(figsize=size, layout="constrained"), io.BytesIO()
        drawing(figure)
        figure.savefig(out, format=kind, dpi=110)
    return out.getvalue()


def data_uri(image: bytes, kind: ImageFormat) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def drawing_of(chart: Chart) -> Drawing:
    def draw(figure: Figure) -> None:
        stack, across = figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0], chart.x_axis()
        artists: dict[Mark, Artist] = {}
        for axes, panel, up in zip(stack, chart.panels, chart.y_axes(), strict=True):
            if panel.zero_line:
                axes.axhline(0, color=GREY, lw=0.8)
            if chart.now is not None:
                axes.axvline(chart.now, color=GREY, lw=1, ls=":")
            artists |= {mark: _draw(mark, axes, up) for mark in panel.marks}
            axes.set_xticks(across.ticks, across.labels)
            axes.set_yticks(up.ticks, up.labels)
            axes.set(xlim=(across.low, across.high), ylim=(up.low, up.high), ylabel=panel.label, axisbelow=True)
        if legend := {mark.label: artists[mark] for mark in chart.legend()}:
            figure.legend(
                legend.values(), legend, loc="outside upper center", ncols=6, columnspacing=1, handlelength=1.4
            )

    return draw


def _draw(mark: Mark, axes: Axes, up: Axis) -> Artist:
    match mark:
        case Band():
            return axes.fill_between(mark.x, mark.low, mark.high, color=mark.colour, alpha=0.15, lw=0)
        case Line():
            style, steps = "--" if mark.dashed else "-", "steps-post" if isinstance(mark, Steps) else "default"
            return axes.plot(mark.x, mark.y, style, color=mark.colour, lw=mark.width, drawstyle=steps)[0]
        case Points():
            times, values = mark.x, mark.y.clip(up.low, up.high)
            if mark.errors is not None:
                axes.vlines(times, mark.y - mark.errors, mark.y + mark.errors, color=mark.colour, lw=0.8)
            marker, face = _MARKERS[mark.marker], "none" if mark.marker == "ring" else mark.colour
            return axes.plot(times, values, marker, color=mark.colour, mfc=face, ms=3.5, clip_on=False)[0]


def lag_chart(curve: Curve, lags: Sequence[Lag], as_of: Instant, set_aside: Sequence[str]) -> Drawing:
    return drawing_of(figures.lag_chart(curve, lags, as_of, set_aside))


def backtest_chart(summary: pd.DataFrame) -> Drawing:
    colours = {
        "no correction": GREY,
        "hold": AMBER,
        "quadratic": RED,
        "indices": GREEN,
        "ballistic": INK,
        "bayes": BLUE,
    }

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for method, own in summary.groupby("method", sort=False):
            style = "o--" if own.inside_95.isna().all() else "o-"
            axes.plot(own.lead.tolist(), own.rms_s, style, color=colours[method], ms=4, label=method)
        axes.set(yscale="log", xlabel="lead time", ylabel="RMS error of the lag, s")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" else "")
        figure.legend(loc="outside right upper")

    return draw


def refinement_chart(lags: Sequence[Lag]) -> Drawing:
    """What is left of each session against the new orbit: its lag, and the residuals of each quantity."""

    def draw(figure: Figure) -> None:
        kinds = list(dict.fromkeys(residuals.kind for lag in lags for residuals in lag.residuals))
        first, *others = figure.subplots(1 + len(kinds), sharex=True, squeeze=False)[:, 0]
        numbers = np.arange(1, len(lags) + 1)
        first.errorbar(
            numbers, [lag.lag_s for lag in lags], [Z95 * lag.sigma_s for lag in lags], fmt="o", color=INK, ms=4
        )
        first.set_ylabel("lag_s")
        for axes, kind in zip(others, kinds, strict=True):
            spread = 0.0
            for number, lag in zip(numbers, lags, strict=True):
                for each in (each for each in lag.residuals if each.kind == kind):
                    across = number - 0.4 + 0.8 * (each.times - lag.start) / max(lag.end - lag.start, 1)
                    axes.plot(across[~each.used], each.values[~each.used], "x", color=RED, ms=3, mew=0.6)
                    axes.plot(across[each.used], each.values[each.used], ".", color=BLUE, ms=2.5)
                    spread = max(spread, np.abs(each.values[each.used]).max())
            axes.set(ylabel=str(kind), ylim=(-2 * spread - 1e-9, 2 * spread + 1e-9))
        [first, *others][-1].set(xlabel="session (rejected points in red)", xticks=numbers)

    return draw
