"""Numbers as spreadsheets write them in different countries."""

import math
import re
from collections.abc import Iterable

from passtime.errors import quote
from passtime.formats.text import plain_spaces

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—", "–"})
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.,+-"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)


def tidy(word: str) -> str:
    """In ASCII, without a degree sign, a spreadsheet's apostrophe, or spaces and apostrophes between thousands."""
    word = plain_spaces(word).translate(_FULL_WIDTH).strip().lower().removeprefix("'").removesuffix("°")
    word = re.sub(r"^[−–]\s*(?=.)", "-", word)
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", word)


def decimal_mark(words: Iterable[str]) -> str | None:
    """The decimal mark that a column shows, or None if each of its numbers could be read both ways."""
    for word in map(tidy, words):
        marks = [mark for mark in word if mark in ".,"]
        if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED.fullmatch(word)):
            return marks[-1]
        if len(marks) > 1:
            return "," if marks[0] == "." else "."
    return None


def parse_number(word: str, mark: str | None) -> float:
    """NaN for an empty cell. Raises ValueError with a sentence for the user."""
    clean = tidy(word)
    if clean in MISSING:
        return math.nan
    if mark is None and "," in clean and _GROUPED.fullmatch(clean):
        either = f"{clean.replace(',', '')} or {clean.replace(',', '.')}"
        raise ValueError(f"{quote(word)} could be {either}. Write it without a thousands separator.")
    whole, point, fraction = clean.partition(mark or ".")
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[.,]", "", whole)
    clean = f"{whole}.{fraction}" if point else whole
    if not point and mark:  # a lone cell typed with the other mark, which cannot be a thousands separator
        clean = clean.replace(",", ".")
    if not _NUMBER.fullmatch(clean) or not abs(float(clean)) < 1e30:
        raise ValueError(f"{quote(word)} is not a number.")
    return float(clean)
