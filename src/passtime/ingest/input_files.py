"""A file that is to be read, wherever its bytes are: in a lake's archive, on disk, or in a program's memory."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Self
from urllib.parse import unquote

from passtime.formats import detect
from passtime.formats.contents import Companion, Contents
from passtime.formats.measurements.doptrack import METADATA_SUFFIXES
from passtime.formats.tabular.columns import Own
from passtime.formats.text import Text, decode, read_bytes
from passtime.store.results import digest
from passtime.store.stages import Source

Fetch = Callable[[str, str], bytes]  # gives the archived copy with this hash, and names the file in its error

_CACHED_BYTES = 2**16  # a smaller file is parsed once for both its arrival and the run that reads it


class InputFile(Source[Contents]):
    """Its `value` is all that it holds, and is parsed when it is first asked for.

    `folder` is the one that it lies in, which may name the station that took its measurements.
    """

    def __init__(self, id: str, parse: Callable[[], Contents], folder: str = "") -> None:
        super().__init__(id, parse)
        self.folder = folder

    @classmethod
    def archived(
        cls, fetch: Fetch, path: str, sha256: str, companion_sha256: str = "", columns: Own | None = None
    ) -> Self:
        """One version of a file of a lake. Its folder is the one directly under `inbox/<satellite>`, if any."""
        titles = tuple((name, tuple(own)) for name, own in (columns or {}).items())

        def parse() -> Contents:
            data = fetch(sha256, path)
            companion = fetch(companion_sha256, _companion_name(path)) if companion_sha256 else None
            return (_parse_cached if len(data) < _CACHED_BYTES else _parse)(data, path, companion, titles)

        folder = next(map(unquote, PurePosixPath(path).parts[2:-1]), "")
        return cls(digest(path, sha256, companion_sha256, titles), parse, folder)

    @classmethod
    def loose(cls, source: Path | Text, companion: Companion = lambda: None, columns: Own | None = None) -> Self:
        """A file on disk, or a text. Its id is only its name, so no stored result may be looked up by it."""
        if isinstance(source, Text):
            return cls(source.name, partial(detect.read, source, companion, columns))
        name = str(source)
        return cls(
            name, lambda: detect.read_file(read_bytes(source, name), name, companion, columns), source.parent.name
        )

    @classmethod
    def holding(cls, contents: Contents, folder: str = "") -> Self:
        """A loose file that has been parsed already."""
        return cls("", lambda: contents, folder)


@dataclass(frozen=True, kw_only=True)
class InputFiles:
    """One satellite's files, by the part that they play. Each list is in order of arrival."""

    orbits: Sequence[InputFile]
    sessions: Sequence[InputFile]
    site_lists: Sequence[InputFile]
    followed: Sequence[InputFile]  # the orbits by which the stations corrected their Doppler


def companions_among(paths: Iterable[str]) -> dict[str, str]:
    """DopTrack's metadata files, by the name that each shares with its recording."""
    return {Path(path).stem: path for path in paths if path.lower().endswith(METADATA_SUFFIXES)}


def _companion_name(path: str) -> str:
    return str(PurePosixPath(path).with_suffix(".yml"))


def _parse(data: bytes, path: str, companion: bytes | None, titles: Iterable[tuple[str, Sequence[str]]]) -> Contents:
    def metadata() -> Text | None:
        return None if companion is None else decode(companion, _companion_name(path))

    return detect.read_file(data, path, metadata, dict(titles))


_parse_cached = lru_cache(maxsize=64)(_parse)
