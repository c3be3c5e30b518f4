"""The shortcut for the commonest file: one header row, ISO dates first, then plain numbers."""

import csv
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from qrport import size_limits
from qrport.reading.cells.grid import tidy
from qrport.reading.table.columns import Table
from qrport.reading.vendors import ASSET_NAMES, DATE_NAMES, key

OPENING = re.compile(rb'([^\r\n]+)\r?\n(?="?\d{4}-\d\d-\d\d"?,)')


def plain_table(data: bytes) -> Table | None:
    """The table that the general reader would find, in one typed pass; None at any surprise."""
    if not (opening := OPENING.match(data)) or not data.endswith(b"\n"):
        return None
    try:
        header = next(csv.reader([opening[1].decode("utf-8-sig")], strict=True))
    except (UnicodeError, csv.Error):
        return None
    names = [tidy(cell) for cell in header]
    keys = [key(name) for name in names]
    if keys[0] not in {"", *DATE_NAMES} or not all(names[1:]) or set(keys) & set(ASSET_NAMES):
        return None
    size_limits.check_cells(
        data.count(b"\n") if len(data) > size_limits.MAX_CELLS else 1, len(names)
    )
    types = {str(j): pa.float64() if j else pa.date32() for j in range(len(names))}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[opening.end() :]),
            # Blocks grow with the width, or a wide file would come in a great many small chunks.
            pyarrow.csv.ReadOptions(
                column_names=list(types), block_size=2**20 + 2**13 * len(names)
            ),
            pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowException:
        return None
    if table.column(0).null_count:
        return None
    if len(table.column(0).unique()) < table.num_rows:
        return None  # A long file, whose numeric tickers have to keep their leading zeros.
    return Table(names, table.columns, np.arange(2, table.num_rows + 2), 0, delimiter=",")
