"""Any source to a validated panel."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from qrport.errors import InputError, NoTableError, suggest
from qrport.market import checks, delimited, frames, limits, structure, units, workbooks
from qrport.market.grid import Grid, Table
from qrport.market.layouts import Readings, to_readings
from qrport.market.panel import KIND_KEY, SYNTHETIC_KEY, Notes, Panel, labels, rows_through
from qrport.market.plain import plain_table
from qrport.market.sources import STDIN, Source, reading, sources
from qrport.settings import ReadOptions
from qrport.text import counted, listed

Location = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | Location | Sequence[Location]
HOLIDAY_ZEROS = 3  # With fewer assets than this, a row of zeros may be chance.


class Collector:
    """Gathers the values of one or more sources, prices apart from returns."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.notes = options, Notes()
        self.prices: list[pd.DataFrame] = []
        self.returns: list[pd.DataFrame] = []
        self.known: list[str] = []
        self.synthetic = False

    def add(self, readings: Readings) -> None:
        self.known += list(readings.values.columns)
        if self.options.assets:
            wanted = readings.values.columns.isin(self.options.assets)
            readings = replace(readings, values=readings.values.loc[:, wanted])
        if readings.values.shape[1]:
            values, are_prices = units.settle(readings, self.options.kind, self.notes)
            (self.prices if are_prices else self.returns).append(values)

    def add_frame(self, frame: pd.DataFrame, asset: str) -> None:
        self.synthetic |= bool(frame.attrs.get("synthetic"))
        self.add(to_readings(frames.frame_table(frame), asset, self.options, self.notes))

    def add_source(self, source: Source) -> None:
        self.synthetic |= "synthetic" in Path(source.name).name.lower()
        if not source.data.startswith(b"PAR1"):
            table = read_table(source, self.options, self.notes)
            self.add(to_readings(table, source.asset, self.options, self.notes))
            return
        frame, metadata = frames.read_parquet(source.data)
        self.synthetic |= SYNTHETIC_KEY in metadata
        if KIND_KEY in metadata and self.options.kind in ("auto", "returns"):
            self.notes.assume("values are simple returns in decimals, as written by qrport")
            self.known += list(frame.columns)
            wanted = frame.columns.isin(self.options.assets or frame.columns)
            self.returns.append(frame.loc[:, wanted])
        else:
            self.add_frame(frame, source.asset)


def read_grids(source: Source, encoding: str | None, notes: Notes) -> list[Grid]:
    if source.data.startswith(workbooks.SIGNATURES):
        return workbooks.read_grids(source.data)
    return [delimited.read_grid(source.data, encoding, notes, source.name)]


def read_table(source: Source, options: ReadOptions, notes: Notes) -> Table:
    told = options.encoding or options.decimal or options.table
    if not told and (table := plain_table(source.data)):
        return table
    grids = read_grids(source, options.encoding, notes)
    return structure.pick_table(grids, options.table, notes, source.name)


def read_panel(data: Data, options: ReadOptions | None = None) -> Panel:
    collector = Collector(options or ReadOptions())
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray):
        name = short = "DataFrame"
        with reading(name):
            frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
            collector.add_frame(frame, "asset")
    else:
        paths = [Path(data)] if isinstance(data, str | os.PathLike) else list(map(Path, data))
        name = listed((STDIN if str(path) == "-" else path for path in paths), 2)
        short = listed((path.absolute().name for path in paths), 2) if name != STDIN else name
        for source in sources(paths, collector.notes):
            try:
                with reading(source.name):
                    collector.add_source(source)
            except NoTableError as error:
                if not source.in_folder:
                    raise
                collector.notes.warn(f"Left out {error}")
    with reading(name):
        return assemble(collector, short)


def merge(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Files may differ in assets, in dates or in both, but must agree where they overlap."""
    if len(parts) == 1:
        return parts[0]
    if len({part.index.name for part in parts}) > 1:
        raise InputError("some files have dates and some do not.")
    index = parts[0].index.append([part.index for part in parts[1:]]).unique().sort_values()
    assets = pd.Index(dict.fromkeys(asset for part in parts for asset in part.columns))
    limits.check_cells(len(index), len(assets))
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
    shown = crop(prices, options)
    if (bad := shown.to_numpy() <= 0).any():
        notes.warn(f"A zero or negative price, read as missing: {checks.cells(shown, bad, 'g')}.")
    prices = prices.where(prices > 0)
    return (prices / prices.ffill().shift() - 1).iloc[1:]


def assemble(collector: Collector, name: str) -> Panel:
    options, notes = collector.options, collector.notes
    parts, last_prices = list(collector.returns), None
    if collector.prices:
        prices = merge(collector.prices)
        parts.append(price_returns(prices, options, notes))
        last_prices = crop(prices, options).tail(1).max()
    if absent := sorted(set(options.assets) - set(collector.known)):
        raise InputError(f"no data for {listed(absent)}.{suggest(absent[0], collector.known)}")
    if not parts:
        raise NoTableError("no file holds rows of numbers.")
    returns = crop(merge(parts), options)
    returns = returns[list(dict.fromkeys(options.assets))] if options.assets else returns
    checks.refuse_impossible(returns)

    values = returns.to_numpy()
    observed = ~np.isnan(values)
    blank = ~observed.any(axis=1)
    zeros = (values == 0).sum(axis=1)
    holidays = blank | ((zeros == observed.sum(axis=1)) & (zeros >= HOLIDAY_ZEROS))
    if holidays.all():
        raise InputError(
            "it holds no returns" + " in those dates" * bool(options.start or options.end) + "."
        )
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

    checks.warn_of_suspects(returns, notes)
    if options.strict and notes.warnings:
        raise InputError("--strict refuses these warnings. " + " ".join(notes.warnings))
    return Panel(
        returns, name, notes, collector.synthetic, int(holidays.sum()), bool(blank[-1]), last_prices
    )
