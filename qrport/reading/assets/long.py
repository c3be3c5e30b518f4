"""Tables with a row for each asset and date."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.reading import currencies, vendors
from qrport.reading.assets.adjustments import (
    adjusted,
    adjusting_columns,
    after_events,
    event_columns,
)
from qrport.reading.assets.fields import field_by_name, pick_field
from qrport.reading.assets.places import Places, places_of
from qrport.reading.assets.raw import PERCENT_SIGNS, RawValues, TradedColumn, Units, blank_codes
from qrport.reading.assets.tickers import factorize, is_text
from qrport.reading.assets.traded import known_decimal, traded_headings
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.values.lenient import lenient_numbers
from qrport.reading.values.numbers import Numbers, read_numbers
from qrport.reading.vendors import CRSP_CODES, FRENCH_CODES
from qrport.settings import ReadOptions
from qrport.text import counted, listed

CURRENCY_HEADING = re.compile(rf"{currencies.HEADING.pattern}|curcdd|curcdm|crncy")
MOST_SERIES = 200  # A column with more distinct cells does not name kinds of row.


class Series(NamedTuple):
    """A column that tells apart an asset's rows of one date, such as SERIES or a field's name."""

    codes: IntArray  # Each row's place in ``names``.
    names: pd.Index
    kept: BoolArray  # The rows of each asset's main series.


def main_series(
    table: Table, others: list[int], places: Places, clashes: BoolArray, log: ReadLog
) -> Series | None:
    """The series, if one of the ``others`` columns explains why assets appear twice."""
    of_clashing_asset = np.isin(places.columns, places.columns[clashes])
    for column in others:
        heading = table.names[column]
        if not is_text(table, column) and vendors.key(heading) != "iid":  # Compustat's issue.
            continue
        codes, names = factorize(table, column)
        if len(names) > MOST_SERIES:
            continue
        cells_by_series = places.cells * len(names) + codes
        if pd.Index(cells_by_series[of_clashing_asset]).has_duplicates:
            continue
        if vendors.names_fields(list(names)):  # One row for each field.
            scores = (names == field_by_name(list(names))).astype(int)
        else:
            scores = np.bincount(codes)
        if (scores == scores.max()).sum() > 1:
            continue

        rank = pd.Series(scores[codes] * len(names) - codes)  # The commonest, then the first.
        is_best = rank == rank.groupby(places.columns).transform("max")
        kept = ~of_clashing_asset | is_best.to_numpy()
        assets = places.assets[places.columns[~kept]]
        left_out = dict.fromkeys(assets + " " + names[codes[~kept]])
        log.warn(
            "several-series",
            f"Of an asset's rows with different {heading}, the commonest sort is read. Left "
            f"out: {listed(left_out)}. To keep all, name both columns with --ticker-column.",
            assets=assets.unique(),
        )
        return Series(codes, names, kept)
    return None


def find_series(
    table: Table, others: list[int], places: Places, values: FloatArray, log: ReadLog
) -> Series | None:
    """The series, if some asset has two values on a date. Refuses those that nothing explains."""
    clashes = places.clashes(values, kept=np.ones(len(values), bool))
    if not clashes.any():
        return None
    if series := main_series(table, others, places, clashes, log):
        return series
    row = int(clashes.argmax())
    asset = places.assets[places.columns[row]]
    (date,) = labels(places.dates[[places.rows[row]]])
    raise InputError(
        f"{asset!r} appears twice on {date}, with different values ({table.where(row)}). If "
        "another column tells the rows apart, name both with --ticker-column. To keep one row, "
        "set --repeats first or --repeats last."
    )


def log_repeats(places: Places, kept: BoolArray, log: ReadLog) -> None:
    repeats = np.flatnonzero(kept)[pd.Index(places.cells[kept]).duplicated()]
    if len(repeats):
        log.assume(
            "repeated-rows",
            f"{counted(len(repeats), 'row')} that repeat another are counted once",
            assets=places.assets[np.unique(places.columns[repeats])],
            dates=labels(places.dates[np.unique(places.rows[repeats])]),
        )


def read_field(
    table: Table, field: str, others: list[int], *, crsp: bool, decimal: str | None, log: ReadLog
) -> Numbers:
    """The field's numbers in the first column, with CRSP's codes and delisting returns applied."""
    delisting = []
    if field.lower() == "ret":
        delisting = [column for column in others if table.names[column].lower() == "dlret"]
    numbers = read_numbers(table, [table.names.index(field), *delisting], decimal, log, crsp=crsp)
    values = numbers.values
    if vendors.key(field) not in vendors.SIGNED_PRICES:
        blank_codes(values, FRENCH_CODES + CRSP_CODES if crsp else FRENCH_CODES, log)
    if crsp:
        log.assume("crsp-codes", "CRSP's letter codes, such as B and C, mark missing values")
    if delisting and not numbers.has_percent_signs:
        log.assume("delisting-returns", "delisting returns (DLRET) are compounded into RET")
        ended = ~np.isnan(values[:, 1])
        values[ended, 0] = (1 + np.nan_to_num(values[ended, 0])) * (1 + values[ended, 1]) - 1
    return numbers


def traded_rows(
    series: Series, places: Places, values: FloatArray, for_trading: bool
) -> dict[str, TradedColumn]:
    """The closes and volumes of a table that has a row for each field."""
    traded = {}
    for name, heading in traded_headings(list(series.names), places.dates).items():
        rows = series.codes == series.names.get_loc(heading)
        found = places.pivot_undisputed(values, rows) if for_trading else None
        traded[name] = TradedColumn(heading, found)
    return traded


def warn_of_currencies(table: Table, others: list[int], places: Places, log: ReadLog) -> None:
    for column in others:
        if CURRENCY_HEADING.fullmatch(vendors.key(table.names[column])):
            _, first_rows = np.unique(places.columns, return_index=True)
            cells = table.texts(column).take(first_rows).to_pylist()
            log.add(currencies.mixed(dict(zip(places.assets, cells, strict=True))))


def read_long(
    table: Table,
    index: pd.Index,
    columns: list[int],
    *,
    tickers: list[int],
    options: ReadOptions,
    log: ReadLog,
    for_trading: bool,
) -> RawValues:
    """The values in ``columns`` of a table whose ``tickers`` columns name each row's asset."""
    ticker_headings = " and ".join(repr(table.names[column]) for column in tickers)
    log.assume("long-layout", f"long layout, with assets named in the column {ticker_headings}")
    places = places_of(table, index, tickers)
    others = [column for column in columns if column not in tickers]
    fields = {column: table.names[column] for column in others if table.names[column]}
    field = pick_field(table, fields, places.longest_history(), options.column, log)
    by_permno = vendors.key(table.names[tickers[0]]) == "permno"
    crsp = by_permno or field == "RET"
    numbers = read_field(table, field, others, crsp=crsp, decimal=options.decimal, log=log)
    values = numbers.values[:, 0]

    series = find_series(table, others, places, values, log)
    kept = series.kept if series else np.ones(len(values), bool)
    log_repeats(places, kept, log)
    frame = places.pivot(values, kept)

    factors = {}
    for name in adjusting_columns(field, list(fields.values())):
        factor = read_numbers(table, [table.names.index(name)], options.decimal, ReadLog())
        factors[name] = places.pivot(factor.values[:, 0], kept)

    events = {}
    for kind, name in event_columns(field, list(fields.values())).items():
        written = lenient_numbers(table, table.names.index(name), known_decimal(numbers, options))
        events[kind] = places.pivot_undisputed(written, kept)
    warn_of_currencies(table, others, places, log)

    traded = {}
    if series and vendors.names_fields(list(series.names)):
        traded = traded_rows(series, places, values, for_trading)
    else:
        # The ticker's heading is among them, as it may show the vendor.
        headings = [table.names[column] for column in columns]
        for name, heading in traded_headings(headings, places.dates).items():
            if not for_trading:
                found = None
            elif heading == field:
                found = frame
            else:
                decimal = known_decimal(numbers, options)
                written = lenient_numbers(table, table.names.index(heading), decimal)
                found = places.pivot_undisputed(written, kept)
            traded[name] = TradedColumn(heading, found)

    stated_units = None
    if numbers.has_percent_signs:
        stated_units = PERCENT_SIGNS
    elif by_permno and vendors.key(field) in vendors.RETURN_FIELDS:
        stated_units = Units("returns", "CRSP's format")
    return RawValues(
        values=after_events(adjusted(frame, field, factors, log), events, log),
        traded=traded,
        field=field,
        headings=(field,),
        notes=table.preamble,
        stated_units=stated_units,
    )
