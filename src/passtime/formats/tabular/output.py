"""Tables as CSV and JSON, with times in ISO 8601 and numbers no finer than they mean."""

import csv
import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_DECIMALS = {"time_of_flight_s": 12, "_ms": 3}  # the first ending that fits a name counts
_DECIMALS |= {"_hz_s": 4, "_m_s2": 5, "_m_s": 4, "_s": 6, "_deg": 4, "_hz": 2, "_m": 3, "_h": 2, "_95": 3}
_FORMULA = re.compile(r"[\s\x00-\x1f]*[=+\-@＝＋－＠]|[\t\r]")
_ROWS_AT_ONCE = 20_000  # a long table is never held whole as Python objects


def printable(table: pd.DataFrame) -> pd.DataFrame:
    """Times as text, and floats rounded by their unit."""
    columns = {}
    for name, column in table.items():
        if name.endswith("_utc"):
            column = pd.Series(_stamps(_array(name, column)), index=table.index, dtype=object)
        elif column.dtype.kind == "f":
            column = _rounded(name, column)
        columns[name] = column
    return pd.DataFrame(columns)


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns, out = [_array(name, column) for name, column in table.items()], io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.columns)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        writer.writerows(zip(*(_cells(values[start : start + _ROWS_AT_ONCE]) for values in columns), strict=True))
    return out.getvalue()


def to_json(table: pd.DataFrame) -> str:
    shown = printable(table).astype(object)
    return json.dumps(shown.where(shown.notna(), None).to_dict("records"), ensure_ascii=False, indent=1) + "\n"


def inert(text: str) -> str:
    """A cell that no spreadsheet runs as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _stamps(moments: NDArray[Any]) -> NDArray[Any]:
    stamps = np.datetime_as_string(moments, "ms", timezone="UTC").astype(object)
    stamps[np.isnat(moments)] = None
    return stamps


def _rounded(name: str, values: Any) -> Any:
    """Adding zero takes the sign from a negative zero."""
    return values.round(next((places for unit, places in _DECIMALS.items() if name.endswith(unit)), 6)) + 0.0


def _array(name: str, column: pd.Series) -> NDArray[Any]:
    """Times, numbers or objects, with None for a missing object."""
    dtype = column.dtype
    if name.endswith("_utc"):
        return np.asarray(column.array.tz_convert(None))
    if isinstance(dtype, np.dtype) and dtype.kind in "biu":
        return np.asarray(column.to_numpy())
    if dtype == np.float64:
        return np.asarray(_rounded(name, column.to_numpy()))
    if pd.api.types.is_string_dtype(dtype):
        texts = column.to_numpy(object, na_value=None)
        unsafe = {text: inert(text) for text in set(texts) if isinstance(text, str) and _FORMULA.match(text)}
        return np.array([unsafe.get(text, text) for text in texts], dtype=object) if unsafe else np.asarray(texts)
    spelt = (_rounded(name, column) if dtype.kind == "f" else column).astype(str)
    return np.asarray(spelt.to_numpy(object, na_value=None))


def _cells(values: NDArray[Any]) -> list[Any]:
    """What `csv` takes: it writes a float in its shortest form, and None as nothing."""
    if values.dtype.kind == "M":
        values = _stamps(values)
    elif values.dtype.kind == "f" and (missing := np.isnan(values)).any():
        values = np.where(missing, np.array(None), values)
    return list(values.tolist())
