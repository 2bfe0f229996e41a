"""Arrays to a table of one of the schemas and to Parquet, and back. In arrays, a `_utc` column holds instants."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from passtime.errors import InputError
from passtime.store.blobs import Blobs
from passtime.store.schemas import FLOAT, FLOATS, INTEGER, INTEGERS, REQUIRED, TEXT, TIME, Table
from passtime.timescale import from_datetime64, to_datetime64

Columns = dict[str, Any]
RESULT_ID = "result_id"

_SPLIT, _DELTA = "BYTE_STREAM_SPLIT", "DELTA_BINARY_PACKED"
_ENCODINGS = {FLOAT: _SPLIT, FLOATS: _SPLIT, INTEGER: _DELTA, INTEGERS: _DELTA, TIME: _DELTA}


class DamagedError(InputError):
    def __init__(self, file: str, *_: object) -> None:
        super().__init__(file, None, "it is missing or damaged. Run `passtime rebuild`.")


def build(table: Table, columns: Mapping[str, Any] | pd.DataFrame, **same: Any) -> pa.Table:
    """From exactly the schema's columns: arrays or lists, and for `same` one value that every row shares."""
    if wrong := {*columns, *same} ^ set(table.schema.names):
        raise KeyError(f"The table {table.name} has other columns than were given: {', '.join(sorted(wrong))}.")
    count = len(columns[next(iter(columns))])
    arrays = []
    for column in table.columns:
        values = np.full(count, same[column.name]) if column.name in same else columns[column.name]
        if column.type == TIME and not isinstance(values, pd.Series):
            values = to_datetime64(np.asarray(values, dtype=float))
        arrays.append(pa.array(values if count else [], column.type, from_pandas=True))
    return pa.Table.from_arrays(arrays, schema=table.schema)


def transposed(table: Table, rows: Iterable[Mapping[str, Any]]) -> Columns:
    """Rows as columns. Each row must have exactly the schema's."""
    rows, names = list(rows), table.schema.names
    for row in rows:
        if wrong := row.keys() ^ set(names):
            raise KeyError(f"The table {table.name} has other columns than were given: {', '.join(sorted(wrong))}.")
    return {name: [row[name] for row in rows] for name in names}


def joined(parts: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables(parts).combine_chunks()


def arrays(stored: pa.Table) -> Columns:
    found = {name: column.to_numpy() for name, column in zip(stored.column_names, stored.columns, strict=True)}
    return {name: from_datetime64(values) if name.endswith("_utc") else values for name, values in found.items()}


def rows(columns: Mapping[str, Any]) -> list[Columns]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]


def to_bytes(table: Table, stored: pa.Table, notes: Mapping[str, str] | None = None) -> bytes:
    """Results are packed tightly. The other tables keep to the encodings that every reader knows."""
    packed = {
        f"{column.name}.list.element" if column.type in (FLOATS, INTEGERS) else column.name: _ENCODINGS[column.type]
        for column in table.columns
        if table.is_result and column.type in _ENCODINGS and not column.repeats
    }
    repeating = [RESULT_ID, *(column.name for column in table.columns if column.repeats or column.type == TEXT)]
    buffer = pa.BufferOutputStream()
    with pq.ParquetWriter(
        buffer,
        stored.schema,
        compression="zstd",
        compression_level=6,
        use_dictionary=repeating,
        column_encoding=packed or None,
        write_statistics=False,
        write_page_checksum=True,
        store_schema=False,
    ) as writer:
        writer.write_table(stored)
        writer.add_key_value_metadata(dict(notes or {}))
    return bytes(buffer.getvalue())


def load(blobs: Blobs, key: str, table: Table | None) -> pa.Table:
    """The file under today's schema, or as it is. Columns added since are filled in, and unknown ones are left out.

    Its notes come as the schema's metadata.
    """
    try:
        file = pq.ParquetFile(pa.BufferReader(blobs.get(key)), page_checksum_verification=True)
    except (FileNotFoundError, pa.ArrowException):
        raise DamagedError(blobs.where(key)) from None
    except OSError as error:
        if error.errno:  # the disk or the network, and not the file
            raise
        raise DamagedError(blobs.where(key)) from None
    try:
        stored = file.read(use_threads=False)
        return (stored if table is None else conformed(stored, table)).replace_schema_metadata(file.metadata.metadata)
    except (OSError, pa.ArrowException, KeyError, ValueError):
        raise DamagedError(blobs.where(key)) from None


def conformed(stored: pa.Table, table: Table) -> pa.Table:
    columns, present = {}, set(stored.column_names)
    for column in table.columns:
        if column.name in present or column.added is REQUIRED:
            values = stored[column.name]
            columns[column.name] = values if values.type == column.type else values.cast(column.type)
        else:
            columns[column.name] = pa.repeat(pa.scalar(column.added, column.type), len(stored))
    return pa.table(columns | ({RESULT_ID: stored[RESULT_ID]} if table.is_result else {}))
