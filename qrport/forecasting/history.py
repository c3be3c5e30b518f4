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

    Until it is listed and while it is halted, an asset moves as the average asset does, at its own
    size. The size of a late listing is learnt only later, so ``returns`` has 0 before it, and a
    further column for its stand-in. ``positions`` gives the weights for all these columns.
    """

    def __init__(self, returns: FloatArray) -> None:
        observed = ~np.isnan(returns)
        self.returns = returns
        self.is_unlisted = ~np.logical_or.accumulate(observed, axis=0)
        if observed.all():
            self.average = returns.mean(axis=1)
        else:
            self.average = np.nansum(returns, axis=1) / np.maximum(observed.sum(axis=1), 1)
            self.returns = np.nan_to_num(returns)

        # A row for each row of returns, and one for the row after them.
        self.is_unknown = np.ones((len(returns) + 1, returns.shape[1]), bool)
        self.is_unknown[1:] = observed.cumsum(axis=0, dtype=np.int32) < FEWEST_OWN_ROWS
        moved = (returns > SMALLEST_MOVE) | (returns < -SMALLEST_MOVE)
        self._drop_flat_starts(observed, moved)
        self.is_stand_in = self.is_unlisted.copy()
        if len(halted := ever_halted(moved)):
            self._fill_halts(halted, moved[:, halted])

        self.has_moved = np.ones(self.is_unknown.shape, bool)  # Itself, or through its stand-in.
        self.has_moved[:-1] = moved | self.is_stand_in
        self.late = np.flatnonzero(self.is_unlisted.any(axis=0))
        self.late_sizes = self.sizes(self.late)
        if len(self.late):
            stand_ins = self.is_unlisted[:, self.late] * self.average[:, None]
            self.returns = np.hstack([self.returns, stand_ins])

    def sizes(self, assets: IntArray) -> FloatArray:
        """For each row and the one after them, how far assets had moved against the average asset.

        One that is unknown is taken to move at least as far.
        """
        sizes = np.zeros((len(self.returns) + 1, len(assets)))
        sizes[1:] = self._sizes_through(assets, ~self.is_stand_in[:, assets])
        return np.where(self.is_unknown[:, assets], np.maximum(sizes, 1), sizes)

    def exposures(self, held: FloatArray, first: int) -> FloatArray:
        """The absolute weights that are held from row ``first`` on, a quiet asset's at its size.

        Otherwise bills would hide a small holding that is all of the risk.
        """
        exposures = np.abs(held, dtype=float)
        assets = np.flatnonzero(held.any(axis=0))
        exposures[:, assets] *= np.minimum(self.sizes(assets)[first : first + len(held)], 1)
        return exposures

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

    def _sizes_through(self, assets: IntArray, is_own: BoolArray) -> FloatArray:
        """Assets' absolute returns over the average asset's, on their own rows up to each row."""
        own_moves = np.cumsum(is_own * np.abs(self.returns[:, assets]), axis=0)
        average_moves = np.cumsum(is_own * np.abs(self.average)[:, None], axis=0)
        return np.divide(
            own_moves, average_moves, out=np.zeros(is_own.shape), where=average_moves > 0
        )

    def _drop_flat_starts(self, observed: BoolArray, moved: BoolArray) -> None:
        """Takes prices that were filled in backwards for the time before a listing.

        Until it first moves, such an asset cannot be told from cash, and has a size of 0.
        """
        first_moves = np.where(moved.any(axis=0), moved.argmax(axis=0), len(moved))
        assets = np.flatnonzero(first_moves - observed.argmax(axis=0) >= HALT_ROWS)
        has_begun = np.arange(len(moved))[:, None] >= first_moves[assets]
        is_flat = ~has_begun & (observed[:, assets].cumsum(axis=0) >= HALT_ROWS)
        self.is_unlisted[:, assets] |= is_flat
        own_rows = (observed[:, assets] & ~is_flat).cumsum(axis=0)
        self.is_unknown[1:, assets] |= has_begun & (own_rows < FEWEST_OWN_ROWS)

    def _fill_halts(self, assets: IntArray, moved: BoolArray) -> None:
        still_rows = rows_since_move(moved)
        is_halted = still_rows >= HALT_ROWS
        own = self.returns[:, assets]
        sizes = self._sizes_through(assets, ~is_halted & ~self.is_stand_in[:, assets])
        is_halted &= sizes >= CASH_LIKE

        self.returns = self.returns.copy()
        self.returns[:, assets] = np.where(is_halted, sizes * self.average[:, None], own)
        self.is_stand_in[:, assets] |= is_halted
        self.is_unknown[1:, assets] |= is_halted & (still_rows >= FEWEST_OWN_ROWS)
