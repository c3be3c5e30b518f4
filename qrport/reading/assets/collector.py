"""Gathers the values of one or more sources, and merges them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import size_limits
from qrport.errors import InputError
from qrport.market import checks
from qrport.market.panel import Correction
from qrport.reading import vendors
from qrport.reading.assets import units
from qrport.reading.assets.layouts import read_layout
from qrport.reading.assets.raw import RawValues, TradedColumn
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions


class Collector:
    """The values of the sources that have been read so far, prices apart from returns."""

    def __init__(self, options: ReadOptions, for_trading: bool) -> None:
        self.options = options
        self.for_trading = for_trading
        self.log = ReadLog()
        self.prices: list[pd.DataFrame] = []
        self.returns: list[pd.DataFrame] = []
        self.traded: dict[str, list[TradedColumn]] = defaultdict(list)
        self.adjusted: set[str] = set()  # The assets whose prices may not be as traded,
        self.indices: set[str] = set()  # and those whose prices surely are not.
        self.known_assets: list[str] = []  # With those that were not asked for.
        self.corrections: list[Correction] = []  # Those that a source had been given before.
        self.synthetic = False
        self.meanings: list[str] = []

    def add_table(self, table: Table, asset: str, source: str = "") -> None:
        """Reads a table in any layout. ``asset`` names a lone series that the table does not."""
        raw = read_layout(table, asset, self.options, self.log, for_trading=self.for_trading)
        self.known_assets += [*raw.values.columns, *raw.unread]
        if self.options.assets:
            wanted = raw.values.columns.isin(self.options.assets)
            raw = replace(raw, values=raw.values.loc[:, wanted])
        if raw.values.columns.empty:
            return

        values, kind = units.settle(raw, self.options.kind, self.log)
        self.meanings.append(units.DESCRIPTIONS[kind])
        are_prices = kind == "prices"
        if are_prices:
            self.prices.append(values)
            self._note_untraded(raw, vendors.key(raw.field or table.lone_field))
        else:
            self.returns.append(values)
            if self.options.kind == "auto":
                units.warn_of_log_returns(raw, source, self.log)

        for name, column in raw.traded.items():
            was_read = column.heading in (raw.field, table.lone_field)
            holds_returns = was_read and not are_prices  # Whatever its heading says.
            if not holds_returns:
                self.traded[name].append(column)

    def _note_untraded(self, raw: RawValues, field: str) -> None:
        is_doubtful_close = field in vendors.PLAIN_CLOSES and "close" not in raw.traded
        if field in vendors.TOTAL_RETURN_INDICES:
            self.indices.update(raw.values.columns)
        elif vendors.is_adjusted(field) or is_doubtful_close:
            self.adjusted.update(raw.values.columns)

    def add_returns(self, returns: pd.DataFrame) -> None:
        """Takes decimal simple returns as they are."""
        self.known_assets += list(returns.columns)
        wanted = returns.columns.isin(self.options.assets or returns.columns)
        self.returns.append(returns.loc[:, wanted])


def merge(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Several tables as one. They may differ in assets and dates, but agree where they overlap."""
    if len(parts) == 1:
        return parts[0]
    if len({part.index.name for part in parts}) > 1:
        raise InputError("some files have dates and some do not.")
    first = parts[0].index
    others = [part.index for part in parts if not part.index.equals(first)]
    index = first.append(others).unique().sort_values()
    places: dict[str, int] = {}
    for part in parts:
        for asset in part.columns:
            places.setdefault(asset, len(places))
    size_limits.check_cells(len(index), len(places))

    merged = np.full((len(index), len(places)), np.nan)
    for part in parts:
        columns = np.array([places[asset] for asset in part.columns], np.intp)
        cells = np.ix_(index.get_indexer(part.index), columns)
        known = merged[cells]
        values = part.to_numpy()
        clashes = np.abs(known - values) > 0
        if clashes.any():
            raise InputError(f"two files disagree on {checks.cells(part, clashes, 'g')}.")
        merged[cells] = np.where(np.isnan(values), known, values)
    return pd.DataFrame(merged, index, pd.Index(list(places)), copy=False)
