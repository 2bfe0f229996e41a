"""The latest waterfalls for the report, each with the trace that was taken for the satellite."""

import base64
import io
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from passtime.measurements.tracks import Track
from passtime.measurements.waterfall.reduced import THUMBNAIL_SHADES, Waterfall
from passtime.products.report import svg
from passtime.timescale import Instant, brief

_MOST_PICTURES = 8
_MOST_MARKS = 60
_WIDTH, _HEIGHT = 1024, 640  # of the box in `waterfalls.html`
_DARK, _BRIGHT = (16, 26, 44), (255, 255, 255)


class Picture(NamedTuple):
    title: str
    image: str  # a PNG as a data address
    marks: str  # an SVG path of ticks on either side of the trace, which leave the trace itself in sight
    axes: str
    finding: str


def pictures(tracks: Iterable[Track], as_of: Instant) -> list[Picture]:
    """The latest first."""
    known = {(t.file, t.waterfall.start): (t, t.waterfall) for t in tracks if t.waterfall and t.times[-1] <= as_of}
    return [_picture(*known[key]) for key in sorted(known, key=lambda key: -key[1])[:_MOST_PICTURES]]


def _picture(track: Track, waterfall: Waterfall) -> Picture:
    (low, high), blips = waterfall.band_hz, waterfall.blips
    y = _HEIGHT * (1 - blips.seconds / waterfall.duration_s)
    shown = np.unique((y * _MOST_MARKS / _HEIGHT).astype(int), return_index=True)[1]
    x = np.concatenate([blips.offset_hz[shown] + side * blips.width_hz[shown] / 2 for side in (-1, 1)])
    x = (x - low) / (high - low) * _WIDTH + np.repeat([-24, 12], len(shown))
    centre = f"{waterfall.centre_hz / 1e6:.3f} MHz" if waterfall.centre_hz else "the centre"
    fault = track.link.fault
    return Picture(
        title=f"{brief(waterfall.start)[5:16]} · {PurePosixPath(track.file).name}",
        image=_png(waterfall.thumbnail),
        marks=svg.dots(x.round().astype(int), np.tile(y[shown], 2).round().astype(int), "h12m-12 0"),
        axes=f"{(high - low) / 1000:.0f} kHz around {centre}, over {waterfall.duration_s / 60:.0f} minutes",
        finding=f"No trace: {fault}." if fault else f"A trace of {len(blips)} points.",
    )


def _png(thumbnail: Iterable[str]) -> str:
    from PIL import Image

    shades = np.array([list(row.encode()) for row in thumbnail], dtype=np.uint8)[::-1] - ord("0")
    image, file = Image.fromarray(shades), io.BytesIO()
    image.putpalette(np.linspace(_DARK, _BRIGHT, THUMBNAIL_SHADES).astype(np.uint8).tobytes())
    image.save(file, "PNG", optimize=True)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
