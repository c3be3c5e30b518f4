"""A stored history beside a newer file: whether they agree, and the two as one."""

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray
from qrport.market.panel import Panel

SAME_RETURN = 1e-12
SMALLEST_RESTATEMENT = 5e-4  # A file of returns does not show how its prices were rounded.

SINGLE_PRECISION = 1e-6  # Of a price. Some vendors adjust in 32-bit floats, and print every digit.


def last_digits(prices: FloatArray) -> FloatArray:
    """The last digit's share of each price, if its column is rounded to decimals or digits."""

    def rounded_to(tick: FloatArray | float) -> BoolArray:
        multiples = prices / tick
        return ~(np.abs(multiples - np.round(multiples)) > 1e-6).any(axis=0)

    shares = np.where(np.isnan(prices), np.nan, SINGLE_PRECISION)
    for tick in 10.0 ** -np.arange(7):
        shares = np.maximum(shares, rounded_to(tick) * tick / prices)
    leading = 10.0 ** np.floor(np.log10(prices))
    for share in 10.0 ** -np.arange(3, 6):  # The worst case: the old price may have begun with 1.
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
    return (growth * (error + error.ffill().shift())).reindex(panel.returns.index).fillna(0)


def is_trailing(stored: pd.DataFrame, panel: Panel) -> bool:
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


def joined(stored: pd.DataFrame, panel: Panel, rewrite: bool) -> pd.DataFrame:
    """The stored rows, then the file's new ones. With ``rewrite``, the file wins where both are.

    The history never grows at its start, which is where schedules are counted from.
    """
    fresh = panel.returns
    assets = fresh.columns.union(stored.columns, sort=False)
    past = stored
    if rewrite:
        _, shared = overlap(stored, panel)
        shared = shared[shared.index.isin(fresh.index)]
        dropped = stored[assets[len(fresh.columns) :]].reindex(shared.index)
        before = stored[stored.index < fresh.index[0]]
        past = pd.concat([before.reindex(columns=assets), pd.concat([shared, dropped], axis=1)])
    parts = [past, fresh[fresh.index > stored.index[-1]]]
    history = pd.concat([part.reindex(columns=assets) for part in parts if len(part)])
    history.attrs = fresh.attrs
    return history


def joined_benchmark(
    stored: pd.Series | None, given: pd.Series | None, rewrite: bool
) -> pd.Series | None:
    if stored is None or given is None:
        return given if stored is None else stored
    # The file's first row may be only a part of the stored one: where it began is not known.
    rest = given[1:] if given.index[0] in stored.index else given
    return rest.combine_first(stored) if rewrite else stored.combine_first(rest)
