from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lakes
from passtime.store import parquet, schemas
from passtime.store.blobs import Memory
from passtime.store.schemas import Column, Table

NOTES = {"word": ["a"], "letters": [1]}
WORD_TABLE = Table("results/words", "word", (Column("word", schemas.TEXT), Column("letters", schemas.INTEGER)))


@pytest.mark.parametrize("columns", [NOTES | {"txet": ["a"]}, {"word": ["a"]}])
def test_a_mistyped_or_missing_column_is_an_error_on_writing(columns):
    with pytest.raises(KeyError, match="has other columns"):
        parquet.build(WORD_TABLE, columns)
    with pytest.raises(KeyError, match="has other columns"):
        parquet.transposed(WORD_TABLE, [columns])


def test_a_column_is_added_by_one_line_and_older_files_still_open():
    blobs, old = Memory(), replace(WORD_TABLE, folder="tables/words")
    blobs.put("file", parquet.to_bytes(old, parquet.build(old, NOTES)))
    new = replace(old, columns=(*old.columns, Column("count", schemas.INTEGER, added=1)))
    assert parquet.load(blobs, "file", new).to_pydict() == NOTES | {"count": [1]}
    with pytest.raises(parquet.DamagedError):
        parquet.load(blobs, "file", replace(old, columns=(*old.columns, Column("count", schemas.INTEGER))))


def test_a_column_that_someone_else_added_is_no_damage(cli, lake):
    lakes.day(lake, 2)
    for path in lake.root.rglob("*.parquet"):
        table = pq.ParquetFile(path)
        more = table.read().append_column("note", pa.nulls(table.metadata.num_rows, pa.string()))
        pq.write_table(more.replace_schema_metadata(table.metadata.metadata), path)
    assert cli("check", "--lake", lake.root).code == 0
    lakes.day(lake, 3)
    assert pd.read_parquet(lake.root / "tables/forecasts").run_id.nunique() == 2
