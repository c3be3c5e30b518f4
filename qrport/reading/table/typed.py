"""DataFrames, and the files that hold them (Parquet, Feather, Stata), to tables."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from qrport import size_limits
from qrport.errors import InputError, NoTableError
from qrport.reading.bytes.sources import Source
from qrport.reading.cells.grid import Column
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.table.columns import Table
from qrport.reading.vendors import DATE_NAMES, key, split_levels


def read_parquet(data: bytes) -> tuple[pd.DataFrame, dict[bytes, bytes]]:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        size_limits.check_cells(file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size_limits.check_bytes(sum(group.total_byte_size for group in groups))
        table = file.read()
        frame, metadata = table.to_pandas(), table.schema.metadata or {}
        del table
        pa.default_memory_pool().release_unused()
        return frame, metadata
    except InputError:
        raise
    except Exception as error:  # Damaged pandas metadata fails in many ways.
        raise InputError(f"the Parquet file is damaged or cut short ({error}).") from None


def read_frame(source: Source) -> tuple[pd.DataFrame, dict[bytes, bytes]] | None:
    """With the file's metadata. None if it is of none of these formats."""
    data = source.data
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    is_feather = data.startswith((b"ARROW1", b"FEA1"))
    # Before version 13, a Stata file began with no mark.
    if not (is_feather or data.startswith(b"<stata_dta>") or source.name.lower().endswith(".dta")):
        return None
    try:
        if is_feather:
            from pyarrow import feather

            return feather.read_table(pa.BufferReader(data)).to_pandas(), {}
        with warnings.catch_warnings(action="ignore"):
            return pd.read_stata(io.BytesIO(data)), {}
    except Exception as error:
        kind = "Feather" if is_feather else "Stata"
        raise InputError(f"the {kind} file is damaged or cut short ({error}).") from None


def to_column(values: pd.Series | pd.Index) -> Column:
    """Numbers stay numbers. All else becomes the text that a CSV file would hold."""
    if values.dtype.kind in "fiu":
        return pa.array(values, from_pandas=True)
    series = pd.Series(values)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp(how="end")
    if series.dtype.kind == "M":
        # A stamp with a time zone keeps its local date.
        days = series.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        return pa.array(days, from_pandas=True).cast(pa.string())
    return pa.array(
        series.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True
    )


def frame_table(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise NoTableError("the table is empty.")
    size_limits.check_cells(*frame.shape)
    if frame.columns.nlevels > 2:
        raise InputError("its columns have more than two levels.")
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [level for level in index if level.name or not isinstance(level, pd.RangeIndex)]
    headers = [
        [""] * len(index) + [str(name) for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    for header in headers:
        header[: len(index)] = [str(level.name or "") for level in index]
    columns = [to_column(level) for level in index] + [to_column(v) for _, v in frame.items()]
    names = headers[0]
    fields: list[str] = []
    if len(headers) == 2:
        if (levels := split_levels(*headers)) is None:
            raise InputError("neither level of its columns names a field such as Close.")
        names, fields = levels

    texts = [j for j, column in enumerate(columns) if column.type == pa.string()]
    found = [j for j in texts if looks_like_dates(columns[j][:50]).mean() > 0.5]
    named = [j for j in found if key(names[j]) in DATE_NAMES]
    lines = np.arange(1, len(frame) + 1)
    return Table(names, columns, lines, next(iter(named + found), None), fields, line_word="row")


def as_frame(table: Any) -> pd.DataFrame:
    """From pandas, NumPy, or anything that speaks Arrow, as Polars does."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series | np.ndarray | Mapping):
        try:
            return pd.DataFrame(table)
        except ValueError as error:
            raise InputError(f"it cannot be read as a table ({error}).") from None
    if hasattr(table, "__arrow_c_stream__"):
        return pa.table(table).to_pandas()
    raise InputError("it must be a path, or a table from pandas, Polars or Arrow.")
