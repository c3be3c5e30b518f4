"""The one form that every strategy is written in, and what the solvers take and return.

    minimise  Σ_i max(lo_i e_i, up_i e_i),   e_i = y_i − z_i·β
    dual:     maximise y·a   subject to   Zᵀa = 0,   lo ≤ a ≤ up

The solvers' code uses these letters: ``beta`` holds the coefficients, and each term has a target
``y``, a residual ``e``, two slopes ``lo`` and ``up``, and a multiplier ``a``.

Terms come in three runs: observations, constraints, then layers of unit rows. A layer holds one
term for each coefficient, and its rows of Z are never stored. An infinite slope makes a term a
hard constraint, and two zero slopes switch it off. The observations in the current window are
called live. Least squares replaces each live observation's term by ½e².
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray

# For data scaled to order one.
SLOPE_TOLERANCE = 1e-10
RESIDUAL_TOLERANCE = 1e-11
STATIONARITY_TOLERANCE = 1e-8
LEAST_VARIANCE = 0.01  # Across a date's assets.
STEEPNESS = 1e4  # A stand-in for an infinite slope outweighs all observations by this factor.
# From so many coefficients, it pays to leave the zeros out of a product, if so few are not zero.
WIDE = 200
SPARSE = 0.3


class WindowTerms(NamedTuple):
    """The terms that change from one window to the next, for a batch of windows.

    ``below`` and ``above`` serve every window. The other arrays have a row for each.
    """

    stops: IntArray  # Where the live observations end.
    below: FloatArray  # The live observations' lower slopes.
    above: FloatArray  # Their upper slopes.
    rows: FloatArray  # The constraints' rows of Z.
    y: FloatArray  # These three cover the constraints and the unit rows.
    lo: FloatArray
    up: FloatArray

    def take(self, places: slice) -> "WindowTerms":
        return WindowTerms(
            stops=self.stops[places],
            below=self.below,
            above=self.above,
            rows=self.rows[places],
            y=self.y[places],
            lo=self.lo[places],
            up=self.up[places],
        )


@dataclass
class SlidingProgram:
    """The program of one window, which slides in place along the observations of all windows."""

    rows: FloatArray  # Z, without its unit rows.
    observations: int
    y: FloatArray
    lo: FloatArray
    up: FloatArray
    squared: bool = False  # Whether the loss is least squares.
    magnitude: float = 1.0  # Under least squares, the largest mean square of a column.
    start: int = 0  # The observations in [start, stop) are live.
    stop: int = 0
    levels: int = 1  # Observations for each date. They differ only in which intercept they use.

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return int(self.rows.shape[1])

    @property
    def first_unit(self) -> int:
        """The first term that is a unit row."""
        return len(self.rows)

    @cached_property
    def columns(self) -> FloatArray:
        """The observations as assets by dates, for products with a sparse β."""
        return self.rows[: self.observations : self.levels, : -self.levels].T.copy()

    @cached_property
    def dispersions(self) -> FloatArray:
        """Each observation's spread across assets. The wider, the faster its residual moves."""
        by_date = self.rows[: self.observations : self.levels, : -self.levels]
        means = by_date.mean(axis=1)
        variances = np.einsum("ij,ij->i", by_date, by_date) / by_date.shape[1] - means**2
        return np.sqrt(np.maximum(variances, 0) + LEAST_VARIANCE).repeat(self.levels)

    def live_dates(self) -> FloatArray:
        """A view of the window's rows, one for each date, without the intercepts."""
        return self.rows[self.start : self.stop : self.levels, : -self.levels]

    def move_to(self, batch: WindowTerms, place: int) -> None:
        """Become the program of the window at ``place`` in the batch."""
        self.lo[self.start : self.stop] = 0
        self.up[self.start : self.stop] = 0

        self.stop = int(batch.stops[place])
        self.start = self.stop - len(batch.below)
        self.lo[self.start : self.stop] = batch.below
        self.up[self.start : self.stop] = batch.above

        rest = slice(self.observations, None)
        self.rows[rest] = batch.rows[place]
        self.y[rest] = batch.y[place]
        self.lo[rest] = batch.lo[place]
        self.up[rest] = batch.up[place]

    def current_window(self) -> WindowTerms:
        """The window at which the program stands, as a batch of one."""
        rest = slice(self.observations, None)
        return WindowTerms(
            stops=np.array([self.stop]),
            below=self.lo[self.start : self.stop],
            above=self.up[self.start : self.stop],
            rows=self.rows[None, rest],
            y=self.y[None, rest],
            lo=self.lo[None, rest],
            up=self.up[None, rest],
        )

    def live(self, values: FloatArray) -> FloatArray:
        """One value for each term, without those of the observations outside the window."""
        return np.concatenate([values[self.start : self.stop], values[self.observations :]])

    def coefficient(self, unit_terms: IntArray) -> IntArray:
        """The coefficient that each unit row applies to."""
        return (unit_terms - self.first_unit) % self.width

    def term_rows(self, terms: IntArray) -> FloatArray:
        """The rows of Z for the sorted ``terms``, unit rows included."""
        stored = int(np.searchsorted(terms, self.first_unit))
        if stored == len(terms):
            return self.rows[terms]
        rows = np.zeros((len(terms), self.width))
        rows[:stored] = self.rows[terms[:stored]]
        rows[np.arange(stored, len(terms)), self.coefficient(terms[stored:])] = 1
        return rows

    def residuals(self, beta: FloatArray) -> FloatArray:
        """y − Zβ. Observations outside the window are not computed."""
        e = self.y.copy()
        live = slice(self.start, self.stop)
        levels = self.levels
        if (
            self.start < self.stop
            and self.width >= WIDE
            and np.count_nonzero(beta) <= SPARSE * self.width
        ):
            (held,) = beta[:-levels].nonzero()
            by_date = beta[held] @ self.columns[held, self.start // levels : self.stop // levels]
            e[live] -= (by_date[:, None] + beta[-levels:]).ravel()
        elif levels > 1:  # A date's levels share one product.
            by_date = self.live_dates() @ beta[:-levels]
            e[live] -= (by_date[:, None] + beta[-levels:]).ravel()
        else:
            e[live] -= self.rows[live] @ beta
        e[self.observations : self.first_unit] -= self.rows[self.observations :] @ beta
        layers = e[self.first_unit :].reshape(-1, len(beta))
        layers -= beta
        return e

    def imbalance(self, a: FloatArray) -> FloatArray:
        """Zᵀa over the live terms, which is zero at an optimum."""
        return self.observed_imbalance(a) + self.other_imbalance(a)

    def observed_imbalance(self, a: FloatArray) -> FloatArray:
        live = slice(self.start, self.stop)
        if self.levels == 1:
            return a[live] @ self.rows[live]
        by_level = a[live].reshape(-1, self.levels).T.copy()
        return np.append(by_level.sum(axis=0) @ self.live_dates(), by_level.sum(axis=1))

    def other_imbalance(self, a: FloatArray) -> FloatArray:
        """The part of the constraints and the unit rows."""
        total = a[self.observations : self.first_unit] @ self.rows[self.observations :]
        for layer in a[self.first_unit :].reshape(-1, self.width):
            total += layer
        return total

    def steep_slope(self, live: int) -> float:
        """What stands in for an infinite slope, with that many live observations.

        With every multiplier boxed, any basis is dual feasible, so a warm start needs no first
        phase. The certificate catches the rare case in which the slope was not steep enough.
        """
        return STEEPNESS * live * self.magnitude

    def boxed_slopes(self) -> tuple[FloatArray, FloatArray]:
        """``lo`` and ``up``, with steep slopes in place of the infinite ones."""
        steep = self.steep_slope(self.stop - self.start)
        return np.maximum(self.lo, -steep), np.minimum(self.up, steep)


class Solution(NamedTuple):
    """A solver's unchecked answer: coefficients, and multipliers that should prove them optimal.

    For a batch, both have a row for each window, with the multipliers of its live terms only.
    """

    beta: FloatArray
    multipliers: FloatArray

    @staticmethod
    def unsolved(program: SlidingProgram, batch: WindowTerms) -> "Solution":
        """Room for a batch's answers. A window's β is NaN until it is solved."""
        count = len(batch.stops)
        live_terms = len(batch.below) + batch.y.shape[1]
        return Solution(
            beta=np.full((count, program.width), np.nan),
            multipliers=np.zeros((count, live_terms)),
        )

    @staticmethod
    def joined(parts: Iterable["Solution"]) -> "Solution":
        betas, multipliers = zip(*parts, strict=True)
        return Solution(np.concatenate(betas), np.concatenate(multipliers))
