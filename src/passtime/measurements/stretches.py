"""Stretches: the satellite's own GNSS fixes over some minutes, however many files they came in."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from passtime.arrays import Floats, Ints, nearest
from passtime.measurements.sessions import by_pass
from passtime.measurements.tracks import AXES, Track, joined
from passtime.timescale import MINUTE, ROUNDING_S, Instant, to_posix

STEP_S = 30 * MINUTE  # a third of a revolution, so that the lags of a long run show its periodic error
LONGEST_S = 1.5 * STEP_S


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretch:
    tracks: tuple[Track, ...]  # x, y and z, row for row. All three are zero where the receiver had no fix

    @property
    def times(self) -> Floats:
        return self.tracks[0].times

    @cached_property
    def position_m(self) -> Floats:
        return np.column_stack([track.values for track in self.tracks])

    @property
    def start(self) -> Instant:
        return float(self.times[0])

    @property
    def end(self) -> Instant:
        return float(self.times[-1])

    @property
    def size(self) -> int:
        return len(self.times)

    @property
    def source(self) -> str:
        """Where it begins, as `file:line`."""
        return f"{self.tracks[0].file}:{self.tracks[0].lines[0]}"

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two stretches that give the same fit."""
        labels = f"{self.source} {self.tracks[0].link} {self.tracks[0].time_scale}".encode()
        return hashlib.sha256(labels + self.times.tobytes() + self.position_m.tobytes()).hexdigest()[:20]

    def earlier(self, by_s: float) -> "Stretch":
        return Stretch(tracks=tuple(replace(track, times=track.times - by_s) for track in self.tracks))


def split_stretches(tracks: Iterable[Track], as_of: Instant = np.inf) -> list[Stretch]:
    """The stretches known at `as_of`, in order. Unlike a pass, a fix is complete, and known, at its own time.

    Where files give the same moment, the last file that has a fix for it wins.
    """
    known = [part for track in tracks if track.kind in AXES and len(part := track[track.times <= as_of + ROUNDING_S])]
    if {track.kind for track in known} != set(AXES):
        return []
    axes = [_each_moment_once([track for track in known if track.kind == kind]) for kind in AXES]
    moments = reduce(np.intersect1d, map(_moments, axes))
    whole = Stretch(tracks=tuple(axis[np.isin(_moments(axis), moments)] for axis in axes))
    if not len(fixed := whole.times[whole.position_m.any(axis=1)]):
        return []
    pieces = [piece for run in by_pass(fixed) for piece in _cut_run(fixed[run])]
    # A row with no fix goes to the stretch of the nearest fix.
    owner = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))[nearest(fixed, whole.times)]
    rows = np.split(np.arange(whole.size), np.flatnonzero(np.diff(owner)) + 1)
    return [Stretch(tracks=tuple(track[own] for track in whole.tracks)) for own in rows]


def _moments(track: Track) -> Floats:
    return np.round(track.times, 3)


def _each_moment_once(parts: Sequence[Track]) -> Track:
    """Join the tracks of one axis. Of rows that share a millisecond, the last that has a fix is kept."""
    moments = np.concatenate([_moments(part) for part in parts])
    order = np.lexsort((np.concatenate([part.values != 0 for part in parts]), moments))
    wins = np.zeros(len(moments), dtype=bool)
    wins[order[np.diff(moments[order], append=np.inf) > 0]] = True
    chosen = np.split(wins, np.cumsum([len(part) for part in parts[:-1]]))
    return joined([part[own] for part, own in zip(parts, chosen, strict=True) if own.any()])


def _cut_run(times: Floats) -> list[Floats]:
    """A short run stays whole. A long one is cut on the half hours, so later fixes do not change earlier stretches."""
    if times[-1] - times[0] <= LONGEST_S:
        return [times]
    cuts: Ints = np.flatnonzero(np.diff(to_posix(times) // STEP_S)) + 1
    shortest_s = (LONGEST_S - STEP_S) / 2
    return np.split(times, cuts[(times[cuts] - times[0] > shortest_s) & (times[-1] - times[cuts - 1] > shortest_s)])
