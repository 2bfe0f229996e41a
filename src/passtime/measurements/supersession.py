"""A new version of a file replaces only those rows of the older versions that it contradicts."""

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

_FEWEST_DISTINCT = 3  # so many distinct values do not agree by chance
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

    The new version replaces every row between its first time and its last. Outside that span it also replaces the rest
    of a pass whose values it has changed, and a pass whose values it gives at other times, as when a clock is mended.
    """
    start, end = min(track.times.min() for track in new), max(track.times.max() for track in new)
    left = []
    for track in old:
        same_kind = [other for other in new if other.kind == track.kind]
        has_same_station = any(other.station == track.station for other in new)
        margin = GAP_S if track.kind == Kind.MARK else 5e-4  # a pass has one culmination
        replaced = has_same_station & (track.times >= start - margin) & (track.times <= end + margin)
        if track.kind == Kind.MARK:
            replaced |= _edited_marks(track, same_kind)
        else:
            for rows in by_pass(track.times):
                restated = track[rows[replaced[rows]]]
                is_changed = len(restated) > 0 and _shared(restated, same_kind).mean() < 0.5
                replaced[rows] |= is_changed or _is_retimed(track[np.sort(rows)], same_kind)
        if not replaced.all():
            left.append(track[~replaced])
    return left


def _shared(track: Track, others: Iterable[Track]) -> Bools:
    """Which rows the others have too, with the same time and value."""
    theirs = np.concatenate([np.empty(0), *map(_rows, others)])
    return np.isin(_rows(track), theirs)


def _rows(track: Track) -> Floats:
    return np.round(track.times, 3) + 1j * track.values


def _is_retimed(one_pass: Track, others: Iterable[Track]) -> bool:
    values = one_pass.values.tobytes()
    return len(np.unique(one_pass.values)) >= _FEWEST_DISTINCT and any(values in o.values.tobytes() for o in others)


def _edited_marks(old: Track, others: Iterable[Track]) -> Bools:
    """Which old marks the new version has edited. A mark has only a time, so marks are matched by their line.

    That holds if some mark is unchanged on its line, or if all have moved by one offset of a time zone.
    """
    replaced = np.zeros(len(old), dtype=bool)
    for new in others:
        _, own, theirs = np.intersect1d(old.lines, new.lines, return_indices=True)
        moved_ms = np.round((new.times[theirs] - old.times[own]) * 1000)
        is_in_place = (moved_ms == 0).any()
        is_rezoned = len(set(moved_ms)) == 1 and moved_ms[0] % _ZONE_STEP_MS == 0 and abs(moved_ms[0]) <= 14 * 3.6e6
        replaced[own] |= is_in_place or is_rezoned
    return replaced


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
                    len(np.unique(track.values[twice])) >= _FEWEST_DISTINCT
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
