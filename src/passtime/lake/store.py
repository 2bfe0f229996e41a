"""Where everything lies in a lake, and the reading and writing of its tables."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from passtime.errors import InputError, PasstimeError
from passtime.lake.disk import path_name, write_atomically
from passtime.lake.schemas import FORMAT, RECORDS, TableName, schema
from passtime.timescale import from_datetime64, to_datetime64

Columns = dict[str, Any]
CONFIG_FILE = "passtime.toml"
_STAMP_FILE = "lake.json"


@dataclass(frozen=True)
class Lake:
    root: Path

    @classmethod
    def open(cls, root: Path | str) -> Self:
        """Refuses a folder that is no lake, or one of a later format, without touching it."""
        lake = cls(Path(root).absolute())
        lake._require_known_format()
        if not lake.config_path.is_file():
            raise PasstimeError(f"{root} is not a lake: it has no {CONFIG_FILE}. Make one with `passtime init`.")
        return lake

    @classmethod
    def create(cls, root: Path | str, config: str | None = None) -> Self:
        """Make what is missing of a lake. An existing configuration is kept."""
        lake = cls(Path(root).absolute())
        lake._require_known_format()
        for folder in ("inbox/indices", "outbox"):
            (lake.root / folder).mkdir(parents=True, exist_ok=True)
        lake.stamp()
        if not lake.config_path.exists():
            write_atomically(lake.config_path, config or (files("passtime.lake") / "template.toml").read_bytes())
        return lake

    def _require_known_format(self) -> None:
        path = self.root / _STAMP_FILE
        try:
            found = int(json.loads(path.read_bytes())["format"]) if path.exists() else FORMAT
        except (ValueError, KeyError, TypeError):
            raise InputError(str(path), 1, f'it should read {{"format": {FORMAT}}}.') from None
        if found > FORMAT:
            cause = f"the lake has format {found}, and this passtime knows only up to {FORMAT}. Upgrade passtime."
            raise InputError(str(path), None, cause)

    def stamp(self) -> None:
        if not (self.root / _STAMP_FILE).exists():
            write_atomically(self.root / _STAMP_FILE, json.dumps({"format": FORMAT}) + "\n")

    @property
    def config_path(self) -> Path:
        return self.root / CONFIG_FILE

    def inbox(self, satellite: str) -> Path:
        """The folder named exactly like the satellite if there can be and is one, else the escaped name."""
        literal = self.root / "inbox" / satellite
        is_plain = satellite not in (".", "..") and not set(satellite) & set("/\\")
        return literal if is_plain and literal.is_dir() else self.root / "inbox" / path_name(satellite)

    def outbox(self, satellite: str) -> Path:
        return self.root / "outbox" / path_name(satellite)

    def state(self, satellite: str) -> Path:
        return self.root / "state" / path_name(satellite)

    def lock(self, owner: str, name: str = "lock") -> FileLock:
        """Held by one process at a time, and let go by the system when that process dies."""
        self.state(owner).mkdir(parents=True, exist_ok=True)
        return FileLock(self.state(owner) / name)

    def archive(self, data: bytes) -> str:
        """Keep a copy of an input under its hash."""
        digest = hashlib.sha256(data).hexdigest()
        if not self.is_intact(digest):
            write_atomically(self.archived(digest), data)
        return digest

    def is_intact(self, digest: str) -> bool:
        path = self.archived(digest)
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest

    def archived(self, digest: str) -> Path:
        return self.root / "archive" / "sha256" / digest[:2] / digest

    def folder(self, table: TableName, satellite: str | None = None) -> Path:
        folder = self.root / ("archive" if table in RECORDS else "tables") / table
        return folder if satellite is None else folder / f"satellite={path_name(satellite)}"

    def path(self, table: TableName, satellite: str | None, name: str) -> Path:
        return self.folder(table, satellite) / f"{name}.parquet"

    def names(self, table: TableName, satellite: str | None = None) -> list[str]:
        """The files of a partition in order, which for runs is by `as_of` and then by when they ran."""
        folder = self.folder(table, satellite)
        found = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208 - a year of Path objects is slow
        return sorted(name.removesuffix(".parquet") for name in found if name.endswith(".parquet"))

    def write(
        self, table: TableName, satellite: str | None, name: str, columns: Mapping[str, Any], **same: Any
    ) -> None:
        """Write the schema's columns, from arrays, a DataFrame, or for `same` one value that every row shares.

        A `_utc` column may be given as instants.
        """
        rows = len(columns[next(iter(columns))]) if len(columns.keys()) else 1
        arrays = []
        for field in schema(table):
            values = np.full(rows, same[field.name]) if field.name in same else columns[field.name]
            if field.name.endswith("_utc") and not isinstance(values, pd.Series):
                values = to_datetime64(np.asarray(values, dtype=float))
            arrays.append(pa.array(values if rows else [], field.type, from_pandas=True))
        buffer = pa.BufferOutputStream()
        pq.write_table(pa.table(arrays, schema=schema(table)), buffer, compression="zstd", write_page_checksum=True)
        write_atomically(self.path(table, satellite, name), buffer.getvalue().to_pybytes())

    def arrow(self, table: TableName, satellite: str | None, name: str) -> pa.Table:
        path = self.path(table, satellite, name)
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                return file.read(columns=schema(table).names, use_threads=False).select(schema(table).names)
        except (OSError, pa.ArrowException, KeyError):
            raise InputError(str(path), None, "the table is missing or damaged. Run `passtime rebuild`.") from None

    def frame(self, table: TableName, satellite: str | None, name: str) -> pd.DataFrame:
        return self.arrow(table, satellite, name).to_pandas(use_threads=False)

    def read(self, table: TableName, satellite: str | None, name: str) -> Columns:
        """Arrays by column, with instants for times."""
        stored = self.arrow(table, satellite, name)
        arrays = {column: stored[column].to_numpy() for column in stored.column_names}
        return {column: from_datetime64(a) if column.endswith("_utc") else a for column, a in arrays.items()}

    def rows(self, table: TableName, satellite: str | None, name: str) -> list[Columns]:
        columns = self.read(table, satellite, name)
        return [
            dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)
        ]

    def write_rows(self, table: TableName, satellite: str | None, name: str, rows: list[Columns], **same: Any) -> None:
        wanted = [column for column in schema(table).names if column not in same]
        self.write(table, satellite, name, {column: [row.get(column) for row in rows] for column in wanted}, **same)
