"""Where each row of a long table goes among the dates and the assets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import size_limits
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.errors import InputError
from qrport.reading.assets.tickers import factorize
from qrport.reading.table.columns import Table


class Places(NamedTuple):
    """The panel's row and column for each of the table's rows."""

    rows: IntArray
    columns: IntArray
    dates: pd.Index
    assets: pd.Index

    @property
    def cells(self) -> IntArray:
        """One number for each pair of a date and an asset."""
        return self.rows * len(self.assets) + self.columns

    def pivot(self, values: FloatArray, kept: BoolArray) -> pd.DataFrame:
        """The kept rows' values by date and asset. Of two for one cell, the later stands."""
        matrix = np.full((len(self.dates), len(self.assets)), np.nan)
        matrix[self.rows[kept], self.columns[kept]] = values[kept]
        return pd.DataFrame(matrix, self.dates, self.assets, copy=False)

    def pivot_undisputed(self, values: FloatArray, kept: BoolArray) -> pd.DataFrame:
        """The kept rows' values by date and asset, with NaN where two rows disagree."""
        kept = kept & ~np.isnan(values)
        cells = self.cells[kept]
        matrix = np.full((len(self.dates), len(self.assets)), np.nan)
        flat = matrix.ravel()
        flat[cells] = values[kept]
        disputed = flat[cells] != values[kept]
        flat[cells[disputed]] = np.nan
        return pd.DataFrame(matrix, self.dates, self.assets, copy=False)

    def clashes(self, values: FloatArray, kept: BoolArray) -> BoolArray:
        """Which rows disagree with a later one. A plain repeat, as CRSP has, is no fault."""
        stored = self.pivot(values, kept).to_numpy()[self.rows, self.columns]
        return kept & (stored != values) & ~(np.isnan(stored) & np.isnan(values))

    def longest_history(self) -> IntArray:
        """The table's rows of the asset that has the most, in date order."""
        rows = np.flatnonzero(self.columns == np.bincount(self.columns).argmax())
        return rows[np.argsort(self.rows[rows])]


def places_of(table: Table, index: pd.Index, tickers: list[int]) -> Places:
    """The places of a table's rows. An asset's name is its cells in ``tickers``, joined."""
    columns, assets = factorize(table, tickers[0])
    for column in tickers[1:]:
        codes, names = factorize(table, column)
        columns, assets = pd.factorize(assets[columns] + " " + names[codes])
    if "" in assets:
        is_unnamed = columns == assets.get_loc("")
        row = is_unnamed.argmax()
        other_way = "--last-row" if is_unnamed[row:].all() else "correct it in the file"
        raise InputError(f"{table.where(row)} names no asset. Set --ticker-column, or {other_way}.")
    rows, dates = pd.factorize(index, sort=True)
    size_limits.check_cells(len(dates), len(assets))
    return Places(rows=rows, columns=columns, dates=dates.rename(index.name), assets=assets)
