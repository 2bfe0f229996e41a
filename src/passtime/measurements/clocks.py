"""Repair time tags: a station's clock offset and time scale, lost fractions of a second, and mistyped dates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from passtime.arrays import Bools, Floats, Ints
from passtime.errors import InputError
from passtime.measurements.tracks import Kind, Remark, Track
from passtime.orbit.station import Station
from passtime.timescale import DAY, HOUR, Instant, brief, leap_seconds, restated

_FEWEST_SECONDS = 10  # a shorter log does not show that it has lost its fractions
_ISOLATED_S = 25 * DAY  # rows so far from all others may have a mistyped date
_YEAR_S = 365.25 * DAY


def on_clock(track: Track, station: Station) -> Track:
    """The track in true time. A file that states a scale other than UTC was converted as it was read."""
    times = track.times
    if station.time_scale != "utc" and track.time_scale == "UTC":
        times = restated(times, station.time_scale.upper())
    return replace(track, times=times - station.clock_offset_s)


def most_ahead_s(stations: Iterable[Station]) -> float:
    """The most by which any of these stations' clocks can run ahead of UTC."""
    leaps = float(leap_seconds()[1][-1])
    return max([0.0, *(s.clock_offset_s + (0.0 if s.time_scale == "utc" else leaps) for s in stations)])


def with_fractions(track: Track) -> Track:
    """Restore the fractions of a second in a log that has several rows a second, but only whole seconds as times.

    Each second's rows are spread evenly over it, if their values show that they were taken one after another. The
    rows of two receivers that were logged side by side also share their seconds, and are left alone.
    """
    times, values = track.times, track.values
    if track.kind == Kind.MARK or (times != np.round(times)).any():
        return track
    seconds = np.unique(times)
    if len(seconds) < _FEWEST_SECONDS or len(times) < 1.1 * len(seconds) or np.median(np.diff(seconds)) > 1:
        return track
    firsts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(times))
    slope_ratio = _slope_ratio(times, values, firsts, counts)
    if 0.4 < abs(slope_ratio) < 2:
        rate = float(np.median(counts))
        place = np.arange(len(times)) - np.repeat(firsts, counts)
        count = np.repeat(counts, counts)
        place = place if slope_ratio > 0 else count - 1 - place  # the log may run backwards
        # A log starts late in its first second, and stops early in its last.
        opens, closes = (~np.isin(times + side, seconds) & (count < rate) for side in (-1, 1))
        slots = np.where(opens != closes, rate, count)
        times = times + (place + np.where(opens & ~closes, rate - count, 0) + 0.5) / slots
        sigma_s = 0.5 / rate
        cause = (
            "the times lost their fractions of a second, so each second's rows are spread over it. "
            "If they were rounded and not cut off, the lags are 0.5 s too late."
        )
    elif len(set(zip(times, values, strict=True))) > 2.5 * len(seconds):
        sigma_s = 0.5
        cause = "several rows share each second. If the fractions were lost, the lags may be 0.5 s off."
    else:
        return track
    link = replace(track.link, time_sigma_s=max(sigma_s, track.link.time_sigma_s))
    return replace(track, times=times, link=link, remarks=(*track.remarks, Remark(int(track.lines[0]), cause)))


def _slope_ratio(times: Floats, values: Floats, firsts: Ints, counts: Ints) -> float:
    """The slope of the values within a second, over their slope from one second to the next.

    It is near 1 for rows that were taken in turn, and near 0 for simultaneous ones or where it cannot be told.
    `firsts` and `counts` give the first row and the number of rows of each second.
    """
    if len(firsts) < _FEWEST_SECONDS:
        return 0.0
    means = np.add.reduceat(values, firsts) / counts
    span = times[firsts[2:]] - times[firsts[:-2]]
    inner, count = firsts[1:-1], counts[1:-1]
    trend = (means[2:] - means[:-2]) / np.where(span == 0, np.inf, span)
    usable = (count > 1) & (np.abs(span) == 2) & (trend != 0)
    if usable.sum() < _FEWEST_SECONDS / 2:
        return 0.0
    within = (values[inner + count - 1] - values[inner])[usable] * count[usable] / (count[usable] - 1)
    trend = trend[usable]
    steep = np.abs(trend) >= np.median(np.abs(trend))
    return float(np.median(within[steep] / trend[steep]))


def without_misdated(tracks: Sequence[Track], epoch: Instant) -> tuple[list[Track], list[tuple[Track, InputError]]]:
    """Leave out the few rows that lie weeks from the orbit and from all others, where a mistyped date explains it.

    The tracks keep their places, and may come back empty. Each fault comes with the track that held it.
    """
    times = np.sort(np.concatenate([[epoch], *(track.times for track in tracks)]))
    groups = np.split(times, np.flatnonzero(np.diff(times) > _ISOLATED_S) + 1)
    kept, faults = list(tracks), []
    main_group = next(group for group in groups if group[0] <= epoch <= group[-1])
    for group in (group for group in groups if group is not main_group):
        years = round((group[0] - main_group[len(main_group) // 2]) / _YEAR_S)
        is_years_off = main_group[0] - _ISOLATED_S < group[0] - years * _YEAR_S < main_group[-1] + _ISOLATED_S
        is_one_pass = group[-1] - group[0] < HOUR
        for at, track in enumerate(kept):
            rows = (track.times >= group[0]) & (track.times <= group[-1])
            if not rows.any():
                continue
            has_wrong_year = is_years_off and (is_one_pass or rows.mean() < 0.2)
            if has_wrong_year or (is_one_pass and _is_out_of_place(track, rows)):
                time, others = track.times[rows][0], int(rows.sum()) - 1
                cause = (
                    f"{brief(time)} is {abs(time - epoch) / DAY:.0f} days from the orbit, and far from every other "
                    f"session. Is the {'year' if is_years_off else 'date'} mistyped?"
                )
                if others:
                    cause += f" So are {others} more rows."
                faults.append((tracks[at], InputError(track.file, int(track.lines[rows][0]), cause)))
                kept[at] = track[~rows]
    return kept, faults


def _is_out_of_place(track: Track, rows: Bools) -> bool:
    """Whether the rows are too few to be a pass, or are marks whose neighbours in the file are close in time."""
    if rows.sum() > 2 or rows.all():
        return False
    at = np.flatnonzero(rows)
    if track.kind != Kind.MARK:
        return True
    is_between = at[0] > 0 and at[-1] < len(track) - 1
    return bool(is_between and abs(track.times[at[-1] + 1] - track.times[at[0] - 1]) < _ISOLATED_S)
