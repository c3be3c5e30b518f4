"""DataFrames, and the files that hold them (Parquet, Feather, Stata), to tables."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from qrport import size_limits
from qrport.arrow_input import arrow_file
from qrport.errors import InputError, NoTableError
from qrport.reading.bytes.nesting import check_nesting
from qrport.reading.bytes.sources import Source
from qrport.reading.cells.grid import Column
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.table.columns import Table
from qrport.reading.vendors import DATE_NAMES, key, split_levels

JUDGED_ROWS = 50  # Enough to tell a column of dates.


class StoredFrame(NamedTuple):
    """A table from a file that keeps its types, with the file's metadata."""

    frame: pd.DataFrame
    metadata: dict[bytes, bytes]


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """Turns any failure of a library's reader into a complaint about the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Damaged pandas metadata fails in many ways.
        raise InputError(f"the {kind} file is damaged or cut short ({error}).") from None


def to_frame(table: pa.Table) -> pd.DataFrame:
    """An Arrow table as a DataFrame. Its pandas metadata, with the frame's attrs, is JSON."""
    metadata = table.schema.metadata or {}
    check_nesting(metadata.get(b"pandas", b""), "its pandas metadata")
    return table.to_pandas()


def read_parquet(data: bytes) -> StoredFrame:
    file = pyarrow.parquet.ParquetFile(arrow_file(data))
    size_limits.check_cells(file.metadata.num_rows, file.metadata.num_columns)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    size_limits.check_bytes(sum(group.total_byte_size for group in groups))
    table = file.read()
    del file  # Frees the copy of the data before the frame is made.
    stored = StoredFrame(to_frame(table), table.schema.metadata or {})
    del table
    pa.default_memory_pool().release_unused()
    return stored


def read_frame(source: Source) -> StoredFrame | None:
    """The table in a Parquet, Feather or Stata file; None if the file is none of these."""
    data = source.data
    if data.startswith(b"PAR1"):
        with opening("Parquet"):
            return read_parquet(data)
    if data.startswith((b"ARROW1", b"FEA1")):
        from pyarrow import feather

        with opening("Feather"):
            return StoredFrame(to_frame(feather.read_table(arrow_file(data))), {})
    # Before version 13, a Stata file began with no mark.
    if data.startswith(b"<stata_dta>") or source.name.lower().endswith(".dta"):
        with opening("Stata"), warnings.catch_warnings(action="ignore"):
            return StoredFrame(pd.read_stata(io.BytesIO(data)), {})
    return None


def to_column(values: pd.Series | pd.Index) -> Column:
    """A column in which numbers stay numbers, and all else is the text that a CSV would hold."""
    if values.dtype.kind in "fiu":
        return pa.array(values, from_pandas=True)
    series = pd.Series(values)
    if isinstance(series.dtype, pd.StringDtype):
        return pa.array(series, from_pandas=True).cast(pa.string())
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp(how="end")
    if series.dtype.kind == "M":
        # A stamp with a time zone keeps its local date.
        days = series.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        return pa.array(days, from_pandas=True).cast(pa.string())
    texts = series.astype(object).map(str, na_action="ignore")
    return pa.array(texts, pa.string(), from_pandas=True)


def index_levels(frame: pd.DataFrame) -> list[pd.Index]:
    """The levels of the frame's index, but for one that only numbers its rows."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    return [level for level in levels if level.name or not isinstance(level, pd.RangeIndex)]


def find_date_column(names: list[str], columns: list[Column]) -> int | None:
    """The first column of dates, preferring one whose name says so."""
    found = []
    for column, cells in enumerate(columns):
        if cells.type == pa.string() and looks_like_dates(cells[:JUDGED_ROWS]).mean() > 0.5:
            found.append(column)
    named = [column for column in found if key(names[column]) in DATE_NAMES]
    return next(iter(named + found), None)


def frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame as a table, with its index as the first columns."""
    if frame.empty:
        raise NoTableError("the table is empty.")
    size_limits.check_cells(*frame.shape)
    if frame.columns.nlevels > 2:
        raise InputError("its columns have more than two levels.")
    index = index_levels(frame)
    index_names = [str(level.name or "") for level in index]
    headers = [
        [*index_names, *map(str, frame.columns.get_level_values(level))]
        for level in range(frame.columns.nlevels)
    ]
    columns = [to_column(level) for level in index]
    columns += [to_column(series) for _, series in frame.items()]

    names = headers[0]
    fields: list[str] = []
    if len(headers) == 2:
        levels = split_levels(*headers)
        if levels is None:
            raise InputError("neither level of its columns names a field such as Close.")
        names, fields = levels
    return Table(
        names=names,
        columns=columns,
        lines=np.arange(1, len(frame) + 1),
        date_column=find_date_column(names, columns),
        fields=fields,
        line_word="row",
    )


def as_frame(table: Any) -> pd.DataFrame:
    """A DataFrame from pandas, NumPy, or anything that speaks Arrow, as Polars does."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series | np.ndarray | Mapping):
        try:
            return pd.DataFrame(table)
        except ValueError as error:
            raise InputError(f"it cannot be read as a table ({error}).") from None
    if hasattr(table, "__arrow_c_stream__"):
        return to_frame(pa.table(table))
    raise InputError("it must be a path, or a table from pandas, Polars or Arrow.")
