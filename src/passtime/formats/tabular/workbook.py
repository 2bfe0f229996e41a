"""An xlsx workbook's sheets as CSV, so that a row's number is its line and one reader serves both."""

import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from datetime import date, time

from passtime import limits
from passtime.errors import InputError


def sheets(data: bytes, name: str, unpacked_bytes: int) -> list[tuple[str, bytes]]:
    """The visible sheets that hold anything. A formula gives the value that was saved with it."""
    if unpacked_bytes > limits.DOCUMENT_BYTES:
        cause = f"unpacked, it is larger than {limits.DOCUMENT_BYTES // 2**20} MiB, the limit for a workbook."
        raise InputError(name, None, f"{cause} Save it as CSV.")
    import openpyxl  # a fifth of a second, which only a workbook should cost

    found, size = [], _Size(name)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # the size that a sheet states is often wrong
                if (content := _as_csv(sheet.iter_rows(values_only=True), size)).strip():
                    found.append((f"{name}/{sheet.title}", content.encode()))
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(name, None, "the workbook is damaged. Open it, and save it again or as CSV.") from None
    return found


class _Size:
    """A count of what has been read, since a few bytes of XML can stand for a million rows or repeat a long text."""

    def __init__(self, name: str) -> None:
        self.name, self.rows, self.cells, self.characters = name, 0, 0, 0

    def add(self, line: int, cells: Sequence[str]) -> None:
        self.rows, self.cells = self.rows + 1, self.cells + len(cells)
        self.characters += sum(map(len, cells))
        if self.rows > limits.LINES or self.cells > limits.CELLS or self.characters > limits.FILE_BYTES:
            raise InputError(self.name, line, "the workbook is past the limits of a table. Split it.")


def _as_csv(rows: Iterable[Sequence[object]], size: _Size) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for line, row in enumerate(rows, start=1):
        cells = [_word(cell) for cell in row]
        size.add(line, cells)
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(" ".join(cell.splitlines()) for cell in cells)
    return out.getvalue()


def _word(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)
