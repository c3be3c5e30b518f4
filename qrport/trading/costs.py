"""What a trade costs: the spread, the commission and the market impact."""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray
from qrport.commission import Commission


@dataclass(frozen=True, kw_only=True)
class Costs:
    """One date's costs. Each method takes the trades' values by asset, and answers in money."""

    spread: FloatArray | float = 0.0  # As a share of the value traded.
    commission: Commission | None = None
    impact: FloatArray | None = None  # The factor on value^1.5.

    @property
    def per_order(self) -> float:
        """The commission that even the smallest order may have to pay."""
        return max(self.commission.per_order, self.commission.min) if self.commission else 0.0

    def spreads(self, values: FloatArray) -> FloatArray:
        return self.spread * np.abs(values)

    def commissions(self, values: FloatArray, prices: FloatArray) -> FloatArray:
        schedule = self.commission
        if schedule is None:
            return np.zeros(len(values))
        sizes = np.abs(values)
        fees = np.maximum(schedule.per_order + schedule.per_share * sizes / prices, schedule.min)
        cap = schedule.max if schedule.max_share is None else schedule.max_share * sizes
        return np.minimum(fees, cap) * (sizes > 0)

    def impacts(self, values: FloatArray) -> FloatArray:
        if self.impact is None:
            return np.zeros(len(values))
        sizes = np.abs(values)
        return self.impact * sizes * np.sqrt(sizes)

    def total(self, values: FloatArray, prices: FloatArray) -> FloatArray:
        costs = self.spreads(values)
        if self.commission is not None:
            costs += self.commissions(values, prices)
        if self.impact is not None:
            costs += self.impacts(values)
        return costs
