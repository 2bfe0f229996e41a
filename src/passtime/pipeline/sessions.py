"""Measurements cut into sessions. The table of sessions lists rows of the measurements, and repeats none of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from passtime.arrays import Ints
from passtime.choices import Use
from passtime.drag.observations import oldest_useful
from passtime.errors import InputError
from passtime.measurements.attribution import at_stations, require_target, station_key, station_names
from passtime.measurements.clocks import most_ahead_s, without_misdated
from passtime.measurements.sessions import Session, as_taken, split_sessions
from passtime.measurements.stretches import Stretch, split_stretches
from passtime.measurements.supersession import at_one_station, standing
from passtime.measurements.tracks import AXES, Track
from passtime.messages.notices import Notice
from passtime.orbit.forms import Orbit
from passtime.pipeline.codecs import notice_columns, notices_from
from passtime.pipeline.reading import Network, Recording
from passtime.pipeline.remarks import remarks_on, skipped, taken_as_one
from passtime.store import schemas
from passtime.store.parquet import Columns, rows, transposed
from passtime.store.results import Codec, stage
from passtime.timescale import DAY, Instant


class Channel(NamedTuple):
    session: int
    station: str
    start_utc: Instant
    serials: Ints


@dataclass(frozen=True)
class Cut:
    channels: Sequence[Channel]
    notices: Sequence[Notice] = ()


def _cut_columns(cut: Cut) -> list[Columns]:
    return [transposed(schemas.SESSIONS, (channel._asdict() for channel in cut.channels)), notice_columns(cut.notices)]


CUT = Codec(
    (schemas.SESSIONS, schemas.NOTICES),
    _cut_columns,
    lambda channels, notices: Cut([Channel(**row) for row in rows(channels)], notices_from(notices)),
)


@stage(CUT, version=3)
def cut_sessions(
    recordings: Sequence[Recording],
    network: Network,
    orbit: Orbit,
    *,
    as_of: Instant,
    use: Sequence[Use],
    number: int | None,
    names: Sequence[str],
    however_old: bool,
) -> Cut:
    """The sessions known at `as_of` that bear on a forecast from this orbit. Recordings come in order of arrival."""
    if recordings and not any(track.kind in AXES for each in recordings for track in each.tracks):
        network.require_station()
    placed, strays, on_board = list[tuple[str, Track]](), list[InputError](), list[Track]()
    horizon = as_of + 1e-3 + most_ahead_s(network.stations.values())
    begun = [
        [t for t in left if t.times.min() <= horizon and (not use or t.kind.use in use)]
        for left in standing(_numbered(recordings))
    ]
    dated, misdated = without_misdated([track for tracks in begun for track in tracks], orbit.epoch)
    # What was amiss in an older version of a file may have been mended since.
    newest = {track.file: index for index, tracks in enumerate(begun) for track in tracks}
    current = [track for index, tracks in enumerate(begun) for track in tracks if newest[track.file] == index]
    strays += [fault for track, fault in misdated if track in current]
    rest = iter(dated)
    for recording, left in zip(recordings, begun, strict=True):
        tracks = [track for track in islice(rest, len(left)) if len(track)]
        try:
            require_own(tracks, orbit, number, names)
        except InputError as error:
            strays.append(error)
            continue
        on_board += [track for track in tracks if track.kind in AXES]
        named = {_first_serial(track): track.station for track in tracks}
        found, unplaced = at_stations(tracks, network.stations, recording.folder or None)
        placed, strays = placed + [(named[_first_serial(track)], track) for track in found], strays + unplaced
    tracks, notices = at_one_station(placed)
    sessions: list[Session | Stretch] = [*split_sessions(tracks, network.stations, as_of)]
    sessions = sorted([*sessions, *split_stretches(on_board, as_of)], key=lambda session: session.end)
    if not however_old:
        oldest = oldest_useful(orbit.epoch, max((session.end for session in sessions), default=orbit.epoch))
        sessions = [session for session in sessions if session.start >= oldest]
    channels = [
        Channel(index, name, session.start, np.asarray(track.serials))
        for index, session in enumerate(sessions)
        for name in [session.station.name if isinstance(session, Session) else ""]
        for track in session.tracks
    ]
    since = min((session.start for session in sessions), default=np.inf) - DAY
    notices += remarks_on(track for track in current if track.times.max() >= since)
    known = station_names(network.stations)
    for name in network.stations:
        guessed = (
            named for named, t in placed if t.station == name and not t.place and station_key(named) not in known
        )
        notices += taken_as_one(guessed, name)
    return Cut(channels, [*skipped(strays), *notices])


def require_own(tracks: Sequence[Track], orbit: Orbit, number: int | None, names: Sequence[str]) -> None:
    numbered = replace(orbit, catalogue_number=number or orbit.catalogue_number)
    for track in {track.target: track for track in tracks}.values():
        require_target(track, numbered, names)


def sessions_of(cut: Cut, recordings: Sequence[Recording], network: Network) -> list[Session | Stretch]:
    """Join the table of sessions to the measurements that it lists."""
    tracks = [track for recording in recordings for track in recording.tracks]
    if not cut.channels:
        return []
    firsts = np.cumsum([0, *map(len, tracks)])
    times, values, lines = (np.concatenate([getattr(t, name) for t in tracks]) for name in ("times", "values", "lines"))
    sessions = list[Session | Stretch]()
    for (_, name), channels in groupby(cut.channels, lambda channel: (channel.session, channel.station)):
        own = []
        for serials in (channel.serials for channel in channels):
            first = tracks[np.searchsorted(firsts, serials[0], side="right") - 1]
            track = replace(first, station=name, times=times[serials], values=values[serials], lines=lines[serials])
            own.append(as_taken(track, network.stations) if name else track)
        sessions.append(
            Session(station=network.stations[name], tracks=tuple(own)) if name else Stretch(tracks=tuple(own))
        )
    return sessions


def _numbered(recordings: Sequence[Recording]) -> list[list[Track]]:
    count = 0
    return [
        [replace(track, serials=np.arange(count, count := count + len(track))) for track in recording.tracks]
        for recording in recordings
    ]


def _first_serial(track: Track) -> int:
    return int(np.asarray(track.serials)[0])
