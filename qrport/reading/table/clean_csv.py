"""The shortcut for the commonest file: one header row, ISO dates first, then plain numbers."""

import csv
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from qrport import size_limits
from qrport.arrow_input import arrow_file
from qrport.reading.cells.grid import tidy
from qrport.reading.table.columns import Table
from qrport.reading.vendors import ASSET_NAMES, DATE_NAMES, key

OPENING = re.compile(rb'([^\r\n]+)\r?\n(?="?\d{4}-\d\d-\d\d"?,)')
# Blocks grow with the width, or a wide file would come in a great many small chunks.
BLOCK_BYTES = 2**20
BLOCK_BYTES_A_COLUMN = 2**13


def clean_header(line: bytes) -> list[str] | None:
    """The columns' names, if the first is that of dates and none is that of tickers."""
    try:
        header = next(csv.reader([line.decode("utf-8-sig")], strict=True))
    except (UnicodeError, csv.Error):
        return None
    names = [tidy(cell) for cell in header]
    keys = [key(name) for name in names]
    if keys[0] not in {"", *DATE_NAMES} or not all(names[1:]) or set(keys) & set(ASSET_NAMES):
        return None
    return names


def parse_body(body: memoryview, width: int) -> pa.Table | None:
    """The rows under the header as dates and numbers, or None if a cell is neither."""
    types = {str(column): pa.float64() if column else pa.date32() for column in range(width)}
    block_size = BLOCK_BYTES + BLOCK_BYTES_A_COLUMN * width
    try:
        return pyarrow.csv.read_csv(
            arrow_file(body),
            pyarrow.csv.ReadOptions(
                column_names=list(types),
                block_size=block_size,
                use_threads=len(body) > block_size,  # On one block they only cost time.
            ),
            pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowException:
        return None


def plain_table(data: bytes) -> Table | None:
    """The table that the general reader would find, in one typed pass; None at any surprise."""
    opening = OPENING.match(data)
    if not opening or not data.endswith(b"\n"):
        return None
    names = clean_header(opening[1])
    if names is None:
        return None
    # A smaller file cannot hold too many cells, so its lines need no counting.
    rows = data.count(b"\n") if len(data) > size_limits.MAX_CELLS else 1
    size_limits.check_cells(rows, len(names))
    body = parse_body(memoryview(data)[opening.end() :], len(names))
    if body is None or body.column(0).null_count:
        return None
    if len(body.column(0).unique()) < body.num_rows:
        return None  # A long file, whose numeric tickers have to keep their leading zeros.
    lines = np.arange(2, body.num_rows + 2)
    return Table(names, body.columns, lines, date_column=0, delimiter=",")
