"""A coarse grid search for the lag, which finds one of minutes, where the linearised fit would not converge.

The cost of a lag is a trimmed mean of |measured − predicted| over a few points of each channel: the worst quarter is
left out. It uses geometry alone, with no light time or troposphere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats, median
from passtime.lag.models import difference, transmitter_site
from passtime.measurements.channels import Channel
from passtime.measurements.tracks import Kind
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Look, Station, look
from passtime.timescale import MINUTE

REACH_S = 45 * MINUTE  # half a revolution. Beyond it, one pass could be mistaken for the next
_COARSE_STEP_S = 45.0
_FINE_STEPS_S = (5.0, 0.4)  # each refines the best lag so far, over 12 steps on either side
_POINTS = 21  # of each channel
_HORIZON_DEG = -3.0
TYPICAL_SPAN = {"doppler": 7000.0, "range": 1.5e6, "angles": 60.0}  # of each quantity in a pass: m/s, m and °


class Match(NamedTuple):
    lag_s: float
    misfit: float  # as a fraction of the typical span; infinite if no lag brings the satellite over the horizon


def search(
    channels: Sequence[Channel], station: Station, path: Ephemeris, reach_s: float = REACH_S, clock_s: float = 0.0
) -> Match:
    """The lag that best matches a few points of each channel, whose clock may run `clock_s` ahead of UTC."""
    lags = np.arange(-reach_s, reach_s + 1, _COARSE_STEP_S)
    misfit = np.full(len(lags), np.inf)
    if (near := _may_be_in_view(channels[0], station, path, lags, clock_s)).any():
        misfit[near] = _misfit(channels, station, path, lags[near], clock_s)
    # A short arc can match in two places. The nearer one wins unless the other is clearly better.
    best = lags[np.argmin(misfit * (1 + np.abs(lags) / 300) ** 0.5)]
    if np.isfinite(misfit.min()):
        for step in _FINE_STEPS_S:
            lags = best + step * np.arange(-12, 13)
            misfit = _misfit(channels, station, path, lags, clock_s)
            best = lags[np.argmin(misfit)]
    return Match(float(best), float(misfit.min()))


def _may_be_in_view(channel: Channel, station: Station, path: Ephemeris, lags: Floats, clock_s: float) -> Bools:
    """A match needs half the points in view. A pass is unbroken, so one of the middle two is then among them."""
    rows = channel.sample(_POINTS)
    middle = channel.track.times[rows[[(len(rows) - 1) // 2, len(rows) // 2]]] - clock_s
    elevation = _look_by_lag(station, path, middle, lags).elevation_deg.reshape(len(lags), -1)
    return np.asarray(elevation.max(axis=1) >= _HORIZON_DEG)


def _look_by_lag(station: Station, path: Ephemeris, times: Floats, lags: Floats) -> Look:
    """The satellite as seen at all the times with the first lag, then with the second, and so on."""
    grid, behind = np.tile(times, len(lags)), np.repeat(lags, len(times))
    return look(station.site(grid), *path.state(grid, behind))


def _misfit(channels: Sequence[Channel], station: Station, path: Ephemeris, lags: Floats, clock_s: float) -> Floats:
    total = np.zeros(len(lags))
    for channel in channels:
        rows = channel.sample(_POINTS)
        times = channel.track.times[rows] - clock_s
        seen = _look_by_lag(station, path, times, lags)
        name = Kind.RANGE_RATE if channel.kind == Kind.FREQUENCY else channel.kind
        expected = getattr(seen, name)
        if sender := transmitter_site(channel.track.link, times):
            sent = look(sender, *path.state(np.tile(times, len(lags)), np.repeat(lags, len(times))))
            expected = (expected + getattr(sent, name)) / 2
        residual = difference(channel.kind, channel.values[rows], expected.reshape(len(lags), -1))
        if channel.kind.use == "doppler":  # an oscillator can be off by as much as the whole shift
            residual -= median(residual)[:, None]
        trimmed = np.sort(np.abs(residual), axis=1)[:, : len(rows) - len(rows) // 4]
        total += trimmed.mean(axis=1) / TYPICAL_SPAN[channel.kind.use or ""] / len(channels)
        hidden = (seen.elevation_deg.reshape(len(lags), -1) < _HORIZON_DEG).mean(axis=1) > 0.5
        total[hidden | (times[0] - lags < path.start) | (times[-1] - lags > path.end)] = np.inf
    return total
