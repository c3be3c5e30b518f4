"""Least squares with the same penalties and constraints, by a warm-started active set."""

import numpy as np
from scipy.linalg import blas, lapack

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.basis import FREE
from qrport.solvers.program import (
    RESIDUAL_TOLERANCE,
    SLOPE_TOLERANCE,
    Candidate,
    OneAtATime,
    Program,
    with_own_arrays,
)

SINGULAR = 1e-11


def solve_small(matrix: FloatArray, side: FloatArray) -> FloatArray:
    """Most often the budget is the only held row, and a library call is all overhead."""
    return side / matrix[0] if len(side) == 1 and matrix[0, 0] else np.linalg.solve(matrix, side)


class SlidingGram:
    """The window's cross-products, for the coefficients that have ever been free."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.places = np.full(program.width, -1)
        self.columns = np.empty((program.observations, 0))
        self.products = np.empty((0, 0))
        self.start = self.stop = 0

    def _slide(self) -> None:
        start, stop = self.program.start, self.program.stop
        if (start, stop) == (self.start, self.stop):
            return
        if self.products.size and self.start <= start < self.stop <= stop:
            new, old = self.columns[self.stop : stop], self.columns[self.start : start]
            left, right = np.concatenate([new, old]), np.concatenate([new, -old])
            self.products = blas.dgemm(1.0, left.T, right, 1.0, self.products.T, overwrite_c=1).T
        else:
            self.products = self.columns[start:stop].T @ self.columns[start:stop]
        self.start, self.stop = start, stop

    def block(self, free: IntArray) -> FloatArray:
        """A fresh copy of the cross-products of ``free``."""
        self._slide()
        unseen = free[self.places[free] < 0]
        if len(unseen):
            known = len(self.products)
            self.places[unseen] = known + np.arange(len(unseen))
            added = self.program.rows[: self.program.observations, unseen]
            self.columns = np.hstack([self.columns, added])
            border = self.columns[self.start : self.stop].T @ added[self.start : self.stop]
            self.products = np.block([[self.products, border[:known]], [border.T]])
        places = self.places[free]
        if len(places) == len(self.products) and (places[1:] > places[:-1]).all():
            return self.products.copy()
        return self.products.take(places, axis=0).take(places, axis=1)


class ActiveSet(OneAtATime):
    """Holds a set of terms at a zero residual and solves for the rest, one change at a time."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.reset()

    def reset(self) -> None:
        program = self.program
        self.gram = SlidingGram(program)
        self.beta = np.zeros(program.width)
        self.a = np.zeros(len(program.y))
        self.pins = program.first_unit + np.arange(program.width)
        self.held = [program.observations]  # The budget: the first constraint.

    def forked(self) -> "ActiveSet":
        return with_own_arrays(self)  # The cross-products are the window's, and so are shared.

    def solve(self) -> Candidate | None:
        program, beta = self.program, self.beta
        lo, up = program.boxed_slopes()
        window = slice(program.start, program.stop)
        self._restore(lo, up)
        e, shortfall = program.residuals(beta), np.inf
        for _ in range(100 + 20 * program.width):
            free, pinned = np.flatnonzero(self.pins == FREE), np.flatnonzero(self.pins != FREE)
            pins = self.pins[pinned]
            above = np.where(np.abs(e) > RESIDUAL_TOLERANCE, e > 0, 2 * self.a > lo + up)
            a = self.a = np.where(above, up, lo)
            a[self.held] = a[pins] = 0
            a[window] = e[window]
            step = np.zeros(program.width)
            step[free], multipliers = self._newton(free, program.imbalance(a)[free], e[self.held])

            change = program.residuals(beta + step) - e
            noise = 1e-12 * max(1, np.abs(step).max())
            crossing = (lo < up) & (np.where(above, change, -change) < -noise)
            crossing[self.held] = crossing[pins] = False
            terms = np.flatnonzero(crossing)
            lengths = -e[terms] / change[terms]
            length = max(lengths.min(initial=1.0), 0.0)
            beta += length * step
            e += length * change
            if length < 1:
                self._hold(int(terms[lengths.argmin()]))
                shortfall = np.inf
                continue

            a[self.held], a[window] = multipliers, e[window]
            imbalance = program.imbalance(a)
            left = np.abs(imbalance[free]).max()
            if RESIDUAL_TOLERANCE / 10 < left < shortfall / 2:
                shortfall = left
                continue  # Round-off or the ridge left the step short; refine while that helps.
            shortfall = np.inf
            a[pins] = -imbalance[pinned]
            excess = np.maximum(lo - a, a - up)
            excess[window] = 0
            worst = int(excess.argmax())
            if excess[worst] <= SLOPE_TOLERANCE:
                return Candidate(beta.copy(), a)
            if worst in self.held:
                self.held.remove(worst)
            else:
                self.pins[self.pins == worst] = FREE
        return None

    def _restore(self, lo: FloatArray, up: FloatArray) -> None:
        """Put the held terms back at zero, since their targets may have moved."""
        program, beta = self.program, self.beta
        self.pins[(self.pins != FREE) & (lo[self.pins] == up[self.pins])] = FREE
        budget = program.rows[program.observations]
        if not budget[self.pins == FREE].any():  # The cheapest asset has to carry it.
            self.pins[np.where(budget > 0, lo[self.pins], -np.inf).argmax()] = FREE
        free = self.pins == FREE
        beta[~free] = program.y[self.pins[~free]]
        rows = program.rows[self.held]
        missed = program.y[self.held] - rows @ beta
        if np.abs(missed).max(initial=0) > RESIDUAL_TOLERANCE:
            beta[free] += np.linalg.lstsq(rows[:, free], missed)[0]

    def _hold(self, term: int) -> None:
        if term < self.program.first_unit:
            self.held.append(term)
        else:
            coefficient = self.program.coefficient(np.array(term))
            self.pins[coefficient], self.beta[coefficient] = term, self.program.y[term]

    def _newton(
        self, free: IntArray, descent: FloatArray, missed: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The step to the minimum along the held constraints, and their multipliers there."""
        rows = self.program.rows[self.held][:, free]
        for ridge in (0.0, 10 * SINGULAR):
            curvature = self.gram.block(free).T
            # The held rows change nothing along the step, but give a riskless asset curvature.
            if len(rows):
                curvature = blas.dgemm(1.0, rows.T, rows, 1.0, curvature, overwrite_c=True)
            diagonal = curvature.diagonal().copy()
            if ridge:  # Collinear assets. Steps use the true gradient, so the optimum stands.
                np.fill_diagonal(curvature, diagonal * (1 + ridge) + ridge)
            factor, failed = lapack.dpotrf(curvature, lower=True, clean=False, overwrite_a=True)
            if not failed and (factor.diagonal() ** 2 > SINGULAR * diagonal).all():
                break
        else:
            raise np.linalg.LinAlgError("singular cross-products")
        sides = np.vstack([descent + missed @ rows, rows])
        solved = lapack.dpotrs(factor, sides.T, lower=True)[0]
        multipliers = solve_small(rows @ solved[:, 1:], missed - rows @ solved[:, 0])
        step = solved[:, 0] + solved[:, 1:] @ multipliers
        # Steep slopes leave round-off across the held rows, which must not pass for movement.
        return step + solve_small(rows @ rows.T, missed - rows @ step) @ rows, multipliers


class ColdActiveSet(ActiveSet):
    def solve(self) -> Candidate | None:
        self.reset()
        return super().solve()
