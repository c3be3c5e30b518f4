"""HiGHS on the dual: warm from the last window's basis, or cold on the whole problem."""

from functools import cached_property

import highspy
import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.basis import FREE, Basis
from qrport.solvers.certificate import certify_current
from qrport.solvers.program import (
    SLOPE_TOLERANCE,
    STATIONARITY_TOLERANCE,
    Candidate,
    OneAtATime,
    Program,
    with_own_arrays,
)

Bounds = tuple[FloatArray, FloatArray]
Status = highspy.HighsModelStatus

MAX_ROUNDS = 60
# More pins are watched in each round. Most that look ready to move stop once the first few have.
FEWEST_WATCHED = 15
WATCHED = 0.1  # More, for each free coefficient.
NEAR_ACTIVE = 0.1  # A pin counts as near its bound within this share of half its range.
# Beyond those for each free coefficient. Only these grow from round to round: a later round has
# little left to do, and most of its time goes to reading its matrix.
SPARE_COLUMNS = 48

COMMON_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": SLOPE_TOLERANCE,
    "dual_feasibility_tolerance": SLOPE_TOLERANCE,
}
WARM_OPTIONS = {
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


def new_highs(**options: object) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in (COMMON_OPTIONS | options).items():
        highs.setOptionValue(name, value)
    return highs


def run(
    highs: highspy.Highs, columns: FloatArray, cost: FloatArray, box: Bounds, ranges: Bounds
) -> highspy.HighsModelStatus:
    """Minimise ``cost·x`` for x in ``box``, with ``x @ columns`` in ``ranges``."""
    width, height = columns.shape
    highs.passModel(
        width,
        height,
        columns.size,
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMinimize,
        0.0,
        cost,
        *box,
        *ranges,
        np.arange(width, dtype=np.int32) * height,
        np.tile(np.arange(height, dtype=np.int32), width),
        columns.ravel(),
        np.zeros(width, np.int32),
    )
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # HiGHS keeps the thread count of its first run, and then refuses any other. 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def whole_dual(program: Program) -> tuple[IntArray, Bounds, Bounds]:
    """The live terms, their box, and the rows' ranges."""
    # The first layer has y = 0, so its multipliers are the rows' slacks.
    slacks = slice(program.first_unit, program.first_unit + program.width)
    live = (program.lo != 0) | (program.up != 0)
    live[slacks] = False
    terms = np.flatnonzero(live)
    return terms, (program.lo[terms], program.up[terms]), (-program.up[slacks], -program.lo[slacks])


def is_unbounded(program: Program) -> bool:
    """Whether the dual is infeasible. HiGHS can fail to say so, but can minimise the violation."""
    terms, (lo, up), ranges = whole_dual(program)
    elastic = np.vstack([np.eye(program.width), -np.eye(program.width)])
    cost = np.r_[np.zeros(len(terms)), np.ones(len(elastic))]
    box = np.r_[lo, np.zeros(len(elastic))], np.r_[up, np.full(len(elastic), np.inf)]
    highs = new_highs()
    status = run(highs, np.vstack([program.term_rows(terms), elastic]), cost, box, ranges)
    return bool(status == Status.kOptimal and highs.getObjectiveValue() > STATIONARITY_TOLERANCE)


class ColdHighs(OneAtATime):
    """The whole dual from scratch, with its true infinite bounds: slow and sure."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def reset(self) -> None:
        """There is no warm start to forget."""

    def forked(self) -> "ColdHighs":
        return self

    def solve(self) -> Candidate | None:
        program, highs = self.program, new_highs()
        terms, box, ranges = whole_dual(program)
        columns = program.term_rows(terms)
        if run(highs, columns, -program.y[terms], box, ranges) != Status.kOptimal:
            return None

        def answer() -> Candidate:
            solution, a = highs.getSolution(), np.zeros(len(program.y))
            a[terms] = solution.col_value
            a[program.first_unit : program.first_unit + program.width] = -a[terms] @ columns
            return Candidate(-np.array(solution.row_dual), a)

        if not certify_current(program, answer()).holds[0]:
            # Hundreds of updates leave round-off in HiGHS's factors; this makes it start them anew.
            highs.setBasis(highs.getBasis())
            highs.run()
        return answer()


class WarmHighs(OneAtATime):
    """Hands HiGHS the dual premultiplied by the last basis inverse.

    In those coordinates the last basis is HiGHS's slack basis, so it starts warm with nothing
    dense to factorise. Only terms with small residuals are columns and only pins near their
    bounds are rows. The rest are checked afterwards, and the working set grows until all hold.
    """

    def __init__(self, program: Program) -> None:
        self.program = program

    # Both wait for their first use, which as a fallback seldom comes.
    @cached_property
    def highs(self) -> highspy.Highs:
        return new_highs(**WARM_OPTIONS)

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.program)

    def reset(self) -> None:
        self.basis = Basis(self.program)

    def forked(self) -> "WarmHighs":
        twin = WarmHighs(self.program)
        twin.highs = self.highs  # HiGHS itself keeps nothing from one run to the next.
        twin.basis = with_own_arrays(self.basis)
        return twin

    def solve(self) -> Candidate | None:
        basis = self.basis
        lo, up = self.program.boxed_slopes()
        watched = np.zeros(self.program.width, bool)
        spare = SPARE_COLUMNS if len(basis.dense) else len(lo)
        for _ in range(MAX_ROUNDS):
            e = basis.update_coefficients()
            a = basis.update_multipliers(e, lo, up)
            excess = np.maximum(lo - a, a - up)
            # Where hard constraints overlap, a multiplier can stay steep, with its round-off.
            if excess.max() <= max(2 * SLOPE_TOLERANCE, 4 * np.spacing(np.abs(a).max())):
                return Candidate(basis.beta.copy(), a)
            pinned = self._pins_near_bounds(excess, up - lo, watched)
            basic = np.concatenate([basis.dense, basis.pins[pinned]])
            terms = self._terms_near_zero(e, lo < up, pinned, spare)
            sufficed = self._pivot(basic, pinned, terms, e, (lo - a, up - a))
            if not sufficed and spare >= len(e):
                return None
            spare = min(spare * (2 if sufficed else 6), len(e))
        return None

    def _pins_near_bounds(
        self, excess: FloatArray, ranges: FloatArray, watched: BoolArray
    ) -> IntArray:
        """The pinned coefficients that may come free. Once watched, watched for the window."""
        basis = self.basis
        if not len(basis.pinned):
            return basis.pinned
        pins = basis.pins[basis.pinned]
        excess, ranges = excess[pins], ranges[pins]
        typical = ranges.min(initial=np.inf, where=ranges > 0)
        near = np.flatnonzero(excess > -NEAR_ACTIVE / 2 * min(typical, 20))
        room = FEWEST_WATCHED + int(WATCHED * len(basis.dense))
        if len(near) > room:
            near = near[np.argpartition(-excess[near], room)[:room]]
        watched[basis.pinned[near]] = watched[basis.pinned[ranges == 0]] = True
        watched[basis.free] = True
        return basis.pinned[watched[basis.pinned]]

    def _terms_near_zero(
        self, e: FloatArray, movable: BoolArray, pinned: IntArray, spare: int
    ) -> IntArray:
        """The non-basic terms most likely to enter the basis, sorted."""
        program, basis = self.program, self.basis
        size = len(basis.dense)
        distance = np.abs(e)
        distance[program.observations : program.first_unit] = 0
        # A unit row is shorter than an observation, so its residual moves less.
        distance[program.first_unit :] *= 0.3 * size**0.5
        in_play = basis.pins == FREE
        in_play[pinned] = True
        movable[program.first_unit :].reshape(-1, program.width)[:] &= in_play
        movable[basis.dense] = movable[basis.pins[basis.pinned]] = False
        terms = np.flatnonzero(movable)
        # More kinks lie near zero where coefficients are pinned, and with more levels.
        for_each_free = (2 if len(basis.pinned) else 4 / 3) * program.levels**0.25
        count = spare + int(for_each_free * size)
        if count >= len(terms):
            return terms
        return np.sort(terms[np.argpartition(distance[terms], count)[:count]])

    def _pivot(
        self, basic: IntArray, pinned: IntArray, terms: IntArray, e: FloatArray, room: Bounds
    ) -> bool:
        """Let HiGHS find the best changes to the multipliers of ``terms``, and take its basis."""
        basis, (down, up) = self.basis, room
        tableau = basis.tableau(terms, pinned)
        # Rows of unit length make HiGHS's first steepest-edge weights the true ones.
        scale = 1 / np.sqrt(np.einsum("ij,ij->j", tableau, tableau) + 1)
        box, ranges = (down[terms], up[terms]), (-up[basic] * scale, -down[basic] * scale)
        if run(self.highs, tableau * scale, -e[terms], box, ranges) != Status.kOptimal:
            return False
        variables = self.highs.getBasicVariables()[1]  # Row i is numbered -1 - i.
        entering = variables[variables >= 0]
        leaving = np.ones(len(basic), bool)
        leaving[-1 - variables[variables < 0]] = False
        change = np.array(self.highs.getSolution().col_value)
        basis.multipliers[terms] += change
        basis.multipliers[basic] -= change @ tableau
        basis.exchange(basic[leaving], terms[entering], tableau[entering])
        return True
