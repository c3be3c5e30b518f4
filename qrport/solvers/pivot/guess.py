"""Where a cold start begins."""

import numpy as np
from scipy.linalg import lapack

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.program import SlidingProgram, WindowTerms

COLLINEAR = 1e-8  # An asset is redundant if the others explain all but this share of its squares.


def only_budget(program: SlidingProgram, batch: WindowTerms) -> BoolArray:
    """For each window, whether it has no penalty, and no constraint but the budget."""
    one_layer = batch.y.shape[1] == 1 + program.width
    unpenalised = (batch.lo[:, 1:] == batch.up[:, 1:]).all(axis=1)
    return one_layer & unpenalised


def first_guess(program: SlidingProgram, batch: WindowTerms, place: int) -> FloatArray:
    """The coefficients from which the window at ``place`` starts cold.

    Where only the budget binds they are those of least squares, as most residuals then have their
    final sign. Otherwise they are zero, which is near a penalised optimum, and gives a redundant
    asset no weight.
    """
    if not only_budget(program, batch)[place]:
        return np.zeros(program.width)
    stop = batch.stops[place]
    rows = program.rows[stop - len(batch.below) : stop]
    budget = batch.rows[place, 0]
    products = rows.T @ rows
    factor, beta, failed = lapack.dposv(products, budget)
    if failed or (factor.diagonal() ** 2 < COLLINEAR * products.diagonal()).any():
        return np.zeros(program.width)
    beta /= budget @ beta

    # Move each intercept from the mean to the quantile that balances its slopes.
    for level in range(program.levels):
        intercept = level - program.levels  # Counted from the end.
        e = np.sort(rows[level :: program.levels] @ -beta)
        reward = batch.up[place, intercept] / len(e)
        share_below = (batch.above[level] + reward) / (batch.above[level] - batch.below[level])
        beta[intercept] += e[int(share_below * (len(e) - 1))]
    return beta
