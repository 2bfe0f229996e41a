"""The files inside a file: compressed streams, zip and tar archives, and the sheets of a workbook."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import cast

from uncompresspy import LZWFile

from passtime import limits
from passtime.errors import InputError, quote
from passtime.formats.tabular import workbook

Member = tuple[str, bytes]

_LITTER_ENDINGS = ("~", ".part", ".partial", ".tmp", ".crdownload", ".filepart", "thumbs.db", "desktop.ini")
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as xlsx or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"Rar!\x1a": "a RAR archive. Unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it",
    b"%PDF-": "a PDF. Give the data as text",
}


def is_litter(name: str) -> bool:
    """Hidden files, editors' backups, and files that are still being copied."""
    name = name.lower()
    return name.startswith((".", "~$")) or name.endswith(_LITTER_ENDINGS)


class _Allowances:
    """What is left of a file's limits. Each depth of packing has its own bytes, so a gzipped tar counts only once."""

    def __init__(self, name: str) -> None:
        self.files = limits.Allowance(name, limits.MEMBERS, "files")
        self.bytes = [limits.Allowance(name, limits.FILE_BYTES, "unpacked bytes") for _ in range(limits.PACKINGS)]
        self.workbooks = workbook.Allowances(name)


_Opener = Callable[[bytes, str, _Allowances, int], list[Member]]


def unpack(data: bytes, name: str) -> list[Member]:
    """A plain file is its own only member. Several are named `archive/member`, and share one file's limits."""
    found, size = list[Member](), 0
    for member in _members(data, name, _Allowances(name), 0):
        found.append(member)
        size += len(member[1])
        if size > limits.FILE_BYTES:
            raise limits.too_large(name)
        if len(found) > limits.MEMBERS:
            raise InputError(name, None, f"it holds more than the limit of {limits.MEMBERS:,} files. Unpack it.")
    return found or [(name, b"")]


def _members(data: bytes, name: str, allowed: _Allowances, depth: int) -> Iterator[Member]:
    for magic, what in _UNREAD.items():
        if data.startswith(magic):
            raise InputError(name, None, f"it is {what}.")
    packing = next(((kind, opener) for at, magic, kind, opener in _PACKINGS if data.startswith(magic, at)), None)
    if packing is None:
        yield name, data
        return
    if depth == limits.PACKINGS:
        raise InputError(name, None, f"it is packed more than the limit of {limits.PACKINGS} times over. Unpack it.")
    kind, opener = packing
    try:
        inside = opener(data, name, allowed, depth)
    except _DAMAGE:
        raise InputError(name, None, f"the {kind} file is damaged or cut short.") from None
    for inner_name, inner in inside:
        yield from _members(inner, inner_name, allowed, depth + 1)


def _stream(opener: Callable[[io.BytesIO], io.BufferedIOBase]) -> _Opener:
    def read(data: bytes, name: str, allowed: _Allowances, depth: int) -> list[Member]:
        inner = opener(io.BytesIO(data)).read(allowed.bytes[depth].left + 1)
        allowed.bytes[depth].spend(len(inner))
        return [(name, bytes(inner))]

    return read


def _lzw(file: io.BytesIO) -> io.BufferedIOBase:
    """The reader is pure Python: `ncompress` crashes once Java is loaded. The format has no checksum and no end."""
    flags = file.getvalue()[2:3]
    if flags and not 9 <= flags[0] & 0x7F <= 16:
        raise ValueError("compress writes codes of 9 to 16 bits")
    return cast(io.BufferedIOBase, LZWFile(file, warn_truncation=False, save_checkpoints=False))


def _is_wanted(path: str) -> bool:
    return not any(map(is_litter, (part for part in PurePosixPath(path).parts if part != "..")))


def _zip(data: bytes, name: str, allowed: _Allowances, depth: int) -> list[Member]:
    """Only stored and deflated members are read, since `zipfile` holds no others to their stated size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries, names = archive.infolist(), set(archive.namelist())
        allowed.files.spend(len(entries))
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError(name, None, "the zip file needs a password. Unpack it.")
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(name, None, f"{quote(entry.filename)} is not packed with deflate. Unpack it.")
        size = sum(entry.file_size for entry in entries)
        if "xl/workbook.xml" in names:
            return workbook.sheets(data, name, size, allowed.workbooks)
        if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= names:
            raise InputError(name, None, "it is an office document, and no xlsx workbook. Save it as xlsx or CSV.")
        allowed.bytes[depth].spend(size)
        wanted = [entry for entry in entries if not entry.is_dir() and _is_wanted(entry.filename)]
        members = []
        for entry in sorted(wanted, key=lambda entry: (entry.date_time, entry.filename)):
            with archive.open(entry) as file:
                members.append((f"{name}/{entry.filename}", file.read(entry.file_size)))
        return members


def _tar(data: bytes, name: str, allowed: _Allowances, depth: int) -> list[Member]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:", errors="backslashreplace") as archive:
        wanted = []
        for entry in archive:
            allowed.files.spend(1)
            if entry.isfile() and _is_wanted(entry.name):
                wanted.append(entry)
        allowed.bytes[depth].spend(sum(entry.size for entry in wanted))
        wanted.sort(key=lambda entry: (entry.mtime, entry.name))
        return [(f"{name}/{entry.name}", file.read()) for entry in wanted if (file := archive.extractfile(entry))]


# The offset of the magic number, the magic number, the format's name, and what opens it.
_PACKINGS: tuple[tuple[int, bytes, str, _Opener], ...] = (
    (0, b"\x1f\x8b", "gzip", _stream(lambda file: gzip.GzipFile(fileobj=file))),
    (4, b"1AY&SY", "bzip2", _stream(bz2.BZ2File)),
    (0, b"\xfd7zXZ\0", "xz", _stream(lzma.LZMAFile)),
    (0, b"\x1f\x9d", "compress (.Z)", _stream(_lzw)),
    (0, b"PK\x03\x04", "zip", _zip),
    (257, b"ustar", "tar", _tar),
)
