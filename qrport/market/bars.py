"""Prices, splits and dividends on a panel's rows, such that a share earns the panel's returns.

Value is conserved: an old share at its last price, grown by the total return, is worth its new
shares at today's price plus its cash. The file's own columns say how that divides, wherever they
agree with it. Elsewhere the size of the step says so. Only returns that were made from a plain
close are known to lack something: its dividends, which a share earns on top.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray
from qrport.market.calendar import labels
from qrport.market.inputs import Inputs, days_of
from qrport.market.origin import LastPrice

NOTIONAL_PRICE = 100.0  # The first price of an asset that has only returns.
PRICE_DIGITS = 12  # Significant ones. More would show the round-off of compounding.
SMALLEST_GROWTH = 1e-12  # Keeps a price above zero after a total loss.
NO_STEP = 1e-10

SPLIT_RATIOS = np.array([5 / 4, 4 / 3, 3 / 2, 2, 5 / 2])
# Shares of a price.
ROUNDING = 1e-3  # Of the adjusted closes.
DIVIDEND_BESIDE_SPLIT = 0.015
DIVIDEND_CONVENTION = 0.1  # Of a dividend. Vendors reinvest it at the close before, or after.
SMALLEST_SPLIT = 1.2


@dataclass(frozen=True, kw_only=True)
class Bars:
    """By row and asset. A row without a price of its own has the last one."""

    prices: FloatArray
    splits: FloatArray  # New shares for each old one.
    dividends: FloatArray  # Cash for each new share.
    disputed: BoolArray  # Where the file's dividend or split is not what its returns show.
    has_closes: BoolArray  # By asset. The others have adjusted prices,
    has_prices: BoolArray  # or else made-up ones.
    left_out: FloatArray | None = None  # What dividends add to the returns, if those lack any.


def on_panel(inputs: Inputs, name: str, returns: pd.DataFrame) -> FloatArray:
    """An input on the rows and assets of ``returns``; all NaN if there is none."""
    if name not in inputs:
        return np.full(returns.shape, np.nan)
    return inputs[name].of_assets(list(returns.columns)).as_of(days_of(returns.index)).values


def filled_prices(known: FloatArray, growth: FloatArray) -> FloatArray:
    """The known prices, with each gap grown from the one before, or else back from the first."""
    missing = np.isnan(known)
    if not missing.any():
        return known
    log_growth = np.log(growth).cumsum(axis=0)
    log_bases = pd.DataFrame(np.log(known) - log_growth).ffill().bfill().to_numpy()
    prices = np.exp(log_bases + log_growth).clip(min=1e-200)
    unit = 10.0 ** (PRICE_DIGITS - 1 - np.floor(np.log10(prices)))
    return np.ascontiguousarray(np.where(missing, np.rint(prices * unit) / unit, known))


def likely_splits(steps: FloatArray) -> FloatArray:
    """The split that each step in a price shows; 1 where it is more like a payout."""
    is_reverse = steps < 1
    sizes = np.where(is_reverse, 1 / steps, steps)
    common = SPLIT_RATIOS[np.abs(sizes[:, None] - SPLIT_RATIOS).argmin(axis=1)]
    ratios = np.where(sizes > SPLIT_RATIOS[-1] + 1 / 4, np.rint(sizes), common)
    ratios = np.where(is_reverse, 1 / ratios, ratios)
    left_over = steps / ratios - 1
    fits = (left_over > -ROUNDING) & (left_over < DIVIDEND_BESIDE_SPLIT)
    # No payout raises a price, so a large rise is a reverse split of whatever ratio.
    otherwise = np.where(steps < 1 / SMALLEST_SPLIT, steps, 1.0)
    return np.where(fits, ratios, otherwise)


def events(
    steps: FloatArray, prices: FloatArray, splits: FloatArray, dividends: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The split and the dividend of each step, and whether the stated ones had to be set aside.

    A step is what an old share is worth, in new ones. What the file does not state is NaN.
    """
    stated_splits = np.nan_to_num(splits, nan=1.0)
    yields = np.nan_to_num(dividends) / prices
    stated_steps = stated_splits * (1 + yields)
    miss = np.abs(steps / stated_steps - 1)
    agrees = (miss <= ROUNDING + DIVIDEND_CONVENTION * yields) & (miss <= np.abs(steps - 1))
    has_likely_split = np.abs(steps / stated_splits - 1) < np.abs(steps - 1)

    found = np.where(has_likely_split, stated_splits, likely_splits(steps))
    is_stated = agrees & ~np.isnan(dividends)
    left_over = np.where(np.abs(steps / found - 1) < NO_STEP, 0.0, prices * (steps / found - 1))
    return (
        np.where(is_stated, stated_splits, found),
        np.where(is_stated, dividends, left_over),
        (stated_steps != 1) & ~agrees & ~(has_likely_split & np.isnan(dividends)),
    )


def bars_of(returns: pd.DataFrame, inputs: Inputs, last_prices: tuple[LastPrice, ...] = ()) -> Bars:
    """The bars of a run or a book."""
    values = np.ascontiguousarray(returns)
    growth = np.maximum(1 + np.nan_to_num(values), SMALLEST_GROWTH)
    known = on_panel(inputs, "close", returns).copy(order="C")
    # A close inside a gap is no trade: the return that ends the gap spans it.
    known[np.isnan(values) & np.logical_or.accumulate(~np.isnan(values))] = np.nan
    has_closes = np.any(~np.isnan(known), axis=0)

    rows = {date: row for row, date in enumerate(labels(returns.index))}
    for asset, date, price in last_prices:
        if asset in returns and date in rows and not has_closes[returns.columns.get_loc(asset)]:
            known[rows[date], returns.columns.get_loc(asset)] = price
    has_prices = np.any(~np.isnan(known), axis=0)
    known[0, ~has_prices] = NOTIONAL_PRICE
    prices = filled_prices(known, growth)

    splits = np.ones(prices.shape)
    dividends = np.zeros(prices.shape)
    disputed = np.zeros(prices.shape, bool)
    if has_closes.any():
        steps = np.ones(prices.shape)
        steps[1:] = growth[1:] * prices[:-1] / prices[1:]
        stated_splits = on_panel(inputs, "split_ratio", returns)
        stated_dividends = on_panel(inputs, "dividend", returns)
        is_stated = (np.abs(stated_splits - 1) > 0) | (stated_dividends > 0)
        unnoticed = np.where(stated_dividends == 0, ROUNDING, NO_STEP)
        cells = ((np.abs(steps - 1) > unnoticed) | is_stated) & has_closes & ~np.isnan(values)
        cells[0] = False
        splits[cells], dividends[cells], disputed[cells] = events(
            steps[cells], prices[cells], stated_splits[cells], stated_dividends[cells]
        )
    return Bars(
        prices=prices,
        splits=splits,
        dividends=dividends,
        disputed=disputed,
        has_closes=has_closes,
        has_prices=has_prices,
    )


def with_dividends(
    bars: Bars, returns: pd.DataFrame, inputs: Inputs, plain: Collection[str]
) -> Bars:
    """The bars with the stated dividends of the ``plain`` assets, which have no adjusted close."""
    is_disputed = bars.disputed & returns.columns.isin(plain)
    has_split = np.abs(on_panel(inputs, "split_ratio", returns) - 1) > 0
    hidden = has_split & is_disputed & (bars.splits == 1)
    if hidden.sum() > (has_split & (bars.splits != 1)).sum():
        return bars  # Closes that hide their splits are adjusted, perhaps for dividends too.
    stated = on_panel(inputs, "dividend", returns)
    cells = is_disputed & ~hidden & (stated > 0) & (bars.dividends == 0)
    if not cells.any():
        return bars
    added = np.where(cells, stated, 0.0)
    left_out = np.zeros(added.shape)
    left_out[1:] = (added * bars.splits)[1:] / bars.prices[:-1]
    return replace(
        bars, dividends=bars.dividends + added, disputed=bars.disputed & ~cells, left_out=left_out
    )
