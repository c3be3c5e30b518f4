"""The returns that forecasts rest on, with stand-ins where an asset's own would hide its risk."""

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.market.volatility import SMALLEST_MOVE

FEWEST_OWN_ROWS = 20  # Of one asset. It is also unknown once it has stood still for as many.
HALT_ROWS = 3  # From this row without a move on, an asset counts as halted.
CASH_LIKE = 0.1  # An asset that moves less than this share of the average asset is never missed.


def rows_since_move(moved: BoolArray) -> IntArray:
    """On each row, how long each asset has stood still. It is 0 before its first move."""
    rows = np.arange(len(moved))[:, None]
    last_move = np.maximum.accumulate(np.where(moved, rows, -1), axis=0)
    return np.where(last_move < 0, 0, rows - last_move)


def ever_halted(moved: BoolArray) -> IntArray:
    spans = max(len(moved) - HALT_ROWS + 1, 0)
    moves = np.logical_or.reduce([moved[start : start + spans] for start in range(HALT_ROWS)])
    return np.flatnonzero(~moves.all(axis=0))


class History:
    """A panel without NaN. No row depends on a later one.

    Until it is listed, an asset moves as the average asset does. While it is halted, it does so at
    its own earlier size.
    """

    def __init__(self, returns: FloatArray) -> None:
        observed = ~np.isnan(returns)
        self.returns = returns
        self.is_stand_in = ~np.logical_or.accumulate(observed, axis=0)
        if observed.all():
            self.average = returns.mean(axis=1)
        else:
            self.average = np.nansum(returns, axis=1) / np.maximum(observed.sum(axis=1), 1)
            self.returns = np.where(self.is_stand_in, self.average[:, None], np.nan_to_num(returns))

        # A row for each row of returns, and one for the row after them.
        self.is_unknown = np.ones((len(returns) + 1, returns.shape[1]), bool)
        self.is_unknown[1:] = observed.cumsum(axis=0, dtype=np.int32) < FEWEST_OWN_ROWS
        moved = (returns > SMALLEST_MOVE) | (returns < -SMALLEST_MOVE)
        if len(halted := ever_halted(moved)):
            self._fill_halts(halted, moved[:, halted])

    def _fill_halts(self, assets: IntArray, moved: BoolArray) -> None:
        still_rows = rows_since_move(moved)
        is_halted = still_rows >= HALT_ROWS
        own = self.returns[:, assets]
        is_own = ~is_halted & ~self.is_stand_in[:, assets]
        own_moves = np.cumsum(is_own * np.abs(own), axis=0)
        average_moves = np.cumsum(is_own * np.abs(self.average)[:, None], axis=0)
        sizes = np.divide(
            own_moves, average_moves, out=np.zeros(own.shape), where=average_moves > 0
        )
        is_halted &= sizes >= CASH_LIKE

        self.returns = self.returns.copy()
        self.returns[:, assets] = np.where(is_halted, sizes * self.average[:, None], own)
        self.is_stand_in[:, assets] |= is_halted
        self.is_unknown[1:, assets] |= is_halted & (still_rows >= FEWEST_OWN_ROWS)
