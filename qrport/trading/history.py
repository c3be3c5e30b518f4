"""A book's history beside today's file. Absence is not evidence: a blank overwrites nothing."""

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray
from qrport.market.calendar import day_steps
from qrport.market.panel import Panel
from qrport.market.periods import DAILY_STEP

# The reader's warnings that name an asset whose download gave nothing.
FAILED_DOWNLOADS = ("no-returns", "file-left-out")
NAMELESS_FAILURE = "vendor-error"


def named_assets(panel: Panel, known: pd.Index) -> pd.Index:
    """The assets that today's data names, even with no values.

    A vendor's error in place of a column may stand for any of the ``known`` assets.
    """
    failed: list[str] = []
    for notice in panel.notices:
        if notice.code in FAILED_DOWNLOADS:
            failed += notice.assets
        elif notice.code == NAMELESS_FAILURE:
            failed += list(known)
    return panel.returns.columns.union(pd.Index(failed, dtype=object).unique(), sort=False)


def without_unfinished_bar(stored: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """The history without a last row that stood for a week or a month in progress."""
    is_superseded = stored.index[-1] not in fresh.index and fresh.index[-1] > stored.index[-1]
    is_slow = len(stored) > 2 and np.median(day_steps(stored.index[:-1])) > DAILY_STEP
    if is_superseded and is_slow and fresh.index[0] <= stored.index[-1]:
        return stored.iloc[:-1]
    return stored


def blanked_on_request(panel: Panel, index: pd.Index, assets: pd.Index) -> BoolArray:
    blanked = np.zeros((len(index), len(assets)), bool)
    for correction in panel.corrections:
        if correction.date and correction.now is None and correction.asset in assets:
            blanked[index == correction.date, assets.get_loc(correction.asset)] = True
    return blanked


def count_each_move_once(
    values: FloatArray, old: FloatArray, new: FloatArray, priced: BoolArray
) -> None:
    """Mends ``values``, which took ``old`` returns where ``new`` ones are blank.

    A return after a gap in the prices spans that gap, so it must not keep what now fills it.
    ``priced`` marks where the file has a price.
    """
    from_old = np.isnan(new) & ~np.isnan(values) & np.logical_or.accumulate(priced, axis=0)
    spans_a_gap = (from_old & ~priced).any(axis=1)
    if not spans_a_gap.any():
        return
    since_old = np.ones(values.shape[1])  # The growth filled in since each source last had a value.
    since_new = np.ones(values.shape[1])
    for row in range(len(values)):
        filled = np.where(from_old[row], since_old, np.where(np.isnan(new[row]), 1, since_new))
        spanning = (filled != 1) & (filled > 0)
        values[row, spanning] = (1 + values[row, spanning]) / filled[spanning] - 1
        growth = 1 + np.nan_to_num(values[row])
        since_old = np.where(np.isnan(old[row]), since_old * growth, 1)
        since_new = np.where(priced[row], 1, since_new * growth)


def refreshed(stored: pd.DataFrame, panel: Panel, may_grow_back: bool = False) -> pd.DataFrame:
    """The stored returns, with the file's in their place wherever it has one, and its new rows.

    Unless it ``may_grow_back``, the history keeps its first row, which schedules are counted from.
    """
    fresh = panel.returns if may_grow_back else panel.returns.loc[stored.index[0] :]
    stored = without_unfinished_bar(stored, fresh)
    index = stored.index.union(fresh.index)
    assets = fresh.columns.union(stored.columns, sort=False)
    old = stored.reindex(index=index, columns=assets).to_numpy()
    new = fresh.reindex(index=index, columns=assets).to_numpy()
    values = np.where(np.isnan(new) & ~blanked_on_request(panel, index, assets), old, new)
    if panel.prices is not None:
        priced = panel.prices.reindex(index=index, columns=assets).to_numpy() > 0
        priced[0] |= (panel.prices.loc[: index[0]] > 0).any().reindex(assets, fill_value=False)
        count_each_move_once(values, old, new, priced)
    history = pd.DataFrame(values, index, assets, copy=False)
    history.attrs = fresh.attrs
    return history


def growth_since(history: pd.DataFrame, date: str | pd.Timestamp) -> pd.Series:
    """Each asset's growth after that date; NaN if it has had no return since."""
    since = history.iloc[history.index.searchsorted(pd.Timestamp(date), side="right") :]
    return (1 + since).prod(min_count=1)
