"""The one problem form that every strategy is written in, and its optimality certificate.

    minimise  Σ_i max(lo_i e_i, up_i e_i),   e_i = y_i − z_i·β
    dual:     maximise y·a   subject to   Zᵀa = 0,   lo ≤ a ≤ up

Terms come in three runs: observations, constraints, then layers of unit rows. A layer holds one
term for each coefficient, and its rows of Z are never stored. An infinite slope makes a term a
hard constraint; two zero slopes switch it off. Least squares replaces each live observation's
term by ½e².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from qrport.arrays import FloatArray, IntArray

# For data scaled to order one.
SLOPE_TOLERANCE = 1e-10
RESIDUAL_TOLERANCE = 1e-11
CONSTRAINT_TOLERANCE = 1e-9
STATIONARITY_TOLERANCE = 1e-8
GAP_TOLERANCE = 1e-9


@dataclass
class Program:
    """A sequence of problems: the caller edits it in place between solves."""

    rows: FloatArray
    observations: int
    y: FloatArray
    lo: FloatArray
    up: FloatArray
    squared: bool = False
    magnitude: float = 1.0  # Of a row's squared entries under least squares, at the largest.
    start: int = 0  # Observations outside [start, stop) have zero slopes.
    stop: int = 0

    @property
    def width(self) -> int:
        return int(self.rows.shape[1])

    @property
    def first_unit(self) -> int:
        return len(self.rows)

    @cached_property
    def columns(self) -> FloatArray:
        """The observations by coefficient, for products with a sparse β."""
        return np.ascontiguousarray(self.rows[: self.observations].T)

    def coefficient(self, unit_terms: IntArray) -> IntArray:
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
        e = self.y.copy()
        e[self.start : self.stop] -= self.rows[self.start : self.stop] @ beta
        e[self.observations : self.first_unit] -= self.rows[self.observations :] @ beta
        e[self.first_unit :].reshape(-1, len(beta))[:] -= beta
        return e

    def imbalance(self, a: FloatArray) -> FloatArray:
        """Zᵀa over the live terms."""
        total = a[self.start : self.stop] @ self.rows[self.start : self.stop]
        total += a[self.observations : self.first_unit] @ self.rows[self.observations :]
        for layer in a[self.first_unit :].reshape(-1, self.width):
            total += layer
        return total

    def boxed_slopes(self) -> tuple[FloatArray, FloatArray]:
        """The slopes with each infinity replaced by a steep finite one.

        With every multiplier boxed, any basis is dual feasible, so a warm start needs no first
        phase. The certificate catches the rare case in which the slope was not steep enough.
        """
        steep = 1e4 * (self.stop - self.start) * self.magnitude
        return np.maximum(self.lo, -steep), np.minimum(self.up, steep)


class Candidate(NamedTuple):
    """A solver's claim: coefficients and the multipliers that should prove them optimal."""

    beta: FloatArray
    multipliers: FloatArray


class Optimum(NamedTuple):
    beta: FloatArray
    objective: float
    gap: float


class Method(Protocol):
    def solve(self) -> Candidate | None:
        """Solve the program as it now stands; None when the method gives up."""

    def reset(self) -> None:
        """Forget the warm start."""


def certify(program: Program, candidate: Candidate) -> Optimum | None:
    """Check feasibility and the duality gap from the raw data, trusting nothing of the solver's."""
    beta = candidate.beta
    e = program.residuals(beta)
    a = np.minimum(np.maximum(candidate.multipliers, program.lo), program.up)
    slopes = np.where(e > 0, program.up, program.lo)
    hard = np.isinf(slopes)
    slopes[hard] = 0
    primal, dual = float(slopes @ e), float(program.y @ a)
    if program.squared:
        fitted = a[program.start : program.stop] = e[program.start : program.stop]
        half_squares = float(fitted @ fitted) / 2
        primal, dual = primal + half_squares, dual - half_squares
    # An optimum of zero has no relative gap, so allow for the round-off of the sums.
    round_off = 1e-13 * (program.stop - program.start) * (1 + float(beta @ beta))
    certified = (
        abs(primal - dual) <= GAP_TOLERANCE * abs(primal) + round_off
        and np.abs(e[hard]).max(initial=0) <= CONSTRAINT_TOLERANCE
        and np.abs(program.imbalance(a)).max() <= STATIONARITY_TOLERANCE * program.magnitude
    )
    return Optimum(beta, primal, abs(primal - dual)) if certified else None
