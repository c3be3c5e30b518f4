"""One window's program over some of its coefficients, with the others held where they are."""

from functools import cached_property

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.program import SlidingProgram


class Restricted:
    """The terms that have a kink: observations, then constraints, then unit rows.

    ``coefficients`` is sorted, and ends with every intercept. A date's row is stored once, as its
    levels differ only in their intercept.
    """

    def __init__(self, program: SlidingProgram, coefficients: IntArray, beta: FloatArray) -> None:
        self.coefficients = coefficients
        self.levels = program.levels
        self.width = len(coefficients)
        self.by_date = program.live_dates()[:, coefficients[: -self.levels]]
        self.observations = program.stop - program.start

        lo, up = program.boxed_slopes()
        has_kink = lo < up
        constraints = np.arange(program.observations, program.first_unit)
        layers = np.arange(program.first_unit, len(lo), program.width)
        units = (layers[:, None] + coefficients).ravel()
        self.constraints = program.rows[constraints[:, None], coefficients]
        self.units = np.tile(np.arange(self.width), len(layers))[has_kink[units]]
        self.first_unit = self.observations + len(constraints)
        live = np.arange(program.start, program.stop)
        self.terms = np.concatenate([live, constraints, units[has_kink[units]]])
        self.lo = lo[self.terms]
        self.up = up[self.terms]
        self.is_hard = np.isinf([program.lo[self.terms], program.up[self.terms]])

        # A term without a kink has a fixed multiplier.
        self.linear = np.where(has_kink[units], 0, lo[units]).reshape(-1, self.width).sum(axis=0)
        held = beta.copy()
        held[coefficients] = 0
        self.y = (program.residuals(held) if held.any() else program.y)[self.terms]

    @cached_property
    def rough_by_date(self) -> np.ndarray:
        return self.by_date.astype(np.float32, order="C")

    def has_twins(self) -> bool:
        """Whether two assets have the same returns, which are not all zero."""
        sums = self.by_date.sum(axis=0)
        _, groups, counts = np.unique(sums, return_inverse=True, return_counts=True)
        alike = self.by_date.T[counts[groups] > 1]  # Rounded returns often share a sum by chance.
        alike = alike[alike.any(axis=1)]
        return len({returns.tobytes() for returns in alike}) < len(alike)

    def dense_rows(self, places: IntArray) -> FloatArray:
        """The rows of Z at these sorted places among the observations and constraints."""
        observed = int(places.searchsorted(self.observations))
        dates, levels = np.divmod(places[:observed], self.levels)
        of_dates = np.hstack([self.by_date[dates], np.eye(self.levels)[levels]])
        return np.vstack([of_dates, self.constraints[places[observed:] - self.observations]])

    def times(self, beta: FloatArray) -> FloatArray:
        """Zβ."""
        by_level = (self.by_date @ beta[: -self.levels])[:, None] + beta[-self.levels :]
        return np.concatenate([by_level.ravel(), self.constraints @ beta, beta[self.units]])

    def by_level(self, values: FloatArray) -> FloatArray:
        """The observations' values, with a row for each date."""
        return values[: self.observations].reshape(-1, self.levels)

    def by_coefficient(self, values: np.ndarray) -> FloatArray:
        """The sum of the values of each coefficient's unit rows."""
        return np.bincount(self.units, values[self.first_unit :], self.width).astype(
            float, copy=False
        )

    def imbalance(self, a: FloatArray) -> FloatArray:
        """Zᵀa, with the terms that have no kink."""
        return self.linear + self.transposed_times(a)

    def transposed_times(self, a: FloatArray) -> FloatArray:
        total = self.by_coefficient(a)
        total += a[self.observations : self.first_unit] @ self.constraints
        by_level = self.by_level(a)
        total[: -self.levels] += (by_level @ np.ones(self.levels)) @ self.by_date
        total[-self.levels :] += np.ones(len(by_level)) @ by_level
        return total
