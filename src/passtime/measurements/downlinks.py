"""Separate the downlinks among the frequencies of one pass. Each has a carrier and an oscillator of its own."""

from collections.abc import Iterable, Sequence

import numpy as np

from passtime.arrays import mad
from passtime.measurements.channels import LOWEST_CARRIER_HZ
from passtime.measurements.tracks import Kind, Track

_WIDEST_SHIFT = 1.2e-4  # of the carrier: from the top to the bottom of a two-way Doppler curve
_LEAST_SEPARATION = 2e-6  # of the carrier: two signals that are closer are taken for one, heard twice
_UNIT_FACTORS = (1e-6, 1e-3, 1e3, 1e6)  # frequencies in such a ratio are one signal, in two units
_FEWEST_POINTS = 10


def by_downlink(tracks: Iterable[Track]) -> list[list[Track]]:
    """One pass's tracks of frequency, each in order of time, grouped by signal. Each group keeps their order."""
    groups: list[list[Track]] = []
    for part in (part for track in tracks for part in _split_by_carrier(track)):
        own = next((group for group in groups if not any(_are_different_signals(part, other) for other in group)), None)
        if own is None:
            groups.append([part])
        else:
            own.append(part)
    return groups


def _split_by_carrier(track: Track) -> list[Track]:
    """Split a track at the widest gap between its frequencies, since a file may log two receivers in one column."""
    fewest = max(_FEWEST_POINTS, len(track) // 10)
    ordered = np.sort(track.values)
    gaps = np.diff(ordered)[fewest - 1 : len(track) - fewest]
    if len(gaps) and gaps.max() > _LEAST_SEPARATION * abs(ordered[len(ordered) // 2]):
        is_low = track.values <= ordered[fewest - 1 + np.argmax(gaps)]
        if is_low.any() and not is_low.all() and _are_different_signals(track[is_low], track[~is_low]):
            return [*_split_by_carrier(track[is_low]), *_split_by_carrier(track[~is_low])]
    return [track]


def _are_different_signals(a: Track, b: Track) -> bool:
    """Whether the carriers differ by more than Doppler can explain, or the curves run side by side."""
    low, high = sorted(float(np.median(track.values)) for track in (a, b))
    if low < LOWEST_CARRIER_HZ or any(abs(high / low / factor - 1) < _WIDEST_SHIFT for factor in _UNIT_FACTORS):
        return False
    if high / low - 1 > _WIDEST_SHIFT:
        return True
    both = a[(a.times >= b.times[0]) & (a.times <= b.times[-1])]
    if len(both) < _FEWEST_POINTS or len(b) < _FEWEST_POINTS:
        return False
    offsets = both.values - np.interp(both.times, b.times, b.values)
    return bool(abs(np.median(offsets)) > max(_LEAST_SEPARATION * low, 10 * mad(offsets)))


def other_downlinks(tracks: Sequence[Track], nominal_hz: float | None) -> list[Track]:
    """A session's signals but the main one, which is the nearest to the nominal carrier, or else the longest."""
    signals = [track for track in tracks if track.kind == Kind.FREQUENCY]
    signals.sort(key=lambda track: abs(np.median(track.values) - nominal_hz) if nominal_hz else -len(track))
    return signals[1:]
