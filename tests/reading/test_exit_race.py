"""A process can abort or hang at its exit, if one of Arrow's threads has Python's bytes to free."""

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from qrport.reading.cells.delimited import parse_columns
from qrport.reading.table.clean_csv import plain_table
from qrport.reading.table.typed import read_parquet
from qrport.store.formats import decode_parquet

TABLE = pd.DataFrame({"a": 0.25, "b": 0.5}, pd.date_range("2020-01-01", periods=5))


@pytest.fixture
def sources(monkeypatch):
    """What Arrow's readers are given. It is kept alive, as one of their threads may keep it."""
    kept = []

    def keeping(reader):
        def read(source, *options):
            kept.append(source)
            return reader(source, *options)

        return read

    monkeypatch.setattr(pyarrow.csv, "read_csv", keeping(pyarrow.csv.read_csv))
    monkeypatch.setattr(pyarrow.parquet, "ParquetFile", keeping(pyarrow.parquet.ParquetFile))
    return kept


@pytest.mark.parametrize(
    ("write", "read"),
    [
        (lambda: TABLE.to_csv().encode(), plain_table),
        (lambda: TABLE.to_csv().encode(), lambda text: parse_columns(text, 3, b",")),
        (TABLE.to_parquet, read_parquet),
        (TABLE.to_parquet, decode_parquet),
    ],
)
def test_arrow_is_given_nothing_that_python_owns(sources, write, read):
    freed = []

    class Watched(bytes):
        def __del__(self):
            freed.append(True)

    read(Watched(write()))
    assert list(map(type, sources)) == [pa.BufferReader]
    assert freed
