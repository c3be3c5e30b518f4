"""The pivot solver's way with wide windows in which only the budget binds.

Every coefficient is then free, and few rows are outside the basis, so working sets save nothing.
A pivot reads one row and one column of a full tableau, and one matrix product writes a round.
"""

import numpy as np
from scipy.linalg import blas, lapack

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.pivot.guess import first_guess, only_budget
from qrport.solvers.pivot.tableau_kernel import OPTIMAL, UNFINISHED, Tableau, pivot_round
from qrport.solvers.program import Batch, Candidate, Method, Program, with_own_arrays

# Beyond these, working sets are as fast.
FEWEST_COEFFICIENTS = 128
MOST_ROWS_A_COEFFICIENT = 4

PIVOTS_A_ROUND = 32


def suits_tableau(program: Program, batch: Batch) -> BoolArray:
    """For each of the batch's problems. All that suit have the same budget row."""
    rows, width = len(batch.below), program.width
    if width < FEWEST_COEFFICIENTS or rows > MOST_ROWS_A_COEFFICIENT * width:
        return np.zeros(len(batch.stops), bool)
    return only_budget(program, batch) & (batch.rows[:, 0, : -program.levels] == 1).all(axis=1)


class FactoredBasis:
    def __init__(self, program: Program, terms: IntArray) -> None:
        self.program, self.terms = program, np.sort(terms)
        self.rows = program.term_rows(self.terms)
        *self.factors, _ = lapack.dgetrf(self.rows.T)

    def express(self, rows: FloatArray) -> FloatArray:
        """Each row as a sum of the basic ones."""
        return lapack.dgetrs(*self.factors, rows.T)[0].T

    def steps(self, changes: FloatArray) -> FloatArray:
        """The moves of β that change the basic residuals by so much."""
        return -lapack.dgetrs(*self.factors, changes.T, trans=1)[0].T

    def vertex_near(self, beta: FloatArray) -> FloatArray:
        """A pin without a penalty may hold its coefficient anywhere, so it stays where it is."""
        e = self.program.y[self.terms] - self.rows @ beta
        return beta + self.steps(np.where(self.terms < self.program.first_unit, -e, 0))


def pivot_to_optimum(tableau: Tableau) -> bool:
    for _ in range(20 + sum(tableau.table.shape)):
        pivots, end = pivot_round(tuple(tableau))
        if pivots:
            rows, columns = tableau.rows[:pivots].T, tableau.columns[:pivots].T
            blas.dgemm(-1.0, rows, columns, 1.0, tableau.table.T, trans_b=True, overwrite_c=True)
        if end != UNFINISHED:
            return end == OPTIMAL
    return False


class OnTableau(Method):
    """Each batch gets a new tableau, of its own rows, from the basis that the last one left."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.reset()

    def reset(self) -> None:
        self.basic: IntArray = np.empty(0, np.int64)
        self.beta: FloatArray = np.zeros(self.program.width)
        self.a = np.zeros(len(self.program.y))

    def forked(self) -> "OnTableau":
        return with_own_arrays(self)

    def solve_batch(self, batch: Batch) -> Candidate:
        program, parts, first = self.program, [], 0
        while first < len(batch.stops):
            places = slice(first, None)
            if not len(self.basic):
                # The budget takes the first pin's place.
                pins = program.first_unit + np.arange(1, program.width)
                self.basic = np.append(program.observations, pins)
                self.beta = first_guess(program, batch, first)
                places = slice(first, first + 1)  # Alone, or the pins would stay on as idle rows.
            parts.append(self._slide(batch.take(places)))
            first += len(parts[-1].beta)
        return Candidate.joined(parts)

    def _slide(self, batch: Batch) -> Candidate:
        """Up to the first problem that it gives up on, which is then the last of the answer."""
        program, live = self.program, len(batch.below)
        program.move_to(batch, 0)
        basis = FactoredBasis(program, self.basic)
        vertex = basis.vertex_near(self.beta)
        tableau = self._tableau(basis, vertex, batch)
        changes, multipliers = [], []
        for stop in batch.stops:
            window, rest = slice(stop - live, stop), slice(program.observations, None)
            tableau.lo[: rest.start] = tableau.up[: rest.start] = 0
            tableau.lo[window], tableau.up[window] = batch.below, batch.above
            solved = pivot_to_optimum(tableau)
            changes.append(tableau.e[basis.terms])
            multipliers.append(np.concatenate([tableau.a[window], tableau.a[rest]]))
            if not solved:
                break
        betas = vertex + basis.steps(np.array(changes))
        self.basic, self.beta = tableau.basic, betas[-1].copy()
        if not solved:
            betas[-1] = np.nan
            self.reset()
        return Candidate(betas, np.array(multipliers))

    def _tableau(self, basis: FactoredBasis, vertex: FloatArray, batch: Batch) -> Tableau:
        program, terms = self.program, len(self.program.y)
        observed = np.arange(batch.stops.min() - len(batch.below), batch.stops.max())
        rewards = np.arange(terms - program.levels, terms)  # On the intercepts.
        outside = np.setdiff1d(np.append(observed, rewards), basis.terms)
        rows, e = program.term_rows(outside), np.zeros(terms)
        e[outside] = program.y[outside] - rows @ vertex
        lo, up = program.boxed_slopes()
        return Tableau(
            table=basis.express(rows),
            outside=outside,
            basic=basis.terms.copy(),
            e=e,
            a=self.a,
            lo=lo,
            up=up,
            columns=np.empty((PIVOTS_A_ROUND, len(outside))),
            rows=np.empty((PIVOTS_A_ROUND, program.width)),
        )
