"""The whole numbers of lots that come nearest to the wanted trades, and that cash can pay for."""

from collections.abc import Callable

import numpy as np

from qrport.arrays import FloatArray

ROUND_OFF = 1e-9  # Of a lot.

Outlays = Callable[[FloatArray], FloatArray]  # The cash that trades of these values take, by asset.


class LotPlan:
    """Trades in lots. Each is zero or at least ``smallest``, and lies from ``fewest`` to ``most``.

    ``wanted`` and ``lot_values`` are in money, as is ``per_order``, the fixed cost of an order.
    """

    def __init__(
        self,
        wanted: FloatArray,
        lot_values: FloatArray,
        *,
        fewest: FloatArray,
        most: FloatArray,
        min_trade: float,
        outlays: Outlays,
        per_order: float = 0.0,
    ) -> None:
        self.wanted = wanted
        self.lot_values = lot_values
        self.outlays = outlays
        self.per_order = per_order
        self.smallest = smallest_order(min_trade, lot_values)
        self.fewest = np.ceil(fewest - ROUND_OFF)
        self.most = np.floor(most + ROUND_OFF)
        nearest = np.rint(wanted / lot_values)
        if min_trade:
            self.fewest = self._at_least(self.fewest)
            self.most = -self._at_least(-self.most)
            nearest[np.abs(nearest) < self.smallest] = 0
        self.nearest = np.minimum(np.maximum(nearest, self.fewest), self.most)
        self.lots = self.nearest
        self.sells_for_cash = False  # Whether some sale had to go past its nearest size.
        self.taken = self._cash_for(self.lots)  # By asset.

    def outlay(self) -> float:
        """The cash that the trades take, with their costs."""
        return float(self.taken.sum())

    def outlay_of_sales(self) -> float:
        """The same, once every purchase is given up that can be."""
        return float(self._cash_for(np.minimum(self.lots, np.maximum(self.fewest, 0))).sum())

    def fit_within(self, cash: float, negligible: float = 0.0) -> bool:
        """Trims the trades until ``cash`` pays for them. False if no trades can keep to it.

        A ``negligible`` amount may be left unspent.
        """
        while (shortfall := self.outlay() - cash) > 0:
            if not self._give_up(shortfall):
                return False
        if self.lots is not self.nearest and -shortfall > negligible:
            self._take_back(cash)
        return True

    def spend(self, cash: float, shortfalls: FloatArray) -> None:
        """Adds purchases of the smallest size, where that comes nearer than none at all."""
        sizes = self.smallest * self.lot_values
        worthwhile = (self.lots == 0) & (self.smallest <= self.most) & (2 * shortfalls > sizes)
        if not worthwhile.any():
            return
        prices = self.outlays(sizes)
        spare = cash - self.outlay()
        added = np.zeros(len(sizes), bool)
        largest_first = np.argsort(-shortfalls, kind="stable")
        for asset in largest_first[worthwhile[largest_first]]:
            if prices[asset] <= spare:
                added[asset] = True
                spare -= prices[asset]
        self._set(np.where(added, self.smallest, self.lots))

    def _cash_for(self, lots: FloatArray) -> FloatArray:
        return self.outlays(lots * self.lot_values)

    def _set(self, lots: FloatArray) -> None:
        self.lots = lots
        self.taken = self._cash_for(lots)

    def _at_least(self, lots: FloatArray) -> FloatArray:
        """The first sizes from ``lots`` up that are not too small to trade."""
        too_small = np.abs(lots) < self.smallest
        return np.where(too_small, np.where(lots > 0, self.smallest, 0), lots)

    def _give_up(self, shortfall: float) -> bool:
        """Trims the purchases that are most over their marks; sells more only if none is left."""
        lots = self.lots
        movable = lots > self.fewest
        purchases = movable & (lots > 0)
        if purchases.any():
            movable = purchases
        elif not movable.any():
            return False
        share_of_shortfall = shortfall / np.count_nonzero(movable)
        fewer = lots - np.maximum(np.floor(share_of_shortfall / self.lot_values), 1)
        if movable is purchases:
            fewer[fewer < self.smallest] = 0
        else:
            self.sells_for_cash = True
            pays_its_fee = np.floor(self.per_order / self.lot_values) + 1
            fewer = np.minimum(fewer, -np.maximum(self.smallest, pays_its_fee))
        fewer = np.maximum(fewer, self.fewest)

        savings = self.taken - self._cash_for(fewer)
        choices = (movable & (savings > 0)).nonzero()[0]
        if not len(choices):
            return False
        under_the_mark = self.wanted - lots * self.lot_values
        choices = choices[under_the_mark[choices].argsort(kind="stable")]
        needed = choices[: savings[choices].cumsum().searchsorted(shortfall) + 1]
        lots = lots.copy()
        lots[needed] = fewer[needed]
        self._set(lots)
        return True

    def _take_back(self, cash: float) -> None:
        """Restores trades with spare cash: a large lot that was given up frees small ones."""
        untried = self.lots < self.nearest
        while untried.any():
            spare = cash - self.outlay()
            untried &= (self.lot_values <= spare) | (self.lots < 0)  # Without their costs, first.
            if not untried.any():
                return
            least = self._at_least(self.lots + 1)
            untried &= self._cash_for(least) - self.taken <= spare
            if not untried.any():
                return
            lacking = np.where(untried, self.wanted - self.lots * self.lot_values, -np.inf)
            asset = int(lacking.argmax())
            untried[asset] = False
            self._restore(asset, least[asset], cash)

    def _restore(self, asset: int, least: float, cash: float) -> None:
        """Takes one trade as far toward its nearest size as cash allows, which is to ``least``."""
        smallest = self.smallest[asset]
        affordable = self.lots[asset]
        too_many = np.inf
        excess = 0.0
        trial = self.nearest[asset]
        while affordable < trial < too_many:
            lots = self.lots.copy()
            lots[asset] = trial
            taken = self._cash_for(lots)
            if taken.sum() > cash:
                too_many = trial
                excess = taken.sum() - cash
            else:
                affordable = trial
                self.lots = lots
                self.taken = taken
            if affordable == self.nearest[asset]:
                return
            # The cash is nearly linear in the lots, so the next trial is interpolated.
            spare = cash - self.outlay()
            step = np.floor((too_many - affordable) * spare / (spare + excess))
            trial = max(affordable + max(step, 1), least)
            if 0 < abs(trial) < smallest:
                sizes = (size for size in (-smallest, 0, smallest) if affordable < size)
                trial = next(sizes, too_many)


def smallest_order(min_trade: float, lot_values: FloatArray) -> FloatArray:
    """The fewest lots of each asset that may be traded."""
    return np.maximum(np.ceil(min_trade / lot_values), 1)
