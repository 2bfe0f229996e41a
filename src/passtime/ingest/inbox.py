"""The inbox is the user's, and is only read. Each version of each file is archived and entered in a manifest.

Sizes and modification times say what to read again. A file that is deleted stays in use, since the inbox may be tidied.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property, lru_cache
from pathlib import PurePosixPath
from typing import Literal
from urllib.parse import unquote

import numpy as np

from passtime.errors import InputError
from passtime.formats import detect
from passtime.formats.archives import is_litter
from passtime.formats.measurements.doptrack import METADATA_SUFFIXES
from passtime.formats.tabular.columns import Own
from passtime.formats.text import Text, decode
from passtime.ingest.ingest_tables import FILES, INDEX_FILES
from passtime.measurements.supersession import uncontradicted
from passtime.store import parquet, schemas
from passtime.store.blobs import Entry
from passtime.store.lake import Lake, printable
from passtime.store.results import digest
from passtime.store.stages import source_hash
from passtime.timescale import Instant, now, whole_ms

Role = Literal["orbit", "session", "stations", "indices", "other", "unreadable"]
Key = tuple[str, str, str]
MANIFEST = "manifest"
_WORTH_KEEPING_BYTES = 2**16  # a small file's contents are kept from its arrival until the run reads it


@dataclass(frozen=True, kw_only=True)
class Version:
    """One content of one file."""

    path: str  # from the lake's root
    size: int = 0
    mtime_ns: int = 0
    etag: str = ""
    sha256: str = ""
    companion_sha256: str = ""
    seen_utc: Instant = np.nan
    format: str = ""
    role: Role = "unreadable"
    start_utc: Instant = np.nan  # of its measurements, or its orbits' epochs
    end_utc: Instant = np.nan
    error: str = ""
    superseded: bool = False
    reader: str = ""

    @property
    def content(self) -> tuple[str, str]:
        return self.sha256, self.companion_sha256

    @property
    def key(self) -> Key:
        return self.path, *self.content


@dataclass(frozen=True)
class Inbox:
    """A satellite's inbox or, for None, that of the indices."""

    lake: Lake
    satellite: str | None
    ignore: Sequence[str] = ()
    columns: Own = field(default_factory=dict)

    @cached_property
    def reader(self) -> str:
        """What a file's reading depends on, beside its content."""
        return digest(source_hash(), self.columns)

    @cached_property
    def folder(self) -> str:
        return self.lake.inbox(self.satellite)

    @property
    def table(self) -> schemas.Table:
        return INDEX_FILES if self.satellite is None else FILES

    def manifest(self) -> list[Version]:
        """Every version, in order of arrival."""
        if not self.lake.blobs.stat(self.lake.key(self.table, self.satellite, MANIFEST)):
            return []
        stored = self.lake.read(self.table, self.satellite, MANIFEST)
        return [Version(**row) for row in parquet.rows(parquet.arrays(stored))]

    def save(self, manifest: Sequence[Version]) -> None:
        columns = parquet.transposed(self.table, map(vars, manifest))
        self.lake.write(self.table, self.satellite, MANIFEST, parquet.build(self.table, columns))

    def in_use(self, manifest: Sequence[Version]) -> list[Version]:
        wanted = (version for version in manifest if not version.superseded and not self.is_ignored(version.path))
        return [replace(version, role="unreadable") if version.error else version for version in wanted]

    def is_ignored(self, path: str) -> bool:
        parts = path.split("/")
        return any(fnmatch("/".join(parts[at:]), pattern) for pattern in self.ignore for at in range(len(parts)))

    def listing(self) -> dict[str, Entry]:
        """The files that are there now, the oldest first, so that a later correction wins."""
        found = self.lake.blobs.walk(self.folder, lambda key: is_litter(key.rpartition("/")[2]) or self.is_ignored(key))
        return {entry.key: entry for entry in sorted(found, key=lambda entry: (entry.mtime_ns, entry.key))}

    def changed(self, manifest: Sequence[Version], listing: dict[str, Entry]) -> list[str]:
        """A file that other readers refused counts as changed, and so is tried once more."""
        known = {
            v.path: (v.size, v.mtime_ns, v.etag) if v.role != "unreadable" or v.reader == self.reader else None
            for v in manifest
        }
        return [path for path, entry in listing.items() if known.get(printable(path)) != entry[1:]]

    def arrivals(self, manifest: Sequence[Version], listing: dict[str, Entry]) -> list[Version]:
        """Archive and examine what is new or changed. A file that could not even be opened is tried again."""
        changed, companions = set(self.changed(manifest, listing)), companions_among(listing)
        renewed = {stem for stem, path in companions.items() if path in changed}
        unopened = {version.path: version.error for version in manifest if not version.sha256}
        found = []
        for path, entry in listing.items():
            stem = PurePosixPath(path).stem
            if path in changed or stem in renewed or printable(path) in unopened:
                version = Version(
                    path=printable(path), size=entry.size, mtime_ns=entry.mtime_ns, etag=entry.etag, reader=self.reader
                )
                version = self._take(version, path, companions.get(stem))
                if path in changed or version.error != unopened.get(version.path):
                    found.append(version)
        return found

    def second_looks(self, manifest: Sequence[Version]) -> dict[Key, Version]:
        """Examine again those versions in use that today's readers and column names may make more or less of."""
        return {
            version.key: self.examine(version)
            for version in manifest
            if version.reader != self.reader
            and not version.superseded
            and (version.role == "other" or any(name in version.format for name in detect.PLAIN_FORMATS))
            and version.role != "unreadable"
        }

    def amend(self, looks: Mapping[Key, Version]) -> None:
        """Note in the manifest what second looks found. The caller holds the lake's lock."""
        found = ("format", "role", "start_utc", "end_utc", "error", "reader")
        self.save(
            [
                replace(old, **{name: getattr(looks[old.key], name) for name in found}) if old.key in looks else old
                for old in self.manifest()
            ]
        )

    def enter(self, arrivals: Sequence[Version], listing: dict[str, Entry], after: Instant = -np.inf) -> list[Version]:
        """Put versions in the manifest, as seen later than `after`, and return it. The caller holds the lake's lock."""
        before, present = self.manifest(), set(map(printable, listing))
        manifest = [version for version in before if version.role != "unreadable" or version.path in present]
        seen = whole_ms(max(now(), after + 1e-3))
        for version in arrivals:
            manifest = self._with(manifest, replace(version, seen_utc=seen), present)
        if arrivals or len(manifest) != len(before):
            self.save(manifest)
        return manifest

    def add(self, version: Version) -> None:
        """Enter an archived file that passtime made or fetched. The caller holds the lake's lock."""
        manifest = self.manifest()
        if not any((old.path, old.content) == (version.path, version.content) for old in manifest):
            self.save([*manifest, replace(version if version.reader else self.examine(version), seen_utc=now())])

    def _take(self, version: Version, path: str, companion: str | None) -> Version:
        try:
            digests = [self.lake.archive(self.lake.read_input(each)) for each in (path, companion) if each]
        except InputError as error:
            return replace(version, error=str(error))
        companion_sha256 = digests[1] if companion and companion != path else ""
        return self.examine(replace(version, sha256=digests[0], companion_sha256=companion_sha256))

    def read(self, version: Version) -> detect.Contents:
        return read_version(self.lake, version, self.columns)

    def role_of(self, contents: detect.Contents, path: str) -> Role:
        return role_of(contents, path, in_indices=self.satellite is None)

    def examine(self, version: Version) -> Version:
        """Read an archived version, and note what it holds. One that was once readable keeps its role."""
        version = replace(version, reader=self.reader)
        try:
            contents = self.read(version)
            role = self.role_of(contents, version.path)
        except InputError as error:
            return replace(version, error=str(error))
        version = replace(version, format=contents.format, role=role, error="")
        times = np.concatenate([[o.epoch for o in contents.orbits], *(t.times for t in contents.tracks or ())])
        return replace(version, start_utc=float(times.min()), end_utc=float(times.max())) if len(times) else version

    def _with(self, manifest: Sequence[Version], new: Version, present: set[str]) -> list[Version]:
        """A file that was moved keeps its place and its history. One that cannot be read replaces nothing."""
        current = {version.path: version for version in manifest if version.role != "unreadable"}
        manifest = [version for version in manifest if version.path != new.path or version.role != "unreadable"]
        if new.role == "unreadable":
            return [*manifest, new]
        if new.path not in current:
            gone = (
                old
                for path, old in current.items()
                if old.content == new.content and path not in present and path.startswith(self.folder)
            )
            if moved := next(gone, None):
                new = replace(new, seen_utc=moved.seen_utc)
                return [
                    new if old is moved else replace(old, path=new.path) if old.path == moved.path else old
                    for old in manifest
                ]
        updated = []
        for old in manifest:
            if (old.path, old.content) == (new.path, new.content):  # touched, or put back
                new = replace(new, seen_utc=old.seen_utc)
            elif old.path == new.path and _may_contradict(old, new, current) and self.says_nothing_more(old, new):
                updated.append(replace(old, superseded=True))
            else:
                updated.append(old)
        return [*updated, new]

    def says_nothing_more(self, old: Version, new: Version) -> bool:
        """Whether no row of an old version is left. Runs then need not read it, as a growing log has many."""
        if old.superseded or not old.role == new.role == "session":
            return False
        try:
            return not uncontradicted(
                *(read_version(self.lake, each, self.columns).tracks or () for each in (old, new))
            )
        except InputError:
            return False


def _may_contradict(old: Version, new: Version, current: dict[str, Version]) -> bool:
    return old is current[new.path] or (old.start_utc <= new.end_utc and old.end_utc >= new.start_utc)


def companions_among(paths: Iterable[str]) -> dict[str, str]:
    """DopTrack's metadata files, by the name that each shares with its recording."""
    return {PurePosixPath(path).stem: path for path in paths if path.lower().endswith(METADATA_SUFFIXES)}


def is_pinned(lake: Lake, path: str, pinned: str) -> bool:
    return lake.blobs.where(path).endswith(f"/{PurePosixPath(pinned)}".replace("//", "/"))


def station_folder(path: str) -> str:
    """The folder under `inbox/<satellite>` that holds a file, if any."""
    return next(map(unquote, PurePosixPath(path).parts[2:-1]), "")


def role_of(contents: detect.Contents, path: str, *, in_indices: bool) -> Role:
    if in_indices != (contents.indices is not None):
        where = "its satellite's folder" if in_indices else "inbox/indices"
        raise InputError(path, None, f"it holds {contents.format}, and belongs in {where}.")
    held: dict[Role, object] = {"orbit": contents.orbits, "session": contents.tracks, "stations": contents.site_lists}
    roles = [role for role, found in held.items() if found]
    if len(roles) + in_indices > 1:
        raise InputError(path, None, f"it holds {contents.format} together. Unpack it.")
    return "indices" if in_indices else roles[0] if roles else "other"


def read_version(lake: Lake, version: Version, columns: Own | None = None) -> detect.Contents:
    companion_name = str(PurePosixPath(version.path).with_suffix(".yml"))
    data = lake.archived(version.sha256, version.path)
    companion = lake.archived(version.companion_sha256, companion_name) if version.companion_sha256 else None
    own = tuple((name, tuple(titles)) for name, titles in (columns or {}).items())
    return (_kept if len(data) < _WORTH_KEEPING_BYTES else _parsed)(data, version.path, companion, companion_name, own)


def _parsed(
    data: bytes, name: str, companion: bytes | None, companion_name: str, own: Iterable[tuple[str, Sequence[str]]]
) -> detect.Contents:
    def metadata() -> Text | None:
        return None if companion is None else decode(companion, companion_name)

    return detect.read_file(data, name, metadata, dict(own))


_kept = lru_cache(maxsize=64)(_parsed)
