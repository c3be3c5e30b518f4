"""How much safer weights look on the rows that they were fitted to than they are."""

import math
from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray

# Both are a fit's positions over its window's rows.
CROWDED = 1 / 3  # Beyond this, the flattery is too large for the calibration to take out.
MOST_CROWDED = 2 / 3  # Beyond this, the window says too little of the risk to be corrected.


def positions_of_blend(weights: FloatArray, positions: float, window: int) -> float:
    """The positions of a target that blends many fits. Their small leftovers make it no crowd."""
    uncrowded = math.floor(CROWDED * window)
    if positions <= uncrowded:
        return positions
    # For weights that are spread normally, as a crowded fit's are, this is their number.
    by_size = math.pi / 2 * np.abs(weights).sum() ** 2 / (weights @ weights)
    return float(np.clip(by_size, uncrowded, positions))


@dataclass(frozen=True, eq=False)
class Fitting:
    """A fit's weights by asset, and the window of rows on which they look safer than they are."""

    weights: FloatArray
    positions: float
    window: int
    stop: int  # The row after the window.

    @property
    def rows(self) -> slice:
        return slice(max(self.stop - self.window, 0), self.stop)

    @property
    def crowding(self) -> float:
        return self.positions / self.window

    @property
    def allowance(self) -> float:
        """The volatility out of sample over that in sample, as least squares has it."""
        return 1 / (1 - min(self.crowding, MOST_CROWDED))

    def part_of(self, held: FloatArray) -> FloatArray:
        """The multiple of the fit's weights that ``held`` contains.

        It is the slope of ``held`` on them, across assets. Equal weights owe nothing to any window,
        and have a slope of 0.
        """
        if np.array_equal(held, self.weights):
            return held
        tilts = self.weights - self.weights.mean()
        if not tilts.any():
            return np.zeros(len(held))
        slope = (held - held.mean()) @ tilts / (tilts @ tilts)
        most = np.abs(held).sum() / np.abs(self.weights).sum()
        return float(np.clip(slope, 0, most)) * self.weights
