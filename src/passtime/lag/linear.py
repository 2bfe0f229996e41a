"""Linearise each channel about a guess at the orbit, with partial derivatives by finite differences, and fit it.

The lag fit and the orbit fit both start from this. They differ only in the unknowns that they perturb.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.lag.models import Offset, difference, predict
from passtime.lag.regression import ChannelFit, fit_channel
from passtime.measurements.channels import Channel, UnfitError
from passtime.measurements.tracks import Kind
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Station, look

FEWEST_POINTS = 3
_NOISE_FLOOR = {"doppler": 1e-3, "range": 3e-3, "angles": 1e-4}  # in m/s, metres and degrees
_MOST_KNOTS = 200  # the partials of a longer track are computed at so many times, and interpolated
_HIGHEST_AZIMUTH_DEG = 80.0  # at a higher elevation the azimuth changes fast, and says little

Perturbation = tuple[Ephemeris, Offset, float]  # the satellite with one unknown changed, and by how much


class Fitted(NamedTuple):
    channel: Channel
    usable: Bools  # the points that are physically possible, and above the mask
    fit: ChannelFit


def fit_channels(
    channels: Sequence[Channel],
    station: Station,
    path: Ephemeris,
    offset: Offset,
    perturbations: Sequence[Perturbation],
    prior_sigmas: Floats,
    screen_sigmas: float,
) -> list[Fitted]:
    """Fit each channel that has enough usable points. There is a perturbation and a prior sigma for each unknown."""
    fits = []
    for channel in channels:
        residual, partials, elevation = _linearise(channel, station, path, offset, perturbations)
        usable = channel.possible & (elevation >= station.mask_deg)
        if channel.kind == Kind.AZIMUTH:
            usable &= elevation < _HIGHEST_AZIMUTH_DEG
        if usable.sum() >= FEWEST_POINTS:
            fit = fit_channel(
                channel.track.times,
                residual,
                partials,
                usable,
                prior_sigmas=prior_sigmas,
                has_oscillator=channel.kind.use == "doppler",
                noise_floor=_NOISE_FLOOR[channel.kind.use or ""],
                screen_sigmas=screen_sigmas,
            )
            fits.append(Fitted(channel, usable, fit))
    if not fits:
        raise UnfitError(f"fewer than {FEWEST_POINTS} points lie above {station.mask_deg:g}° of elevation")
    return fits


def _linearise(
    channel: Channel, station: Station, path: Ephemeris, offset: Offset, perturbations: Sequence[Perturbation]
) -> tuple[Floats, Floats, Floats]:
    """Measured minus predicted, its partials, and the elevation. The last two are smooth enough to interpolate."""
    kind, link, times = channel.kind, channel.track.link, channel.track.times
    predicted = predict(kind, link, times, station, path, offset)
    knots = times if len(times) <= _MOST_KNOTS else np.linspace(times[0], times[-1], _MOST_KNOTS)
    base = predicted if knots is times else predict(kind, link, knots, station, path, offset)
    columns = [
        difference(kind, predict(kind, link, knots, station, moved_path, moved_offset), base) / size
        for moved_path, moved_offset, size in perturbations
    ]
    columns.append(look(station.site(knots), *path.state(knots, offset.lag_s)).elevation_deg)
    *partials, elevation = columns if knots is times else [np.interp(times, knots, column) for column in columns]
    return difference(kind, channel.values, predicted), np.column_stack(partials), elevation
