"""A simplex basis kept between windows, in NumPy."""

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.program import RESIDUAL_TOLERANCE, SPARSE, WIDE, SlidingProgram, Solution

FREE = -1  # In place of a pin, for a coefficient that has none.


class Basis:
    """A set of terms with zero residuals, as many as there are coefficients.

    A basic unit row is called a pin, as it merely fixes its coefficient. The other basic terms are
    dense. Only the square of dense rows by free coefficients is ever inverted. Under a penalty
    that square is as small as the portfolio, however many assets there are.
    """

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.pins = program.first_unit + np.arange(program.width)  # By coefficient.
        self.dense: IntArray = np.empty(0, np.int64)
        self.beta: FloatArray = np.zeros(program.width)
        self.multipliers: FloatArray = np.zeros(len(program.y))
        self.counted: FloatArray = np.zeros(
            program.observations
        )  # The multipliers that the next is for.
        self.observed_imbalance: FloatArray = np.zeros(program.width)
        self._invert()

    @staticmethod
    def of(program: SlidingProgram, terms: IntArray, point: Solution) -> "Basis":
        """The basis of these terms. A term with no residual takes its slope from ``point``."""
        basis = Basis(program)
        is_pin = terms >= program.first_unit
        basis.pins[:] = FREE
        basis.pins[program.coefficient(terms[is_pin])] = terms[is_pin]
        basis.dense = terms[~is_pin]
        basis.beta, basis.multipliers = point
        basis._invert()
        return basis

    def _invert(self) -> None:
        self.free = (self.pins == FREE).nonzero()[0]
        self.pinned = (self.pins != FREE).nonzero()[0]
        self.dense_rows = self.program.rows[self.dense]
        self.inverse = np.linalg.inv(self.dense_rows[:, self.free])

    def update_coefficients(self) -> FloatArray:
        """Move to the basis's vertex, and return every term's residual there."""
        self.beta[self.pinned] = self.program.y[self.pins[self.pinned]]
        e = self._solve_dense_rows()
        # Round-off in the inverse shows here, and so does a row that was edited in place.
        if np.abs(e[self.dense]).max(initial=0) <= RESIDUAL_TOLERANCE:
            return e
        self._invert()
        return self._solve_dense_rows()

    def _solve_dense_rows(self) -> FloatArray:
        """Move the free coefficients to zero the dense residuals, and return all residuals."""
        missed = self.program.y[self.dense] - self.dense_rows @ self.beta
        self.beta[self.free] += self.inverse @ missed
        return self.program.residuals(self.beta)

    def update_multipliers(self, e: FloatArray, lo: FloatArray, up: FloatArray) -> FloatArray:
        """Give each non-basic term the slope on its residual's side, and solve Zᵀa = 0."""
        pins = self.pins[self.pinned]
        was_above = 2 * self.multipliers > lo + up
        above = np.where(np.abs(e) > RESIDUAL_TOLERANCE, e > 0, was_above)
        a = np.where(above, up, lo)
        a[self.dense] = 0
        a[pins] = 0
        imbalance = self._imbalance(a)
        for _ in range(2):  # The second pass takes out the round-off of an updated inverse.
            change = imbalance[self.free] @ self.inverse
            a[self.dense] -= change
            imbalance -= change @ self.dense_rows
        a[pins] = -imbalance[self.pinned]
        self.multipliers = a
        return a

    def _imbalance(self, a: FloatArray) -> FloatArray:
        """Zᵀa. In a wide program, it is updated for the few observations that have changed side."""
        program = self.program
        if program.width < WIDE:
            return program.imbalance(a)
        observed = a[: program.observations]
        (changed,) = (observed != self.counted).nonzero()
        if len(changed) > SPARSE * (program.stop - program.start) / program.levels:
            self.observed_imbalance = program.observed_imbalance(a)
        else:
            self.observed_imbalance += (observed - self.counted)[changed] @ program.rows[changed]
        self.counted = observed.copy()
        return self.observed_imbalance + program.other_imbalance(a)

    def tableau(self, terms: IntArray, pinned: IntArray) -> FloatArray:
        """The rows of the sorted ``terms``, as sums of the dense basic rows and the given pins."""
        if not len(self.pinned):
            rows = self.program.term_rows(terms)
            if self.program.width < WIDE:
                return rows @ self.inverse
            # Single precision is twice as fast, and HiGHS's answer is checked in double.
            return (rows.astype(np.float32) @ self.inverse.astype(np.float32)).astype(float)
        free = len(self.free)
        tableau = self.program.term_rows(terms).take(np.concatenate([self.free, pinned]), axis=1)
        tableau[:, :free] = in_dense = tableau[:, :free] @ self.inverse
        tableau[:, free:] -= in_dense @ self.dense_rows.take(pinned, axis=1)
        return tableau

    def exchange(self, leaving: IntArray, entering: IntArray) -> None:
        """Swap terms out of the basis and into it."""
        first_unit = self.program.first_unit
        leaving_pins = leaving[leaving >= first_unit]
        entering_pins = entering[entering >= first_unit]
        is_leaving = np.zeros(len(self.multipliers), bool)
        is_leaving[leaving] = True
        if not len(leaving_pins) and not len(entering_pins):
            self._replace_dense_rows(is_leaving[self.dense].nonzero()[0], entering)
            return
        self.pins[self.program.coefficient(leaving_pins)] = FREE
        self.pins[self.program.coefficient(entering_pins)] = entering_pins
        staying = self.dense[~is_leaving[self.dense]]
        self.dense = np.concatenate([staying, entering[entering < first_unit]])
        self._invert()

    def _replace_dense_rows(self, places: IntArray, entering: IntArray) -> None:
        """Update the inverse by Woodbury's identity, as the free coefficients stay the same."""
        rows = self.program.rows[entering]
        change = (rows.take(self.free, axis=1) if len(self.pinned) else rows) @ self.inverse
        core = np.linalg.inv(change[:, places])
        change[np.arange(len(places)), places] -= 1
        self.inverse -= (self.inverse[:, places] @ core) @ change
        self.dense[places] = entering
        self.dense_rows[places] = rows
