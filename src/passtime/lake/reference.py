"""Prints the reference page of the tables: `python -m passtime.lake.reference > data_lake/README.md`."""

from itertools import groupby

from passtime.ingest import ingest_tables  # noqa: F401 - importing a table defines it
from passtime.lake import public_tables  # noqa: F401 - and these import all the results
from passtime.store import schemas
from passtime.store.schemas import TABLES, Table

_OPENING = """\
# The tables of a lake

This folder is the default lake, and only this page of it is tracked. [The lake](../docs/lake.md) explains the folders.
The page is made from the schemas by `python -m passtime.lake.reference`.

A table is a folder of Parquet files. Units end a column's name, and `_utc` columns are timestamps to the millisecond.
`tai_s` is the same time unrounded, in SI seconds from 2000-01-01T00:00:00 TAI. States are Earth-fixed (ITRF). Positive
is late. Four keys join the tables and the commit records:

| Key | Names |
|---|---|
| `run_id` | One run of one satellite. It sorts by `as_of_utc`, and then by when it ran |
| `plan_id` | An orbit with an atmosphere and a ballistic coefficient |
| `sha256` | An input, whose copy is `archive/sha256/<first two characters>/<sha256>` |
| `result_id` | What one stage made from one set of inputs and settings |
"""
_PARTS = {
    "tables": "## What runs publish\n\nThese hold committed runs only. All but `indices` are partitioned as "
    "`satellite=<name>`.",
    "archive": "## What happened\n\n`files`, `element_sets` and `refinements` are partitioned as `satellite=<name>`.",
    "results": "## What the stages hand on\n\nEach of these tables also has the column `result_id`. A result belongs "
    "to the runs whose commit records list that id,\nand one that none lists was left by a run that failed.",
}
_TYPES = {schemas.TEXT: "text", schemas.INTEGER: "integer", schemas.FLOAT: "float", schemas.FLAG: "flag"}
_TYPES |= {schemas.TIME: "time", schemas.FLOATS: "floats", schemas.INTEGERS: "integers"}


def page() -> str:
    blocks = [_OPENING.rstrip()]
    for part, heading in _PARTS.items():
        tables = [each for each in TABLES if part == ("results" if each.is_result else each.folder.partition("/")[0])]
        blocks += [heading, *map(_section, sorted(tables, key=lambda table: table.name))]
    return "\n\n".join(blocks) + "\n"


def _section(table: Table) -> str:
    lines = [f"### `{table.folder}`", "", f"One row for each {table.row}.", ""]
    lines += ["| Columns | Type | Meaning |", "|---|---|---|"]
    for (kind, meaning), alike in groupby(table.columns, lambda column: (column.type, column.meaning)):
        lines.append(f"| {', '.join(f'`{column.name}`' for column in alike)} | {_TYPES[kind]} | {meaning} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
