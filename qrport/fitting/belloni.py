"""The Belloni-Chernozhukov penalty level, as the paper prints it.

x_tj = r_tk − r_tj,   σ_j² = mean_t(x_tj²),   u_t uniform on (0, 1),   k the numeraire
Λ = max over θ and j of  |Σ_t x_tj (θ − [u_t ≤ θ])| / (σ_j √(θ(1−θ)))
λ(θ) = τ √(θ(1−θ)) / T,   with τ a multiple of a quantile of Λ
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qrport.arrays import FloatArray
from qrport.fitting.numeraire import numeraires
from qrport.strategies.kinds import slope_spread
from qrport.strategies.model import Model

# The paper's choices.
LEVELS = np.arange(1, 10, dtype=np.float32) / 10
SCORE_QUANTILE = 0.9
SCORE_MULTIPLE = 2

TAU_DIGITS = 5  # More would be only the noise of the draws.
DRAWS_PER_BATCH = 500
MOST_THREADS = 8  # Each holds a batch in memory.


def standardised_regressors(returns: FloatArray) -> FloatArray:
    """x_tj / σ_j, without the numeraire and any asset that equals it."""
    rows, assets = returns.shape
    (numeraire,) = numeraires(
        returns, window=rows, ends=np.array([rows - 1]), investable=np.ones((1, assets), bool)
    )
    x = returns[:, [numeraire]] - returns
    sigma = np.sqrt((x**2).mean(axis=0))
    return x[:, sigma > 0] / sigma[sigma > 0]


def tau(returns: FloatArray, draws: int, seed: int, threads: int = 1) -> float:
    """Twice the 90th percentile of the simulated score Λ, to five digits."""
    rows = len(returns)
    # Single precision is twice as fast, and its error is far below that of the draws.
    x = standardised_regressors(returns).astype(np.float32)
    totals = x.sum(axis=0)

    def batch_scores(first: int) -> FloatArray:
        # One stream serves all batches, however they are shared out. A step gives two numbers.
        stream = np.random.PCG64(seed).advance(first * rows // 2)
        count = min(DRAWS_PER_BATCH, draws - first)
        u = np.random.Generator(stream).random((count, rows), dtype=np.float32)
        largest = np.zeros(count)
        below = np.empty_like(u)
        for level in LEVELS:
            np.less_equal(u, level, out=below)
            sums = level * totals - below @ x
            score = np.abs(sums).max(axis=1, initial=0) / math.sqrt(level * (1 - level))
            np.maximum(largest, score, out=largest)
        return largest

    with ThreadPoolExecutor(min(threads, MOST_THREADS)) as pool:
        batches = list(pool.map(batch_scores, range(0, draws, DRAWS_PER_BATCH)))
    unrounded = SCORE_MULTIPLE * np.quantile(np.concatenate(batches), SCORE_QUANTILE)
    return float(f"{unrounded:.{TAU_DIGITS}g}")


def formula_lambda(model: Model, tau: float, rows: int) -> float:
    """The model's λ, given the τ of a calibration sample with that many rows."""
    return tau / rows * slope_spread(model.levels, model.weights)
