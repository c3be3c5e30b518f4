"""A stored history beside a newer file: whether they agree, and the two as one."""

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray
from qrport.market import exposures
from qrport.market.declarations import INPUTS
from qrport.market.inputs import Input, Inputs, days_of
from qrport.market.panel import Panel

SAME_RETURN = 1e-12
SMALLEST_RESTATEMENT = 5e-4  # A file of returns does not show how its prices were rounded.
SINGLE_PRECISION = 1e-6  # Of a price. Some vendors adjust in 32-bit floats, and print every digit.
DECIMALS = np.arange(7)  # That prices may be rounded to,
SIGNIFICANT_DIGITS = np.arange(4, 7)  # or else these.


def last_digits(prices: FloatArray) -> FloatArray:
    """The last digit's share of each price, if its column is rounded to decimals or digits."""

    def rounded_to(tick: FloatArray | float) -> BoolArray:
        multiples = prices / tick
        return ~(np.abs(multiples - np.round(multiples)) > 1e-6).any(axis=0)

    shares = np.where(np.isnan(prices), np.nan, SINGLE_PRECISION)
    for tick in 10.0**-DECIMALS:
        shares = np.maximum(shares, rounded_to(tick) * tick / prices)
    leading = 10.0 ** np.floor(np.log10(prices))
    for share in 10.0 ** (1 - SIGNIFICANT_DIGITS):  # At worst, the old price began with a 1.
        shares = np.maximum(shares, rounded_to(share * leading) * share)
    return shares


def rounding(panel: Panel, assets: pd.Index) -> pd.DataFrame:
    """How far each return can move when a vendor rescales past prices and rounds them again."""
    if panel.prices is None:
        return pd.DataFrame(0.0, panel.returns.index, assets)
    prices = panel.prices.reindex(columns=assets)
    prices = prices.where(prices > 0)
    # Half a digit in the old file, and half in the new.
    error = pd.DataFrame(last_digits(prices.to_numpy()), prices.index, assets)
    growth = prices / prices.ffill().shift()
    both_ends = error + error.ffill().shift()
    return (growth * both_ends).reindex(panel.returns.index).fillna(0)


def is_trailing(stored: pd.DataFrame, panel: Panel) -> bool:
    """Whether the file begins later than the stored history."""
    return bool(panel.returns.index[0] > stored.index[0])


def touches(stored: pd.DataFrame, panel: Panel) -> bool:
    """Whether the file reaches back to the stored history, so that no row can be missing."""
    first = panel.returns.index[0] if panel.prices is None else panel.prices.index[0]
    return bool(first <= stored.index[-1])


def overlap(stored: pd.DataFrame, panel: Panel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stored returns and the file's, over the file's assets and the dates that both cover."""
    new = panel.returns.loc[stored.index[0] : stored.index[-1]]
    old = stored.loc[panel.returns.index[0] :].reindex(columns=new.columns)
    old, new = old.align(new, axis=0)
    if is_trailing(stored, panel):
        # A file that begins inside an asset's gap cannot give the return that ends it.
        new = new.where(new.notna().cummax(), old)
    return old, new


def restated(stored: pd.DataFrame, panel: Panel, allowed: float = SAME_RETURN) -> pd.DataFrame:
    """Marks the overlap's returns that differ by more than ``allowed`` and than rounding can."""
    old, new = overlap(stored, panel)
    distance = (old - new).abs()
    differs = distance > allowed
    moved = differs.columns[differs.any()]
    if len(moved):
        differs[moved] &= distance[moved] > rounding(panel, moved).reindex(differs.index).fillna(0)
    return differs | (old.isna() != new.isna())


def joined(stored: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The stored rows, then the file's new ones."""
    fresh = panel.returns
    assets = fresh.columns.union(stored.columns, sort=False)
    parts = [stored, fresh[fresh.index > stored.index[-1]]]
    history = pd.concat([part.reindex(columns=assets) for part in parts if len(part)])
    history.attrs = fresh.attrs
    return history


def comparable(name: str, stored: Input, given: Input) -> Input:
    """The rows of a newer input that can be set against its stored ones."""
    assert stored.dates is not None and given.dates is not None
    # Where the first return of a file began is not known, so it may be a part of the stored one.
    if INPUTS[name].kind == "return" and given.dates[0] in stored.dates:
        return given.rows(slice(1, None))
    return given


def is_restated(name: str, stored: Input, given: Input, returns: pd.DataFrame) -> bool:
    """Whether a newer input would change what the stored one gave on a row of ``returns``."""
    declared = INPUTS[name]
    rows = returns.index
    if declared.kind == "factors":
        return exposures.differ(stored, given, days_of(rows), list(returns.columns))
    newer = comparable(name, stored, given).filled_from(stored).of_assets(stored.assets or ())
    was = stored.as_of(days_of(rows), declared.lasts_days).values
    now = newer.as_of(days_of(rows), declared.lasts_days).values
    if declared.kind == "return":
        return bool((np.abs(now - was) > SMALLEST_RESTATEMENT).any())
    return not np.allclose(now, was, rtol=SAME_RETURN, atol=0, equal_nan=True)


def joined_inputs(stored: Inputs, given: Inputs, rewrite: bool) -> Inputs:
    """Each input's stored history with its new rows.

    Where both have a value the file wins, unless that value decided weights and may not be
    rewritten.
    """
    inputs = {**stored, **given}
    for name in stored.keys() & given.keys():
        old = stored[name]
        new = comparable(name, old, given[name])
        is_settled = INPUTS[name].decides_weights and not rewrite
        inputs[name] = old.filled_from(new) if is_settled else new.filled_from(old)
    return inputs
