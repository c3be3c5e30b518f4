"""Newton's equations of a restricted program, for a weight W on each term and a pull p on it.

    Δa = W(p − ZΔβ),    Zᵀ(a + Δa) = 0

Taking out Δa leaves an equation for each coefficient, and taking out Δβ leaves one for each date.
A ``rough`` system is in single precision. Either raises ``LinAlgError`` if it is singular.
"""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from qrport.arrays import FloatArray
from qrport.solvers.interior.restricted import Restricted

NEGLIGIBLE = 0.001  # A date with less than this share of the mean weight hardly turns a direction.


def row_products(rows: np.ndarray) -> np.ndarray:
    """The lower triangle of rowsᵀ·rows, at the rows' precision."""
    multiply = get_blas_funcs("syrk", (rows,))
    if rows.flags.f_contiguous:  # Either way, BLAS gets it without a copy.
        return multiply(1.0, rows, trans=True, lower=True)
    return multiply(1.0, rows.T, lower=True)


class Cholesky:
    """The factor of a symmetric matrix, which it writes over the matrix's lower triangle."""

    def __init__(self, matrix: np.ndarray) -> None:
        factorise = get_lapack_funcs("potrf", (matrix,))
        self.factor, failed = factorise(matrix, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("singular normal equations")
        self.substitute = get_blas_funcs("trsv", (matrix,))  # For one side, it outruns potrs.

    def solve(self, side: FloatArray) -> FloatArray:
        halfway = self.substitute(self.factor, side, lower=True)
        return self.substitute(self.factor, halfway, lower=True, trans=True).astype(float)


class MergedLevels:
    """A date's levels as one row: its returns, and each level's share of its weight.

    What that leaves over of ZᵀWZ is a small matrix on the intercepts.
    """

    def __init__(self, terms: Restricted, weights: FloatArray) -> None:
        self.by_level = terms.by_level(weights)
        self.totals = self.by_level @ np.ones(terms.levels)
        self.shares = self.by_level / np.where(self.totals > 0, self.totals, 1)[:, None]
        # Its rows sum to zero, which gives the diagonal without cancellation.
        self.left_over = -self.shares.T @ self.by_level
        np.fill_diagonal(self.left_over, 0)
        np.fill_diagonal(self.left_over, -self.left_over.sum(axis=1))

    def deviations(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each date's weighted mean of the values, and each level's weight times its excess."""
        means = (self.shares * values).sum(axis=1)
        return means, self.by_level * (values - means[:, None])


def normal_equations(terms: Restricted, weights: FloatArray, rough: bool = False) -> Cholesky:
    """The factor of ZᵀWZ. A rough one is from the heavier dates."""
    levels = terms.levels
    merged = MergedLevels(terms, weights)
    dates = np.flatnonzero(merged.totals > (NEGLIGIBLE * merged.totals.mean() if rough else 0))
    roots = np.sqrt(merged.totals[dates])[:, None]
    of_constraints = weights[terms.observations : terms.first_unit]

    by_date = terms.rough_by_date if rough else terms.by_date
    rows = np.empty((len(dates) + len(of_constraints), terms.width), by_date.dtype)
    np.multiply(by_date[dates], roots.astype(rows.dtype), out=rows[: len(dates), :-levels])
    rows[: len(dates), -levels:] = merged.shares[dates] * roots
    rows[len(dates) :] = terms.constraints * np.sqrt(of_constraints)[:, None]
    products = row_products(rows)
    products[-levels:, -levels:] += merged.left_over
    np.einsum("ii->i", products)[:] += terms.by_coefficient(weights)
    return Cholesky(products)


class ByCoefficient:
    """ZᵀWZ·Δβ = Zᵀ(a + Wp)."""

    def __init__(self, terms: Restricted, weights: FloatArray, a: FloatArray, rough: bool) -> None:
        self.terms = terms
        self.weights = weights
        self.a = a
        self.normal = normal_equations(terms, weights, rough)

    def solve(self, pull: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Δβ, ZΔβ and Δa."""
        of_beta = self.normal.solve(self.terms.imbalance(self.a + self.weights * pull))
        of_fit = self.terms.times(of_beta)
        return of_beta, of_fit, self.weights * (pull - of_fit)


class ByDate:
    """An equation for each row of R, which has the merged dates and then the constraints.

    The unknowns are the changes in those rows' multipliers, and the matrix is RGRᵀ + W⁻¹. G is each
    coefficient's *give*: one over the weight of its unit rows. A *loose* coefficient has no unit
    row, as an intercept has none. Those few are solved for first, by their Schur complement.
    """

    def __init__(self, terms: Restricted, weights: FloatArray, a: FloatArray, rough: bool) -> None:
        self.terms = terms
        self.weights = weights
        self.imbalance = terms.imbalance(a)
        self.merged = MergedLevels(terms, weights)
        of_units = terms.by_coefficient(weights)
        self.give = np.divide(1, of_units, out=np.zeros(terms.width), where=of_units > 0)
        self.normal = Cholesky(self._matrix(rough))

        levels = terms.levels
        self.loose = np.flatnonzero(of_units == 0)
        of_dates = np.hstack([terms.by_date[:, self.loose[:-levels]], self.merged.shares])
        self.loose_columns = np.vstack([of_dates, terms.constraints[:, self.loose]]).T
        self.loose_solved = np.array([self.normal.solve(each) for each in self.loose_columns])
        self.complement = self.loose_solved @ self.loose_columns.T
        self.complement[-levels:, -levels:] += self.merged.left_over

    def _matrix(self, rough: bool) -> np.ndarray:
        terms = self.terms
        by_date = terms.rough_by_date if rough else terms.by_date
        dates, assets = by_date.shape
        roots = np.sqrt(self.give[:assets]).astype(by_date.dtype)
        rows = np.empty((dates + len(terms.constraints), assets), by_date.dtype)
        np.multiply(by_date, roots, out=rows[:dates])
        rows[dates:] = terms.constraints[:, :assets] * roots
        matrix = row_products(rows.T)
        of_constraints = self.weights[terms.observations : terms.first_unit]
        np.einsum("ii->i", matrix)[:] += 1 / np.concatenate([self.merged.totals, of_constraints])
        return matrix

    def solve(self, pull: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Δβ, ZΔβ and Δa."""
        terms = self.terms
        dates, assets = terms.by_date.shape
        constraints = slice(terms.observations, terms.first_unit)
        mean_pull, of_levels = self.merged.deviations(terms.by_level(pull))
        imbalance = self.imbalance + terms.by_coefficient(self.weights * pull)
        imbalance[assets:] += of_levels.sum(axis=0)

        # What the coefficients would do if no row's multiplier changed, and the pull that is left.
        of_beta = self.give * imbalance
        left_of_dates = mean_pull - terms.by_date @ of_beta[:assets]
        left = np.concatenate([left_of_dates, pull[constraints] - terms.constraints @ of_beta])
        of_loose = np.linalg.solve(
            self.complement, self.loose_solved @ left + imbalance[self.loose]
        )
        of_rows = self.normal.solve(left - of_loose @ self.loose_columns)

        of_beta[:assets] += self.give[:assets] * (of_rows[:dates] @ terms.by_date)
        of_beta += self.give * (of_rows[dates:] @ terms.constraints)
        of_beta[self.loose] = of_loose
        of_fit = terms.times(of_beta)

        # A tight row's weight would magnify the round-off in its fit, so it takes its own answer.
        of_levels -= self.merged.deviations(of_beta[assets:])[1]
        of_levels += self.merged.shares * of_rows[:dates, None]
        of_units = (self.weights * (pull - of_fit))[terms.first_unit :]
        return of_beta, of_fit, np.concatenate([of_levels.ravel(), of_rows[dates:], of_units])
