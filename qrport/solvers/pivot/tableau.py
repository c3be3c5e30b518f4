"""The pivot solver's variant for wide windows in which only the budget binds.

Every coefficient is then free, and few rows are outside the basis, so working sets save nothing.
A pivot reads one row and one column of a full tableau, and one matrix product writes a round.
"""

import numpy as np
from scipy.linalg import blas, lapack

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.method import Method, with_own_arrays
from qrport.solvers.pivot.guess import first_guess, only_budget
from qrport.solvers.pivot.tableau_kernel import OPTIMAL, UNFINISHED, Tableau, pivot_round
from qrport.solvers.program import SlidingProgram, Solution, WindowTerms

# Beyond these, working sets are as fast.
FEWEST_COEFFICIENTS = 128
MOST_ROWS_PER_COEFFICIENT = 4

PIVOTS_PER_ROUND = 32
BASE_ROUNDS = 20  # It gives up after these, and one more for each row and column of the table.


def suits_tableau(program: SlidingProgram, batch: WindowTerms) -> BoolArray:
    """For each window, whether this variant suits it. All that suit have the same budget row."""
    width = program.width
    if width < FEWEST_COEFFICIENTS or len(batch.below) > MOST_ROWS_PER_COEFFICIENT * width:
        return np.zeros(len(batch.stops), bool)
    plain_budget = (batch.rows[:, 0, : -program.levels] == 1).all(axis=1)
    return only_budget(program, batch) & plain_budget


class FactoredBasis:
    """A basis with the LU factors of its rows."""

    def __init__(self, program: SlidingProgram, terms: IntArray) -> None:
        self.program = program
        self.terms = np.sort(terms)
        self.rows = program.term_rows(self.terms)
        self.factors, self.permutation, _ = lapack.dgetrf(self.rows.T)

    def express(self, rows: FloatArray) -> FloatArray:
        """Each row as a weighted sum of the basic ones."""
        weights, _ = lapack.dgetrs(self.factors, self.permutation, rows.T)
        return weights.T

    def steps(self, changes: FloatArray) -> FloatArray:
        """The moves of β that change the basic residuals by so much."""
        moves, _ = lapack.dgetrs(self.factors, self.permutation, changes.T, trans=1)
        return -moves.T

    def vertex_near(self, beta: FloatArray) -> FloatArray:
        """The basis's vertex. Its pins have no penalty, so they stay where ``beta`` has them."""
        e = self.program.y[self.terms] - self.rows @ beta
        is_dense = self.terms < self.program.first_unit
        return beta + self.steps(np.where(is_dense, -e, 0))


def pivot_to_optimum(tableau: Tableau) -> bool:
    """Run rounds of pivots, and update the table after each. Returns whether it is optimal."""
    for _ in range(BASE_ROUNDS + sum(tableau.table.shape)):
        pivots, outcome = pivot_round(tuple(tableau))
        if pivots:
            rows = tableau.rows[:pivots].T
            columns = tableau.columns[:pivots].T
            blas.dgemm(
                -1.0, rows, columns, beta=1.0, c=tableau.table.T, trans_b=True, overwrite_c=True
            )
        if outcome != UNFINISHED:
            return outcome == OPTIMAL
    return False


class OnTableau(Method):
    """The dual simplex on a full tableau, built for each batch from the last batch's basis."""

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.reset()

    def reset(self) -> None:
        self.basic: IntArray = np.empty(0, np.int64)
        self.beta: FloatArray = np.zeros(self.program.width)
        self.a = np.zeros(len(self.program.y))

    def forked(self) -> "OnTableau":
        return with_own_arrays(self)

    def solve_batch(self, batch: WindowTerms) -> Solution:
        parts = []
        first = 0
        while first < len(batch.stops):
            places = slice(first, None)
            if not len(self.basic):
                self._start_cold(batch, first)
                places = slice(first, first + 1)  # Alone, or the pins would stay on as idle rows.
            parts.append(self._slide(batch.take(places)))
            first += len(parts[-1].beta)
        return Solution.joined(parts)

    def _start_cold(self, batch: WindowTerms, place: int) -> None:
        """Make a basis of the budget, and a pin for every coefficient but the first."""
        program = self.program
        budget = program.observations
        pins = program.first_unit + np.arange(1, program.width)
        self.basic = np.append(budget, pins)
        self.beta = first_guess(program, batch, place)

    def _slide(self, batch: WindowTerms) -> Solution:
        """Solve the windows on one tableau. If one fails, the answer ends with it."""
        program = self.program
        program.move_to(batch, 0)
        basis = FactoredBasis(program, self.basic)
        vertex = basis.vertex_near(self.beta)
        tableau = self._tableau(basis, vertex, batch)

        observations = program.observations
        changes = []
        multipliers = []
        for stop in batch.stops:
            window = slice(stop - len(batch.below), stop)
            tableau.lo[:observations] = 0
            tableau.up[:observations] = 0
            tableau.lo[window] = batch.below
            tableau.up[window] = batch.above
            solved = pivot_to_optimum(tableau)
            changes.append(tableau.e[basis.terms])
            multipliers.append(np.concatenate([tableau.a[window], tableau.a[observations:]]))
            if not solved:
                break

        betas = vertex + basis.steps(np.array(changes))
        if solved:
            self.basic = tableau.basic
            self.beta = betas[-1].copy()
        else:
            betas[-1] = np.nan
            self.reset()
        return Solution(betas, np.array(multipliers))

    def _tableau(self, basis: FactoredBasis, vertex: FloatArray, batch: WindowTerms) -> Tableau:
        """The tableau at ``vertex``, with every observation that the batch's windows use."""
        program = self.program
        terms = len(program.y)
        observed = np.arange(batch.stops.min() - len(batch.below), batch.stops.max())
        intercept_rewards = np.arange(terms - program.levels, terms)
        outside = np.setdiff1d(np.append(observed, intercept_rewards), basis.terms)
        rows = program.term_rows(outside)
        e = np.zeros(terms)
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
            columns=np.empty((PIVOTS_PER_ROUND, len(outside))),
            rows=np.empty((PIVOTS_PER_ROUND, program.width)),
        )
