"""Which files a run uses, and their way into the pipeline."""

from collections.abc import Sequence
from fnmatch import fnmatch
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from passtime.config.settings import SatelliteConfig
from passtime.drag.element_history import ORBIT_HISTORY_S
from passtime.drag.observations import HISTORY_S, LOOK_BACK_S
from passtime.errors import InputError, PasstimeError, quote
from passtime.formats import detect
from passtime.formats.measurements import satnogs
from passtime.formats.tabular.columns import Own
from passtime.ingest import index_archive, shared_orbits
from passtime.ingest.downloads import satnogs_feed
from passtime.ingest.inbox import Inbox, Version, is_pinned, read_version, station_folder
from passtime.ingest.shared_orbits import CATALOGUE, SharedOrbits
from passtime.lake.commits import Input, Run
from passtime.lake.workspace import Workspace, load_config
from passtime.measurements.clocks import most_ahead_s
from passtime.messages.notices import Notice, Topic
from passtime.pipeline import corrections, plans, reading
from passtime.pipeline.remarks import skipped_files
from passtime.store.lake import CONFIG_FILE, Lake
from passtime.store.results import Ref, digest
from passtime.timescale import DAY, HOUR

UNANSWERED = "unanswered"  # marks a satellite whose new files no run has seen through yet
OWN_ROLES = ("orbit", CATALOGUE, "session", "stations", "correction", "unreadable", "commands", "commands plan")


def inbox_of(lake: Lake, name: str, settings: SatelliteConfig, columns: Own | None = None) -> Inbox:
    commands = [PurePosixPath(settings.commands).name] if settings.commands else []
    return Inbox(lake, name, (*settings.ignore, *commands), columns or {})


def with_new_files(lake: Lake) -> list[str]:
    config = load_config(lake)
    inboxes = {name: inbox_of(lake, name, settings, config.columns) for name, settings in config.satellites.items()}
    unserved = shared_orbits.unserved(lake, config)
    return [
        name
        for name, inbox in inboxes.items()
        if name in unserved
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


def take_indices(space: Workspace, run: Run) -> Run:
    """The id names all that have arrived. The last version of each file and download is also listed by its hash."""
    arrived = index_archive.arrivals(space.lake)
    last = {arrival.name: arrival.sha256 for arrival in arrived}
    files = [Input(path=name, role="indices", format="indices", sha256=sha256) for name, sha256 in last.items()]
    run = run.but(inputs=(*run.inputs, *files), job=run.job.but(indices=index_archive.id_of(arrived)))
    space.know(run)
    return run


def take_catalogues(space: Workspace, run: Run, satellites: Sequence[str]) -> Run:
    run, renewed = shared_orbits.take_in(space, run, satellites)
    for name in renewed:
        space.lake.blobs.put(space.lake.state(name, UNANSWERED), b"")
    return run


def take_stations(space: Workspace, run: Run) -> Run:
    """The configuration and its routes, as they are now."""
    digest = space.lake.archive(space.lake.read_input(CONFIG_FILE))
    run = run.but(inputs=(Input(path=CONFIG_FILE, role="configuration", format="TOML", sha256=digest),))
    routes = dict.fromkeys(station.route for station in space.config(run).stations.values() if station.route)
    return read_stations(space, run.but(inputs=(*run.inputs, *(archived(space.lake, r, "route") for r in routes))))


def read_stations(space: Workspace, run: Run) -> Run:
    routes = [file for file in run.inputs if file.role == "route"]
    network = space.store.make(
        reading.read_stations,
        [
            Ref(digest(file.path, file.sha256), partial(space.lake.archived, file.sha256, file.path))
            for file in routes
            if not file.error
        ],
        stations=space.config(run).stations,
        errors={file.path: file.error for file in routes},
        columns=space.config(run).columns,
    )
    return run.but(job=run.job.but(stations=network.id))


def refresh(space: Workspace, run: Run) -> list[Version]:
    """Take in what is new in the satellite's inbox, and return the versions in use."""
    lake, inbox = space.lake, inbox_of(space.lake, run.satellite, run.job.settings, space.config(run).columns)
    manifest, listing = inbox.manifest(), inbox.listing()
    if looks := inbox.second_looks(manifest):
        with lake.lock(run.satellite):
            inbox.amend(looks)
        manifest = inbox.manifest()
    arrivals = inbox.arrivals(manifest, listing)
    if arrivals:
        lake.blobs.put(lake.state(run.satellite, UNANSWERED), run.run_id.encode())
    if arrivals or any(version.error for version in manifest):
        with lake.lock(run.satellite):
            manifest = inbox.enter(arrivals, listing)
    for version in arrivals:
        space.say(run, f"New: {version.path}, {version.format or 'which cannot be read'}")
    return inbox.in_use(manifest)


def select(space: Workspace, run: Run, versions: Sequence[Version], back_s: float = 0.0) -> Run:
    """The run with the files that bear on it, and with those of `back_s` before. Older files are not opened."""
    as_of, settings = run.as_of + 1e-3, run.job.settings
    shared = SharedOrbits(space, run, back_s)
    orbits, newest = _orbit_files(space, run, versions, back_s)
    newest = max(newest, shared.newest)
    ahead_s = most_ahead_s(space.store.ref(reading.NETWORK, run.job.stations).value.stations.values())
    sessions = [version for version in versions if version.role == "session" and version.start_utc <= as_of + ahead_s]
    last = max((version.end_utc for version in sessions if version.end_utc <= as_of), default=-np.inf)
    since = max(newest - LOOK_BACK_S, last - HISTORY_S - 7 * DAY) - HOUR
    since = min(since, run.as_of - back_s - LOOK_BACK_S) if back_s else since
    behind_s = -min([0.0, *(station.clock_offset_s for station in space.config(run).stations.values())])
    lists = {version.path: version for version in versions if version.role == "stations"}
    chosen = {*orbits, *lists.values(), *(version for version in sessions if version.end_utc + behind_s >= since)}

    inputs = [file for file in run.inputs if file.role not in OWN_ROLES] + shared.inputs()
    inputs += [_as_input(version) for version in versions if version in chosen or version.error]
    if settings.commands:
        inputs.append(archived(space.lake, located(space.lake, run.satellite, settings.commands), "commands"))
        if settings.commands_plan and space.lake.blobs.stat(
            path := located(space.lake, run.satellite, settings.commands_plan)
        ):
            inputs.append(archived(space.lake, path, "commands plan"))
    skipped = skipped_files([version.error for version in versions if version.error])
    skipped += satnogs_feed.troubles(space.lake, space.config(run), run.satellite) if settings.satnogs else []
    if settings.corrected_by:
        followed = corrections_among(space.lake, run.satellite, settings.corrected_by, versions)
        oldest = max((v.end_utc for v in followed if v.end_utc < since - DAY), default=-np.inf)
        inputs += [_as_input(version).but(role="correction") for version in followed if version.end_utc >= oldest]
        skipped += [Notice(Topic.BAD_INPUT, no_corrections(space.lake, run.satellite, settings))] * (not followed)
    about_inputs = tuple(dict.fromkeys([*run.job.about_inputs, *shared.notices(newest), *skipped]))
    return read_files(space, run.but(inputs=tuple(inputs), job=run.job.but(about_inputs=about_inputs)), shared)


def is_correction(lake: Lake, satellite: str, pattern: str, path: str) -> bool:
    return fnmatch(path, pattern) or fnmatch(path.removeprefix(f"{lake.inbox(satellite)}/"), pattern)


def corrections_among(lake: Lake, satellite: str, pattern: str, versions: Sequence[Version]) -> list[Version]:
    """They must lie in the inbox, whose versions still tell what an overwritten file held for the earlier passes."""
    return [v for v in versions if v.role == "orbit" and is_correction(lake, satellite, pattern, v.path)]


def no_corrections(lake: Lake, satellite: str, settings: SatelliteConfig) -> str:
    return f"corrected_by names {quote(settings.corrected_by or '')}, and {lake.inbox(satellite)} has no such orbit."


def read_files(space: Workspace, run: Run, shared: SharedOrbits | None = None) -> Run:
    orbit_files = (shared or SharedOrbits(space, run)).results()  # first, so that the satellite's own win a tie
    orbit_files += [_read_orbits(space, run, file).id for file in run.inputs if file.role == "orbit"]
    columns = space.config(run).columns
    recordings = [
        space.store.make(
            reading.read_measurements, _contents(space.lake, file, columns), folder=station_folder(file.path)
        )
        for file in run.inputs
        if file.role == "session"
    ]
    number, names = run.job.settings.catalogue_number, run.job.names
    followed = [
        space.store.make(corrections.read_corrections, _contents(space.lake, file), number=number, names=names).id
        for file in run.inputs
        if file.role == "correction"
    ]
    run = run.but(job=run.job.but(corrections=tuple(followed)))
    lists = [_contents(space.lake, file) for file in run.inputs if file.role == "stations"]
    if lists or any(satnogs.ARTIFACT in file.format for file in run.inputs):
        own = space.store.ref(reading.NETWORK, read_stations(space, run).job.stations)
        run = run.but(
            job=run.job.but(stations=space.store.make(reading.add_sites, own, lists, recordings, at=run.as_of).id)
        )
    return run.but(job=run.job.but(orbit_files=tuple(orbit_files), recordings=tuple(each.id for each in recordings)))


def no_orbit(space: Workspace, run: Run, why: str) -> PasstimeError:
    folder, pinned = space.lake.inbox(run.satellite), run.job.settings.orbit
    if pinned:
        cause = f"The pinned orbit {quote(pinned)} is not in {folder}, or cannot be used."
    elif space.config(run).orbits.source != "none":
        cause = f"No usable orbit has been downloaded, and there is none in {folder}."
    else:
        cause = f"There is no usable orbit in {folder}. Put a TLE, OMM, OPM, OEM, SP3 or CPF there."
    skipped = [f"Skipped {file.error}" for file in run.inputs if file.role == "unreadable"]
    return PasstimeError(" ".join([cause, *skipped, *SharedOrbits(space, run).why_none(), why]).strip())


def _orbit_files(space: Workspace, run: Run, versions: Sequence[Version], back_s: float) -> tuple[list[Version], float]:
    """Those of the days up to the latest usable orbit, and its epoch."""
    pinned, newest, chosen = run.job.settings.orbit, -np.inf, list[Version]()
    files = [v for v in versions if v.role == "orbit" and (not pinned or is_pinned(space.lake, v.path, pinned))]
    for version in sorted((v for v in files if v.start_utc <= run.as_of + 1e-3), key=lambda v: -v.end_utc):
        if version.end_utc < newest - ORBIT_HISTORY_S - back_s:
            break
        chosen.append(version)
        read = [_read_orbits(space, run, _as_input(v)).value for v in files if v.path == version.path and v in chosen]
        known, _ = plans.usable_orbits(read, run.as_of, exports_too=bool(pinned))
        newest = max([newest, *(orbit.epoch for orbit in known.values())])
    # With none known yet, the first to come gives the error its date.
    return chosen or sorted(files, key=lambda version: version.start_utc)[:1], newest


def _read_orbits(space: Workspace, run: Run, file: Input) -> Ref[reading.OrbitFile]:
    contents, number = _contents(space.lake, file), run.job.settings.catalogue_number
    return space.store.make(reading.read_orbits, contents, number=number, names=run.job.names)


def _as_input(version: Version) -> Input:
    return Input(**{name: getattr(version, name) for name in Input.model_fields})


def _contents(lake: Lake, file: Input, columns: Own | None = None) -> Ref[detect.Contents]:
    version = Version(path=file.path, sha256=file.sha256, companion_sha256=file.companion_sha256)
    return Ref(digest(*version.key, columns or {}), partial(read_version, lake, version, columns))
