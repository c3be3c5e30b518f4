"""Finds a table's dates, where they are not written as dates or not in the expected place."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport import size_limits
from qrport.arrays import FloatArray
from qrport.market.inputs import days_of
from qrport.market.periods import period_ends
from qrport.reading import vendors
from qrport.reading.assets.shapes import JUDGED_ROWS, is_counter
from qrport.reading.assets.tickers import SEARCHED_COLUMNS, column_named
from qrport.reading.cells.spellings import matches
from qrport.reading.cells.stamps import EARLIEST_UNIX_TIME, ticks_by_steps
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.values.dates import read_dates
from qrport.reading.values.lenient import sampled_numbers
from qrport.settings import ReadOptions

INDEX_HEADINGS = ("", "Unnamed: 0", "index")  # What pandas calls an index without a name.


def is_whole(table: Table, column: int) -> bool:
    """Whether every cell of the column is a whole number."""
    return bool(matches(table.columns[column].cast(pa.string()), r"^\s*-?\d+\s*$").all())


def first_numbers(table: Table, column: int) -> FloatArray:
    rows = np.arange(min(len(table.lines), JUDGED_ROWS))
    return sampled_numbers(table, [column], rows)[:, 0]


def counts_up(table: Table, column: int) -> bool:
    """Whether the column is whole numbers in like steps, as row numbers are."""
    return is_counter(first_numbers(table, column)) and is_whole(table, column)


def holds_unix_times(table: Table, column: int) -> bool:
    times = first_numbers(table, column)
    steps = np.diff(times)
    in_order = len(steps) > 2 and ((steps >= 0).all() or (steps <= 0).all())
    return bool(in_order and times.min() > EARLIEST_UNIX_TIME and is_whole(table, column))


def holds_daily_stamps(table: Table, column: int) -> bool:
    """Whether the column is Unix times that lie whole days apart, in any order."""
    rows = np.unique(np.linspace(0, len(table.lines) - 1, JUDGED_ROWS).astype(int))
    first = sampled_numbers(table, [column], rows[:1])
    if first % 1 != 0:
        return False
    # A long table's first rows may share one date, and rows that are far apart prove little.
    for sample in (np.arange(min(len(table.lines), JUDGED_ROWS)), rows):
        stamps = sampled_numbers(table, [column], sample)[:, 0]
        if not (stamps % 1).any() and ticks_by_steps(stamps):
            return True
    return False


def with_joined_parts(table: Table) -> Table | None:
    """The table with its columns of year, month and perhaps day joined, if it has them."""
    keys = [vendors.key(name) for name in table.names]
    present = itertools.takewhile(lambda part: part in keys, vendors.DATE_PARTS)
    parts = [keys.index(part) for part in present]
    if len(parts) < 2 or not all(is_whole(table, column) for column in parts):
        return None
    joined = pc.binary_join_element_wise(*map(table.texts, parts), "-")
    rest = [column for column in range(len(keys)) if column not in parts]
    names = ["date", *(table.names[column] for column in rest)]
    columns = [joined, *(table.columns[column] for column in rest)]
    return replace(table, names=names, columns=columns, date_column=0)


def with_date_column(table: Table, wanted: str | None) -> Table:
    """The table with its date column set, which may be one of plain numbers."""
    if wanted:
        return replace(table, date_column=column_named(table, wanted, "--date-column"))
    if table.date_column is not None:
        return table
    if joined := with_joined_parts(table):
        return joined
    for column, name in enumerate(table.names):
        key = vendors.key(name)
        # DAY, TIME and ROW are also tickers, and their cells are not whole numbers.
        if key == "date" or (key in vendors.DATE_NAMES and is_whole(table, column)):
            return replace(table, date_column=column)
    for column in range(min(len(table.names), SEARCHED_COLUMNS)):
        if holds_daily_stamps(table, column):
            return replace(table, date_column=column)
    if table.names[0] in INDEX_HEADINGS or counts_up(table, 0) or holds_unix_times(table, 0):
        return replace(table, date_column=0)
    return table


def read_index(table: Table, options: ReadOptions, log: ReadLog) -> pd.Index:
    """Each row's date, or its number where the table has no dates."""
    if table.date_column is None:
        index = pd.Index(np.arange(1, len(table.lines) + 1), name="row")
    else:
        index = read_dates(table, table.date_column, options, log)
    if index.name == "row":
        size_limits.check_dates(len(index))
        log.assume("no-dates", "there are no dates, so rows are taken as oldest first")
    elif options.dated_by == "start":
        starts, places = np.unique(days_of(index), return_inverse=True)
        ends = period_ends(starts)
        log.assume("period-ends", f"a row dated {starts[0]} covers the period to {ends[0]}")
        index = pd.DatetimeIndex(ends[places].astype("datetime64[us]"), name="date")
    return index
