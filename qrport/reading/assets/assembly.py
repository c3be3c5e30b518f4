"""The values of every source to one validated panel of returns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices, size_limits
from qrport.errors import InputError, NoTableError, suggest
from qrport.market import checks
from qrport.market.calendar import labels, rows_through
from qrport.market.corrections import corrected
from qrport.market.panel import Correction, Panel
from qrport.reading.assets import units
from qrport.reading.assets.readings import Readings
from qrport.reading.log import Notes
from qrport.settings import ReadOptions
from qrport.text import counted, listed

HOLIDAY_ZEROS = 3  # With fewer assets than this, a row of zeros may be chance.


class Collector:
    """Gathers the values of one or more sources, prices apart from returns."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.notes = options, Notes()
        self.prices: list[pd.DataFrame] = []
        self.returns: list[pd.DataFrame] = []
        self.known: list[str] = []
        self.corrections: list[Correction] = []  # Those that a source had been given before.
        self.synthetic = False

    def add(self, readings: Readings, source: str = "") -> None:
        self.known += [*readings.values.columns, *readings.unread]
        if self.options.assets:
            wanted = readings.values.columns.isin(self.options.assets)
            readings = replace(readings, values=readings.values.loc[:, wanted])
        if readings.values.shape[1]:
            values, are_prices = units.settle(readings, self.options.kind, self.notes)
            (self.prices if are_prices else self.returns).append(values)
            if self.options.kind == "auto" and not are_prices:
                units.warn_of_log_returns(readings, source, self.notes)


def merge(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Files may differ in assets, in dates or in both, but must agree where they overlap."""
    if len(parts) == 1:
        return parts[0]
    if len({part.index.name for part in parts}) > 1:
        raise InputError("some files have dates and some do not.")
    index = parts[0].index.append([part.index for part in parts[1:]]).unique().sort_values()
    assets = pd.Index(dict.fromkeys(asset for part in parts for asset in part.columns))
    size_limits.check_cells(len(index), len(assets))
    merged = np.full((len(index), len(assets)), np.nan)
    for part in parts:
        place = np.ix_(index.get_indexer(part.index), assets.get_indexer(part.columns))
        known, values = merged[place], part.to_numpy()
        if (clashes := np.abs(known - values) > 0).any():
            raise InputError(f"two files disagree on {checks.cells(part, clashes, 'g')}.")
        merged[place] = np.where(np.isnan(values), known, values)
    return pd.DataFrame(merged, index, assets, copy=False)


def crop(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    start, end = options.start, options.end
    first = rows_through(frame.index, start, "--start", inclusive=False) if start else 0
    return frame.iloc[first : rows_through(frame.index, end, "--end") if end else None]


def price_returns(prices: pd.DataFrame, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """A return after a gap spans the gap, so that no move is lost."""
    notes.add(checks.of_prices(crop(prices, options)))
    prices = prices.where(prices > 0)
    return (prices / prices.ffill().shift() - 1).iloc[1:]


def assemble(collector: Collector, name: str, corrections: Sequence[Correction]) -> Panel:
    options, notes = collector.options, collector.notes
    parts, prices = list(collector.returns), None
    if collector.prices:
        prices = merge(collector.prices)
        parts.append(price_returns(prices, options, notes))
        # With the price before --start, which the first return is measured from.
        first = max(len(prices) - len(crop(prices, replace(options, end=None))) - 1, 0)
        prices = crop(prices.iloc[first:], replace(options, start=None))
    if absent := sorted(set(options.assets) - set(collector.known)):
        raise InputError(f"no data for {listed(absent)}.{suggest(absent[0], collector.known)}")
    if not parts:
        raise NoTableError("no file holds rows of numbers.")
    returns = crop(merge(parts), options)
    returns = returns[list(dict.fromkeys(options.assets))] if options.assets else returns
    made = [each for each in collector.corrections if each.date is None or each.asset in returns]
    if corrections:
        returns, new, found = corrected(returns, corrections, collector.known)
        notes.add(found)
        made += new
    checks.refuse_impossible(returns)

    values = returns.to_numpy()
    observed = ~np.isnan(values)
    blank = ~observed.any(axis=1)
    zeros = (values == 0).sum(axis=1)
    holidays = blank | ((zeros == observed.sum(axis=1)) & (zeros >= HOLIDAY_ZEROS))
    if holidays.all():
        where = " in those dates" if options.start or options.end else ""
        raise InputError(f"it holds no returns{where}.")
    if holidays.any():
        days = listed(labels(returns.index[holidays]), 3)
        rows = counted(int(holidays.sum()), "row")
        notes.assume(f"{rows} on which nothing moved or traded, dropped as holidays: {days}")
    alive = observed[~holidays].any(axis=0)
    if not alive.all():
        notes.warn(f"Left out, with no returns at all: {listed(returns.columns[~alive])}.")
    if holidays.any() or not alive.all():
        returns = returns.loc[~holidays, alive]
    returns = returns.rename_axis(columns=None)
    returns.attrs = {"synthetic": True} if collector.synthetic else {}
    if made:
        returns.attrs["corrections"] = [list(each) for each in made]

    notes.add(checks.of_returns(returns))
    if options.strict and (warnings := notices.warnings_among(notes.others)):
        raise InputError("--strict refuses these warnings. " + " ".join(notices.messages(warnings)))
    return Panel(
        returns=returns,
        source=name,
        notices=notes.notices(),
        prices=prices,
        corrections=tuple(made),
        synthetic=collector.synthetic,
        holidays=int(holidays.sum()),
        blank_last_row=bool(blank[-1]),
        ends_with_line_break=not notes.unterminated,
        short_last_cell=notes.short_last_cell,
    )
