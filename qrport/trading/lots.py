"""The whole numbers of lots that come nearest to the wanted trades, and that cash can pay for."""

import numpy as np

from qrport.arrays import FloatArray
from qrport.settings import Trading

ROUND_OFF = 1e-9  # Of a lot.


class LotPlan:
    """Each trade is zero or at least ``smallest`` lots, and lies from ``fewest`` to ``most``."""

    def __init__(
        self,
        wanted: FloatArray,
        lot_values: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
        trading: Trading,
    ) -> None:
        self.wanted, self.lot_values, self.cost = wanted, lot_values, trading.cost_bps / 1e4
        self.smallest = np.maximum(np.ceil(trading.min_trade / lot_values), 1)
        self.fewest = self._at_least(np.ceil(bounds[0] - ROUND_OFF))
        self.most = -self._at_least(np.ceil(-bounds[1] - ROUND_OFF))
        nearest = np.round(wanted / lot_values)
        nearest[np.abs(nearest) < self.smallest] = 0
        self.nearest = np.clip(nearest, self.fewest, self.most)
        self.lots = self.nearest.copy()

    def _at_least(self, lots: FloatArray) -> FloatArray:
        """The first sizes from ``lots`` up that are not too small to trade."""
        too_small = np.abs(lots) < self.smallest
        return np.where(too_small, np.where(lots > 0, self.smallest, 0), lots)

    def _outlay(self) -> float:
        values = self.lots * self.lot_values
        return float(values.sum() + self.cost * np.abs(values).sum())

    def within(self, cash: float) -> FloatArray | None:
        """None if no trades can keep to ``cash``."""
        while self._outlay() > cash:
            if not self._give_up(self._outlay() - cash):
                return None
        for j in np.argsort(self.lots * self.lot_values - self.wanted):
            if self.lots[j] < self.nearest[j]:
                self._take_back(j, cash)
        return self.lots

    def _give_up(self, shortfall: float) -> bool:
        """Trim the purchase that is most over its mark; sell more only if none is left to trim."""
        movable = self.lots > self.fewest
        purchases = movable & (self.lots > 0)
        choices = np.flatnonzero(purchases if purchases.any() else movable)
        if not len(choices):
            return False
        j = choices[(self.lots * self.lot_values - self.wanted)[choices].argmax()]
        fewer = self.lots[j] - max(1.0, shortfall / len(choices) // self.lot_values[j])
        if self.lots[j] > 0:
            fewer = fewer if fewer >= self.smallest[j] else 0
        else:
            fewer = min(fewer, -self.smallest[j])
        self.lots[j] = max(fewer, self.fewest[j])
        return True

    def _take_back(self, j: int, cash: float) -> None:
        """Giving up a large lot can free cash for small ones that were given up before it."""
        before, spare = self.lots[j], cash - self._outlay()
        each = self.lot_values[j] * (1 + self.cost if before >= 0 else 1 - self.cost)
        more = min(before + spare // each, self.nearest[j])
        if 0 < abs(more) < self.smallest[j]:
            more = 0 if more > 0 else -self.smallest[j]
        self.lots[j] = more
        if self._outlay() > cash:
            self.lots[j] = before
