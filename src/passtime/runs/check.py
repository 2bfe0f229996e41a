"""Everything that is wrong with a lake, at once. Checking changes nothing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import Literal, NamedTuple
from urllib.parse import unquote

from passtime.config.file import ConfigError
from passtime.config.settings import Config
from passtime.config.stored import load_config
from passtime.errors import PasstimeError, quote, suggest
from passtime.formats import detect
from passtime.formats.archives import is_litter
from passtime.formats.text import Text, decode
from passtime.ingest import index_archive, intake
from passtime.ingest.catalogues import Catalogues
from passtime.ingest.downloads import attempts, orbit_downloads
from passtime.ingest.element_sets import Index, Wanted, stored
from passtime.ingest.inbox import Inbox, companions_among, is_pinned, station_folder
from passtime.ingest.ingest_tables import DOWNLOADS
from passtime.ingest.intake import configuration_files, stations_of
from passtime.ingest.reading import stations_with_sites
from passtime.ingest.selection import Selection
from passtime.measurements.attribution import at_stations
from passtime.measurements.clocks import without_misdated
from passtime.measurements.cut_sessions import require_own
from passtime.measurements.measurement_tables import Recording
from passtime.measurements.network import Network
from passtime.measurements.remarks import remarks_on
from passtime.messages import catalogue
from passtime.monitoring import alerts
from passtime.monitoring.status import status_of
from passtime.orbit import eop
from passtime.orbit.forms import Orbit
from passtime.pipeline.runners import MemoryRunner
from passtime.products.commands import CommandList
from passtime.runs import publishing
from passtime.runs.damage import Survey, is_spoilt, sound_manifest
from passtime.store.blobs import Memory
from passtime.store.lake import Lake, printable
from passtime.timescale import DAY, now

_MOST_DAMAGED = 20


class Problem(NamedTuple):
    level: Literal["error", "warning"]
    text: str


class _Findings(list[Problem]):
    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except PasstimeError as error:
            self.errors(error.faults if isinstance(error, ConfigError) else [error])

    def errors(self, faults: Iterable[object]) -> None:
        self.extend(Problem("error", str(fault)) for fault in faults)

    def warn(self, text: str) -> None:
        self.append(Problem("warning", text))


def check(lake: Lake) -> list[Problem]:
    found, config = _Findings(), None
    with found.noting():
        config = load_config(lake)
    folders = [name for name in lake.blobs.names("inbox") if not is_litter(name) and name != "indices"]
    folders = [folder for folder in folders if not lake.blobs.stat(f"inbox/{folder}")]
    names = list(config.satellites) if config else list(map(unquote, folders))
    if config and not (config.satellites and config.stations):
        found.warn("passtime.toml needs at least one station and one satellite.")
    known = set(map(lake.inbox, names))
    for folder in (folder for folder in folders if f"inbox/{folder}" not in known):
        found.warn(f"inbox/{printable(folder)} is no satellite's folder. {suggest(folder, names)}")

    _check_files(Inbox(lake, None), found)
    catalogues = _check_files(Catalogues.of(lake, config) if config else Catalogues(lake), found)
    shared = {path: Index(contents) for path, contents in catalogues.items()}
    if config:
        _check_downloads(lake, config, found)
    network = _check_stations(lake, found) if config else None
    for name in names:
        if config and network:
            _check_satellite(lake, name, config, network, shared, found)
        else:
            _check_files(Inbox(lake, name), found)
    _check_storage(lake, names, found)
    for trouble in alerts.troubles(lake):
        found.warn(trouble)
    for notice in eop.staleness(now() + 7 * DAY):
        found.warn(notice.text)
    return list(dict.fromkeys(found))


def _text(lake: Lake, path: str) -> Text:
    return decode(lake.read_input(path), printable(path))


def _check_files(inbox: Inbox, found: _Findings) -> dict[str, detect.Contents]:
    lake, listing, readable = inbox.lake, inbox.listing(), {}
    companions = companions_among(listing)
    for path in listing:
        with found.noting():
            companion = companions.get(PurePosixPath(path).stem)
            metadata = partial(_text, lake, companion) if companion else lambda: None
            contents = detect.read_file(lake.read_input(path), printable(path), metadata, inbox.columns)
            inbox.role_of(contents, printable(path))
            readable[path] = contents
    return readable


def _check_downloads(lake: Lake, config: Config, found: _Findings) -> None:
    """A stop is an error, since it lasts until a person acts."""
    log = [] if is_spoilt(lake, DOWNLOADS, None, attempts.LOG) else attempts.attempts(lake)
    for feed in index_archive.feeds_of(config.indices) + orbit_downloads.feeds_of(config):
        if stop := attempts.stop(feed, log):
            found.errors([stop])
        elif trouble := attempts.trouble(feed, log):
            found.warn(trouble)


def _check_stations(lake: Lake, found: _Findings) -> Network | None:
    with found.noting():
        overlay = Lake(Memory(under=lake.blobs))
        network = stations_of(
            MemoryRunner(), overlay, Selection(as_of=now(), files=configuration_files(overlay), indices="")
        )
        found.errors(notice.text for notice in network.notices)
        return network
    return None


def _check_satellite(
    lake: Lake, name: str, config: Config, network: Network, shared: dict[str, Index], found: _Findings
) -> None:
    settings, orbits = config.satellites[name], dict[str, list[Orbit]]()
    inbox, names = intake.inbox_of(lake, name, settings, config.columns), (name, *settings.aliases)
    files = _check_files(inbox, found)
    for path, contents in files.items():
        if contents.orbits:
            with found.noting():
                own = contents.orbits_of(settings.catalogue_number, names)
                max(own, key=lambda orbit: orbit.epoch).require_low()
                orbits[path] = own
    wanted = Wanted.of(name, settings)
    for path, index in shared.items():
        with found.noting():
            if not inbox.is_ignored(path) and (own := index.orbits_of(wanted)):
                max(own, key=lambda orbit: orbit.epoch).require_low()
                orbits[path] = own
    paths = [*orbits, *(v.path for v in inbox.in_use(sound_manifest(inbox)) if v.role == "orbit")]
    own_paths = [path for path in paths if path not in shared]
    paths += [path for path in {row["path"] for row in stored(lake, name, wanted).rows} if not inbox.is_ignored(path)]
    is_fed = config.orbits.source != "none" and not settings.orbit
    if is_fed and not wanted.number:
        found.warn(f"{name}: {catalogue.ORBIT_DOWNLOAD_NEEDS_A_NUMBER().text}")
    if not (is_fed and wanted.number) and not any(
        not settings.orbit or is_pinned(lake, path, settings.orbit) for path in paths
    ):
        missing = f"the pinned orbit {quote(settings.orbit)} is not" if settings.orbit else "there is no usable orbit"
        found.errors(
            [f"{name}: {missing} in {inbox.folder}." + f" {wanted.absence}" * bool(shared and not settings.orbit)]
        )
    if (pattern := settings.corrected_by) and not any(intake.is_correction(lake, name, pattern, p) for p in own_paths):
        found.errors([f"{name}: {catalogue.TUNING_ORBIT_IS_MISSING(corrected_by=pattern, inbox=inbox.folder).text}"])

    recordings = [Recording(contents.tracks or (), station_folder(path)) for path, contents in files.items()]
    stations, faults = stations_with_sites(network.stations, list(files.values()), recordings, now())
    found.errors(faults)
    if not stations:
        found.errors(["passtime.toml names no usable station."])
    latest = max((orbit for own in orbits.values() for orbit in own), key=lambda orbit: orbit.epoch, default=None)
    tracks = [track for recording in recordings for track in recording.tracks]
    found.errors(fault for _, fault in (without_misdated(tracks, latest.epoch)[1] if latest else ()))
    for notice in remarks_on(tracks):
        found.warn(notice.text)
    for path, contents in files.items() if stations else ():
        with found.noting():
            if latest:
                require_own(contents.tracks or (), latest, settings.catalogue_number, names)
            found.errors(at_stations(contents.tracks or (), stations, station_folder(path) or None)[1])
    if settings.commands:
        with found.noting():
            CommandList(_text(lake, intake.located(lake, name, settings.commands)))
    if failure := status_of(lake, name).failure:
        found.warn(f"{name}: {failure}")


def _check_storage(lake: Lake, names: list[str], found: _Findings) -> None:
    survey = Survey(lake)
    broken = list(dict.fromkeys([*survey.of_shared(), *(key for name in names for key in survey.of_satellite(name))]))
    found.errors(f"{key}: it is missing or damaged. Run `passtime rebuild`." for key in broken[:_MOST_DAMAGED])
    found.errors([f"So are {len(broken) - _MOST_DAMAGED} more files."] * (len(broken) > _MOST_DAMAGED))
    for inbox in (Catalogues(lake), *(Inbox(lake, name) for name in (None, *names))):
        name = inbox.satellite
        for version in sound_manifest(inbox):
            for digest in filter(None, version.content):
                with found.noting():
                    lake.archived(digest, version.path)
        for run in publishing.cut_short(lake, name) if name else ():
            found.warn(f"{name}: the run {run.run_id} is committed but not published. The next run will finish it.")
