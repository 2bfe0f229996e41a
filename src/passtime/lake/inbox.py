"""The inbox is the user's, and is only read. Each version of each file is archived and entered in a manifest.

Sizes and modification times say what to read again. A file that is deleted stays in use, since the inbox may be tidied.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatch
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Literal
from urllib.parse import unquote

import numpy as np

from passtime.errors import InputError
from passtime.formats import detect
from passtime.formats.doptrack import METADATA_SUFFIXES
from passtime.formats.text import Text, decode, read_bytes
from passtime.lake.measurements import save_tracks
from passtime.lake.runs import now
from passtime.lake.schemas import TableName
from passtime.lake.store import Lake
from passtime.orbit.sources import Orbit
from passtime.timescale import Instant

Role = Literal["orbit", "session", "indices", "other", "unreadable"]
_LITTER_ENDINGS = ("~", ".part", ".partial", ".tmp", ".crdownload", ".filepart", "thumbs.db", "desktop.ini")


@dataclass(frozen=True, kw_only=True)
class Version:
    """One content of one file."""

    path: str  # from the lake's root
    size: int = 0
    mtime_ns: int = 0
    sha256: str = ""
    companion_sha256: str = ""
    seen_utc: Instant
    format: str = ""
    role: Role = "unreadable"
    start_utc: Instant = np.nan  # of its measurements, or its orbits' epochs
    end_utc: Instant = np.nan
    values_sha256: str = ""
    error: str = ""
    superseded: bool = False

    @property
    def key(self) -> str:
        """Names what was read from it."""
        return hashlib.sha256(f"{self.sha256}{self.companion_sha256}".encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Inbox:
    """A satellite's inbox or, for None, that of the indices."""

    lake: Lake
    satellite: str | None
    ignore: Sequence[str] = ()

    @property
    def folder(self) -> Path:
        return self.lake.root / "inbox" / "indices" if self.satellite is None else self.lake.inbox(self.satellite)

    @property
    def _table(self) -> TableName:
        return "index_files" if self.satellite is None else "files"

    def manifest(self) -> list[Version]:
        """Every version, in order of arrival."""
        if not self.lake.path(self._table, self.satellite, "manifest").exists():
            return []
        return [Version(**row) for row in self.lake.rows(self._table, self.satellite, "manifest")]

    def save(self, manifest: Sequence[Version]) -> None:
        self.lake.write_rows(self._table, self.satellite, "manifest", [asdict(version) for version in manifest])

    def in_use(self) -> list[Version]:
        return [version for version in self.manifest() if not version.superseded and not self._is_ignored(version.path)]

    def _is_ignored(self, path: str) -> bool:
        parts = path.split("/")
        return any(fnmatch("/".join(parts[at:]), pattern) for pattern in self.ignore for at in range(len(parts)))

    def listing(self) -> dict[str, os.stat_result]:
        """The files that are there now, the oldest first, so that a later correction wins."""
        found = dict(self._walk(self.folder, self.folder.relative_to(self.lake.root).as_posix(), depth=0))
        return dict(sorted(found.items(), key=lambda item: (item[1].st_mtime_ns, item[0])))

    def _walk(self, folder: Path, name: str, depth: int) -> Iterator[tuple[str, os.stat_result]]:
        for entry in os.scandir(folder) if folder.is_dir() and depth < 8 else ():
            path = f"{name}/{entry.name}"
            if is_litter(entry.name) or self._is_ignored(path):
                continue
            try:
                if entry.is_dir():
                    yield from self._walk(Path(entry.path), path, depth + 1)
                elif entry.is_file():
                    yield path, entry.stat()
            except FileNotFoundError:  # it was moved while we looked
                continue

    def changed(self, manifest: Sequence[Version], listing: dict[str, os.stat_result]) -> list[str]:
        known = {version.path: (version.size, version.mtime_ns) for version in manifest if version.sha256}
        return [
            path for path, stat in listing.items() if known.get(printable(path)) != (stat.st_size, stat.st_mtime_ns)
        ]

    def refresh(self) -> list[Version]:
        """Take in what is new or changed, and return it. The caller holds the lock."""
        before, listing = self.manifest(), self.listing()
        present = set(map(printable, listing))
        manifest = [v for v in before if v.role != "unreadable" or (v.path in present and v.sha256)]
        changed = self.changed(manifest, listing)
        companions = companions_among(listing)
        renewed = {stem for stem, path in companions.items() if path in changed}
        changed = [p for p in listing if p in changed or PurePosixPath(p).stem in renewed] if renewed else changed
        arrivals = []
        for path in changed:
            version = Version(
                path=printable(path), size=listing[path].st_size, mtime_ns=listing[path].st_mtime_ns, seen_utc=now()
            )
            arrivals.append(self._take(version, path, companions.get(PurePosixPath(path).stem)))
            manifest = _with(manifest, arrivals[-1])
        if arrivals or len(manifest) != len(before):
            self.save(manifest)
        return arrivals

    def _take(self, version: Version, path: str, companion: str | None) -> Version:
        try:
            digests = [self.lake.archive(read_bytes(self.lake.root / p, printable(p))) for p in (path, companion) if p]
        except InputError as error:
            return replace(version, error=str(error))
        companion_sha256 = digests[1] if companion and companion != path else ""
        return self.examine(replace(version, sha256=digests[0], companion_sha256=companion_sha256))

    def examine(self, version: Version) -> Version:
        """Read an archived version, note what it holds, and store its measurements."""
        try:
            contents = read_version(self.lake, version)
            role = role_of(contents, version.path, in_indices=self.satellite is None)
        except InputError as error:
            return replace(version, role="unreadable", error=str(error))
        version = replace(version, format=contents.format, role=role, error="")
        if contents.orbits:
            epochs = [orbit.epoch for orbit in contents.orbits]
            return replace(version, start_utc=min(epochs), end_utc=max(epochs))
        if contents.tracks and self.satellite is not None:
            save_tracks(self.lake, self.satellite, version.key, contents.tracks)
            times = np.concatenate([track.times for track in contents.tracks])
            values = b"".join(track.values.tobytes() for track in contents.tracks if track.kind.use)
            digest = hashlib.sha256(values).hexdigest() if values else ""
            return replace(version, start_utc=times.min(), end_utc=times.max(), values_sha256=digest)
        return version

    def add(self, path: str, data: bytes) -> None:
        """Enter a file of passtime's own making, which never touches the user's folder."""
        version = self.examine(Version(path=path, size=len(data), sha256=self.lake.archive(data), seen_utc=now()))
        self.save(_with(self.manifest(), version))


def is_litter(name: str) -> bool:
    """Hidden files, editors' backups, and files that are still being copied."""
    name = name.lower()
    return name.startswith((".", "~$")) or name.endswith(_LITTER_ENDINGS)


def companions_among(paths: Iterable[str]) -> dict[str, str]:
    """DopTrack's metadata files, by the name that each shares with its recording."""
    return {PurePosixPath(path).stem: path for path in paths if path.lower().endswith(METADATA_SUFFIXES)}


def station_folder(path: str) -> str | None:
    """The folder under `inbox/<satellite>` that holds a file."""
    return next(map(unquote, PurePosixPath(path).parts[2:-1]), None)


def printable(path: str) -> str:
    """A file name in an unknown encoding still needs a name in the tables."""
    return os.fsencode(path).decode(errors="backslashreplace")


def role_of(contents: detect.Contents, path: str, *, in_indices: bool) -> Role:
    if in_indices != (contents.indices is not None):
        where = "its satellite's folder" if in_indices else "inbox/indices"
        raise InputError(path, None, f"it holds {contents.format}, and belongs in {where}.")
    return "indices" if in_indices else "orbit" if contents.orbits else "session" if contents.tracks else "other"


def _with(manifest: Sequence[Version], new: Version) -> list[Version]:
    """A new version corrects the old ones, unless it carries on where they end, as a daily `latest.tle` does.

    One that cannot be read replaces nothing: it may be half copied.
    """
    updated = []
    for old in manifest:
        if old.path != new.path:
            updated.append(old)
        elif old.role != "unreadable" and old.key != new.key:
            carries_on = new.start_utc > old.end_utc + 1e-3 and not (
                new.values_sha256 and new.values_sha256 == old.values_sha256
            )
            stays = new.role in ("unreadable", "other", "indices") or (carries_on and new.role == old.role)
            updated.append(old if stays else replace(old, superseded=True))
        elif old.role != "unreadable":  # touched, or put back
            new = replace(new, seen_utc=old.seen_utc)
    return [*updated, new]


def archived_text(lake: Lake, digest: str, name: str) -> Text:
    return decode(read_bytes(lake.archived(digest), f"the archived copy of {name}"), name)


def read_version(lake: Lake, version: Version) -> detect.Contents:
    def companion() -> Text | None:
        name = str(PurePosixPath(version.path).with_suffix(".yml"))
        return archived_text(lake, version.companion_sha256, name) if version.companion_sha256 else None

    return detect.read(archived_text(lake, version.sha256, version.path), companion)


@lru_cache(maxsize=16)
def orbits_in(lake: Lake, digest: str, name: str) -> Sequence[Orbit]:
    return detect.read(archived_text(lake, digest, name)).orbits
