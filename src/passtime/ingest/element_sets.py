"""Each satellite's share of the catalogues, so that a catalogue is parsed once, however many satellites it serves.

A share is only a digest of the archive. Any run may bring it up to date, and makes it again if it is lost.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypeVar

import numpy as np
from pydantic import TypeAdapter

from passtime.config.settings import SatelliteConfig
from passtime.errors import InputError
from passtime.formats import detect
from passtime.formats.labels import catalogue_number
from passtime.identification.candidates import Planes, neighbours
from passtime.ingest.catalogues import Catalogues, is_download
from passtime.ingest.inbox import Version
from passtime.ingest.ingest_tables import ELEMENT_SETS
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.lookup import BadEntry, of_satellite
from passtime.orbit.orbit_tables import OrbitFile, orbit_columns, orbits_from
from passtime.store import parquet
from passtime.store.lake import Lake
from passtime.store.parquet import Columns
from passtime.store.results import digest
from passtime.timescale import DAY, Instant

KEPT_S = 60 * DAY  # how much history a run is given, and is asked of a provider that has it
SHARE = "all"
_NOTE = "passtime.share"
log = logging.getLogger(__name__)

Entry = TypeVar("Entry", Orbit, BadEntry)


class Wanted(NamedTuple):
    """How a satellite is known in a catalogue: by its number or, without one, by any of its names."""

    number: int | None
    names: tuple[str, ...]

    @classmethod
    def of(cls, name: str, settings: SatelliteConfig) -> Self:
        number = settings.catalogue_number or (catalogue_number(name) if name.isdecimal() else None)
        return cls(number, () if number else (name, *settings.aliases))

    @property
    def absence(self) -> str:
        if self.number:
            return f"No catalogue in the inbox holds object {self.number}."
        return "No catalogue in the inbox holds an object of its name. Give its catalogue_number."


class NeighbourSource(NamedTuple):
    """A version of a catalogue that holds neighbours of the satellite."""

    path: str
    sha256: str
    seen: Instant
    first_epoch: Instant  # of those neighbours


@dataclass
class Note:
    wanted: Wanted
    until: Instant | None = None  # the last arrival that it holds
    faults: dict[str, str] = field(default_factory=dict)  # by path: why its last version gave this satellite nothing
    crowds: list[NeighbourSource] = field(default_factory=list)
    neighbours: list[Elements] = field(default_factory=list)  # those of the last of them


_NOTES = TypeAdapter(Note)


@dataclass
class Share:
    note: Note
    rows: list[Columns] = field(default_factory=list)

    def lacks(self, seen: Instant) -> bool:
        return self.note.until is None or seen > self.note.until + 5e-4

    def as_it_stood(self, seen: Instant) -> list[Columns]:
        return [row for row in self.rows if row["seen_utc"] <= seen + 5e-4 and not row["replaced_utc"] <= seen + 5e-4]

    def add(self, version: Version, orbits: Sequence[Orbit]) -> bool:
        """Add the sets that are new, and say whether there were any.

        As in a satellite's own folder, a new version of a file replaces that file's sets from its own first epoch on.
        A download replaces nothing.
        """
        new = {digest(orbit.fingerprint, orbit.remarks): orbit for orbit in orbits}
        first = min(orbit.epoch for orbit in orbits)
        standing = [
            row
            for row in self.rows
            if row["epoch_utc"] >= first - 1e-3
            and np.isnan(row["replaced_utc"])
            and (is_download(row["path"]) if is_download(version.path) else row["path"] == version.path)
        ]
        replaced = [row for row in standing if row["fingerprint"] not in new and not is_download(version.path)]
        for row in replaced:
            row["replaced_utc"] = version.seen_utc
        for row in standing:
            new.pop(row["fingerprint"], None)
        origin = {"path": version.path, "format": version.format, "sha256": version.sha256}
        times = {"seen_utc": version.seen_utc, "replaced_utc": np.nan}
        columns = orbit_columns(list(new.values()))
        self.rows += [
            {name: values[at] for name, values in columns.items()} | origin | times | {"fingerprint": fingerprint}
            for at, fingerprint in enumerate(new)
        ]
        return bool(new or replaced)


def orbits_in(rows: Sequence[Columns]) -> list[Orbit]:
    return orbits_from(parquet.transposed(ELEMENT_SETS, rows))


def stored(lake: Lake, satellite: str, wanted: Wanted, *, with_rows: bool = True) -> Share:
    """An empty share if there is none, if it is damaged, or if it is another object's."""
    try:
        table = lake.read(ELEMENT_SETS, satellite, SHARE)
        note = _NOTES.validate_json(table.schema.metadata[_NOTE.encode()])
    except (InputError, KeyError, TypeError, ValueError):
        return Share(Note(wanted))
    if note.wanted != wanted:
        return Share(Note(wanted))
    return Share(note, parquet.rows(parquet.arrays(table)) if with_rows else [])


def share_of(lake: Lake, satellite: str, wanted: Wanted, until: Instant) -> Share:
    """One that holds at least what had arrived by `until`."""
    if (share := stored(lake, satellite, wanted)).lacks(until):
        share_out(Catalogues(lake), {satellite: wanted})
        return stored(lake, satellite, wanted)
    return share


def neighbours_in(lake: Lake, note: Note, source: NeighbourSource) -> Sequence[Orbit]:
    """Only a run of the past has to parse the catalogue again."""
    if source == note.crowds[-1]:
        return note.neighbours
    contents = Catalogues(lake).read(Version(path=source.path, sha256=source.sha256))
    return neighbours(Index(contents).orbits_of(note.wanted), contents.orbits)


def share_out(catalogues: Catalogues, fleet: Mapping[str, Wanted]) -> list[str]:
    """Bring these satellites' shares up to date. Returns those that got something new from the inbox."""
    lake, versions = catalogues.lake, [version for version in catalogues.manifest() if version.role == "orbit"]
    # A large fleet's rows would fill the memory, so they are loaded again one satellite at a time.
    notes = {name: stored(lake, name, wanted, with_rows=False) for name, wanted in fleet.items()} if versions else {}
    found = defaultdict[str, list[tuple[Version, OrbitFile | InputError]]](list)
    for version in versions:
        if behind := [name for name, share in notes.items() if share.lacks(version.seen_utc)]:
            log.info("Reading %s", version.path)
            for name, own in _split(catalogues, version, {name: fleet[name] for name in behind}).items():
                found[name].append((version, own))

    renewed = []
    for name, parts in found.items():
        share, is_renewed = stored(lake, name, fleet[name]), False
        for version, own in [part for part in parts if share.lacks(part[0].seen_utc)]:
            share.note.until = version.seen_utc
            share.note.faults.pop(version.path, None)
            if isinstance(own, InputError):
                share.note.faults[version.path] = str(own)
            elif own.orbits:
                is_renewed |= share.add(version, own.orbits) and not is_download(version.path)
                if epochs := [each.epoch for each in own.neighbours]:
                    share.note.crowds.append(
                        NeighbourSource(version.path, version.sha256, version.seen_utc, min(epochs))
                    )
                    share.note.neighbours = [each for each in own.neighbours if isinstance(each, Elements)]
        rows = parquet.build(ELEMENT_SETS, parquet.transposed(ELEMENT_SETS, share.rows))
        lake.write(ELEMENT_SETS, name, SHARE, rows, {_NOTE: _NOTES.dump_json(share.note).decode()})
        if is_renewed:
            renewed.append(name)
    return renewed


def _split(catalogues: Catalogues, version: Version, fleet: Mapping[str, Wanted]) -> dict[str, OrbitFile | InputError]:
    try:
        index = Index(contents := catalogues.read(version))
    except InputError as error:
        return dict.fromkeys(fleet, error)
    found, planes = dict[str, OrbitFile | InputError](), Planes(contents.orbits)
    for name, wanted in fleet.items():
        try:
            found[name] = OrbitFile(own := index.orbits_of(wanted), neighbours=planes.neighbours(own))
        except InputError as error:
            found[name] = error
    return found


class Index:
    """A catalogue by number and by name. Unlike a satellite's own file, it is never taken to be any satellite's."""

    def __init__(self, contents: detect.Contents) -> None:
        self._orbits, self._bad = _by_label(contents.orbits), _by_label(contents.bad_entries)

    def orbits_of(self, wanted: Wanted) -> list[Orbit]:
        labels = [str(wanted.number)] if wanted.number else list(dict.fromkeys(map(str.casefold, wanted.names)))
        orbits = list(dict.fromkeys(orbit for label in labels for orbit in self._orbits.get(label, ())))
        bad = [entry for label in labels for entry in self._bad.get(label, ())]
        if bad and not orbits:
            raise bad[0].error
        return of_satellite(orbits, wanted.number, wanted.names, bad) if orbits else []


def _by_label(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    found = defaultdict[str, list[Entry]](list)
    for entry in entries:
        for label in {str(entry.catalogue_number or ""), "" if entry.name.isdecimal() else entry.name.casefold()}:
            found[label].append(entry)
    return found
