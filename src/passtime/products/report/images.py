"""Charts as PNG images, for the outbox and for Prefect's artifacts. Each is the chart's SVG, rasterised by resvg."""

import base64
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import resvg_py

from passtime.drag.solution import Solution
from passtime.lag.observation import Lag
from passtime.products.report import figures
from passtime.products.report.chart import Chart
from passtime.products.report.svg import svg

FONT = Path(__file__).parent / "templates/DejaVuSans.ttf"  # a server may have no fonts of its own
_WIDTH, _HEIGHT, _PANEL_HEIGHT, _MARGIN = 5400, 2640, 1440, 60  # in the SVG's units
_WIDTH_PX = 920


def lag_image(solution: Solution, lags: Sequence[Lag]) -> bytes:
    return _png(figures.lag_chart(solution.curve, lags, solution.as_of, solution.set_aside))


def refinement_image(lags: Sequence[Lag]) -> bytes:
    return _png(figures.refinement_chart(lags))


def backtest_image(summary: pd.DataFrame) -> bytes:
    return _png(figures.backtest_chart(summary))


def markdown_image(title: str, png: bytes) -> str:
    """Markdown that holds the image itself, so that it needs no file."""
    return f"![{title}]({data_uri(png)})"


def data_uri(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _png(chart: Chart) -> bytes:
    height = _HEIGHT + _PANEL_HEIGHT * (len(chart.panels) - 1)
    document = (  # without `overflow` the chart would be clipped to its box, which doubles the time
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH + 2 * _MARGIN}" height="{height + 2 * _MARGIN}">'
        f'<svg x="{_MARGIN}" y="{_MARGIN}" width="{_WIDTH}" height="{height}" overflow="visible">'
        f'<g font-family="DejaVu Sans">{svg(chart, "", _WIDTH, height)}</g></svg></svg>'
    )
    return resvg_py.svg_to_bytes(
        document, width=_WIDTH_PX, background="white", font_files=[str(FONT)], skip_system_fonts=True
    )
