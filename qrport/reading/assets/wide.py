"""Tables with a row for each date: a column an asset, or the fields of one or many assets."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from qrport.arrays import IntArray
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.reading import currencies, vendors
from qrport.reading.assets.adjustments import (
    adjusted,
    adjusting_columns,
    after_events,
    event_columns,
)
from qrport.reading.assets.fields import (
    NAMES_ADVICE,
    are_fields,
    pick_field,
    prefixed_fields,
    warn_of_other_assets,
)
from qrport.reading.assets.raw import PERCENT_SIGNS, RawValues, TradedColumn, Units, blank_codes
from qrport.reading.assets.tickers import dates_repeat
from qrport.reading.assets.traded import known_decimal, traded_headings
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.values.lenient import lenient_numbers
from qrport.reading.values.numbers import read_numbers
from qrport.settings import ReadOptions
from qrport.text import listed

FIRST_CELLS = 5


def is_prose(table: Table, column: int) -> bool:
    """Whether the column holds text and not one number."""
    cells = table.columns[column]
    if cells.type != pa.string() or len(cells) < FIRST_CELLS:
        return False
    if any(re.match(r"\W*\d", cell or "") for cell in cells[:FIRST_CELLS].to_pylist()):
        return False  # Spares nearly every column the search below.
    texts = cells.drop_null().unique()
    return not looks_like_numbers(texts).any() and not matches(texts, MISSING).all()


def french_units(table: Table) -> Units | None:
    """Percent, if the table is Kenneth French's. Refuses one of his that holds no returns."""
    if not vendors.FRENCH.search(table.preamble):
        return None
    if vendors.FRENCH_NOT_RETURNS.search(table.title):
        raise InputError(f"the table {table.title!r} holds no returns. Pick another with --table.")
    return Units("percent", "Kenneth French's format")


def check_one_row_a_date(table: Table, index: pd.Index) -> None:
    if index.is_unique:
        return
    again = int(index.duplicated().argmax())
    first = np.argmax(index == index[again])
    (date,) = labels(index[[again]])
    message = f"the date {date} appears twice, on {table.where(first)} and {table.where(again)}."
    if dates_repeat(index):
        message += (
            " If each row is one asset's, name its column with --ticker-column. "
            "Intraday data is not supported, but for its last price of each day."
        )
    raise InputError(f"{message} To keep one row, set --repeats first or --repeats last.")


def asset_columns(table: Table, columns: list[int], log: ReadLog) -> list[int]:
    """The columns that are assets, where none is a field: all but remarks."""
    for column in columns:
        if not table.names[column]:
            raise InputError(f"column {column + 1} holds values but has no name. {NAMES_ADVICE}")
    remarks = [column for column in columns if is_prose(table, column)]
    if not 0 < len(remarks) < len(columns):
        return columns
    names = [table.names[column] for column in remarks]
    log.warn("text-column", f"Left out, with text and no numbers: {listed(names)}.", assets=names)
    return [column for column in columns if column not in remarks]


def by_asset(table: Table, columns: list[int]) -> dict[str, int]:
    """The columns by their assets' names. Refuses two of one name."""
    names = [table.names[column] for column in columns]
    if twice := sorted(name for name, count in Counter(names).items() if count > 1):
        raise InputError(
            f"more than one column is named {listed(map(repr, twice))}. {NAMES_ADVICE}"
        )
    return dict(zip(names, columns, strict=True))


def with_fields(
    table: Table, columns: list[int], rows: IntArray, asset: str, options: ReadOptions
) -> Table:
    """The table with an asset and a field for each column, if its columns are fields at all."""
    if table.fields:
        assets = [table.names[column] for column in columns]
        is_one_each = len(set(assets)) == len(assets)
        differ = len({table.fields[column] for column in columns}) > 1
        return replace(table, fields=[]) if is_one_each and differ else table
    if options.wide:
        return table
    named = [column for column in columns if table.names[column]]
    is_chosen = vendors.key(options.column or "?") in map(vendors.key, table.names)
    if named and not is_chosen and (two_levels := prefixed_fields(table, named, rows)):
        return two_levels
    if options.column or (named and are_fields(table, named, rows)):
        return replace(table, names=[table.asset or asset] * len(table.names), fields=table.names)
    return table


def first_assets_fields(table: Table, columns: list[int]) -> dict[int, str]:
    """The fields of the first asset that has values. The others are taken to have the same."""
    named = [column for column in columns if table.fields[column]]
    filled = (column for column in named if table.columns[column].null_count < len(table.lines))
    asset = table.names[next(filled, named[0])]
    return {column: table.fields[column] for column in named if table.names[column] == asset}


def warn_of_lacking(table: Table, columns: list[int], field: str, log: ReadLog) -> None:
    having = {table.names[column] for column in columns if table.fields[column] == field}
    if lacking := sorted({table.names[column] for column in columns} - having - {""}):
        message = f"Left out, with no column {field!r}: {listed(lacking)}. --column picks another."
        log.warn("no-returns", message, assets=lacking)


def columns_of_field(table: Table, field: str, assets: pd.Index) -> list[int]:
    """The columns that hold one field of these assets."""
    return [
        column
        for column, name in enumerate(table.fields)
        if name == field and table.names[column] in assets
    ]


def read_factor(
    table: Table, index: pd.Index, field: str, assets: pd.Index, decimal: str | None
) -> pd.DataFrame:
    """A field that adjusts prices, by date and asset."""
    columns = columns_of_field(table, field, assets)
    values = read_numbers(table, columns, decimal, ReadLog()).values
    return pd.DataFrame(values, index, [table.names[column] for column in columns])


def read_traded(
    table: Table, index: pd.Index, field: str, assets: pd.Index, decimal: str | None
) -> pd.DataFrame:
    """Closes or volumes, by date and asset. An asset with no such column, or two, has none."""
    columns = columns_of_field(table, field, assets)
    counts = Counter(table.names[column] for column in columns)
    values = np.full((len(assets), len(index)), np.nan)
    for column in columns:
        asset = table.names[column]
        if counts[asset] == 1:
            values[assets.get_loc(asset)] = lenient_numbers(table, column, decimal)
    return pd.DataFrame(values.T, index, assets, copy=False)


def in_date_order(frame: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    if frame.index.is_monotonic_increasing:
        return frame
    order = "newest first" if frame.index.is_monotonic_decreasing else "out of order"
    log.assume("row-order", f"rows were {order}, and are now sorted by date")
    return frame.sort_index()


def read_wide(
    flat: Table,
    index: pd.Index,
    columns: list[int],
    *,
    asset: str,
    options: ReadOptions,
    log: ReadLog,
    for_trading: bool,
) -> RawValues:
    """The values in ``columns`` of a table whose rows have the distinct dates in ``index``."""
    rows = index.argsort()
    table = with_fields(flat, columns, rows, asset, options)
    field = ""
    fields = {}
    if table.fields:
        fields = first_assets_fields(table, columns)
        field = pick_field(table, fields, rows, options.column, log)
        warn_of_lacking(table, columns, field, log)
        columns = [column for column in columns if table.fields[column] == field]
        is_one_asset = table.fields is flat.names
        if is_one_asset and not options.column:
            warn_of_other_assets(flat, list(fields), rows, columns[0], log)
    else:
        columns = asset_columns(table, columns, log)

    found = by_asset(table, columns)
    log.add(currencies.mixed({name: currencies.in_brackets(name) for name in found}))
    wanted = set(options.assets or found)
    assets = pd.Index([name for name in found if name in wanted])
    numbers = read_numbers(table, [found[name] for name in assets], options.decimal, log)
    blank_codes(numbers.values, vendors.FRENCH_CODES, log)
    frame = in_date_order(pd.DataFrame(numbers.values, index, assets, copy=False), log)

    headings = list(fields.values())
    events = {
        kind: read_traded(table, index, name, assets, known_decimal(numbers, options))
        for kind, name in event_columns(field, headings).items()
    }
    factors = {
        name: read_factor(table, index, name, assets, options.decimal).reindex_like(frame)
        for name in adjusting_columns(field, headings)
    }
    traded = {}
    for name, heading in traded_headings(headings or [table.lone_field], index).items():
        if not for_trading:
            values = None
        elif heading in (field, table.lone_field):
            values = frame
        else:
            values = read_traded(table, index, heading, assets, known_decimal(numbers, options))
        traded[name] = TradedColumn(heading, values)

    format_units = french_units(table)
    return RawValues(
        values=after_events(adjusted(frame, field, factors, log), events, log),
        traded=traded,
        field=field,
        headings=(field,) if field else tuple(assets),
        notes=table.preamble,
        stated_units=PERCENT_SIGNS if numbers.has_percent_signs else format_units,
        unread=tuple(name for name in found if name not in wanted),
    )
