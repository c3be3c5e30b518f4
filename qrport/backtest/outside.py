"""Weights that were made elsewhere, as backtests beside qrport's own."""

import numpy as np
import pandas as pd

from qrport import notices
from qrport.backtest.ledger import drift
from qrport.backtest.result import Backtest
from qrport.errors import InputError, suggest
from qrport.fitting.block import Block, in_blocks
from qrport.fitting.in_sample import measured
from qrport.market.alignment import check_periods
from qrport.market.arrays import Market
from qrport.market.calendar import is_dated, labels
from qrport.market.inputs import days_of
from qrport.market.panel import Panel
from qrport.market.periods import at_same_close
from qrport.strategies.strategy import Outside
from qrport.text import listed

BUDGET_TOLERANCE = 1e-3  # Weights come rounded. What is over or under is cash.


def closes_of(panel: Panel) -> pd.Index:
    """The dates at which weights can be bought: each row's, and the close before the first."""
    index = panel.returns.index
    if panel.prices is None:
        return index
    return panel.prices.index[panel.prices.index < index[0]][-1:].append(index)


def checked_weights(name: str, weights: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The weights over the data's assets, with zeros for those that they leave out."""
    returns = panel.returns

    def fault(text: str) -> InputError:
        return InputError(f"The weights of {name!r} {text}")

    if not name.strip():
        raise InputError("Outside weights need a name: --weights NAME=FILE.")
    if unknown := list(weights.columns.difference(returns.columns)):
        hint = suggest(unknown[0], returns.columns)
        raise fault(f"hold {listed(unknown)}, which the data lacks.{hint}")
    if is_dated(weights.index) != is_dated(returns.index):
        raise fault("must have dates if the data has them, and row numbers if not.")
    closes = closes_of(panel)
    if is_dated(closes):
        if not panel.dates_are_ends:
            check_periods(days_of(weights.index), closes, f"--weights {name}")
        days = at_same_close(days_of(weights.index), days_of(closes))
        if moved := labels(weights.index[days != days_of(weights.index)]):
            what = f"the weights of {name!r} on {listed(moved, 3)} are bought at the nearest close"
            notices.announce(notices.assumed("period-ends", what, dates=moved))
        weights = weights.set_axis(pd.DatetimeIndex(days).as_unit(closes.unit))
    if strangers := labels(weights.index[~weights.index.isin(closes) | weights.index.duplicated()]):
        raise fault(
            f"are dated {listed(strangers, 3)}, when the data has no return. Date each row by "
            "the close at which it is bought. If the data's dates begin their periods, set "
            "--dated-by start. If the weights' dates do, add dated-by=start after the file's name."
        )
    weights = weights.reindex(columns=returns.columns).fillna(0.0)
    totals = weights.sum(axis=1)
    if (wrong := (totals - 1).abs() > BUDGET_TOLERANCE).any():
        total = totals[wrong].iloc[0]
        day = labels(totals.index[wrong])[0]
        hint = " Add unit=percent after the file's name." if abs(total - 100) < 1 else ""
        raise fault(f"sum to {total:.6g} on {day}, not to 1.{hint}")
    return weights


def outside_backtest(
    name: str, weights: pd.DataFrame, returns: pd.DataFrame, market: Market, window: int, first: int
) -> Backtest:
    """The backtest of weights from the row ``first`` on, where qrport's own begin.

    Weights from before that row are bought on it, as they have drifted.
    """
    rows = returns.index.get_indexer(weights.index)  # -1 for the close before the first row.
    values = weights.to_numpy()
    if rows[0] > len(returns) - 2:
        raise InputError(f"The weights of {name!r} begin on the data's last date, so earn nothing.")
    if rows[0] < first:
        last = np.flatnonzero(rows <= first)[-1]
        opening = drift(values[last], market.returns[rows[last] + 1 : first + 1])
        rows = np.r_[first, rows[last + 1 :]]
        values = np.vstack([opening, values[last + 1 :]])
    blocks = [
        measured(Block.unfitted(part, values[np.isin(rows, part)]), market, window)
        for part in in_blocks(rows, window)
    ]
    return Backtest.of(Outside.named(name), window, None, Block.joined(blocks), returns)
