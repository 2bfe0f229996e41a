"""The schema of a table. Each subject defines its own tables, and `data_lake/README.md` is made from them all.

To add a column, add its line with `added=`, the value that it has in the files written before it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final

import pyarrow as pa

FORMAT = 3
REQUIRED: Final = object()

TEXT, INTEGER, FLOAT, FLAG, TIME = pa.string(), pa.int64(), pa.float64(), pa.bool_(), pa.timestamp("ms", "UTC")
FLOATS, INTEGERS = pa.list_(FLOAT), pa.list_(INTEGER)


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    meaning: str = ""
    added: Any = REQUIRED
    repeats: bool = False  # few distinct numbers, which a dictionary packs best


@dataclass(frozen=True, eq=False)
class Table:
    folder: str
    row: str  # what one row is
    columns: tuple[Column, ...]

    @property
    def name(self) -> str:
        return self.folder.rpartition("/")[2]

    @property
    def is_result(self) -> bool:
        """Whether stages write it. Its files then hold several results, told apart by `result_id`."""
        return "results" in self.folder.split("/")

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, column.type) for column in self.columns])


TABLES: list[Table] = []


def define_table(folder: str, row: str, *columns: Column) -> Table:
    TABLES.append(Table(folder, row, columns))
    return TABLES[-1]


def floats(names: str, meaning: str = "") -> list[Column]:
    return [Column(name, FLOAT, meaning) for name in names.split()]


AS_OF = Column("as_of_utc", TIME)
EXACT_TIME = Column("time_utc", TIME), Column("tai_s", FLOAT)
