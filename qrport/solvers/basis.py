"""A simplex basis kept between windows, in NumPy.

A basis is one term with a zero residual for each coefficient. A basic unit row merely pins its
coefficient, so only the kernel of dense rows by free coefficients is ever inverted. Under a
penalty that kernel is as small as the portfolio, however many assets there are.
"""

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.program import RESIDUAL_TOLERANCE, Program

FREE = -1


class Basis:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.pins = program.first_unit + np.arange(program.width)
        self.dense: IntArray = np.empty(0, np.int64)
        self.beta = np.zeros(program.width)
        self.multipliers = np.zeros(len(program.y))
        self._invert()

    def _invert(self) -> None:
        self.free = np.flatnonzero(self.pins == FREE)
        self.pinned = np.flatnonzero(self.pins != FREE)
        self.dense_rows = self.program.rows[self.dense]
        self.inverse = np.linalg.inv(self.dense_rows[:, self.free])

    def update_coefficients(self) -> FloatArray:
        """Move to the basis's vertex, and return every term's residual there."""
        program = self.program
        self.beta[self.pinned] = program.y[self.pins[self.pinned]]
        for stale in (False, True):
            if stale:
                self._invert()
            self.beta[self.free] += self.inverse @ (
                program.y[self.dense] - self.dense_rows @ self.beta
            )
            e = program.residuals(self.beta)
            # Round-off in the inverse shows here, and so does a row that was edited in place.
            if np.abs(e[self.dense]).max(initial=0) <= RESIDUAL_TOLERANCE:
                break
        return e

    def update_multipliers(self, e: FloatArray, lo: FloatArray, up: FloatArray) -> FloatArray:
        """Put each other term on the side of its residual, and balance with the basic terms."""
        program, pins = self.program, self.pins[self.pinned]
        before = self.multipliers
        above = np.where(np.abs(e) > RESIDUAL_TOLERANCE, e > 0, 2 * before > lo + up)
        a = np.where(above, up, lo)
        a[self.dense] = a[pins] = 0
        imbalance = program.imbalance(a)
        for _ in range(2):  # The second pass takes out the round-off of an updated inverse.
            change = imbalance[self.free] @ self.inverse
            a[self.dense] -= change
            imbalance -= change @ self.dense_rows
        a[pins] = -imbalance[self.pinned]
        self.multipliers = a
        return a

    def tableau(self, terms: IntArray, pinned: IntArray) -> FloatArray:
        """Each of the sorted ``terms`` in terms of the dense basic rows and the given pins."""
        rows = self.program.term_rows(terms)
        if not len(self.pinned):
            return rows @ self.inverse
        in_dense = rows[:, self.free] @ self.inverse
        return np.hstack([in_dense, rows[:, pinned] - in_dense @ self.dense_rows[:, pinned]])

    def exchange(self, leaving: IntArray, entering: IntArray, tableau: FloatArray) -> None:
        """Swap terms; ``tableau`` has a row for each entering term."""
        first_unit = self.program.first_unit
        leaving_units, entering_units = (t[t >= first_unit] for t in (leaving, entering))
        is_leaving = np.zeros(len(self.multipliers), bool)
        is_leaving[leaving] = True
        if len(leaving_units) or len(entering_units):
            self.pins[self.program.coefficient(leaving_units)] = FREE
            self.pins[self.program.coefficient(entering_units)] = entering_units
            self.dense = np.concatenate(
                [self.dense[~is_leaving[self.dense]], entering[entering < first_unit]]
            )
            self._invert()
            return
        # The free coefficients are the same, so Woodbury's identity updates the inverse.
        places = np.flatnonzero(is_leaving[self.dense])
        change = tableau[:, : len(self.dense)].copy()
        core = np.linalg.inv(change[:, places])
        change[np.arange(len(places)), places] -= 1
        self.inverse -= (self.inverse[:, places] @ core) @ change
        self.dense[places] = entering
        self.dense_rows[places] = self.program.rows[entering]
