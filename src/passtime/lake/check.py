"""Everything that is wrong with a lake, at once. Checking changes nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple
from urllib.parse import unquote

from passtime.errors import PasstimeError, quote, suggest
from passtime.formats import detect
from passtime.formats.text import Text, decode, load, read_bytes
from passtime.lake import repair
from passtime.lake.config_file import ConfigError
from passtime.lake.dossier import Dossier, load_config
from passtime.lake.inbox import Inbox, companions_among, is_litter, printable, role_of, station_folder
from passtime.lake.runs import last_failure, now
from passtime.lake.store import Lake
from passtime.orbit import eop
from passtime.orbit.sources import Orbit
from passtime.products.commands import CommandList
from passtime.timescale import DAY
from passtime.tracking.attribution import at_stations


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

    def errors(self, faults: Sequence[object]) -> None:
        self.extend(Problem("error", str(fault)) for fault in faults)


def check(lake: Lake) -> list[Problem]:
    found, config = _Findings(), None
    with found.noting():
        config = load_config(lake)
    inbox = lake.root / "inbox"
    folders = sorted(path for path in inbox.glob("*") if not is_litter(path.name) and path.name != "indices")
    names = list(config.satellites) if config else [unquote(path.name) for path in folders if path.is_dir()]
    if config and not (config.satellites and config.stations):
        found.append(Problem("warning", "passtime.toml needs at least one station and one satellite."))
    for path in (path for path in folders if path not in map(lake.inbox, names)):
        found.append(
            Problem("warning", f"inbox/{printable(path.name)} is no satellite's folder. {suggest(path.name, names)}")
        )

    _check_files(Inbox(lake, None), found)
    for name in names:
        if config:
            _check_satellite(Dossier(lake, name, now()), found)
        else:
            _check_files(Inbox(lake, name), found)
    for owner in (None, *names):
        _check_storage(lake, owner, found)
    found += [Problem("warning", notice.text) for notice in eop.staleness(now() + 7 * DAY)]
    return list(dict.fromkeys(found))


def _text(lake: Lake, path: str | Path) -> Text:
    return decode(read_bytes(lake.root / path, printable(str(path))), printable(str(path)))


def _check_files(inbox: Inbox, found: _Findings) -> dict[str, detect.Contents]:
    lake, listing, readable = inbox.lake, inbox.listing(), {}
    companions = companions_among(listing)
    for path in listing:
        with found.noting():
            companion = companions.get(PurePosixPath(path).stem)
            contents = detect.read(_text(lake, path), partial(_text, lake, companion) if companion else lambda: None)
            role_of(contents, printable(path), in_indices=inbox.satellite is None)
            readable[path] = contents
    return readable


def _check_satellite(dossier: Dossier, found: _Findings) -> None:
    lake, settings, orbits = dossier.lake, dossier.settings, dict[str, list[Orbit]]()
    files = _check_files(dossier.inbox, found)
    for path, contents in files.items():
        if contents.orbits:
            with found.noting():
                own = dossier.own_orbits(contents.orbits)
                max(own, key=lambda orbit: orbit.epoch).require_low()
                orbits[path] = own
    paths = list(orbits)
    with found.noting():
        paths += [version.path for version in dossier.inbox.in_use() if version.role == "orbit"]
    if not any(dossier.is_pinned(path) or not settings.orbit for path in paths):
        missing = f"the pinned orbit {quote(settings.orbit)} is not" if settings.orbit else "there is no usable orbit"
        found.errors([f"{dossier.name}: {missing} in {dossier.inbox.folder.relative_to(lake.root)}."])

    with found.noting():
        stations = dossier.stations
        latest = max((orbit for own in orbits.values() for orbit in own), key=lambda orbit: orbit.epoch, default=None)
        for path, contents in files.items():
            with found.noting():
                if latest:
                    dossier.require_own(contents.tracks or (), latest)
                found.errors(at_stations(contents.tracks or (), stations, station_folder(path))[1])
    found.errors([notice.text for notice in dossier.notices])
    if settings.commands:
        with found.noting():
            CommandList(load(dossier.located(settings.commands)))
    if failure := last_failure(lake, dossier.name):
        found.append(Problem("warning", f"{dossier.name}: {failure}"))


def _check_storage(lake: Lake, owner: str | None, found: _Findings) -> None:
    broken = [path.relative_to(lake.root) for path in repair.damaged(lake, owner)]
    found.errors([f"{path}: the table is missing or damaged. Run `passtime rebuild`." for path in broken[:20]])
    found.errors([f"So are {len(broken) - 20} more tables."] * (len(broken) > 20))
    for version in repair.sound_manifest(lake, owner):
        if version.sha256 and not lake.is_intact(version.sha256):
            found.errors([f"{version.path}: its archived copy is missing or damaged. Run `passtime rebuild`."])
