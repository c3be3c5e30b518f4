"""What a trade costs: the spread, the commission and the market impact."""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray
from qrport.commission import Commission


@dataclass(frozen=True, kw_only=True)
class Costs:
    """One date's costs. Each method takes the trades' unsigned values, and answers by asset."""

    spread: FloatArray | float = 0.0  # As a share of the value traded.
    commission: Commission | None = None
    impact: FloatArray | None = None  # The factor on value^1.5.

    @property
    def per_order(self) -> float:
        """The commission that even the smallest order may have to pay."""
        return max(self.commission.per_order, self.commission.min) if self.commission else 0.0

    def spreads(self, sizes: FloatArray) -> FloatArray:
        return self.spread * sizes

    def commissions(self, sizes: FloatArray, prices: FloatArray) -> FloatArray:
        """A step that would change nothing is skipped, as a simulation is mostly such calls."""
        schedule = self.commission
        if schedule is None:
            return np.zeros(len(sizes))
        fees = schedule.per_share * sizes / prices
        if schedule.per_order:
            fees += schedule.per_order
        if schedule.min:
            fees = np.maximum(fees, schedule.min)
        if schedule.max_share is not None:
            return np.minimum(fees, schedule.max_share * sizes)
        if schedule.max < np.inf:
            fees = np.minimum(fees, schedule.max)
        return fees * np.sign(sizes)

    def impacts(self, sizes: FloatArray) -> FloatArray:
        if self.impact is None:
            return np.zeros(len(sizes))
        return self.impact * sizes * np.sqrt(sizes)

    def total(self, sizes: FloatArray, prices: FloatArray) -> FloatArray:
        costs = self.spread * sizes
        if self.commission is not None:
            costs += self.commissions(sizes, prices)
        if self.impact is not None:
            costs += self.impacts(sizes)
        return costs
