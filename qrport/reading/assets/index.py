"""Finds a table's dates, where they are not written as dates or not in the expected place."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport import size_limits
from qrport.reading import vendors
from qrport.reading.assets.shapes import JUDGED_ROWS, is_counter
from qrport.reading.assets.tickers import column_named
from qrport.reading.cells.spellings import matches
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table
from qrport.reading.values.dates import read_dates
from qrport.reading.values.numbers import sampled_numbers
from qrport.settings import ReadOptions

EARLIEST_UNIX_TIME = 1e8  # 1973.


def is_whole(table: Table, column: int) -> bool:
    return bool(matches(table.columns[column].cast(pa.string()), r"^\s*\d+\s*$").all())


def counts_up(table: Table, column: int) -> bool:
    rows = np.arange(min(len(table.lines), JUDGED_ROWS))
    return is_counter(sampled_numbers(table, [column], rows)[:, 0]) and is_whole(table, column)


def holds_unix_times(table: Table, column: int) -> bool:
    times = sampled_numbers(table, [column], np.arange(min(len(table.lines), JUDGED_ROWS)))[:, 0]
    steps = np.diff(times)
    in_order = len(steps) > 2 and ((steps >= 0).all() or (steps <= 0).all())
    return bool(in_order and times.min() > EARLIEST_UNIX_TIME and is_whole(table, column))


def with_joined_parts(table: Table) -> Table | None:
    """Year, month and perhaps day, each a column of its own, as one column of dates."""
    keys = [vendors.key(name) for name in table.names]
    parts = [
        keys.index(part) for part in itertools.takewhile(keys.__contains__, vendors.DATE_PARTS)
    ]
    if len(parts) < 2 or not all(is_whole(table, j) for j in parts):
        return None
    joined = pc.binary_join_element_wise(*(table.columns[j].cast(pa.string()) for j in parts), "-")
    rest = [j for j in range(len(keys)) if j not in parts]
    names = ["date", *(table.names[j] for j in rest)]
    columns = [joined, *(table.columns[j] for j in rest)]
    return replace(table, names=names, columns=columns, date_column=0)


def with_date_column(table: Table, wanted: str | None) -> Table:
    """Plain numbers are dates, or row numbers, if their heading says so or they only count up."""
    if wanted:
        return replace(table, date_column=column_named(table, wanted, "--date-column"))
    if table.date_column is not None:
        return table
    if joined := with_joined_parts(table):
        return joined
    named = [j for j, name in enumerate(table.names) if vendors.key(name) in vendors.DATE_NAMES]
    # DAY, TIME and ROW are also tickers, and their cells are not whole numbers.
    named = [j for j in named if vendors.key(table.names[j]) == "date" or is_whole(table, j)]
    first_is_index = table.names[0] in ("", "Unnamed: 0", "index") or counts_up(table, 0)
    first_is_index = first_is_index or holds_unix_times(table, 0)
    return replace(table, date_column=next(iter(named), 0 if first_is_index else None))


def read_index(table: Table, options: ReadOptions, notes: Notes) -> pd.Index:
    if table.date_column is None:
        index = pd.Index(np.arange(1, len(table.lines) + 1), name="row")
    else:
        index = read_dates(table, table.date_column, options.date_order, notes)
    if index.name == "row":
        size_limits.check_dates(len(index))
        notes.assume("there are no dates, so rows are taken as oldest first")
    return index
