"""The files of element sets that serve every satellite: those directly in `inbox/`, and the downloads.

Versions are only ever added, each later than the last. So the set that had arrived by a given time never changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import PurePosixPath

import numpy as np

from passtime.config.settings import Config
from passtime.errors import InputError
from passtime.formats import detect
from passtime.formats.archives import is_litter
from passtime.ingest.inbox import Inbox, Role, Version
from passtime.ingest.ingest_tables import CATALOGUES
from passtime.ingest.input_files import InputFile
from passtime.orbit.forms import Elements
from passtime.store import schemas
from passtime.store.blobs import Entry
from passtime.store.lake import Lake, path_name
from passtime.timescale import Instant, now, whole_ms


@lru_cache(maxsize=3)
def parsed(data: bytes, name: str) -> detect.Contents:
    """Cached, since a catalogue takes seconds to parse, and one run checks it, enters it and shares it out."""
    return detect.read_file(data, name)


def is_download(path: str) -> bool:
    return path.startswith(("http://", "https://"))


@dataclass(frozen=True)
class Catalogues(Inbox):
    """The inbox whose files lie directly in `inbox/`."""

    satellite: None = None
    others: frozenset[str] = frozenset()  # paths that are known to be no catalogues

    @classmethod
    def of(cls, lake: Lake, config: Config) -> "Catalogues":
        named = [station.route for station in config.stations.values()]
        named += [path for each in config.satellites.values() for path in (each.commands, each.commands_plan)]
        named += [f"inbox/{path_name(name)}" for name in config.satellites]  # a bucket would be asked about each
        others = frozenset(str(PurePosixPath(path)) for path in named if path)
        return cls(lake, ignore=config.defaults.ignore, others=others)

    @cached_property
    def folder(self) -> str:
        return "inbox"

    @property
    def table(self) -> schemas.Table:
        return CATALOGUES

    def listing(self) -> dict[str, Entry]:
        keys = (f"{self.folder}/{name}" for name in self.lake.blobs.names(self.folder) if not is_litter(name))
        found = (self.lake.blobs.stat(key) for key in keys if key not in self.others and not self.is_ignored(key))
        return {entry.key: entry for entry in sorted(filter(None, found), key=lambda e: (e.mtime_ns, e.key))}

    def file(self, version: Version) -> InputFile:
        return InputFile(version.sha256, lambda: parsed(self.lake.archived(version.sha256, version.path), version.path))

    def role_of(self, contents: detect.Contents, path: str) -> Role:
        if contents.format == "OMM" and not contents.orbits:
            raise InputError(path, None, "it has the header of a catalogue, and no element set.")
        is_catalogue = contents.orbits and all(isinstance(orbit, Elements) for orbit in contents.orbits)
        if not is_catalogue or contents.tracks or contents.indices is not None:
            where = "its satellite's folder" if contents.indices is None else "inbox/indices"
            cause = f"it holds {contents.format}, and belongs in {where}. Only TLEs and OMMs serve every satellite."
            raise InputError(path, None, cause)
        return "orbit"

    def take_in(self) -> list[Version]:
        """Enter what is new in the inbox, and return the manifest."""
        manifest, listing = self.manifest(), self.listing()
        new = self.arrivals(manifest, listing)
        if not new and not any(version.error for version in manifest):
            return manifest
        with self.lake.lock(None):
            return self.enter(new, listing, after=last_arrival(self.manifest()))

    def add(self, version: Version) -> None:
        """Enter a download that has been examined. The caller holds the lake's lock."""
        manifest = self.manifest()
        seen = whole_ms(max(now(), last_arrival(manifest) + 1e-3))
        self.save(self._merge(manifest, replace(version, seen_utc=seen), set()))

    def _merge(self, manifest: Sequence[Version], new: Version, present: set[str]) -> list[Version]:
        """A file that was only touched keeps its time. One that is moved or put back arrives anew."""
        kept = [version for version in manifest if version.path != new.path or version.role != "unreadable"]
        last = next((version for version in reversed(kept) if version.path == new.path), None)
        if last and last.sha256 == new.sha256 and new.role != "unreadable":
            return [replace(new, seen_utc=last.seen_utc) if version is last else version for version in kept]
        return [*kept, new]


def last_arrival(manifest: Sequence[Version]) -> Instant:
    return max((version.seen_utc for version in manifest if version.role == "orbit"), default=-np.inf)
