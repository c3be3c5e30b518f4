"""A portfolio's forecast volatility, and the cap that ``risk=`` puts on it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qrport.arrays import FloatArray

TRADING_DAYS = 252
HALFLIFE_DAYS = 20
SHORTEST_HALFLIFE = 12  # Rows.
MOST_OPTIMISM = 0.5  # Of the volatility that a fit may have taken out of its own window.
DUST = 1e-9  # A smaller weight is round-off, and no position.
TOLERANCE = 1e-9  # Of the cap.


@cache
def row_weights(rows: int, rows_a_year: float) -> FloatArray:
    """What each row's square counts for in a yearly variance, oldest first."""
    halflife = max(HALFLIFE_DAYS * rows_a_year / TRADING_DAYS, SHORTEST_HALFLIFE)
    decay = 0.5 ** (np.arange(rows)[::-1] / halflife)
    return rows_a_year * decay / decay.sum()


def count_positions(weights: FloatArray) -> int:
    return int(np.count_nonzero(np.abs(weights) > DUST))


@dataclass(frozen=True, eq=False)
class VolatilityCap:
    """The cap of one date, with the window that its forecasts are made from."""

    cap: float
    returns: FloatArray
    rows_a_year: float
    is_fitted: bool  # Whether the weights were chosen on those returns.
    fewest_positions: int = 0  # That any weights are taken to have.

    def covariances(self, weights: FloatArray) -> FloatArray:
        """Each asset's yearly covariance with these weights, in the window."""
        return (self._row_weights * (self.returns @ weights)) @ self.returns

    def of_assets(self) -> FloatArray:
        """Each asset's yearly volatility in the window."""
        return np.sqrt(self._row_weights @ self.returns**2)

    def in_window(self, weights: FloatArray) -> float:
        """The yearly volatility of these weights in the window."""
        return float(self._row_weights @ (self.returns @ weights) ** 2) ** 0.5

    def allowance(self, weights: FloatArray) -> float:
        """The factor by which weights look safer in a window that they were fitted to."""
        if not self.is_fitted:
            return 1.0
        positions = max(count_positions(weights), self.fewest_positions)
        return 1 / (1 - min(positions / len(self.returns), MOST_OPTIMISM))

    def forecast(self, weights: FloatArray) -> float:
        return self.in_window(weights) * self.allowance(weights)

    def holds(self, weights: FloatArray | None) -> bool:
        return weights is not None and self.forecast(weights) <= self.cap * (1 + TOLERANCE)

    def allowing(self, weights: FloatArray) -> "VolatilityCap":
        """The cap, raised as far as these weights are over it."""
        return replace(self, cap=max(self.cap, self.forecast(weights)))

    def between(self, start: FloatArray, goal: FloatArray) -> "VolatilityCap":
        """The cap that both ends must keep for the line between them, which has all their names."""
        return replace(self, fewest_positions=count_positions(np.abs(start) + np.abs(goal)))

    @property
    def _row_weights(self) -> FloatArray:
        return row_weights(len(self.returns), self.rows_a_year)
