"""Tables as CSV and JSON, with times in ISO 8601 and numbers no finer than they mean."""

import json

import numpy as np
import pandas as pd

_DECIMALS = {"_hz_s": 4, "_m_s2": 5, "_m_s": 4, "_s": 6, "_deg": 4, "_hz": 2, "_m": 3, "_h": 2, "_95": 3}
_FORMULA = r"^(?=[\s\x00-\x1f]*[=+\-@＝＋－＠]|[\t\r])"


def printable(table: pd.DataFrame) -> pd.DataFrame:
    """Times as text, and floats rounded by their unit."""
    columns = {}
    for name, column in table.items():
        if name.endswith("_utc"):
            stamps = np.char.add(np.datetime_as_string(column.dt.tz_convert(None).to_numpy(), "ms"), "Z")
            column = pd.Series(stamps, index=table.index, dtype=object).where(column.notna(), None)
        elif column.dtype.kind == "f":
            column = column.round(next((places for unit, places in _DECIMALS.items() if name.endswith(unit)), 6)) + 0.0
        columns[name] = column
    return pd.DataFrame(columns)


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    shown = printable(table)
    for name, column in table.items():
        if pd.api.types.is_string_dtype(column.dtype) and len(column):
            distinct = pd.Series(column.unique(), dtype=object)
            shown[name] = column.map(dict(zip(distinct, distinct.str.replace(_FORMULA, "'", regex=True), strict=True)))
    return str(shown.to_csv(index=False, lineterminator="\n"))


def to_json(table: pd.DataFrame) -> str:
    shown = printable(table).astype(object)
    return json.dumps(shown.where(shown.notna(), None).to_dict("records"), ensure_ascii=False, indent=1) + "\n"
