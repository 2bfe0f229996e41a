"""The table that holds the notices of any stage."""

from collections.abc import Iterable

from passtime.messages.notices import Notice
from passtime.store.parquet import Columns, rows, transposed
from passtime.store.schemas import TEXT, Column, define_table

NOTICES = define_table(
    "results/notices",
    "warning of a stage",
    Column("topic", TEXT),
    Column("text", TEXT),
    Column("code", TEXT, "As [Warnings](../docs/warnings.md) lists it", added=""),
    Column("values", TEXT, "As JSON", added="{}"),
)


def notice_columns(notices: Iterable[Notice]) -> Columns:
    return transposed(NOTICES, (notice.to_row() for notice in notices))


def notices_from(columns: Columns) -> list[Notice]:
    return [Notice.from_row(row) for row in rows(columns)]
