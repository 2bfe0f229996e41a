"""Which of a lake's files a run uses, and their way into the method."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from passtime.config.settings import SatelliteConfig
from passtime.config.stored import archived_config, load_config
from passtime.errors import InputError, PasstimeError, quote
from passtime.formats import detect
from passtime.formats.measurements import satnogs
from passtime.formats.tabular.columns import Own
from passtime.formats.text import Text, decode
from passtime.ingest import element_sets, index_archive
from passtime.ingest.catalogues import Catalogues, last_arrival
from passtime.ingest.downloads import satnogs_feed
from passtime.ingest.element_sets import Wanted
from passtime.ingest.inbox import Inbox, Version, is_pinned, read_version, station_folder
from passtime.ingest.inputs import Inputs
from passtime.ingest.reading import add_sites, read_followed_orbits, read_measurements, read_orbits, read_stations
from passtime.ingest.selection import Input, Selection
from passtime.ingest.shared_orbits import SharedOrbits, unserved
from passtime.measurements.clocks import most_ahead_s
from passtime.measurements.network import Network
from passtime.measurements.remarks import skipped_files
from passtime.messages import catalogue
from passtime.messages.journal import say
from passtime.messages.notices import Notice
from passtime.orbit.orbit_tables import OrbitFile
from passtime.planning.choose_plan import NoOrbitError, usable_orbits
from passtime.planning.windows import HISTORY_S, LOOK_BACK_S, ORBIT_HISTORY_S
from passtime.store.lake import CONFIG_FILE, Lake
from passtime.store.results import digest
from passtime.store.stages import Runner, Source
from passtime.timescale import DAY, HOUR, Instant
from passtime.weather.records import IndexRecords

UNANSWERED = "unanswered"  # marks a satellite whose new files no run has seen through yet


def inbox_of(lake: Lake, name: str, settings: SatelliteConfig, columns: Own | None = None) -> Inbox:
    commands = [PurePosixPath(settings.commands).name] if settings.commands else []
    return Inbox(lake, name, (*settings.ignore, *commands), columns or {})


def with_new_files(lake: Lake) -> list[str]:
    config = load_config(lake)
    inboxes = {name: inbox_of(lake, name, settings, config.columns) for name, settings in config.satellites.items()}
    behind = unserved(lake, config)
    return [
        name
        for name, inbox in inboxes.items()
        if name in behind
        or inbox.changed(inbox.manifest(), inbox.listing())
        or lake.blobs.stat(lake.state(name, UNANSWERED))
    ]


def located(lake: Lake, satellite: str, name: str) -> str:
    """A file that the configuration names: in the satellite's inbox, or else from the lake's root."""
    inside = str(PurePosixPath(lake.inbox(satellite), name))
    return inside if lake.blobs.stat(inside) else name


def archived(lake: Lake, path: str, role: str) -> Input:
    """A file from outside the inbox, as it is now."""
    try:
        return Input(path=path, role=role, format=role, sha256=lake.archive(lake.read_input(path)))
    except InputError as error:
        return Input(path=path, role=role, error=str(error))


def is_correction(lake: Lake, satellite: str, pattern: str, path: str) -> bool:
    return fnmatch(path, pattern) or fnmatch(path.removeprefix(f"{lake.inbox(satellite)}/"), pattern)


def corrections_among(lake: Lake, satellite: str, pattern: str, versions: Sequence[Version]) -> list[Version]:
    """They must lie in the inbox, whose versions still tell what an overwritten file held for the earlier passes."""
    return [v for v in versions if v.role == "orbit" and is_correction(lake, satellite, pattern, v.path)]


def configuration_files(lake: Lake) -> tuple[Input, ...]:
    """Archive the configuration and its routes, as they are now."""
    sha256 = lake.archive(lake.read_input(CONFIG_FILE))
    routes = dict.fromkeys(each.route for each in archived_config(lake, sha256).stations.values() if each.route)
    config = Input(path=CONFIG_FILE, role="configuration", format="TOML", sha256=sha256)
    return config, *(archived(lake, route, "route") for route in routes)


def select_shared(lake: Lake, as_of: Instant, satellites: Sequence[str], notices: Sequence[Notice]) -> Selection:
    """What every satellite's run starts from: the configuration, the indices and the catalogues."""
    arrived = index_archive.arrivals(lake)
    last = {arrival.name: arrival.sha256 for arrival in arrived}
    index_files = (Input(path=name, role="indices", format="indices", sha256=sha256) for name, sha256 in last.items())
    shared = Selection(
        as_of=as_of, files=(*configuration_files(lake), *index_files), indices=index_archive.id_of(arrived)
    )

    config = shared.config(lake)
    catalogues = Catalogues.of(lake, config)
    manifest = catalogues.take_in()
    wanted = {name: Wanted.of(name, config.satellites[name]) for name in satellites}
    for name in element_sets.share_out(catalogues, wanted):
        lake.blobs.put(lake.state(name, UNANSWERED), b"")
    last_utc = last_arrival(manifest)
    return replace(
        shared,
        catalogues_utc=last_utc if np.isfinite(last_utc) else None,
        notices=(*notices, *skipped_files([version.error for version in manifest if version.error])),
    )


def indices_of(lake: Lake, indices_id: str) -> Source[IndexRecords]:
    return Source(indices_id, partial(index_archive.records_of, lake, indices_id))


def stations_of(run: Runner, lake: Lake, selection: Selection) -> Network:
    """Those of the configuration."""

    def text(file: Input) -> Text:
        if file.error:
            raise PasstimeError(file.error)
        return decode(lake.archived(file.sha256, file.path), file.path)

    config = selection.config(lake)
    routes = {file.path: Source(file.sha256 or file.error, partial(text, file)) for file in selection.of_role("route")}
    return run(read_stations, config.stations, routes, config.columns)


@dataclass(frozen=True)
class Intake:
    """One satellite's files in a lake."""

    lake: Lake
    satellite: str
    settings: SatelliteConfig

    def refresh(self, shared: Selection) -> list[Version]:
        """Take in what is new in the inbox, and return the versions in use."""
        lake = self.lake
        inbox = inbox_of(lake, self.satellite, self.settings, shared.config(lake).columns)
        manifest, listing = inbox.manifest(), inbox.listing()
        if looks := inbox.second_looks(manifest):
            with lake.lock(self.satellite):
                inbox.amend(looks)
            manifest = inbox.manifest()
        arrivals = inbox.arrivals(manifest, listing)
        if arrivals:
            lake.blobs.put(lake.state(self.satellite, UNANSWERED), b"")
        if arrivals or any(version.error for version in manifest):
            with lake.lock(self.satellite):
                manifest = inbox.enter(arrivals, listing)
        for version in arrivals:
            say(self.satellite, f"New: {version.path}, {version.format or 'which cannot be read'}")
        return inbox.in_use(manifest)

    def select(
        self, run: Runner, shared: Selection, versions: Sequence[Version], back_s: float = 0.0
    ) -> tuple[Selection, Inputs]:
        """The files that bear on a run, and on those of `back_s` before it. Older files are not opened."""
        lake, settings, config = self.lake, self.settings, shared.config(self.lake)
        catalogued = SharedOrbits(lake, self.satellite, settings, shared, back_s)
        orbits, newest = self._orbit_versions(run, versions, shared.as_of, back_s)
        newest = max(newest, catalogued.newest)

        as_of = shared.as_of + 1e-3
        ahead_s = most_ahead_s(stations_of(run, lake, shared).stations.values())
        behind_s = -min([0.0, *(station.clock_offset_s for station in config.stations.values())])
        sessions = [each for each in versions if each.role == "session" and each.start_utc <= as_of + ahead_s]
        last = max((each.end_utc for each in sessions if each.end_utc <= as_of), default=-np.inf)
        since = max(newest - LOOK_BACK_S, last - HISTORY_S - 7 * DAY) - HOUR
        if back_s:
            since = min(since, shared.as_of - back_s - LOOK_BACK_S)
        site_lists = {each.path: each for each in versions if each.role == "stations"}
        chosen = {*orbits, *site_lists.values(), *(each for each in sessions if each.end_utc + behind_s >= since)}

        files = [*shared.files, *catalogued.inputs()]
        files += [_as_input(version) for version in versions if version in chosen or version.error]
        files += self._command_files()
        notices = [*shared.notices, *catalogued.notices(newest)]
        notices += skipped_files([version.error for version in versions if version.error])
        if settings.satnogs:
            notices += satnogs_feed.troubles(lake, config, self.satellite)
        if settings.corrected_by:
            followed = corrections_among(lake, self.satellite, settings.corrected_by, versions)
            oldest = max((each.end_utc for each in followed if each.end_utc < since - DAY), default=-np.inf)
            files += [_as_input(each).but(role="correction") for each in followed if each.end_utc >= oldest]
            if not followed:
                notices.append(
                    catalogue.TUNING_ORBIT_IS_MISSING(
                        corrected_by=settings.corrected_by, inbox=lake.inbox(self.satellite)
                    )
                )
        selection = replace(shared, files=tuple(files), notices=tuple(dict.fromkeys(notices)))
        return selection, self.read(run, selection, catalogued)

    def read(self, run: Runner, selection: Selection, catalogued: SharedOrbits | None = None) -> Inputs:
        lake, columns = self.lake, selection.config(self.lake).columns
        catalogued = catalogued or SharedOrbits(lake, self.satellite, self.settings, selection)
        orbit_files = catalogued.orbit_files(run)  # first, so that the satellite's own win a tie
        orbit_files += [self._read_orbits(run, file) for file in selection.of_role("orbit")]
        recordings = [
            run(read_measurements, _contents(lake, file, columns), station_folder(file.path))
            for file in selection.of_role("session")
        ]
        followed = [
            run(read_followed_orbits, _contents(lake, file), self.settings.catalogue_number, self._names)
            for file in selection.of_role("correction")
        ]
        network = stations_of(run, lake, selection)
        site_lists = [_contents(lake, file) for file in selection.of_role("stations")]
        if site_lists or any(satnogs.ARTIFACT in file.format for file in selection.files):
            network = run(add_sites, network, site_lists, recordings, selection.as_of)
        return Inputs(
            satellite=self.satellite,
            as_of=selection.as_of,
            settings=self.settings,
            indices=indices_of(lake, selection.indices),
            network=network,
            orbit_files=orbit_files,
            recordings=recordings,
            followed=followed,
            notices=selection.notices,
        )

    @contextmanager
    def explaining_no_orbit(self, selection: Selection) -> Iterator[None]:
        """Where the method finds no orbit, say where one was looked for, and what to do."""
        try:
            yield
        except NoOrbitError as error:
            folder, pinned = self.lake.inbox(self.satellite), self.settings.orbit
            if pinned:
                cause = f"The pinned orbit {quote(pinned)} is not in {folder}, or cannot be used."
            elif selection.config(self.lake).orbits.source != "none":
                cause = f"No usable orbit has been downloaded, and there is none in {folder}."
            else:
                cause = f"There is no usable orbit in {folder}. Put a TLE, OMM, OPM, OEM, SP3 or CPF there."
            unreadable = [f"Skipped {file.error}" for file in selection.of_role("unreadable")]
            of_catalogues = SharedOrbits(self.lake, self.satellite, self.settings, selection).why_none()
            raise PasstimeError(" ".join([cause, *unreadable, *of_catalogues, str(error)]).strip()) from None

    @property
    def _names(self) -> tuple[str, ...]:
        return self.satellite, *self.settings.aliases

    def _command_files(self) -> list[Input]:
        lake, settings = self.lake, self.settings
        if not settings.commands:
            return []
        files = [archived(lake, located(lake, self.satellite, settings.commands), "commands")]
        if settings.commands_plan and lake.blobs.stat(path := located(lake, self.satellite, settings.commands_plan)):
            files.append(archived(lake, path, "commands plan"))
        return files

    def _orbit_versions(
        self, run: Runner, versions: Sequence[Version], as_of: Instant, back_s: float
    ) -> tuple[list[Version], Instant]:
        """Those of the weeks up to the latest usable orbit, and its epoch."""
        pinned, newest, chosen = self.settings.orbit, -np.inf, list[Version]()
        files = [v for v in versions if v.role == "orbit" and (not pinned or is_pinned(self.lake, v.path, pinned))]
        for version in sorted((v for v in files if v.start_utc <= as_of + 1e-3), key=lambda v: -v.end_utc):
            if version.end_utc < newest - ORBIT_HISTORY_S - back_s:
                break
            chosen.append(version)
            read = [self._read_orbits(run, _as_input(v)) for v in files if v.path == version.path and v in chosen]
            known, _ = usable_orbits(read, as_of, exports_too=bool(pinned))
            newest = max([newest, *(orbit.epoch for orbit in known.values())])
        # With none known yet, the first to come gives the error its date.
        return chosen or sorted(files, key=lambda version: version.start_utc)[:1], newest

    def _read_orbits(self, run: Runner, file: Input) -> OrbitFile:
        return run(read_orbits, _contents(self.lake, file), self.settings.catalogue_number, self._names)


def _as_input(version: Version) -> Input:
    return Input(**{name: getattr(version, name) for name in Input.model_fields})


def _contents(lake: Lake, file: Input, columns: Own | None = None) -> Source[detect.Contents]:
    version = Version(path=file.path, sha256=file.sha256, companion_sha256=file.companion_sha256)
    return Source(digest(*version.key, columns or {}), partial(read_version, lake, version, columns))
