"""The returns that forecasts rest on, with stand-ins where an asset's own would hide its risk."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.market.volatility import SMALLEST_MOVE
from qrport.reading.side.holdings.instruments import CASH_NAME, MONEY_FUND_SYMBOL

FEWEST_OWN_ROWS = 20  # Of one asset. It is also unknown once it has stood still for as many.
HALT_ROWS = 3  # From this row without a move on, an asset counts as halted.
WEEK_ROWS = 7  # Or from this one, if it rests on weekends while others trade.
WEEKEND_SHARE = 0.2  # Of its rows. An asset whose short rests add up to more has such weekends.
CASH_LIKE = 0.1  # An asset that moves less than this share of the average asset is never missed.
WILD_MOVE = 0.4
WILD_RATIO = 10  # To the median move of its row.


def is_cash(assets: pd.Index, declared: Collection[str]) -> BoolArray:
    """The columns that hold no risk if they never move. Any other may be a frozen price."""
    is_named = [CASH_NAME.fullmatch(name) or MONEY_FUND_SYMBOL.fullmatch(name) for name in assets]
    return np.array(is_named, bool) | assets.isin(declared)


def rows_since_move(moved: BoolArray) -> IntArray:
    """On each row, how long each asset has stood still. It is 0 before its first move."""
    rows = np.arange(len(moved))[:, None]
    last_move = np.maximum.accumulate(np.where(moved, rows, -1), axis=0)
    return np.where(last_move < 0, 0, rows - last_move)


def lately(happened: BoolArray, rows: int) -> BoolArray:
    """Whether it happened on any of the last ``rows`` rows."""
    found = happened.copy()
    for age in range(1, rows):
        found[age:] |= happened[:-age]
    return found


def average_asset(returns: FloatArray, is_listed: BoolArray) -> FloatArray:
    """The mean return of the listed assets, without the wild moves that one makes alone."""
    totals = returns.sum(axis=1)
    counts = is_listed.sum(axis=1)
    for row in np.flatnonzero(np.maximum(returns.max(axis=1), -returns.min(axis=1)) > WILD_MOVE):
        moves = returns[row, is_listed[row]]
        sizes = np.r_[np.abs(moves), 0]  # With the 0, a lone asset cannot vouch for itself.
        median = np.quantile(sizes, 0.5, method="lower")
        tame = moves[np.abs(moves) <= max(WILD_MOVE, WILD_RATIO * median)]
        totals[row] = tame.sum()
        counts[row] = len(tame)
    return totals / np.maximum(counts, 1)


class History:
    """A panel without NaN. No row depends on a later one.

    Until it is listed and while it is halted, an asset moves as the average asset does, at its own
    size. The size of a late listing is learnt only later, so ``returns`` has 0 before it, and a
    further column for its stand-in. ``positions`` gives the weights for all these columns.
    """

    def __init__(self, returns: FloatArray, is_cash: BoolArray | bool = False) -> None:
        observed = ~np.isnan(returns)
        moved = (returns > SMALLEST_MOVE) | (returns < -SMALLEST_MOVE)
        self.returns = returns if observed.all() else np.nan_to_num(returns)
        # Flat prices before a first move were filled in, backwards or through a halt.
        self.has_begun = np.logical_or.accumulate(moved | (observed & is_cash), axis=0)
        self.is_unlisted = ~self.has_begun
        self.is_unlisted[: HALT_ROWS - 1] &= ~observed[: HALT_ROWS - 1]  # Or flat by chance.
        # An asset counts as 0 on its weekend, or a lone coin would be the whole market.
        self.average = average_asset(self.returns, lately(observed, WEEK_ROWS) & ~self.is_unlisted)

        # A row for each row of returns, and one for the row after them.
        own_rows = (observed & self.has_begun).cumsum(axis=0, dtype=np.int32)
        self.is_unknown = np.ones((len(returns) + 1, returns.shape[1]), bool)
        self.is_unknown[1:] = own_rows < FEWEST_OWN_ROWS
        self.is_stand_in = self.is_unlisted.copy()
        ever_still = (~lately(moved, HALT_ROWS) & self.has_begun).any(axis=0)
        if len(halted := np.flatnonzero(ever_still)):
            self._fill_halts(halted, moved[:, halted])

        self.has_moved = np.ones(self.is_unknown.shape, bool)  # Itself, or through its stand-in.
        self.has_moved[:-1] = moved | self.is_stand_in
        self.late = np.flatnonzero(self.is_unlisted.any(axis=0))
        self.late_sizes = self.sizes(self.late)
        if len(self.late):
            stand_ins = self.is_unlisted[:, self.late] * self.average[:, None]
            self.returns = np.hstack([self.returns, stand_ins])

        # These are slow to find, so each asset's are found once, when it is first held.
        self._capped_sizes = np.zeros(self.is_unknown.shape)
        self._is_sized = np.zeros(returns.shape[1], bool)

    def sizes(self, assets: IntArray) -> FloatArray:
        """For each row and the one after them, how far assets had moved against the average asset.

        One that is unknown is taken to move at least as far.
        """
        sizes = np.zeros((len(self.returns) + 1, len(assets)))
        sizes[1:] = self._sizes_through(assets, self.is_stand_in[:, assets])
        return np.where(self.is_unknown[:, assets], np.maximum(sizes, 1), sizes)

    def exposures(self, held: FloatArray, first: int) -> FloatArray:
        """The absolute weights that are held from row ``first`` on, a quiet asset's at its size.

        Otherwise bills would hide a small holding that is all of the risk.
        """
        new = np.flatnonzero(held.any(axis=0) & ~self._is_sized)
        self._capped_sizes[:, new] = np.minimum(self.sizes(new), 1)
        self._is_sized[new] = True
        return np.abs(held) * self._capped_sizes[first : first + len(held)]

    def positions(self, held: FloatArray, first: int) -> FloatArray:
        """The weights on each column of ``returns``, of what is held from row ``first`` on."""
        if not len(self.late):
            return held
        return np.hstack([held, held[:, self.late] * self.late_sizes[first : first + len(held)]])

    def earned(self, weights: FloatArray, row: int) -> FloatArray:
        """What weights would have earned on the rows before ``row``, as it is known then."""
        return self.returns[:row] @ self.positions(weights[None], row)[0]

    def by_asset(self) -> FloatArray:
        """The returns with one column for each asset, as they are known after the last row."""
        assets = self.is_unlisted.shape[1]
        returns = self.returns[:, :assets].copy()
        returns[:, self.late] += self.returns[:, assets:] * self.late_sizes[-1]
        return returns

    def _sizes_through(self, assets: IntArray, is_stand_in: BoolArray) -> FloatArray:
        """Assets' absolute returns over the average asset's, on their own rows up to each row."""
        is_own = self.has_begun[:, assets] & ~is_stand_in
        own_moves = np.cumsum(is_own * np.abs(self.returns[:, assets]), axis=0)
        average_moves = np.cumsum(is_own * np.abs(self.average)[:, None], axis=0)
        return np.divide(
            own_moves, average_moves, out=np.zeros(is_own.shape), where=average_moves > 0
        )

    def _fill_halts(self, assets: IntArray, moved: BoolArray) -> None:
        still_rows = rows_since_move(moved)
        rests = ((still_rows > 0) & (still_rows < HALT_ROWS)).cumsum(axis=0)
        has_weekends = rests > WEEKEND_SHARE * self.has_begun[:, assets].cumsum(axis=0)
        is_halted = still_rows >= np.where(has_weekends, WEEK_ROWS, HALT_ROWS)
        own = self.returns[:, assets]
        sizes = self._sizes_through(assets, is_halted)
        is_halted &= sizes >= CASH_LIKE

        self.returns = self.returns.copy()
        self.returns[:, assets] = np.where(is_halted, sizes * self.average[:, None], own)
        self.is_stand_in[:, assets] |= is_halted
        self.is_unknown[1:, assets] |= is_halted & (still_rows >= FEWEST_OWN_ROWS)
