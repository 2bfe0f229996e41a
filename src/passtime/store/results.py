"""The results of stages, by id.

What was made between two saves goes into one *pack*: a file in each table that it touches, named by its content.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic_core import to_json

from passtime.store import parquet
from passtime.store.blobs import Blobs, Memory
from passtime.store.parquet import RESULT_ID, Columns, DamagedError
from passtime.store.schemas import Table

T = TypeVar("T")

_LARGE_ROWS = 500
_IDS = "passtime.results"  # a pack lists its results, since one may have no rows


def digest(*parts: object) -> str:
    """An id for anything that JSON can hold."""
    return hashlib.sha256(to_json(parts)).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Layout(Generic[T]):
    """How one kind of result lies in tables. `encode` gives the columns of each table, and `decode` takes them."""

    name: str  # its key in a commit record
    tables: tuple[Table, ...]
    encode: Callable[[T], Sequence[Any]]
    decode: Callable[..., T]
    many: bool = False  # a run has one for each file, session or day

    def __post_init__(self) -> None:
        LAYOUTS[self.name] = self


LAYOUTS: dict[str, Layout[Any]] = {}


class _File:
    """One table of one pack."""

    def __init__(self, stored: pa.Table) -> None:
        self.stored = stored.drop_columns(RESULT_ID).replace_schema_metadata(None)
        self.spans = dict.fromkeys((stored.schema.metadata or {}).get(_IDS.encode(), b"").decode().split(), slice(0))
        runs = pc.run_end_encode(stored[RESULT_ID].combine_chunks())
        ends = runs.run_ends.to_pylist()
        self.spans |= dict(zip(runs.values.to_pylist(), map(slice, [0, *ends], ends), strict=False))

    @cached_property
    def _whole(self) -> Columns:
        return parquet.arrays(self.stored)

    def columns(self, span: slice) -> Columns:
        """Small results are converted all at once, which is quicker. For large ones that would fill the memory."""
        if len(self.stored) > _LARGE_ROWS * len(self.spans):
            return parquet.arrays(self.stored[span])
        return {name: values[span] for name, values in self._whole.items()}


class Store:
    """Every value is handed on as its tables hold it, so a run on files and a run on a lake agree to the last digit.

    `packs` says which pack holds each result that was saved before.
    """

    def __init__(self, blobs: Blobs | None = None, packs: Mapping[str, str] | None = None) -> None:
        self.blobs, self.packs = blobs or Memory(), dict(packs or {})
        self._new: dict[str, dict[Table, pa.Table]] = {}
        self._saved: set[str] = set()
        self._files: dict[str, _File] = {}
        self._values: dict[str, Any] = {}
        self._ids: dict[int, str] = {}  # of each of those values, by Python's id()

    def know(self, packs: Mapping[str, str]) -> None:
        """Learn where the results of another run are."""
        self.packs = dict(packs) | self.packs

    def put(self, layout: Layout[T], result_id: str, value: T) -> None:
        self._new[result_id] = _encoded(layout, value)

    def give(self, layout: Layout[T], value: T) -> T:
        """Enter a value that no stage made. Its id is the hash of its content."""
        tables = _encoded(layout, value)
        batches = (batch for stored in tables.values() for batch in stored.to_batches())
        result_id = digest(layout.name, [hashlib.sha256(batch.serialize()).hexdigest() for batch in batches])
        self._new[result_id] = tables
        return self.value(layout, result_id)

    def value(self, layout: Layout[T], result_id: str) -> T:
        if result_id not in self._values:
            self._values[result_id] = layout.decode(*(self.columns(table, result_id) for table in layout.tables))
            self._ids[id(self._values[result_id])] = result_id
        value: T = self._values[result_id]
        return value

    def id_of(self, value: object) -> str | None:
        """None unless it is a value that this store handed out."""
        return self._ids.get(id(value))

    def is_new(self, result_id: str) -> bool:
        return result_id in self._new

    def has(self, layout: Layout[Any], result_id: str) -> bool:
        """Whether all its tables are there, and can be read."""
        return all(self.holds(table, result_id) for table in layout.tables)

    def holds(self, table: Table, result_id: str) -> bool:
        return result_id in self._new or (result_id in self.packs and result_id in self._file(table, result_id).spans)

    def table(self, table: Table, result_id: str) -> pa.Table:
        if result_id in self._new:
            return self._new[result_id][table]
        file, span = self._found(table, result_id)
        return file.stored[span]

    def columns(self, table: Table, result_id: str) -> Columns:
        if result_id in self._new:
            return parquet.arrays(self._new[result_id][table])
        file, span = self._found(table, result_id)
        return file.columns(span)

    def key(self, table: Table, result_id: str) -> str:
        return pack_key(table, self.packs.get(result_id, result_id))

    def _found(self, table: Table, result_id: str) -> tuple[_File, slice]:
        file = self._file(table, result_id)
        if result_id not in file.spans:
            raise DamagedError(self.blobs.where(self.key(table, result_id)))
        return file, file.spans[result_id]

    def _file(self, table: Table, result_id: str) -> _File:
        if (key := self.key(table, result_id)) not in self._files:
            self._files[key] = _opened(self.blobs, key, table)
        return self._files[key]

    def save(self, wanted: Iterable[str]) -> None:
        """Write as one pack those of these results that are new and not yet saved, and note it in `packs`."""
        ids = sorted(self._new.keys() & set(wanted) - self._saved)
        parts: dict[Table, dict[str, pa.Table]] = defaultdict(dict)
        for result_id in ids:
            for table, stored in self._new[result_id].items():
                parts[table][result_id] = stored
        files = {table: _packed(table, results) for table, results in parts.items()}
        pack = hashlib.sha256(b"".join(files.values())).hexdigest()[:16]
        for table, data in files.items():
            self.blobs.put(pack_key(table, pack), data)
        self.packs |= dict.fromkeys(ids, pack)
        self._saved.update(ids)

    def packs_of(self, ids: Iterable[str]) -> dict[str, str]:
        return {result_id: self.packs[result_id] for result_id in ids if result_id in self.packs}

    def restore(self, ids: Iterable[str]) -> list[str]:
        """Put results that were made again back into the files that lack them, and return those files' keys."""
        lacked: dict[str, tuple[Table, dict[str, pa.Table]]] = {}
        for result_id in filter(self.is_new, ids):
            for table, stored in self._new[result_id].items():
                if result_id not in self._file(table, result_id).spans:
                    lacked.setdefault(self.key(table, result_id), (table, {}))[1][result_id] = stored
        for table, results in lacked.values():
            self.mend(table, results)
        return list(lacked)

    def mend(self, table: Table, results: Mapping[str, pa.Table]) -> None:
        """Add results to the one file where they all belong, beside what can still be read of it."""
        first = next(iter(results))
        key, file = self.key(table, first), self._file(table, first)
        intact = {result_id: file.stored[span] for result_id, span in file.spans.items()}
        self.blobs.put(key, _packed(table, dict(sorted((intact | dict(results)).items()))))
        del self._files[key]


def pack_key(table: Table, pack: str) -> str:
    return f"{table.folder}/{pack}.parquet"


def ids_in(blobs: Blobs, key: str, table: Table) -> frozenset[str]:
    return frozenset(_opened(blobs, key, table).spans)


def _opened(blobs: Blobs, key: str, table: Table) -> _File:
    """A file that cannot be read holds no results."""
    try:
        return _File(parquet.load(blobs, key, table))
    except DamagedError:
        return _File(pa.table({RESULT_ID: pa.array([], pa.string())}))


def _encoded(layout: Layout[T], value: T) -> dict[Table, pa.Table]:
    return {table: parquet.build(table, part) for table, part in zip(layout.tables, layout.encode(value), strict=True)}


def _packed(table: Table, results: Mapping[str, pa.Table]) -> bytes:
    owners = np.repeat(np.arange(len(results)), [len(stored) for stored in results.values()])
    whole = parquet.joined(results.values())
    whole = whole.add_column(0, RESULT_ID, pa.array(list(results)).take(owners))
    return parquet.to_bytes(table, whole, {_IDS: " ".join(results)})
