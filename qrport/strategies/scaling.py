"""The largest part of a portfolio that stays under a cap on its volatility."""

import numpy as np

from qrport.arrays import BoolArray, FloatArray, smallest_first
from qrport.strategies.constraints import Constraints
from qrport.strategies.region import ROUND_OFF, Region
from qrport.strategies.volatility_cap import VolatilityCap

BISECTIONS = 30


def scaled_down(
    weights: FloatArray, risk: VolatilityCap, constraints: Constraints, investable: BoolArray
) -> FloatArray:
    """Feasible weights, scaled down to the cap as far as the constraints allow.

    Positions stop at ``smallest``, and the least of them are closed if need be. Fixed ones stay.
    """
    if risk.holds(weights):
        return weights
    scaled = weights * (risk.cap / risk.forecast(weights))
    if constraints.hold(scaled, investable, 0.0):
        return scaled
    return Scaling(weights, risk, constraints, investable).largest()


class Scaling:
    """The search for a scale, where constraints keep the weights from all shrinking alike."""

    def __init__(
        self,
        weights: FloatArray,
        risk: VolatilityCap,
        constraints: Constraints,
        investable: BoolArray,
    ) -> None:
        self.weights = weights
        self.risk = risk
        self.constraints = constraints
        self.investable = investable
        self.safest = self._safest_scale()

    def largest(self) -> FloatArray:
        weights = self.weights
        risk = self.risk
        sides = np.sign(weights)
        lower, upper = self.constraints.box()
        closable = np.flatnonzero((weights != 0) & (lower <= 0) & (upper >= 0))
        least_first = closable[smallest_first(np.abs(weights[closable]))].tolist()
        found = self._scaled(sides, self.safest)
        while not risk.holds(found) and self.constraints.smallest and least_first:
            sides[least_first.pop(0)] = 0
            found = self._scaled(sides, self.safest)
        if found is None or not risk.holds(found):
            least = self._down_to_floors()
            return least if risk.forecast(least) < risk.forecast(weights) else weights
        return self._up_to_cap(sides, found)

    def _safest_scale(self) -> float:
        """The scale of the least risk. It is above 0 only where fixed positions are hedged."""
        free = np.where(self.constraints.is_fixed, 0, self.weights)
        covariances = self.risk.covariances(free)
        variance = covariances @ free
        hedged = -covariances @ (self.weights - free)
        return float(np.clip(hedged / variance, 0, 1)) if variance > 0 else 1.0

    def _region(self, sides: FloatArray) -> Region:
        total = float(self.weights.sum())
        invested = min(total, 0), max(total, 1)
        return Region.of(self.constraints, self.investable, sides, invested)

    def _down_to_floors(self) -> FloatArray:
        """The weights scaled down alike, each to its own floor, until a group's is reached."""
        region = self._region(np.sign(self.weights))
        low = self.safest
        high = 1.0
        for _ in range(2 * BISECTIONS):
            scale = (low + high) / 2
            if region.keeps_rows(region.clipped(scale * self.weights)):
                high = scale
            else:
                low = scale
        return region.clipped(high * self.weights * (high > ROUND_OFF))

    def _scaled(self, sides: FloatArray, scale: float) -> FloatArray | None:
        """The point nearest to ``scale`` times the weights that keeps the constraints."""
        return self._region(sides).nearest(scale * self.weights, np.abs(self.weights), sides)

    def _up_to_cap(self, sides: FloatArray, safe: FloatArray) -> FloatArray:
        low = self.safest
        high = 1.0
        for _ in range(BISECTIONS):
            scale = (low + high) / 2
            found = self._scaled(sides, scale)
            if found is not None and self.risk.forecast(found) <= self.risk.cap:
                low = scale
                safe = found
            else:
                high = scale
        return safe
