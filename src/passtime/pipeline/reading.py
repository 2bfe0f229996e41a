"""From a file's text to orbits, measurements or stations, so that each file is parsed once."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np

from passtime.config.file import make_station
from passtime.config.settings import StationConfig
from passtime.errors import InputError, PasstimeError, quote
from passtime.formats import detect
from passtime.formats.tabular.columns import Own
from passtime.formats.text import decode
from passtime.identification.candidates import neighbours
from passtime.measurements.site_selection import with_brought, with_sites
from passtime.measurements.tracks import Kind, Link, Remark, Track
from passtime.measurements.waterfall.reduced import Waterfall
from passtime.messages.notices import Notice, Topic
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.station import Route, Station
from passtime.pipeline.codecs import notice_columns, notices_from, orbit_columns, orbits_from
from passtime.pipeline.remarks import remarks_in, skipped
from passtime.store import schemas
from passtime.store.parquet import Columns, rows
from passtime.store.results import Codec, stage
from passtime.timescale import DAY, Instant

_SURVEY_S = 30 * DAY  # plates move by millimetres in it, and a site that stays put keeps its fits
_A_LAUNCH = 300


@dataclass(frozen=True)
class OrbitFile:
    """One satellite's orbits in one version of a file."""

    orbits: Sequence[Orbit]
    notices: Sequence[Notice] = ()
    neighbours: Sequence[Orbit] = ()  # of other objects, which the satellite might really be


@dataclass(frozen=True)
class Recording:
    """The measurements in one version of a file, and the folder that may name their station."""

    tracks: Sequence[Track]
    folder: str = ""


@dataclass(frozen=True)
class Network:
    stations: Mapping[str, Station]
    notices: Sequence[Notice] = ()

    def require_station(self) -> None:
        if not self.stations:
            raise PasstimeError(" ".join(["There is no usable station.", *(notice.text for notice in self.notices)]))


def _recording_columns(recording: Recording) -> list[Columns]:
    def description(track: Track) -> str:
        described = {name: getattr(track, name) for name in ("place", "target", "time_scale", "remarks")}
        waterfall = {"waterfall": track.waterfall.as_json()} if track.waterfall else {}
        return json.dumps(described | {"link": asdict(track.link)} | waterfall)

    tracks = recording.tracks
    heads = {
        "file": [track.file for track in tracks],
        "folder": [recording.folder] * len(tracks),
        "quantity": [str(track.kind) for track in tracks],
        "station": [track.station for track in tracks],
        "points": [len(track) for track in tracks],
        "description": [description(track) for track in tracks],
    }
    times, values, lines = (
        np.concatenate([getattr(track, name) for track in tracks] or [[]]) for name in ("times", "values", "lines")
    )
    return [heads, {"time_utc": times, "tai_s": times, "value": values, "line": lines}]


def _recording_from(heads: Columns, measured: Columns) -> Recording:
    tracks, first = [], 0
    for head in rows(heads):
        described, own = json.loads(head["description"]), slice(first, first := first + head["points"])
        track = Track(
            file=head["file"],
            kind=Kind(head["quantity"]),
            times=measured["tai_s"][own],
            values=measured["value"][own],
            lines=measured["line"][own],
            station=head["station"],
            place=described["place"] and tuple(described["place"]),
            target=described["target"],
            link=Link(**described["link"]),
            time_scale=described.get("time_scale", "UTC"),
            remarks=tuple(Remark(*each) for each in described.get("remarks", ())),
            waterfall=Waterfall.from_json(described["waterfall"]) if "waterfall" in described else None,
        )
        tracks.append(track)
    return Recording(tracks, next(iter(heads["folder"]), ""))


def _network_columns(network: Network) -> list[Columns]:
    stations, plain = network.stations.values(), [f.name for f in fields(Station) if f.name not in ("name", "route")]
    columns = {
        "name": list(network.stations),
        "settings": [json.dumps({name: getattr(station, name) for name in plain}) for station in stations],
        "route": [np.column_stack([getattr(s.route, f.name) for f in fields(Route)]).ravel() for s in stations],
    }
    return [columns, notice_columns(network.notices)]


def _network_from(columns: Columns, notices: Columns) -> Network:
    stations = {}
    for row in rows(columns):
        route = Route(**dict(zip([f.name for f in fields(Route)], row["route"].reshape(-1, 4).T, strict=True)))
        settings = json.loads(row["settings"])
        stations[row["name"]] = Station(
            name=row["name"], route=route, **settings | {"aliases": tuple(settings["aliases"])}
        )
    return Network(stations, notices_from(notices))


def _orbit_file_columns(file: OrbitFile) -> list[Columns]:
    flags = {"is_neighbour": [False] * len(file.orbits) + [True] * len(file.neighbours)}
    return [orbit_columns([*file.orbits, *file.neighbours]) | flags, notice_columns(file.notices)]


def _orbit_file_from(columns: Columns, notices: Columns) -> OrbitFile:
    orbits, own = orbits_from(columns), int(np.sum(~columns["is_neighbour"]))
    return OrbitFile(orbits[:own], notices_from(notices), orbits[own:])


ORBIT_FILE = Codec((schemas.ORBITS, schemas.NOTICES), _orbit_file_columns, _orbit_file_from)
RECORDING = Codec((schemas.TRACKS, schemas.MEASUREMENTS), _recording_columns, _recording_from)
NETWORK = Codec((schemas.STATIONS, schemas.NOTICES), _network_columns, _network_from)


@stage(ORBIT_FILE, version=3)
def read_orbits(contents: detect.Contents, *, number: int | None, names: Sequence[str]) -> OrbitFile:
    try:
        own = contents.orbits_of(number, names)
    except InputError as error:
        # With no orbit of the satellite to go by, a launch's worth of sets may all be neighbours.
        others = [each for each in contents.orbits if isinstance(each, Elements)]
        return OrbitFile([], [Notice(Topic.BAD_INPUT, f"Skipped {error}")], others * (len(others) <= _A_LAUNCH))
    return OrbitFile(own, neighbours=neighbours(own, contents.orbits))


@stage(ORBIT_FILE, version=1)
def gather_orbits(orbits: Sequence[Orbit]) -> OrbitFile:
    """A stretch of one satellite's sets from the catalogues that all share."""
    return OrbitFile(orbits)


@stage(ORBIT_FILE, version=1)
def gather_neighbours(orbits: Sequence[Orbit]) -> OrbitFile:
    return OrbitFile([], neighbours=orbits)


@stage(RECORDING, version=2)
def read_measurements(contents: detect.Contents, *, folder: str) -> Recording:
    return Recording(contents.tracks or (), folder)


@stage(NETWORK, version=2)
def read_stations(
    routes: Sequence[bytes], *, stations: Mapping[str, StationConfig], errors: Mapping[str, str], columns: Own
) -> Network:
    """A route that cannot be read takes only its own station away.

    `errors` has each route's path, with why its file could not be had. `routes` has the others' files, in that order.
    """
    files = dict(zip((path for path, error in errors.items() if not error), routes, strict=True))
    found, notices = {}, []
    for name, settings in stations.items():
        try:
            if (path := settings.route) and path not in files:
                raise PasstimeError(errors.get(path, f"{path} is missing."))
            text = decode(files[path], path) if path else None
            found[name] = make_station(name, settings, detect.read_route(text, columns) if text else None)
            notices += remarks_in([text] if text else [])
        except PasstimeError as error:
            notices.append(Notice(Topic.BAD_INPUT, f"Skipped the station {quote(name)}: {error}"))
    return Network(found, notices)


@stage(NETWORK, version=1)
def add_sites(
    network: Network, lists: Sequence[detect.Contents], recordings: Sequence[Recording], *, at: Instant
) -> Network:
    stations, faults = stations_with_sites(network.stations, lists, recordings, at)
    return Network(stations, [*network.notices, *skipped(faults)])


def stations_with_sites(
    own: Mapping[str, Station], lists: Sequence[detect.Contents], recordings: Sequence[Recording], at: Instant
) -> tuple[dict[str, Station], list[InputError]]:
    """The sites stand where they did at the latest file's start, or with no measurements at `at`."""
    tracks = [track for recording in recordings for track in recording.tracks]
    at = max((float(track.times.min()) for track in tracks), default=at) // _SURVEY_S * _SURVEY_S
    receivers = {track.station or recording.folder for recording in recordings for track in recording.tracks}
    sites = [read(at) for contents in lists for read in contents.site_lists]
    stations, faults = with_sites(own, sites, receivers, {track.link.transmitter for track in tracks})
    return with_brought(stations, tracks), faults
