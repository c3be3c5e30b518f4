"""Least squares with the same penalties and constraints, by a warm-started active set."""

import numpy as np
from scipy.linalg import blas, lapack

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.basis import FREE
from qrport.solvers.gram import SlidingGram
from qrport.solvers.method import OneAtATime, with_own_arrays
from qrport.solvers.program import RESIDUAL_TOLERANCE, SLOPE_TOLERANCE, SlidingProgram, Solution

BUDGET = 0  # It is the first constraint.
SINGULAR = 1e-11  # A squared Cholesky pivot below this share of its diagonal entry is round-off.
RIDGE = 10 * SINGULAR
STEP_ROUND_OFF = 1e-12  # A residual that moves by less than this share of a step has not moved.
GRADIENT_TOLERANCE = RESIDUAL_TOLERANCE / 10
# The method gives up after this many steps, in case it cycles.
BASE_STEPS = 100
STEPS_PER_COEFFICIENT = 20


def solve_small(matrix: FloatArray, side: FloatArray) -> FloatArray:
    """Solve a linear system. Most have one row, for which a library call is all overhead."""
    if len(side) == 1 and matrix[0, 0]:
        return side / matrix[0]
    return np.linalg.solve(matrix, side)


class ActiveSet(OneAtATime):
    """An active-set method: it holds some terms at a zero residual, and solves for the rest.

    The active set is the constraints in ``active`` and the unit rows in ``pins``. Each step adds
    the first term that it would carry past its kink, or drops the one whose multiplier is furthest
    out of bounds.
    """

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        rest = slice(program.observations, None)
        # The constraints and unit rows alone, as views that move with the program.
        self.terms = SlidingProgram(
            rows=program.rows[rest],
            observations=0,
            y=program.y[rest],
            lo=program.lo[rest],
            up=program.up[rest],
        )
        self.reset()

    def reset(self) -> None:
        terms = self.terms
        self.gram = SlidingGram(self.program)
        self.beta = np.zeros(terms.width)
        self.a = np.zeros(len(terms.y))
        self.pins = terms.first_unit + np.arange(terms.width)
        self.active = [BUDGET]

    def forked(self) -> "ActiveSet":
        return with_own_arrays(self)  # The cross-products are the window's, and so are shared.

    def solve(self) -> Solution | None:
        program = self.program
        terms = self.terms
        beta = self.beta
        lo, up = (slopes[program.observations :] for slopes in program.boxed_slopes())
        kinked = lo < up
        middle = (lo + up) / 2
        window = slice(program.start, program.stop)

        self._restore(lo, up)
        self.gram.slide()
        self.gram.include(beta.nonzero()[0])
        e = terms.residuals(beta)
        loss_descent = self.gram.residuals(beta) @ program.rows[window]
        last_gradient = np.inf
        for _ in range(BASE_STEPS + STEPS_PER_COEFFICIENT * terms.width):
            (free,) = (self.pins == FREE).nonzero()
            (pinned,) = (self.pins != FREE).nonzero()
            pins = self.pins[pinned]

            # Head for the minimum, with each inactive term on its present side of its kink.
            above = np.where(np.abs(e) > RESIDUAL_TOLERANCE, e > 0, self.a > middle)
            a = self.a = np.where(above, up, lo)
            a[self.active] = 0
            a[pins] = 0
            descent = loss_descent + terms.imbalance(a)
            step = np.zeros(terms.width)
            step[free], active_multipliers = self._newton(free, descent[free], e[self.active])

            # Stop at the first kink on the way.
            change = terms.residuals(beta + step) - e
            approaching = self._approaching(kinked, above, change, step, pins)
            lengths = -e[approaching] / change[approaching]
            length = max(lengths.min(initial=1.0), 0.0)
            beta += length * step
            e += length * change
            observed = self.gram.residuals(beta)
            loss_descent = observed @ program.rows[window]
            if length < 1:
                self._activate(int(approaching[lengths.argmin()]))
                last_gradient = np.inf
                continue

            # Round-off or the ridge can leave a step short. Refine it while that helps.
            a[self.active] = active_multipliers
            imbalance = loss_descent + terms.imbalance(a)
            gradient = np.abs(imbalance[free]).max()
            if GRADIENT_TOLERANCE < gradient < last_gradient / 2:
                last_gradient = gradient
                continue
            last_gradient = np.inf

            # This is the optimum, unless an active term's multiplier is out of bounds.
            a[pins] = -imbalance[pinned]
            excess = np.maximum(lo - a, a - up)
            worst = int(excess.argmax())
            if excess[worst] <= SLOPE_TOLERANCE:
                multipliers = np.zeros(len(program.y))
                multipliers[window] = observed
                multipliers[program.observations :] = a
                return Solution(beta.copy(), multipliers)
            self._release(worst)
        return None

    def _restore(self, lo: FloatArray, up: FloatArray) -> None:
        """Put the active terms back at zero, since their targets may have moved."""
        terms = self.terms
        beta = self.beta
        unpenalised = (self.pins != FREE) & (lo[self.pins] == up[self.pins])
        self.pins[unpenalised] = FREE
        budget = terms.rows[BUDGET]
        if not budget[self.pins == FREE].any():  # Some asset has to carry the budget.
            cheapest = np.where(budget > 0, lo[self.pins], -np.inf).argmax()
            self.pins[cheapest] = FREE
        free = self.pins == FREE
        beta[~free] = terms.y[self.pins[~free]]
        rows = terms.rows[self.active]
        missed = terms.y[self.active] - rows @ beta
        if np.abs(missed).max(initial=0) > RESIDUAL_TOLERANCE:
            beta[free] += np.linalg.lstsq(rows[:, free], missed)[0]

    def _approaching(
        self,
        kinked: BoolArray,
        above: BoolArray,
        change: FloatArray,
        step: FloatArray,
        pins: IntArray,
    ) -> IntArray:
        """The inactive terms whose residuals the step moves toward a kink."""
        round_off = STEP_ROUND_OFF * max(1, np.abs(step).max())
        approaching = kinked & (np.where(above, change, -change) < -round_off)
        approaching[self.active] = False
        approaching[pins] = False
        return approaching.nonzero()[0]

    def _activate(self, term: int) -> None:
        if term < self.terms.first_unit:
            self.active.append(term)
        else:
            coefficient = self.terms.coefficient(np.array(term))
            self.pins[coefficient] = term
            self.beta[coefficient] = self.terms.y[term]

    def _release(self, term: int) -> None:
        if term in self.active:
            self.active.remove(term)
        else:
            self.pins[self.pins == term] = FREE

    def _newton(
        self, free: IntArray, descent: FloatArray, missed: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The step to the minimum along the active constraints, and their multipliers there."""
        rows = self.terms.rows.take(self.active, axis=0).take(free, axis=1)
        factor = self._cholesky(free, rows)
        sides = np.concatenate([[descent + missed @ rows], rows])
        solved, _ = lapack.dpotrs(factor, sides.T, lower=True)
        unconstrained = solved[:, 0]
        per_multiplier = solved[:, 1:]
        multipliers = solve_small(rows @ per_multiplier, missed - rows @ unconstrained)
        step = unconstrained + per_multiplier @ multipliers
        # Steep slopes leave round-off across the active rows, which must not pass for movement.
        correction = solve_small(rows @ rows.T, missed - rows @ step) @ rows
        return step + correction, multipliers

    def _cholesky(self, free: IntArray, rows: FloatArray) -> FloatArray:
        """The lower factor of the curvature in the free coefficients, given the active rows."""
        for ridge in (0.0, RIDGE):
            curvature = self.gram.block(free).T
            # The active rows change nothing along the step, but give a riskless asset curvature.
            if len(rows):
                curvature = blas.dgemm(1.0, rows.T, rows, beta=1.0, c=curvature, overwrite_c=True)
            diagonal = curvature.diagonal().copy()
            if ridge:  # Collinear assets. Steps use the true gradient, so the optimum stands.
                np.fill_diagonal(curvature, diagonal * (1 + ridge) + ridge)
            factor, failed = lapack.dpotrf(curvature, lower=True, clean=False, overwrite_a=True)
            if not failed and (factor.diagonal() ** 2 > SINGULAR * diagonal).all():
                return factor
        raise np.linalg.LinAlgError("singular cross-products")


class ColdActiveSet(ActiveSet):
    """The active-set method, started from scratch in every window."""

    def solve(self) -> Solution | None:
        self.reset()
        return super().solve()
