"""A file's text, however it was saved, and the means to complain about one line of it."""

import codecs
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from passtime import limits
from passtime.errors import InputError, quote
from passtime.formats.archives import unpack
from passtime.measurements.tracks import Remark

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = "\u00a0\u2007\u2009\u202f"
_CYRILLIC_WORD = rb"(?<![A-Za-z])[\xc0-\xff][\xa8\xaa\xaf\xb2\xb3\xb4\xb8\xba\xbf-\xff]+"
_FENCED = re.compile(r"```\w*(\n.*\n)```\n*", re.DOTALL)
_INVISIBLE = "\ufeff\u200b\x1a"


@dataclass(frozen=True)
class Text:
    name: str  # as it appears in messages
    content: str  # with `\n` for every line end
    encoding: str = "utf-8"
    remarks: list[Remark] = field(default_factory=list, compare=False)

    def remark(self, line: int | None, cause: str) -> None:
        """Note what a reader repaired or left out, once for each cause."""
        if all(cause != each.cause for each in self.remarks):
            self.remarks.append(Remark(line, cause))

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(self.name, line, cause)

    def lines(self) -> Iterator[tuple[int, str]]:
        """The numbered lines that hold anything, with ordinary spaces and none at the end."""
        for number, match in enumerate(re.finditer(r"[^\n]*\n?", plain_spaces(self.content)), start=1):
            if match.end() - match.start() > limits.LINE_CHARACTERS:
                raise too_long(self.name, number)
            if line := match[0].rstrip():
                yield number, line

    def number(self, line: int | None, word: str, what: str) -> float:
        """A number in a machine's format, which may have passed through a word processor or a European locale."""
        try:
            value = float(word.replace("−", "-").replace(",", ".").replace("D", "e"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30 or "_" in word:
            raise self.error(line, f"{what} should be a number, not {quote(word)}.")
        return value

    def require_size(self, limit: int, kind: str) -> None:
        if len(self.content) > limit:
            raise self.error(None, f"it is larger than {limit // 2**20} MiB, the limit for {kind}.")

    def require_shallow(self) -> None:
        """Parsers of bracketed formats recurse, so measure the depth first."""
        depth = 0
        for token in re.finditer(r'"(?:[^"\\\n]|\\.)*+"?|#[^\n]*|[\[\]{}]', self.content):
            depth += (token[0] in "[{") - (token[0] in "]}")
            if depth > limits.NESTING:
                line = self.content.count("\n", 0, token.start()) + 1
                raise self.error(line, f"it nests deeper than the limit of {limits.NESTING} levels.")

    def json(self) -> Any:
        self.require_size(limits.DOCUMENT_BYTES, "JSON")
        if self.content.count("[") + self.content.count("{") > limits.LINES // 4:
            raise self.error(None, f"it holds more than the limit of {limits.LINES // 4:,} records.")
        self.require_shallow()
        try:
            return json.loads(self.content)
        except json.JSONDecodeError as error:
            raise self.error(error.lineno, f"the JSON is broken or cut short: {error.msg}.") from None
        except ValueError:
            raise self.error(None, "the JSON holds a number that is too long.") from None


def plain_spaces(text: str) -> str:
    if not text.isascii():
        for space in _SPACES:
            text = text.replace(space, " ")
    return text


def read_bytes(path: Path, name: str) -> bytes:
    try:
        if path.is_file() and path.stat().st_size > limits.FILE_BYTES:
            raise limits.too_large(name)
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(name, None, f"it cannot be read: {error.strerror}.") from None
    if len(data) > limits.FILE_BYTES:
        raise limits.too_large(name)
    return data


def load(path: Path | str) -> Text:
    return decode(read_bytes(Path(path), str(path)), str(path))


def decode(data: bytes, name: str) -> Text:
    """The text of a file that is plain, or is packed and holds one."""
    first, *others = unpack(data, name)
    if others:
        raise InputError(name, None, f"it holds {len(others) + 1} files or sheets, and one is wanted here.")
    return plain_text(first[1], name)


def plain_text(data: bytes, name: str) -> Text:
    _require_line_ends(data, name)
    encoding = _encoding(data)
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(name, None, f"it is not whole {encoding} text. Was it cut short?") from None
    if "\0" in content:
        raise InputError(name, content.count("\n", 0, content.index("\0")) + 1, "it holds binary data, not text.")
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for mark in _INVISIBLE:
        content = content.replace(mark, "")
    if fenced := _FENCED.fullmatch(content):  # pasted from a chat or a wiki
        content = fenced[1]
    if content.count("\n") > limits.LINES:
        raise InputError(name, None, f"it has more than the limit of {limits.LINES:,} lines. Split it.")
    return Text(name, content, encoding)


def _require_line_ends(data: bytes, name: str) -> None:
    """No format has a line longer than a whole document, so such a file need not be decoded."""
    start = 0
    while len(data) > (end := start + limits.DOCUMENT_BYTES + 1):
        if (last := max(data.rfind(mark, start, end) for mark in (b"\n", b"\r"))) < 0:
            raise too_long(name, data.count(b"\n", 0, start) + 1)
        start = last + 1


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Cyrillic words are runs of high bytes; western accents come one at a time among Latin letters.
        runs, lone = (len(re.findall(p, data[: 2**20])) for p in (_CYRILLIC_WORD, rb"[A-Za-z][\xc0-\xff]"))
        encoding = "cp1251" if runs > lone else "cp1252"
        return encoding if "\ufffd" not in data.decode(encoding, "replace") else "latin-1"
    return "utf-8"


def too_long(name: str, line: int) -> InputError:
    return InputError(name, line, f"the line is longer than the limit of {limits.LINE_CHARACTERS:,} characters.")
