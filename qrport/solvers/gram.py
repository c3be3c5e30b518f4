"""The cross-products of a sliding window, for least squares."""

import numpy as np
from scipy.linalg import blas

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.program import SlidingProgram

UNSEEN = -1


class SlidingGram:
    """The live observations' ZᵀZ, for the coefficients that have ever been free or nonzero."""

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.seen = np.empty(0, np.int64)
        self.places = np.full(program.width, UNSEEN)  # Of each coefficient, in ``seen``.
        self.columns = np.empty((program.observations, 0))
        self.products = np.empty((0, 0))
        self.start = 0
        self.stop = 0

    def slide(self) -> None:
        """Move to the program's window, by an update if the two windows overlap."""
        start = self.program.start
        stop = self.program.stop
        if start == self.start and stop == self.stop:
            return
        if self.products.size and self.start <= start < self.stop <= stop:
            added = self.columns[self.stop : stop]
            dropped = self.columns[self.start : start]
            changed = np.concatenate([added, dropped])
            signed = np.concatenate([added, -dropped])
            self.products = blas.dgemm(
                1.0, changed.T, signed, beta=1.0, c=self.products.T, overwrite_c=True
            ).T
        else:
            self.products = self.columns[start:stop].T @ self.columns[start:stop]
        self.start = start
        self.stop = stop

    def include(self, coefficients: IntArray) -> None:
        """Add a row and a column for each coefficient that has none yet."""
        unseen = coefficients[self.places[coefficients] == UNSEEN]
        if not len(unseen):
            return
        known = len(self.seen)
        self.seen = np.append(self.seen, unseen)
        self.places[unseen] = known + np.arange(len(unseen))
        added = self.program.rows[: self.program.observations].take(unseen, axis=1)
        self.columns = np.hstack([self.columns, added])
        border = self.columns[self.start : self.stop].T @ added[self.start : self.stop]
        self.products = np.block([[self.products, border[:known]], [border.T]])

    def block(self, free: IntArray) -> FloatArray:
        """A fresh copy of the cross-products of ``free``."""
        self.include(free)
        if len(free) == len(self.seen) and (free == self.seen).all():
            return self.products.copy()
        places = self.places[free]
        return self.products.take(places, axis=0).take(places, axis=1)

    def residuals(self, beta: FloatArray) -> FloatArray:
        """The live observations' residuals. Every nonzero coefficient must be included."""
        window = slice(self.start, self.stop)
        return self.program.y[window] - self.columns[window] @ beta[self.seen]
