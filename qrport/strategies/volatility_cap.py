"""A portfolio's forecast volatility, and the largest part of it that stays under a cap."""

from copy import copy

import numpy as np

from qrport.arrays import FloatArray, smallest_first
from qrport.strategies.policies.policy import Today
from qrport.strategies.region import Region

TRADING_DAYS = 252
HALFLIFE_DAYS = 20
SHORTEST_HALFLIFE = 12  # Rows.
MOST_OPTIMISM = 0.5  # Of the volatility that a fit may have taken out of its own window.
DUST = 1e-9  # A smaller weight is round-off, and no position.
BISECTIONS = 30
TOLERANCE = 1e-9  # Of the cap.


class Volatility:
    """The forecast from one window. ``is_fitted`` says whether the weights were chosen on it."""

    def __init__(self, returns: FloatArray, rows_a_year: float, is_fitted: bool) -> None:
        self.returns = returns
        self.rows_a_year = rows_a_year
        self.is_fitted = is_fitted
        halflife = max(HALFLIFE_DAYS * rows_a_year / TRADING_DAYS, SHORTEST_HALFLIFE)
        decay = 0.5 ** (np.arange(len(returns))[::-1] / halflife)
        self.row_weights = decay / decay.sum()

    def of(self, weights: FloatArray, fewest_positions: int = 0) -> float:
        """The yearly volatility of these weights."""
        variance = float(self.row_weights @ (self.returns @ weights) ** 2)
        positions = max(int(np.count_nonzero(np.abs(weights) > DUST)), fewest_positions)
        # Weights look safer on the rows that they were fitted to than they turn out.
        optimism = min(positions / len(self.returns), MOST_OPTIMISM) if self.is_fitted else 0
        return (variance * self.rows_a_year) ** 0.5 / (1 - optimism)


class VolatilityCap:
    """The cap of one date."""

    def __init__(self, cap: float, today: Today, is_fitted: bool) -> None:
        self.cap = cap
        self.today = today
        self.volatility = Volatility(today.window_returns, today.rows_a_year, is_fitted)
        self.fewest_positions = 0  # That any weights are taken to have.

    def forecast(self, weights: FloatArray) -> float:
        return self.volatility.of(weights, self.fewest_positions)

    def between(self, start: FloatArray, goal: FloatArray) -> "VolatilityCap":
        """The cap that both ends must keep for the line between them, which has all their names."""
        stricter = copy(self)
        stricter.fewest_positions = int(np.count_nonzero(np.abs(start) + np.abs(goal) > DUST))
        return stricter

    def holds(self, weights: FloatArray | None) -> bool:
        return weights is not None and self.forecast(weights) <= self.cap * (1 + TOLERANCE)

    def applied_to(self, weights: FloatArray) -> FloatArray:
        """Feasible weights, scaled down to the cap as far as the constraints allow.

        Positions stop at ``smallest``, and the least of them are closed if need be.
        """
        if self.holds(weights):
            return weights
        constraints = self.today.constraints
        scaled = weights * (self.cap / self.forecast(weights))
        if constraints.hold(scaled, self.today.investable, 0.0):
            return scaled

        sides = np.sign(weights)
        lower, upper = constraints.box()
        closable = np.flatnonzero((weights != 0) & (lower <= 0) & (upper >= 0))
        least_first = closable[smallest_first(np.abs(weights[closable]))].tolist()
        found = self._scaled(weights, sides, 0.0)
        while not self.holds(found) and constraints.smallest and least_first:
            sides[least_first.pop(0)] = 0
            found = self._scaled(weights, sides, 0.0)
        if found is None or not self.holds(found):
            least = self._down_to_floors(weights)
            return least if self.forecast(least) < self.forecast(weights) else weights
        return self._largest(weights, sides, found)

    def _down_to_floors(self, weights: FloatArray) -> FloatArray:
        """The weights scaled down alike, each to its own floor, until a group's is reached."""
        today = self.today
        region = Region.of(today.constraints, today.investable, np.sign(weights), invested=(0, 1))
        low = 0.0
        high = 1.0
        for _ in range(2 * BISECTIONS):
            scale = (low + high) / 2
            if region.keeps_rows(region.clipped(scale * weights)):
                high = scale
            else:
                low = scale
        return region.clipped(high * weights)

    def _scaled(self, weights: FloatArray, sides: FloatArray, scale: float) -> FloatArray | None:
        """The point nearest to ``scale`` times the weights that keeps the constraints."""
        today = self.today
        region = Region.of(today.constraints, today.investable, sides, invested=(0, 1))
        return region.nearest(scale * weights, np.abs(weights), sides)

    def _largest(self, weights: FloatArray, sides: FloatArray, safe: FloatArray) -> FloatArray:
        low = 0.0
        high = 1.0
        for _ in range(BISECTIONS):
            scale = (low + high) / 2
            found = self._scaled(weights, sides, scale)
            if found is not None and self.forecast(found) <= self.cap:
                low = scale
                safe = found
            else:
                high = scale
        return safe
