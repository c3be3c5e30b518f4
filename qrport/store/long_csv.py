"""Tables of millions of rows as CSV, with no Python object for each cell.

It differs from ``encode_csv`` only in how floats are spelt: a whole one has no ".0".
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport.store.formats import csv_cells, text_cells

ROWS_AT_A_TIME = 2**16
THREADS = 2


def cells(column: pd.Series) -> pa.Array:
    """A column's cells. It has no missing value."""
    if column.dtype.kind == "f" and column.any():
        values = column.to_numpy()
        if np.abs(values).max() < 2**53 and (values == np.rint(values)).all():
            values = values.astype(np.int64)  # Which are spelt much faster.
        return pc.cast(pa.array(values), pa.string())
    codes, distinct = pd.factorize(column)
    return pa.array(csv_cells(pd.Series(distinct)), pa.string()).take(codes)


def lines_of(rows: pd.DataFrame, last_cells: list[str]) -> bytes:
    """Each row's line, after the line break that ends the one before."""
    first, *others = (cells(column) for _, column in rows.items())
    first = pc.binary_join_element_wise("", first, "\n")
    lines = pc.binary_join_element_wise(first, *others, *last_cells, ",")
    _, offsets, text = lines.buffers()
    return text[: memoryview(offsets).cast("i")[len(lines)]]


def encode_long_csv(table: pd.DataFrame, caveats: Sequence[str] = ()) -> Iterator[bytes]:
    """The file in parts. Arrow makes them on threads, while the earlier ones are written."""
    header = text_cells([*table.columns, *["caveat"] * bool(caveats)])
    caveat = text_cells([" ".join(caveats)]) if caveats else []
    yield ",".join(header).encode()
    starts = range(0, len(table), ROWS_AT_A_TIME)
    parts = (table.iloc[first : first + ROWS_AT_A_TIME] for first in starts)
    with ThreadPoolExecutor(THREADS) as pool:
        yield from pool.map(partial(lines_of, last_cells=caveat), parts)
    yield b"\n"
