"""What the readers of indices share: a row for each day, with its F10.7 and its eight Kp.

They read only the observed flux, never the one adjusted to 1 AU, and never a file's 81-day means, which see the future.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from passtime.arrays import Floats
from passtime.formats.text import Text
from passtime.timescale import DAY
from passtime.weather.kp import to_thirds
from passtime.weather.records import KP_INTERVAL, IndexRecords

NO_KP = [np.nan] * 8
_FLUX_RANGE_SFU = (40.0, 5000.0)


def daily_records(text: Text, rows: Sequence[Sequence[float]] | Floats) -> IndexRecords:
    """From rows of line, day, flux and eight Kp, in which a gap is NaN or negative."""
    table = np.array(rows, dtype=float).reshape(-1, 11)
    midnight, flux, kp = table[:, 1] * DAY, table[:, 2], table[:, 3:]
    odd_flux = (flux > 0) & ((flux < _FLUX_RANGE_SFU[0]) | (flux > _FLUX_RANGE_SFU[1]))
    for wrong, cause in ((odd_flux, "F10.7 is not a flux in sfu."), ((kp > 9.05).any(axis=1), "Kp cannot exceed 9.")):
        if wrong.any():
            raise text.error(int(table[np.argmax(wrong), 0]) or None, cause)
    starts = (midnight[:, None] + KP_INTERVAL * np.arange(8)).ravel()
    return IndexRecords.join(
        [
            IndexRecords.of(is_flux=True, start=midnight, value=flux),
            IndexRecords.of(is_flux=False, start=starts, value=to_thirds(kp.ravel())),
        ]
    )


def parse_rows(
    text: Text, lines: Iterable[tuple[int, str]], parse: Callable[[str], Sequence[float]]
) -> list[list[float]]:
    """The line number, and then what `parse` makes of it, for each line that starts with a digit."""
    rows = []
    for line, content in lines:
        if content.lstrip()[:1].isdigit():
            try:
                rows.append([line, *parse(content)])
            except (ValueError, IndexError, OverflowError):
                raise text.error(line, "the row is incomplete or malformed. Was the file cut short?") from None
    return rows


def interval_records(text: Text, start: Floats, value: Floats, *, is_flux: bool) -> IndexRecords:
    """From one index's values, each at the POSIX start of its day or its three hours."""
    rows = np.full((len(start), 11), np.nan)
    rows[:, 0], rows[:, 1] = 0, start // DAY
    column = 2 if is_flux else 3 + (start % DAY // KP_INTERVAL).astype(int)
    rows[np.arange(len(start)), column] = value
    return daily_records(text, rows)


def fields(content: str, count: int) -> list[str]:
    """The words of a row, of which there must be `count`. In a row that is cut short, the flux may have lost digits."""
    if len(words := content.split()) < count:
        raise ValueError
    return words
