"""The Belloni-Chernozhukov penalty level, as the paper prints it."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qrport.arrays import FloatArray
from qrport.fitting.numeraire import numeraires
from qrport.strategies.kinds import slope_spread
from qrport.strategies.model import Model

LEVELS = np.arange(1, 10, dtype=np.float32) / 10
BATCH = 500
MOST_THREADS = 8  # Each holds a batch.


def tau(returns: FloatArray, draws: int, seed: int, threads: int = 1) -> float:
    """Twice the 90th percentile of the simulated score Λ, to five digits."""
    rows, assets = returns.shape
    everything = np.ones((1, assets), bool)
    numeraire = numeraires(returns, rows, np.array([rows - 1]), everything)[0]
    x = returns[:, [numeraire]] - returns
    sigma = np.sqrt((x**2).mean(axis=0))
    # Single precision is twice as fast, and its error is far below that of the draws.
    x = (x[:, sigma > 0] / sigma[sigma > 0]).astype(np.float32)
    totals = x.sum(axis=0)

    def scores(first: int) -> FloatArray:
        # One stream serves all batches, however they are shared out. A step gives two numbers.
        generator = np.random.Generator(np.random.PCG64(seed).advance(first * rows // 2))
        u = generator.random((min(BATCH, draws - first), rows), dtype=np.float32)
        largest, below = np.zeros(len(u)), np.empty_like(u)
        for level in LEVELS:
            sums = level * totals - np.less_equal(u, level, out=below) @ x
            score = np.abs(sums).max(axis=1, initial=0) / math.sqrt(level * (1 - level))
            np.maximum(largest, score, out=largest)
        return largest

    with ThreadPoolExecutor(min(threads, MOST_THREADS)) as pool:
        found = np.concatenate(list(pool.map(scores, range(0, draws, BATCH))))
    return float(f"{2 * np.quantile(found, 0.9):.5g}")


def formula_lambda(model: Model, tau: float, rows: int) -> float:
    return tau / rows * slope_spread(model.levels, model.weights)
