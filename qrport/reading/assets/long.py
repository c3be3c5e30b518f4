"""Tables with a row for each asset and date."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import size_limits
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.reading import vendors
from qrport.reading.assets.adjustments import adjusted, adjusting_columns
from qrport.reading.assets.fields import field_by_name, pick_field
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings, blank_codes
from qrport.reading.assets.tickers import coded, is_text
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table
from qrport.reading.values.numbers import read_numbers
from qrport.reading.vendors import CRSP_CODES, FRENCH_CODES
from qrport.settings import ReadOptions
from qrport.text import counted, listed

MOST_SERIES = 200


class Places(NamedTuple):
    """Where each of the table's rows goes in the panel."""

    rows: IntArray
    columns: IntArray
    dates: pd.Index
    assets: pd.Index

    @property
    def cells(self) -> IntArray:
        return self.rows * len(self.assets) + self.columns

    def spread(self, values: FloatArray, kept: BoolArray) -> pd.DataFrame:
        matrix = np.full((len(self.dates), len(self.assets)), np.nan)
        matrix[self.rows[kept], self.columns[kept]] = values[kept]
        return pd.DataFrame(matrix, self.dates, self.assets, copy=False)

    def clashes(self, values: FloatArray, kept: BoolArray) -> BoolArray:
        """CRSP repeats a row for each distribution on its date; only a disagreement is a fault."""
        stored = self.spread(values, kept).to_numpy()[self.rows, self.columns]
        return kept & (stored != values) & ~(np.isnan(stored) & np.isnan(values))


def places_of(table: Table, index: pd.Index, tickers: list[int]) -> Places:
    columns, assets = coded(table, tickers[0])
    for codes, names in (coded(table, j) for j in tickers[1:]):
        columns, assets = pd.factorize(assets[columns] + " " + names[codes])
    if "" in assets:
        raise InputError(f"{table.where(np.argmax(columns == assets.get_loc('')))} names no asset.")
    rows, dates = pd.factorize(index, sort=True)
    size_limits.check_cells(len(dates), len(assets))
    return Places(rows, columns, dates.rename(index.name), assets)


def main_series(
    table: Table, others: list[int], places: Places, clashes: BoolArray, notes: Notes
) -> BoolArray | None:
    """The rows to keep, if a column such as SERIES explains why assets appear twice."""
    torn = np.isin(places.columns, places.columns[clashes])
    for j in (j for j in others if is_text(table, j) or vendors.key(table.names[j]) == "iid"):
        codes, names = coded(table, j)
        if (
            len(names) > MOST_SERIES
            or pd.Index((places.cells * len(names) + codes)[torn]).has_duplicates
        ):
            continue
        counts = np.bincount(codes)
        if vendors.field_share(list(names)) > 0.5:  # One row for each field.
            counts = 1 * (names == field_by_name(list(names)))
        if (counts == counts.max()).sum() > 1:
            continue
        rank = pd.Series(counts[codes] * len(names) - codes)  # The commonest, then the first.
        kept = ~torn | (rank == rank.groupby(places.columns).transform("max")).to_numpy()
        left_out = dict.fromkeys(places.assets[places.columns[~kept]] + " " + names[codes[~kept]])
        notes.warn(
            f"Of an asset's rows with different {table.names[j]}, the commonest sort is read. Left "
            f"out: {listed(left_out)}. To keep all, name both columns with --ticker-column."
        )
        return kept
    return None


def read_field(
    table: Table, field: str, others: list[int], crsp: bool, options: ReadOptions, notes: Notes
) -> tuple[FloatArray, bool]:
    delisting = [j for j in others if table.names[j].lower() == "dlret" and field.lower() == "ret"]
    wanted = [table.names.index(field), *delisting]
    numbers, signs = read_numbers(table, wanted, options.decimal, notes, crsp)
    if vendors.key(field) not in vendors.SIGNED_PRICES:
        blank_codes(numbers, FRENCH_CODES + CRSP_CODES if crsp else FRENCH_CODES, notes)
    values = numbers[:, 0]
    if crsp:
        notes.assume("CRSP's letter codes, such as B and C, mark missing values")
    if delisting and not signs:
        notes.assume("delisting returns (DLRET) are compounded into RET")
        ended = ~np.isnan(numbers[:, 1])
        values[ended] = (1 + np.nan_to_num(values[ended])) * (1 + numbers[ended, 1]) - 1
    return values, signs


def read_long(
    table: Table,
    index: pd.Index,
    tickers: list[int],
    others: list[int],
    options: ReadOptions,
    notes: Notes,
) -> Readings:
    headings = " and ".join(repr(table.names[j]) for j in tickers)
    notes.assume(f"long layout, with assets named in the column {headings}")
    places = places_of(table, index, tickers)
    longest = np.flatnonzero(places.columns == np.bincount(places.columns).argmax())
    fields = {j: table.names[j] for j in others if table.names[j]}
    field = pick_field(
        table, fields, longest[np.argsort(places.rows[longest])], options.column, notes
    )
    by_permno = vendors.key(table.names[tickers[0]]) == "permno"
    values, signs = read_field(table, field, others, by_permno or field == "RET", options, notes)

    kept = np.ones(len(values), bool)
    if (clashes := places.clashes(values, kept)).any():
        main = main_series(table, others, places, clashes, notes)
        if main is None:
            row = int(clashes.argmax())
            raise InputError(
                f"{places.assets[places.columns[row]]!r} appears twice on "
                f"{labels(index[[row]])[0]}, with different values ({table.where(row)}). If "
                "another column tells the rows apart, name both with --ticker-column."
            )
        kept = main
    if repeated := int(pd.Index(places.cells[kept]).duplicated().sum()):
        notes.assume(f"{counted(repeated, 'row')} that repeat another are counted once")

    factors = {
        name: places.spread(
            read_numbers(table, [table.names.index(name)], options.decimal, Notes())[0][:, 0], kept
        )
        for name in adjusting_columns(field, list(fields.values()))
    }
    frame = adjusted(places.spread(values, kept), field, factors, notes)
    is_return = vendors.key(field) in vendors.RETURN_FIELDS
    marked = ("returns", "CRSP's format") if by_permno and is_return else None
    return Readings(frame, field, PERCENT_SIGNS if signs else marked)
