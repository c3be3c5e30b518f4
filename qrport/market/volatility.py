"""Each asset's volatility on each date, from the rows up to that date alone."""

import numpy as np

from qrport.arrays import FloatArray

SMALLEST_MOVE = 1e-9  # Round-off in a price that stood still is no move.


def running_volatility(returns: FloatArray, halflife: float) -> FloatArray:
    """An exponential average of the absolute returns, that date's included.

    Only rows on which an asset moved count, so one that stands still keeps its volatility instead
    of seeming ever safer. Before its first move it is 1, which rescales nothing but zeros.
    """
    decay = 0.5 ** (1 / halflife)
    volatility = np.empty(returns.shape)
    average = np.ones(returns.shape[1])
    weight = np.zeros(returns.shape[1])
    for row, today in enumerate(returns):
        moved = np.abs(today) > SMALLEST_MOVE
        weight = np.where(moved, decay * weight + 1, weight)
        step = moved / np.maximum(weight, 1)
        average = (1 - step) * average + step * np.abs(today)
        volatility[row] = average
    return volatility
