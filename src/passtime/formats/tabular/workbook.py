"""An xlsx workbook's sheets as CSV, so that a row's number is its line and one reader serves both."""

import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from datetime import date, time

from passtime import limits
from passtime.errors import InputError


class Allowances:
    """What a file's workbooks share, since a few bytes of XML can stand for a million rows or repeat a long text."""

    def __init__(self, name: str) -> None:
        self.xml = limits.Allowance(name, limits.DOCUMENT_BYTES, "bytes of unpacked workbooks")
        self.rows = limits.Allowance(name, limits.LINES, "rows")
        self.cells = limits.Allowance(name, limits.CELLS, "cells")
        self.characters = limits.Allowance(name, limits.FILE_BYTES, "characters")


def sheets(data: bytes, name: str, unpacked_bytes: int, allowed: Allowances) -> list[tuple[str, bytes]]:
    """The visible sheets that hold anything. A formula gives the value that was saved with it."""
    if unpacked_bytes > limits.DOCUMENT_BYTES:
        cause = f"unpacked, it is larger than {limits.DOCUMENT_BYTES // 2**20} MiB, the limit for a workbook."
        raise InputError(name, None, f"{cause} Save it as CSV.")
    allowed.xml.spend(unpacked_bytes)
    import openpyxl  # a fifth of a second, which only a workbook should cost

    found = []
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # the size that a sheet states is often wrong
                if (content := _as_csv(sheet.iter_rows(values_only=True), allowed)).strip():
                    found.append((f"{name}/{sheet.title}", content.encode()))
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(name, None, "the workbook is damaged. Open it, and save it again or as CSV.") from None
    return found


def _as_csv(rows: Iterable[Sequence[object]], allowed: Allowances) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in rows:
        allowed.rows.spend(1)
        allowed.cells.spend(len(row))
        cells = ["" if cell is None else _word(cell) for cell in row]
        allowed.characters.spend(sum(map(len, cells)))
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
    return out.getvalue()


def _word(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return " ".join(str(cell).splitlines())
