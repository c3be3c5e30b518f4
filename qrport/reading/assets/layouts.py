"""A table to one column an asset: wide, long, or a vendor's fields for one or many assets."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from qrport.arrays import IntArray
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.reading import vendors
from qrport.reading.assets.adjustments import adjusted, adjusting_columns
from qrport.reading.assets.fields import (
    are_fields,
    pick_field,
    prefixed_fields,
    warn_of_other_assets,
)
from qrport.reading.assets.index import counts_up, is_whole, read_index, with_date_column
from qrport.reading.assets.long import read_long
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings, blank_codes
from qrport.reading.assets.tickers import ticker_columns
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table
from qrport.reading.values.numbers import read_numbers
from qrport.reading.vendors import FRENCH, FRENCH_CODES, FRENCH_NOT_RETURNS
from qrport.settings import ReadOptions
from qrport.text import listed


def is_prose(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if cells.type != pa.string() or len(cells) < 5:
        return False
    if any(re.match(r"\W*\d", cell or "") for cell in cells[:5].to_pylist()):
        return False  # Spares nearly every column the search below.
    texts = cells.drop_null().unique()
    return not looks_like_numbers(texts).any() and not matches(texts, MISSING).all()


def is_french(table: Table) -> bool:
    if not FRENCH.search(table.preamble):
        return False
    if FRENCH_NOT_RETURNS.search(table.title):
        raise InputError(f"the table {table.title!r} holds no returns. Pick another with --table.")
    return True


def data_columns(table: Table, notes: Notes) -> list[int]:
    """Without the dates, a column of row numbers, and those that are empty or failed."""
    kept, failed = [], []
    for j, name in enumerate(table.names):
        cells = table.columns[j]
        if j == table.date_column:
            continue
        if j == 0 and (
            counts_up(table, j)
            or (name.lower() in ("", "unnamed: 0", "index", "#") and is_whole(table, j))
        ):
            notes.assume("the first column only numbers the rows")
        elif vendors.FAILED_COLUMN.match(name) or (
            cells.type == pa.string() and vendors.FAILED_COLUMN.match(cells[0].as_py() or "")
        ):
            failed.append(j + 1)
        elif name or not matches(cells.cast(pa.string()).fill_null(""), r"^\s*$").all():
            kept.append(j)
    if failed:
        notes.warn(
            f"Left out, with the vendor's error instead of values: column {listed(failed, 12)}."
        )
    if not kept:
        raise InputError("it has no columns of values.")
    return kept


def check_one_row_a_date(table: Table, index: pd.Index) -> None:
    if (repeats := index.duplicated()).any():
        again = int(repeats.argmax())
        hint = ""
        if repeats.mean() > 0.25:
            hint = (
                " If each row is one asset's, name its column with --ticker-column. "
                "Intraday data is not supported."
            )
        raise InputError(
            f"the date {labels(index[[again]])[0]} appears twice, on "
            f"{table.where(np.argmax(index == index[again]))} and {table.where(again)}.{hint}"
        )


def asset_columns(table: Table, columns: list[int], notes: Notes) -> list[int]:
    """In a wide table: all but remarks."""
    if nameless := [j + 1 for j in columns if not table.names[j]]:
        raise InputError(f"column {nameless[0]} holds values but has no name.")
    remarks = [j for j in columns if is_prose(table, j)]
    if not 0 < len(remarks) < len(columns):
        return columns
    notes.warn(f"Left out, with text and no numbers: {listed(table.names[j] for j in remarks)}.")
    return [j for j in columns if j not in remarks]


def with_fields(
    table: Table, columns: list[int], rows: IntArray, asset: str, options: ReadOptions
) -> Table:
    """The table with an asset and a field for each column, if its columns are fields at all."""
    if table.fields or options.wide:
        return table
    named = [j for j in columns if table.names[j]]
    is_chosen = vendors.key(options.column or "?") in map(vendors.key, table.names)
    if named and not is_chosen and (two_levels := prefixed_fields(table, named, rows)):
        return two_levels
    if options.column or (named and are_fields(table, named, rows)):
        return replace(table, names=[table.asset or asset] * len(table.names), fields=table.names)
    return table


def read_wide(
    table: Table,
    index: pd.Index,
    columns: list[int],
    asset: str,
    options: ReadOptions,
    notes: Notes,
) -> Readings:
    check_one_row_a_date(table, index)
    in_order, flat = index.argsort(), table
    table, field, own = with_fields(table, columns, in_order, asset, options), "", {}
    if table.fields:
        columns = [j for j in columns if table.fields[j]]
        own = {j: table.fields[j] for j in columns if table.names[j] == table.names[columns[0]]}
        field = pick_field(table, own, in_order, options.column, notes)
        columns = [j for j in columns if table.fields[j] == field]
        if table.fields is flat.names and not options.column:
            warn_of_other_assets(flat, list(own), in_order, columns[0], notes)
    else:
        columns = asset_columns(table, columns, notes)
    names = pd.Index([table.names[j] for j in columns])
    if names.has_duplicates:
        twice = sorted(set(names[names.duplicated()]))
        raise InputError(f"more than one column is named {listed(map(repr, twice))}.")
    wanted = names.isin(options.assets or names)
    columns = list(itertools.compress(columns, wanted))
    names, unread = names[wanted], names[~wanted]

    values, signs = read_numbers(table, columns, options.decimal, notes)
    blank_codes(values, FRENCH_CODES, notes)
    if len(index) > 1 and not index.is_monotonic_increasing:
        order = "newest first" if index.is_monotonic_decreasing else "out of order"
        notes.assume(f"rows were {order}, and are now sorted by date")
    frame = pd.DataFrame(values, index, names, copy=False).sort_index()

    factors = {}
    for name in adjusting_columns(field, list(own.values())):
        found = [
            j for j, each in enumerate(table.fields) if each == name and table.names[j] in names
        ]
        numbers = read_numbers(table, found, options.decimal, Notes())[0]
        factors[name] = pd.DataFrame(numbers, index, [table.names[j] for j in found]).reindex_like(
            frame
        )
    french = ("percent", "Kenneth French's format") if is_french(table) else None
    marked = PERCENT_SIGNS if signs else french
    return Readings(adjusted(frame, field, factors, notes), field, marked, tuple(unread))


def to_readings(table: Table, asset: str, options: ReadOptions, notes: Notes) -> Readings:
    """``asset`` is the name of a lone series that the table does not name."""
    table = with_date_column(table, options.date_column)
    columns, index = data_columns(table, notes), read_index(table, options, notes)
    if tickers := ticker_columns(table, columns, index, options):
        others = [j for j in columns if j not in tickers]
        return read_long(table, index, tickers, others, options, notes)
    return read_wide(table, index, columns, asset, options, notes)
