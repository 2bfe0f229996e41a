"""Data supersede by row. A new version of a file takes away from the older ones only what it contradicts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.measurements.sessions import GAP_S, by_pass
from passtime.measurements.tracks import Kind, Track
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.timescale import MINUTE

_FEWEST_TELLING = 3  # distinct values that are not the same by chance
_ZONE_STEP_MS = int(15 * MINUTE * 1000)


def standing(versions: Sequence[Sequence[Track]]) -> list[list[Track]]:
    """What is left of each version of each file. They come in order of arrival."""
    left = [list(tracks) for tracks in versions]
    earlier: dict[str, list[int]] = defaultdict(list)
    for index, new in enumerate(versions):
        for old in earlier[new[0].file] if new else ():
            left[old] = uncontradicted(left[old], new)
        earlier[new[0].file if new else ""].append(index)
    return left


def uncontradicted(old: Sequence[Track], new: Sequence[Track]) -> list[Track]:
    """The rows of a file's old version that the new one leaves in force.

    The new version speaks for the time from its first row to its last. Outside that it contradicts a pass that it
    tells otherwise, and the same values at other times, as when a clock is put right.
    """
    start, end = min(track.times.min() for track in new), max(track.times.max() for track in new)
    left = []
    for track in old:
        same_kind = [other for other in new if other.kind == track.kind]
        is_spoken_for = any(other.station == track.station for other in new)
        margin = GAP_S if track.kind == Kind.MARK else 5e-4  # a pass has one culmination
        gone = is_spoken_for & (track.times >= start - margin) & (track.times <= end + margin)
        if track.kind == Kind.MARK:
            gone |= _marks_mended(track, same_kind)
        else:
            for rows in by_pass(track.times):
                restated = track[rows[gone[rows]]]
                is_told_otherwise = len(restated) > 0 and _shared(restated, same_kind).mean() < 0.5
                gone[rows] |= is_told_otherwise or _is_retimed(track[np.sort(rows)], same_kind)
        if not gone.all():
            left.append(track[~gone])
    return left


def _shared(track: Track, others: Iterable[Track]) -> Bools:
    """Which rows the others have too, with the same time and value."""
    theirs = np.concatenate([np.empty(0), *map(_rows, others)])
    return np.isin(_rows(track), theirs)


def _rows(track: Track) -> Floats:
    return np.round(track.times, 3) + 1j * track.values


def _is_retimed(one_pass: Track, others: Iterable[Track]) -> bool:
    values = one_pass.values.tobytes()
    return len(np.unique(one_pass.values)) >= _FEWEST_TELLING and any(values in o.values.tobytes() for o in others)


def _marks_mended(old: Track, others: Iterable[Track]) -> Bools:
    """A mark has no value to be known by. Its line tells, if the list has not rolled on or has all changed zone."""
    gone = np.zeros(len(old), dtype=bool)
    for new in others:
        _, own, theirs = np.intersect1d(old.lines, new.lines, return_indices=True)
        moved_ms = np.round((new.times[theirs] - old.times[own]) * 1000)
        is_in_place = (moved_ms == 0).any()
        is_rezoned = len(set(moved_ms)) == 1 and moved_ms[0] % _ZONE_STEP_MS == 0 and abs(moved_ms[0]) <= 14 * 3.6e6
        gone[own] |= is_in_place or is_rezoned
    return gone


def at_one_station(placed: Sequence[tuple[str, Track]]) -> tuple[list[Track], list[Notice]]:
    """The same rows in two stations' folders count once, at the station where they came last.

    Each track comes with the station that its own file names, if any.
    """
    kept, notices = list[tuple[str, Track]](), []
    spans = np.empty((0, 2))
    for named, track in reversed(placed):
        start, end = track.times.min(), track.times.max()
        for index in np.flatnonzero((spans[:, 0] <= end) & (spans[:, 1] >= start)):
            other_named, other = kept[index]
            if (other_named, other.kind) != (named, track.kind) or other.station == track.station:
                continue
            twice = _shared(track, [other])
            if track.kind == Kind.MARK:
                is_copy = twice.any() and PurePosixPath(track.file).name == PurePosixPath(other.file).name
            else:
                is_copy = (
                    len(np.unique(track.values[twice])) >= _FEWEST_TELLING
                    and twice.sum() > min(len(track), len(other)) / 2
                )
            if is_copy:
                notices.append(
                    catalogue.DUPLICATE_MEASUREMENTS(file=track.file, other_file=other.file, station=other.station)
                )
                track = track[(track.times < other.times[0]) | (track.times > other.times[-1])]
        if len(track):
            kept.append((named, track))
            spans = np.vstack([spans, [start, end]])
    return [track for _, track in reversed(kept)], notices
