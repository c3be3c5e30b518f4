"""Where a cold start begins."""

import numpy as np
from scipy.linalg import lapack

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.program import Batch, Program

COLLINEAR = 1e-8


def only_budget(program: Program, batch: Batch) -> BoolArray:
    """For each problem, whether it has no other constraint, and no penalty."""
    one_layer = batch.y.shape[1] == 1 + program.width
    return one_layer & (batch.lo[:, 1:] == batch.up[:, 1:]).all(axis=1)


def first_guess(program: Program, batch: Batch, place: int) -> FloatArray:
    """Least squares, where only the budget binds: most residuals then have their final sign.

    Otherwise zero, which is near a penalised optimum, and gives a redundant asset no weight.
    """
    if not only_budget(program, batch)[place]:
        return np.zeros(program.width)
    rows = program.rows[batch.stops[place] - len(batch.below) : batch.stops[place]]
    budget, products = batch.rows[place, 0], rows.T @ rows
    factor, beta, failed = lapack.dposv(products, budget)
    if failed or (factor.diagonal() ** 2 < COLLINEAR * products.diagonal()).any():
        return np.zeros(program.width)
    beta /= budget @ beta
    for level in range(program.levels):  # From the mean to the quantile that balances the slopes.
        e, intercept = np.sort(rows[level :: program.levels] @ -beta), level - program.levels
        above, below, reward = batch.above[level], batch.below[level], batch.up[place, intercept]
        beta[intercept] += e[int((above + reward / len(e)) / (above - below) * (len(e) - 1))]
    return beta
