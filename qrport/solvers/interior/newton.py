"""The normal equations ZᵀDZ·x = b of a restricted program, for a weight D on each term."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from qrport.arrays import FloatArray
from qrport.solvers.interior.restricted import Restricted

NEGLIGIBLE = 0.001  # A date with less than this share of the mean weight hardly turns a direction.


def weighted_products(terms: Restricted, weights: FloatArray, rough: bool) -> np.ndarray:
    """The lower triangle of ZᵀDZ. If ``rough``, it is in single precision, from the heavier dates.

    A date's levels add up to one row: its returns, and each level's share of its weight. What that
    leaves over is a small matrix on the intercepts.
    """
    levels = terms.levels
    by_level = terms.by_level(weights)
    totals = by_level @ np.ones(levels)
    dates = np.flatnonzero(totals > (NEGLIGIBLE * totals.mean() if rough else 0))
    roots = np.sqrt(totals[dates])[:, None]
    shares = by_level[dates] / roots
    of_constraints = weights[terms.observations : terms.first_unit]

    by_date = terms.rough_by_date if rough else terms.by_date
    rows = np.empty((len(dates) + len(of_constraints), terms.width), by_date.dtype)
    np.multiply(by_date[dates], roots.astype(rows.dtype), out=rows[: len(dates), :-levels])
    rows[: len(dates), -levels:] = shares
    rows[len(dates) :] = terms.constraints * np.sqrt(of_constraints)[:, None]
    products = get_blas_funcs("syrk", (rows,))(1.0, rows.T, lower=True)

    # Its rows sum to zero, which gives the diagonal without cancellation.
    left_over = -shares.T @ shares
    np.fill_diagonal(left_over, 0)
    np.fill_diagonal(left_over, -left_over.sum(axis=1))
    products[-levels:, -levels:] += left_over
    np.einsum("ii->i", products)[:] += terms.by_coefficient(weights)
    return products


class NormalEquations:
    """Their Cholesky factors. It raises ``LinAlgError`` if they are singular at that precision."""

    def __init__(self, terms: Restricted, weights: FloatArray, rough: bool = False) -> None:
        products = weighted_products(terms, weights, rough)
        factorise, self.substitute = get_lapack_funcs(("potrf", "potrs"), (products,))
        self.factor, failed = factorise(products, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("singular normal equations")

    def solve(self, side: FloatArray) -> FloatArray:
        solution, _ = self.substitute(self.factor, side, lower=True)
        return solution.astype(float)
