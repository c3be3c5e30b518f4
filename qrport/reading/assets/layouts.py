"""A table to one column an asset: finds its dates and its values, and tells long from wide."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.assets.index import counts_up, is_whole, read_index, with_date_column
from qrport.reading.assets.long import read_long
from qrport.reading.assets.raw import RawValues
from qrport.reading.assets.tickers import SEARCHED_COLUMNS, factorize, first_cells, ticker_columns
from qrport.reading.assets.wide import check_one_row_a_date, read_wide
from qrport.reading.cells.spellings import looks_like_dates, matches
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions
from qrport.text import listed

ROW_NUMBER_HEADINGS = ("", "unnamed: 0", "index", "#")


def starts_with_row_numbers(table: Table) -> bool:
    if counts_up(table, 0):
        return True
    return table.names[0].lower() in ROW_NUMBER_HEADINGS and is_whole(table, 0)


def has_failed(table: Table, column: int) -> bool:
    """Whether the vendor wrote an error in the column's heading or in its first cell."""
    if vendors.FAILED_COLUMN.match(table.names[column]):
        return True
    cells = table.columns[column]
    return cells.type == pa.string() and bool(vendors.FAILED_COLUMN.match(cells[0].as_py() or ""))


def data_columns(table: Table, log: ReadLog) -> list[int]:
    """The columns other than the dates, row numbers, and those that are empty or failed."""
    kept = []
    failed = []
    for column, name in enumerate(table.names):
        if column == table.date_column:
            continue
        if column == 0 and starts_with_row_numbers(table):
            log.assume("row-numbers", "the first column only numbers the rows")
        elif has_failed(table, column):
            failed.append(column + 1)
        elif name or not matches(table.texts(column), r"^\s*$").all():
            kept.append(column)
    if failed:
        log.warn(
            "vendor-error",
            f"Left out, with the vendor's error instead of values: column {listed(failed, 12)}.",
        )
    if not kept:
        raise InputError(
            f"it has no columns of values, only {listed(table.names)}. Set --delimiter."
        )
    return kept


def without_repeats(
    table: Table, index: pd.Index, tickers: list[int], keep: str
) -> tuple[Table, pd.Index]:
    """The table with one row for each date and asset: the first in the file, or the last."""
    keys = pd.MultiIndex.from_arrays([index, *(factorize(table, each)[0] for each in tickers)])
    rows = np.flatnonzero(~keys.duplicated(keep))
    columns = [cells.take(rows) for cells in table.columns]
    return replace(table, columns=columns, lines=table.lines[rows]), index[rows]


@contextmanager
def naming_other_dates(table: Table, options: ReadOptions) -> Iterator[None]:
    """Adds the table's other columns of dates to a refusal, as the wrong one may be its cause."""
    try:
        yield
    except InputError as error:
        if options.date_column or table.date_column is None:
            raise
        others = []
        for column, name in enumerate(table.names[:SEARCHED_COLUMNS]):
            is_date = looks_like_dates(first_cells(table, column))
            if name and column != table.date_column and 2 * is_date.sum() > len(is_date):
                others.append(repr(name))
        if not others:
            raise
        raise type(error)(
            f"dates are also in {listed(others)}, which --date-column picks. With those in "
            f"{table.names[table.date_column]!r}, {error}"
        ) from None


def read_layout(
    table: Table, asset: str, options: ReadOptions, log: ReadLog, *, for_trading: bool = False
) -> RawValues:
    """A table's values by date and asset. ``asset`` names a lone series that the table does not."""
    table = with_date_column(table, options.date_column)
    columns = data_columns(table, log)
    with naming_other_dates(table, options):
        index = read_index(table, options, log)
        tickers = ticker_columns(table, columns, index, options)
        if options.repeats:
            table, index = without_repeats(table, index, tickers, options.repeats)
        if not tickers:
            check_one_row_a_date(table, index)
    if tickers:
        return read_long(
            table,
            index,
            columns,
            tickers=tickers,
            options=options,
            log=log,
            for_trading=for_trading,
        )
    return read_wide(
        table, index, columns, asset=asset, options=options, log=log, for_trading=for_trading
    )
