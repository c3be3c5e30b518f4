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
    """The window's cross-products, for the coefficients that have ever been free or nonzero."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.seen, self.places = np.empty(0, np.int64), np.full(program.width, -1)
        self.columns = np.empty((program.observations, 0))
        self.products = np.empty((0, 0))
        self.start = self.stop = 0

    def slide(self) -> None:
        """To the program's window."""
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

    def include(self, coefficients: IntArray) -> None:
        unseen = coefficients[self.places[coefficients] < 0]
        if len(unseen):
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
        """Of the live observations, where every nonzero coefficient is included."""
        window = slice(self.start, self.stop)
        return self.program.y[window] - self.columns[window] @ beta[self.seen]


class ActiveSet(OneAtATime):
    """Holds a set of terms at a zero residual and solves for the rest, one change at a time."""

    def __init__(self, program: Program) -> None:
        self.program = program
        rest = slice(program.observations, None)
        # The constraints and unit rows alone, as views that move with the program.
        self.terms = Program(
            program.rows[rest], 0, program.y[rest], program.lo[rest], program.up[rest]
        )
        self.reset()

    def reset(self) -> None:
        terms = self.terms
        self.gram = SlidingGram(self.program)
        self.beta = np.zeros(terms.width)
        self.a = np.zeros(len(terms.y))
        self.pins = terms.first_unit + np.arange(terms.width)
        self.held = [0]  # The budget: the first constraint.

    def forked(self) -> "ActiveSet":
        return with_own_arrays(self)  # The cross-products are the window's, and so are shared.

    def solve(self) -> Candidate | None:
        program, terms, beta = self.program, self.terms, self.beta
        lo, up = (slopes[program.observations :] for slopes in program.boxed_slopes())
        window, kinked, middle = slice(program.start, program.stop), lo < up, (lo + up) / 2
        self._restore(lo, up)
        self.gram.slide()
        self.gram.include(beta.nonzero()[0])
        e, shortfall = terms.residuals(beta), np.inf
        pull = self.gram.residuals(beta) @ program.rows[window]
        for _ in range(100 + 20 * terms.width):
            free, pinned = (self.pins == FREE).nonzero()[0], (self.pins != FREE).nonzero()[0]
            pins = self.pins[pinned]
            above = np.where(np.abs(e) > RESIDUAL_TOLERANCE, e > 0, self.a > middle)
            a = self.a = np.where(above, up, lo)
            a[self.held] = a[pins] = 0
            descent, step = pull + terms.imbalance(a), np.zeros(terms.width)
            step[free], multipliers = self._newton(free, descent[free], e[self.held])

            change = terms.residuals(beta + step) - e
            noise = 1e-12 * max(1, np.abs(step).max())
            crossing = kinked & (np.where(above, change, -change) < -noise)
            crossing[self.held] = crossing[pins] = False
            (crossed,) = crossing.nonzero()
            lengths = -e[crossed] / change[crossed]
            length = max(lengths.min(initial=1.0), 0.0)
            beta += length * step
            e += length * change
            observed = self.gram.residuals(beta)
            pull = observed @ program.rows[window]
            if length < 1:
                self._hold(int(crossed[lengths.argmin()]))
                shortfall = np.inf
                continue

            a[self.held] = multipliers
            imbalance = pull + terms.imbalance(a)
            left = np.abs(imbalance[free]).max()
            if RESIDUAL_TOLERANCE / 10 < left < shortfall / 2:
                shortfall = left
                continue  # Round-off or the ridge left the step short; refine while that helps.
            shortfall = np.inf
            a[pins] = -imbalance[pinned]
            excess = np.maximum(lo - a, a - up)
            worst = int(excess.argmax())
            if excess[worst] <= SLOPE_TOLERANCE:
                multipliers = np.zeros(len(program.y))
                multipliers[window], multipliers[program.observations :] = observed, a
                return Candidate(beta.copy(), multipliers)
            if worst in self.held:
                self.held.remove(worst)
            else:
                self.pins[self.pins == worst] = FREE
        return None

    def _restore(self, lo: FloatArray, up: FloatArray) -> None:
        """Put the held terms back at zero, since their targets may have moved."""
        terms, beta = self.terms, self.beta
        self.pins[(self.pins != FREE) & (lo[self.pins] == up[self.pins])] = FREE
        budget = terms.rows[0]
        if not budget[self.pins == FREE].any():  # The cheapest asset has to carry it.
            self.pins[np.where(budget > 0, lo[self.pins], -np.inf).argmax()] = FREE
        free = self.pins == FREE
        beta[~free] = terms.y[self.pins[~free]]
        rows = terms.rows[self.held]
        missed = terms.y[self.held] - rows @ beta
        if np.abs(missed).max(initial=0) > RESIDUAL_TOLERANCE:
            beta[free] += np.linalg.lstsq(rows[:, free], missed)[0]

    def _hold(self, term: int) -> None:
        if term < self.terms.first_unit:
            self.held.append(term)
        else:
            coefficient = self.terms.coefficient(np.array(term))
            self.pins[coefficient], self.beta[coefficient] = term, self.terms.y[term]

    def _newton(
        self, free: IntArray, descent: FloatArray, missed: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The step to the minimum along the held constraints, and their multipliers there."""
        rows = self.terms.rows.take(self.held, axis=0).take(free, axis=1)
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
        sides = np.concatenate([[descent + missed @ rows], rows])
        solved = lapack.dpotrs(factor, sides.T, lower=True)[0]
        multipliers = solve_small(rows @ solved[:, 1:], missed - rows @ solved[:, 0])
        step = solved[:, 0] + solved[:, 1:] @ multipliers
        # Steep slopes leave round-off across the held rows, which must not pass for movement.
        return step + solve_small(rows @ rows.T, missed - rows @ step) @ rows, multipliers


class ColdActiveSet(ActiveSet):
    def solve(self) -> Candidate | None:
        self.reset()
        return super().solve()
