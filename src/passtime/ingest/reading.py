"""The stages that turn a file's contents into orbits, measurements or stations, so that each file is parsed once."""

from collections.abc import Iterable, Mapping, Sequence

from passtime.config.file import make_station
from passtime.config.settings import StationConfig
from passtime.errors import InputError, PasstimeError
from passtime.formats import detect
from passtime.formats.tabular.columns import Own
from passtime.formats.text import Text
from passtime.identification.candidates import neighbours
from passtime.measurements.measurement_tables import RECORDING, Recording
from passtime.measurements.network import NETWORK, Network
from passtime.measurements.remarks import remarks_at, skipped
from passtime.measurements.site_selection import with_brought, with_sites
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.orbit_tables import FOLLOWED_ORBITS, ORBIT_FILE, OrbitFile
from passtime.orbit.station import Station
from passtime.store.stages import Source, stage
from passtime.timescale import DAY, Instant

_SURVEY_S = 30 * DAY  # plates move by millimetres in it, and a site that stays put keeps its fits
_A_LAUNCH = 300


@stage(ORBIT_FILE)
def read_orbits(file: Source[detect.Contents], number: int | None, names: Sequence[str]) -> OrbitFile:
    contents = file.value
    try:
        own = contents.orbits_of(number, names)
    except InputError as error:
        # With no orbit of the satellite to go by, a launch's worth of sets may all be neighbours.
        others = [each for each in contents.orbits if isinstance(each, Elements)]
        return OrbitFile([], [catalogue.FILE_SKIPPED(error=str(error))], others if len(others) <= _A_LAUNCH else [])
    return OrbitFile(own, neighbours=neighbours(own, contents.orbits))


@stage(ORBIT_FILE)
def gather_orbits(orbits: Source[Sequence[Orbit]]) -> OrbitFile:
    """A week of one satellite's sets from the catalogues that all share."""
    return OrbitFile(orbits.value)


@stage(ORBIT_FILE)
def gather_neighbours(orbits: Source[Sequence[Orbit]]) -> OrbitFile:
    return OrbitFile([], neighbours=orbits.value)


def followed_orbits(contents: detect.Contents, number: int | None, names: Sequence[str]) -> list[Orbit]:
    """A station may have followed another object's orbit, as after a launch, so a file of one is taken as it is."""
    is_one = len({orbit.catalogue_number or orbit.name for orbit in contents.orbits}) == 1
    return list(contents.orbits) if is_one else contents.orbits_of(number, names)


@stage(FOLLOWED_ORBITS)
def read_followed_orbits(file: Source[detect.Contents], number: int | None, names: Sequence[str]) -> OrbitFile:
    try:
        return OrbitFile(followed_orbits(file.value, number, names))
    except InputError:
        return OrbitFile([])  # it is among the orbit files too, where its fault is reported


@stage(RECORDING)
def read_measurements(file: Source[detect.Contents], folder: str) -> Recording:
    return Recording(file.value.tracks or (), folder)


@stage(NETWORK)
def read_stations(stations: Mapping[str, StationConfig], routes: Mapping[str, Source[Text]], columns: Own) -> Network:
    """A route that cannot be read takes only its own station away."""
    found, notices = {}, []
    for name, settings in stations.items():
        try:
            if settings.route and settings.route not in routes:
                raise PasstimeError(f"{settings.route} is missing.")
            text = routes[settings.route].value if settings.route else None
            found[name] = make_station(name, settings, detect.read_route(text, columns) if text else None)
            notices += remarks_in([text] if text else [])
        except PasstimeError as error:
            notices.append(catalogue.STATION_SKIPPED(station=name, error=str(error)))
    return Network(found, notices)


@stage(NETWORK)
def add_sites(
    network: Network, lists: Sequence[Source[detect.Contents]], recordings: Sequence[Recording], at: Instant
) -> Network:
    stations, faults = stations_with_sites(network.stations, [each.value for each in lists], recordings, at)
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


def remarks_in(texts: Iterable[Text]) -> list[Notice]:
    """What the reader repaired or left out of files that give no tracks, such as routes."""
    return remarks_at(text.error(*remark) for text in texts for remark in text.remarks)
