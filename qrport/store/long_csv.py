"""Tables of millions of rows as CSV, with no Python object for each cell.

It differs from ``encode_csv`` only in how floats are spelt: a whole one has no ".0".
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport.store.formats import csv_cells, text_cells

ROWS_AT_A_TIME = 2**16


def cells(column: pd.Series) -> pa.Array:
    """A column's cells. It has no missing value."""
    if column.dtype.kind == "f" and column.any():
        return pc.cast(pa.array(column.to_numpy()), pa.string())
    codes, distinct = pd.factorize(column)
    return pa.array(csv_cells(pd.Series(distinct)), pa.string()).take(codes)


def encode_long_csv(table: pd.DataFrame, caveats: Sequence[str] = ()) -> bytes:
    header = text_cells([*table.columns, *["caveat"] * bool(caveats)])
    caveat = text_cells([" ".join(caveats)]) if caveats else []
    parts = [",".join(header).encode()]
    for first in range(0, len(table), ROWS_AT_A_TIME):
        rows = table.iloc[first : first + ROWS_AT_A_TIME]
        columns = [cells(column) for _, column in rows.items()]
        lines = pc.binary_join_element_wise(*columns, *caveat, ",")
        as_one_list = pa.ListArray.from_arrays(np.array([0, len(lines)], np.int32), lines)
        parts.append(pc.binary_join(as_one_list, "\n")[0].as_buffer())
    return b"\n".join([*parts, b""])
