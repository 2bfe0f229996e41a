"""The errors that a user can mend. Anything else that escapes is a bug."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches


class PasstimeError(Exception):
    """The work cannot be done as asked. The message says why, and how to mend it."""


class UnknownSatelliteError(PasstimeError):
    """A name was mistyped. No satellite is the worse for it."""


class InputError(PasstimeError):
    """A fault in a file, reported as `file:line: cause`."""

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(file, line, cause)
        self.file, self.line, self.cause = file, line, cause

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.cause}" if self.line else f"{self.file}: {self.cause}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    names = list(known)
    if close := get_close_matches(word.lower(), names, n=1):
        return f'Did you mean "{close[0]}"?'
    if not names:
        return "There are none yet."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def quote(text: str) -> str:
    """A user's text as it appears in a message: short, and free of control characters."""
    shown = "".join(c if c.isprintable() else "?" for c in text[:60])
    return f'"{shown}{"..." if len(text) > 60 else ""}"'


def describe(error: BaseException) -> str:
    """Any failure in one line."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) if isinstance(error, PasstimeError) else f"{type(error).__name__}: {error}"


def kind_of(error: BaseException) -> str:
    """What tells one failure from another, for the alerts. Its message may hold an age or a date that moves daily.

    It is the error's type and the function that raised it, and for a fault in a file also the file and the cause.
    """
    frames = traceback.extract_tb(error.__traceback__)
    kind = f"{type(error).__name__} in {frames[-1].name if frames else 'passtime'}"
    if isinstance(error, InputError):
        return f"{kind}: {error.file}: {error.cause}"
    return f"{kind}: {error.strerror}" if isinstance(error, OSError) else kind
