"""The whole numbers of lots that come nearest to the wanted trades, and that cash can pay for."""

import numpy as np

from qrport.arrays import FloatArray

ROUND_OFF = 1e-9  # Of a lot.


class LotPlan:
    """Trades in lots. Each is zero or at least ``smallest``, and lies from ``fewest`` to ``most``.

    ``wanted`` and ``lot_values`` are in money, and ``cost`` is a share of the value traded.
    """

    def __init__(
        self,
        wanted: FloatArray,
        lot_values: FloatArray,
        *,
        fewest: FloatArray,
        most: FloatArray,
        min_trade: float,
        cost: float,
    ) -> None:
        self.wanted = wanted
        self.lot_values = lot_values
        self.cost = cost
        self.smallest = np.maximum(np.ceil(min_trade / lot_values), 1)
        self.fewest = self._at_least(np.ceil(fewest - ROUND_OFF))
        self.most = -self._at_least(np.ceil(-most - ROUND_OFF))
        nearest = np.round(wanted / lot_values)
        nearest[np.abs(nearest) < self.smallest] = 0
        self.nearest = np.clip(nearest, self.fewest, self.most)
        self.lots = self.nearest.copy()

    def outlay(self) -> float:
        """The cash that the trades take, with their costs."""
        values = self.lots * self.lot_values
        return float(values.sum() + self.cost * np.abs(values).sum())

    def fit_within(self, cash: float) -> bool:
        """Trims the trades until ``cash`` pays for them. False if no trades can keep to it."""
        while (shortfall := self.outlay() - cash) > 0:
            if not self._give_up(shortfall):
                return False
        by_need = np.argsort(self.lots * self.lot_values - self.wanted)
        for asset in by_need[(self.lots < self.nearest)[by_need]]:
            self._take_back(asset, cash)
        return True

    def spend(self, cash: float, shortfalls: FloatArray) -> None:
        """Adds purchases of the smallest size, where that comes nearer than none at all."""
        sizes = self.smallest * self.lot_values
        worthwhile = (self.lots == 0) & (self.smallest <= self.most) & (2 * shortfalls > sizes)
        spare = cash - self.outlay()
        largest_first = np.argsort(-shortfalls, kind="stable")
        for asset in largest_first[worthwhile[largest_first]]:
            price = sizes[asset] * (1 + self.cost)
            if price <= spare:
                self.lots[asset] = self.smallest[asset]
                spare -= price

    def _at_least(self, lots: FloatArray) -> FloatArray:
        """The first sizes from ``lots`` up that are not too small to trade."""
        too_small = np.abs(lots) < self.smallest
        return np.where(too_small, np.where(lots > 0, self.smallest, 0), lots)

    def _give_up(self, shortfall: float) -> bool:
        """Trims the purchase that is most over its mark; sells more only if none is left."""
        movable = self.lots > self.fewest
        purchases = movable & (self.lots > 0)
        choices = np.flatnonzero(purchases if purchases.any() else movable)
        if not len(choices):
            return False
        over_the_mark = self.lots * self.lot_values - self.wanted
        asset = choices[over_the_mark[choices].argmax()]
        share_of_shortfall = shortfall / len(choices) // self.lot_values[asset]
        fewer = self.lots[asset] - max(1.0, share_of_shortfall)
        if self.lots[asset] <= 0:
            fewer = min(fewer, -self.smallest[asset])
        elif fewer < self.smallest[asset]:
            fewer = 0
        self.lots[asset] = max(fewer, self.fewest[asset])
        return True

    def _take_back(self, asset: int, cash: float) -> None:
        """Restores a trade with spare cash: a large lot that was given up frees small ones."""
        before = self.lots[asset]
        with_cost = 1 + self.cost if before >= 0 else 1 - self.cost
        affordable = (cash - self.outlay()) // (self.lot_values[asset] * with_cost)
        more = min(before + affordable, self.nearest[asset])
        if 0 < abs(more) < self.smallest[asset]:
            more = 0 if more > 0 else -self.smallest[asset]
        self.lots[asset] = more
        if self.outlay() > cash:
            self.lots[asset] = before
