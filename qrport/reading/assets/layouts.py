"""A table to one column an asset: wide, long, or a vendor's fields for one or many assets."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.market.panel import Notes
from qrport.reading import size_limits, vendors
from qrport.reading.assets.long import asset_column, read_long
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings, blank_codes, pick_field
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.table.columns import Table
from qrport.reading.values.dates import read_dates
from qrport.reading.values.numbers import read_numbers
from qrport.reading.vendors import FRENCH, FRENCH_CODES, FRENCH_NOT_RETURNS
from qrport.settings import ReadOptions
from qrport.text import listed


def to_readings(table: Table, asset: str, options: ReadOptions, notes: Notes) -> Readings:
    table = with_date_column(table)
    others = data_columns(table, notes)
    if table.date_column is None:
        index = pd.Index(np.arange(1, len(table.lines) + 1), name="row")
    else:
        index = read_dates(table, table.date_column, options.date_order, notes)
    if index.name == "row":
        size_limits.check_dates(len(index))
        notes.assume("there are no dates, so rows are taken as oldest first")

    identifier = None if table.fields else asset_column(table, others, index)
    if identifier is not None:
        others.remove(identifier)
        return read_long(table, index, identifier, others, options, notes)
    if (repeats := index.duplicated()).any():
        again = int(repeats.argmax())
        raise InputError(
            f"the date {labels(index[[again]])[0]} appears twice, on "
            f"{table.where(np.argmax(index == index[again]))} and {table.where(again)}."
        )

    fields = table.fields or (table.names if is_one_asset(table, others, options) else None)
    field = pick_field([fields[j] for j in others], options.column, notes) if fields else ""
    others = [j for j in others if not fields or fields[j] == field]
    if not fields and 0 < len(remarks := [j for j in others if is_prose(table, j)]) < len(others):
        notes.warn(
            f"Left out, with text and no numbers: {listed(table.names[j] for j in remarks)}."
        )
        others = [j for j in others if j not in remarks]
    names = [asset if fields is table.names else table.names[j] for j in others]
    if twice := sorted(set(pd.Index(names)[pd.Index(names).duplicated()])):
        raise InputError(f"more than one column is named {listed(map(repr, twice))}.")
    if options.assets:
        wanted = set(options.assets)
        others = [j for j, name in zip(others, names, strict=True) if name in wanted]
        names = [name for name in names if name in wanted]
    values, signs = read_numbers(table, others, options.decimal, notes)
    blank_codes(values, FRENCH_CODES, notes)
    french = ("percent", "Kenneth French's format") if is_french(table) else None
    if len(index) > 1 and not index.is_monotonic_increasing:
        order = "newest first" if index.is_monotonic_decreasing else "out of order"
        notes.assume(f"rows were {order}, and are now sorted by date")
    frame = pd.DataFrame(values, index, names, copy=False).sort_index()
    return Readings(frame, field, PERCENT_SIGNS if signs else french)


def with_date_column(table: Table) -> Table:
    """Plain numbers are dates, or row numbers, only under a heading that says so or none."""
    if table.date_column is not None:
        return table
    named = [j for j, name in enumerate(table.names) if vendors.key(name) in vendors.DATE_NAMES]
    # DAY, TIME and ROW are also tickers, and their cells are not whole numbers.
    named = [j for j in named if vendors.key(table.names[j]) == "date" or is_counter(table, j)]
    unnamed = [0] if table.names[0] in ("", "Unnamed: 0", "index") else []
    return replace(table, date_column=next(iter(named + unnamed), None))


def is_counter(table: Table, column: int) -> bool:
    return bool(matches(table.columns[column].cast(pa.string()), r"^\s*\d+\s*$").all())


def is_prose(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if cells.type != pa.string() or len(cells) < 5:
        return False
    if any(re.match(r"\W*\d", cell or "") for cell in cells[:5].to_pylist()):
        return False  # Spares nearly every column the search below.
    texts = cells.drop_null().unique()
    return not looks_like_numbers(texts).any() and not matches(texts, MISSING).all()


def data_columns(table: Table, notes: Notes) -> list[int]:
    kept = []
    for j, name in enumerate(table.names):
        if j == table.date_column:
            continue
        if j == 0 and name.lower() in ("", "unnamed: 0", "index", "#") and is_counter(table, j):
            notes.assume("the first column only numbers the rows")
        elif name:
            kept.append(j)
        elif not matches(table.columns[j].cast(pa.string()).fill_null(""), r"^\s*$").all():
            raise InputError(f"column {j + 1} holds values but has no name.")
    if not kept:
        raise InputError("it has no columns of values.")
    return kept


def is_one_asset(table: Table, others: list[int], options: ReadOptions) -> bool:
    """Whether the columns are fields. LOW and NAV are tickers too, so a majority has to be."""
    keys = [vendors.key(table.names[j]) for j in others]
    if options.column or keys == ["value"]:
        return True
    known = {*vendors.VALUE_FIELDS, *vendors.OTHER_FIELDS} - (
        {"low"} if "high" not in keys else set()
    )
    return bool(set(keys) & set(vendors.VALUE_FIELDS)) and 2 * len(known & set(keys)) > len(keys)


def is_french(table: Table) -> bool:
    if not FRENCH.search(table.preamble):
        return False
    if FRENCH_NOT_RETURNS.search(table.title):
        raise InputError(f"the table {table.title!r} holds no returns. Pick another with --table.")
    return True
