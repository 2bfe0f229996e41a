"""The small plot of a session's residuals against time, for its card in the report."""

import math
from typing import NamedTuple

import numpy as np

from passtime.arrays import rms
from passtime.lag.observation import Lag, Residuals
from passtime.measurements.tracks import Kind
from passtime.messages.wording import figure
from passtime.products.report import svg

_WIDTH, _HEIGHT = 600, 120  # of the box in `parts.html`
_MARGIN_X, _MARGIN_Y = 8, 6
_HEADROOM = 1.6  # the end of the scale, over the largest residual that was used
_RMS_TERMS = {
    Kind.FREQUENCY: "rms_hz",
    Kind.RANGE_RATE: "rms_m_s",
    Kind.RANGE: "rms_m",
    Kind.AZIMUTH: "rms_azimuth_deg",
    Kind.ELEVATION: "rms_elevation_deg",
}


class Sparkline(NamedTuple):
    """The SVG paths of the two kinds of dot, and the words under them."""

    used: str
    rejected: str
    caption: str


def sparklines(lag: Lag) -> list[Sparkline]:
    return [_sparkline(each, _rms_of_fit(lag, each.kind)) for each in lag.residuals if len(each.times)]


def _rms_of_fit(lag: Lag, kind: Kind) -> float:
    """The stored residuals are thinned, so the fit's own RMS is the better one. It is NaN if there is none.

    Two downlinks in one session share the name of their RMS, so neither has one of its own.
    """
    is_only_one = sum(residuals.kind == kind for residuals in lag.residuals) == 1
    return lag.terms.get(_RMS_TERMS[kind], math.nan) if is_only_one and kind in _RMS_TERMS else math.nan


def _sparkline(residuals: Residuals, noise: float) -> Sparkline:
    """A rejected point beyond the scale sits on the edge."""
    elapsed_s, known = residuals.times - residuals.times.min(), np.isfinite(residuals.values)
    values, used, rejected = np.where(known, residuals.values, 0.0), known & residuals.used, known & ~residuals.used
    limit = _HEADROOM * np.abs(values[used]).max(initial=1e-9)
    x = np.rint(_MARGIN_X + (_WIDTH - 2 * _MARGIN_X) * elapsed_s / max(elapsed_s.max(), 1.0)).astype(int)
    y = np.rint(_HEIGHT / 2 - (_HEIGHT / 2 - _MARGIN_Y) * (values / limit).clip(-1, 1)).astype(int)

    if not math.isfinite(noise) and used.any():
        noise = rms(values[used])
    caption = residuals.kind.quantity
    if math.isfinite(noise):
        caption += f", {figure(noise, 2)}{residuals.kind.unit} RMS"
    return Sparkline(svg.dots(x[used], y[used]), svg.dots(x[rejected], y[rejected]), caption)
