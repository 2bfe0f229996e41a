"""An archive's members share the limits on lines, cells and pixels, which are counted before any member is read."""

from collections.abc import Sequence
from functools import partial

from passtime import limits
from passtime.errors import InputError
from passtime.formats import table_formats
from passtime.formats.archives import Member
from passtime.formats.measurements import satnogs
from passtime.formats.tabular.columns import Own
from passtime.formats.tabular.table import find_header
from passtime.formats.text import plain_text


def require_within_limits(members: Sequence[Member], name: str, own: Own) -> None:
    pixels = limits.Allowance(name, limits.ARCHIVE_PIXELS, "pixels")
    lines = limits.Allowance(name, limits.LINES, "lines")
    others = []
    for path, data in members:
        if satnogs.format_of(data):
            pixels.spend(satnogs.pixels(data))
        else:
            lines.spend(count := max(data.count(b"\n"), data.count(b"\r")))
            others.append((path, data, count))
    if sum(count for _, _, count in others) * limits.COLUMNS > limits.CELLS:  # or else no header need be looked for
        cells = limits.Allowance(name, limits.CELLS, "cells")
        for path, data, count in others:
            cells.spend(count * _columns(data, path, own))


def _columns(data: bytes, path: str, own: Own) -> int:
    """A short row is filled up to its header's width. What is no table has no columns."""
    try:
        text = plain_text(data, path)
        for is_header in (table_formats.is_header, table_formats.names_marks):
            if header := find_header(text, partial(is_header, own=own)):
                return len(header.titles)
    except InputError:  # its reader says what is wrong with it
        pass
    return 0
