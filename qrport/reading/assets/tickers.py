"""Finds the column that names each row's asset, in a table that has one."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import IntArray
from qrport.errors import InputError, suggest
from qrport.reading import currencies, vendors
from qrport.reading.cells.grid import Column, tidy
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions

SAMPLED_ROWS = 20_000
JUDGED_CELLS = 200  # Enough to tell text from numbers.
SEARCHED_COLUMNS = 40
REPEATED_SHARE = 0.25  # With fewer repeats than this, a repeated date is a fault.
MOST_TURNOVER = 3  # Tickers in all, for each that is on the busiest date.
LAST_RESORT = 0.2  # Currencies name the assets only if nothing else does, as in a table of rates.
TOLD_APART_SHARE = 0.6  # Of the rows, by their date and ticker. The rest may be other series.


def factorize(table: Table, column: int) -> tuple[IntArray, pd.Index]:
    """Each row's number among the column's distinct cells, and those cells."""
    cells = table.texts(column)
    distinct = cells.unique()
    tidied = pd.Index([tidy(name) for name in distinct.to_pylist()])
    codes, names = pd.factorize(tidied)
    return codes[pc.index_in(cells, distinct).to_numpy()], names


def dates_repeat(index: pd.Index) -> bool:
    """Whether so many rows repeat a date that the table may be a long one."""
    return not index.is_unique and bool(index.duplicated().mean() > REPEATED_SHARE)


def first_cells(table: Table, column: int) -> Column:
    return table.columns[column][:JUDGED_CELLS].cast(pa.string()).drop_null()


def is_text(table: Table, column: int) -> bool:
    """Whether most of the column's first cells are neither numbers nor missing."""
    cells = first_cells(table, column)
    words = ~looks_like_numbers(cells) & ~matches(cells, MISSING)
    return bool(words.sum() > len(cells) / 2)


def could_name_assets(table: Table, column: int) -> bool:
    """Whether the column is text or whole-number codes, and no time of day or part of a date."""
    cells = first_cells(table, column)
    if not len(cells) or vendors.TIME_NAME.search(vendors.key(table.names[column])):
        return False
    if matches(cells, r"^\s*\d\d?:\d\d").any():
        return False
    return is_text(table, column) or bool(matches(cells, r"^\s*\d+\s*$").all())


def ticker_column_by_values(table: Table, columns: list[int], index: pd.Index) -> int | None:
    """The first column of few distinct values that best tells apart the rows of a date."""
    days, _ = pd.factorize(index[:SAMPLED_ROWS])
    busiest = np.bincount(days).max()
    told_apart = {}
    for column in columns[:SEARCHED_COLUMNS]:
        if not could_name_assets(table, column):
            continue
        cells = table.columns[column][:SAMPLED_ROWS].cast(pa.string()).fill_null("")
        codes, names = pd.factorize(np.array(cells))
        if 1 < len(names) <= MOST_TURNOVER * busiest and len(names) < len(days):
            pairs = np.unique(days * len(names) + codes)
            told_apart[column] = round(len(pairs) / len(days), 2)
            if currencies.HEADING.search(vendors.key(table.names[column])):
                told_apart[column] -= LAST_RESORT
    best = max(told_apart, key=lambda column: told_apart[column], default=None)
    return best if best is not None and told_apart[best] > TOLD_APART_SHARE else None


def ticker_columns(
    table: Table, columns: list[int], index: pd.Index, options: ReadOptions
) -> list[int]:
    """The columns that name each row's asset; none unless the table is a long one."""
    if options.ticker_column:
        return [column_named(table, name, "--ticker-column") for name in options.ticker_column]
    if len(columns) < 2 or table.fields or options.wide:
        return []
    by_key = {vendors.key(table.names[column]): column for column in columns}
    repeats = dates_repeat(index)
    for name in vendors.ASSET_NAMES:
        if name in by_key and (repeats or name == "permno" or is_text(table, by_key[name])):
            return [by_key[name]]
    found = ticker_column_by_values(table, columns, index) if repeats else None
    return [] if found is None else [found]


def column_named(table: Table, name: str, option: str) -> int:
    """The column that an option names, exactly or but for case and punctuation."""
    if name in table.names:
        return table.names.index(name)
    keys = [vendors.key(each) for each in table.names]
    if vendors.key(name) in keys:
        return keys.index(vendors.key(name))
    raise InputError(f"{option}: it has no column {name!r}.{suggest(name, table.names)}")
