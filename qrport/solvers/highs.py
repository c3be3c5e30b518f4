"""HiGHS on the dual: warm from the last window's basis, or cold on the whole program."""

import math
from functools import cached_property

import highspy
import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.basis import FREE, Basis
from qrport.solvers.certificate import certify_current
from qrport.solvers.highs_interface import Bounds, minimise, new_highs
from qrport.solvers.method import OneAtATime, with_own_arrays
from qrport.solvers.program import (
    SLOPE_TOLERANCE,
    STATIONARITY_TOLERANCE,
    SlidingProgram,
    Solution,
)

MAX_ROUNDS = 60
ROUND_OFF_ULPS = 4  # Of the largest multiplier. Overlapping hard constraints can leave one steep.

# The rows of the working set. Each round watches only a few more pins, because most that look
# ready to move stop once the first few have.
FEWEST_WATCHED = 12
WATCHED_PER_FREE = 0.1
NEAR_ACTIVE = 0.2  # A pin counts as near its bound within this share of half its range.
WIDEST_RANGE = 20  # Caps that range, so that a hard constraint does not make every pin near.

# Its columns. More kinks lie near zero where coefficients are pinned, and with more levels.
COLUMNS_PER_FREE = 1.2
COLUMNS_PER_FREE_WITH_PINS = 1.4
LEVELS_EXPONENT = 0.25
UNIT_ROW_DISTANCE = 0.6  # Times √(free coefficients). A unit row is short, so it moves less.
# Only the spare columns grow from round to round: a later round has little left to do, and most
# of its time goes to reading its matrix.
SPARE_COLUMNS = 30
GROWTH = 2
GROWTH_AFTER_FAILURE = 6

# And for a start from the interior method.
CLOSE_COLUMNS_PER_FREE = 0.2
CLOSE_SPARE_COLUMNS = 24

# When such a start pays.
INTERIOR_FROM_DATES = 200
INTERIOR_FROM_CELLS = 90_000  # Of a cold window: observations times coefficients.
# Pivots grow with the free coefficients, with √(new observations), and with the levels.
INTERIOR_FROM_EFFORT = 140
EFFORT_LEVELS_EXPONENT = 0.4
UNPINNED_FROM_DATES = 20  # New ones. Without pins, a window that moves less takes few pivots.
COLD_FREE = 150  # A guess, which the interior method corrects.

WARM_OPTIONS = {
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


def whole_dual(program: SlidingProgram) -> tuple[IntArray, Bounds, Bounds]:
    """The live terms, the bounds of their multipliers, and the ranges of the dual's rows."""
    # The first layer has y = 0, so its multipliers are the rows' slacks.
    slacks = slice(program.first_unit, program.first_unit + program.width)
    live = (program.lo != 0) | (program.up != 0)
    live[slacks] = False
    terms = np.flatnonzero(live)
    box = (program.lo[terms], program.up[terms])
    ranges = (-program.up[slacks], -program.lo[slacks])
    return terms, box, ranges


def is_unbounded(program: SlidingProgram) -> bool:
    """Whether the program has no minimum, which is when its dual is infeasible.

    HiGHS can fail to say so, but it can minimise the dual's violation.
    """
    terms, (lo, up), ranges = whole_dual(program)
    violations = np.vstack([np.eye(program.width), -np.eye(program.width)])
    count = len(violations)
    highs = new_highs()
    solved = minimise(
        highs,
        np.vstack([program.term_rows(terms), violations]),
        cost=np.r_[np.zeros(len(terms)), np.ones(count)],
        box=(np.r_[lo, np.zeros(count)], np.r_[up, np.full(count, np.inf)]),
        ranges=ranges,
    )
    return bool(solved and highs.getObjectiveValue() > STATIONARITY_TOLERANCE)


class ColdHighs(OneAtATime):
    """HiGHS on the whole dual from scratch, with its true infinite bounds: slow and sure."""

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program

    def reset(self) -> None:
        """There is no warm start to forget."""

    def forked(self) -> "ColdHighs":
        return self

    def solve(self) -> Solution | None:
        program = self.program
        terms, box, ranges = whole_dual(program)
        columns = program.term_rows(terms)
        highs = new_highs()
        if not minimise(highs, columns, cost=-program.y[terms], box=box, ranges=ranges):
            return None

        def read_solution() -> Solution:
            found = highs.getSolution()
            a = np.zeros(len(program.y))
            a[terms] = found.col_value
            a[program.first_unit : program.first_unit + program.width] = -a[terms] @ columns
            return Solution(beta=-np.array(found.row_dual), multipliers=a)

        if not certify_current(program, read_solution()).holds[0]:
            # Hundreds of updates leave round-off in HiGHS's factors; this makes it start them anew.
            highs.setBasis(highs.getBasis())
            highs.run()
        return read_solution()


class WarmHighs(OneAtATime):
    """HiGHS on the dual premultiplied by the last basis inverse.

    In those coordinates the last basis is HiGHS's slack basis, so it starts warm with nothing
    dense to factorise. Only terms with small residuals are columns and only pins near their
    bounds are rows. The rest are checked afterwards, and the working set grows until all hold.
    """

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.last_stop = 0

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
        twin.last_stop = self.last_stop
        return twin

    def _is_far_from_last(self) -> bool:
        program = self.program
        observations = program.stop - program.start
        if observations < INTERIOR_FROM_DATES * program.levels:
            return False
        free = len(self.basis.dense)
        if not free:
            return observations * program.width >= INTERIOR_FROM_CELLS
        new = abs(program.stop - self.last_stop)
        if not len(self.basis.pinned) and new < UNPINNED_FROM_DATES * program.levels:
            return False
        effort = free * new**0.5 * program.levels**EFFORT_LEVELS_EXPONENT
        return bool(effort >= INTERIOR_FROM_EFFORT)

    def _start_from_interior(self) -> bool:
        """Take a basis near the optimal one. Returns whether the interior method found any."""
        from qrport.solvers.interior.method import near_basis  # scipy.linalg is slow to import.

        last = self.basis
        start = Solution(last.beta, last.multipliers)
        try:
            terms, point = near_basis(self.program, start, len(last.dense) or COLD_FREE)
            self.basis = Basis.of(self.program, terms, point)
        except np.linalg.LinAlgError:
            return False
        return True

    def _first_columns(self, is_close: bool) -> tuple[float, int]:
        """The working set's columns for each free coefficient, and its spare ones."""
        if is_close:
            return CLOSE_COLUMNS_PER_FREE, CLOSE_SPARE_COLUMNS
        is_cold = not len(self.basis.dense)
        per_free = COLUMNS_PER_FREE_WITH_PINS if len(self.basis.pinned) else COLUMNS_PER_FREE
        return per_free, len(self.program.y) if is_cold else SPARE_COLUMNS

    def solve(self) -> Solution | None:
        is_close = self._is_far_from_last() and self._start_from_interior()
        self.last_stop = self.program.stop
        per_free, spare = self._first_columns(is_close)
        per_free *= self.program.levels**LEVELS_EXPONENT
        basis = self.basis
        lo, up = self.program.boxed_slopes()
        watched = np.zeros(self.program.width, bool)
        for _ in range(MAX_ROUNDS):
            e = basis.update_coefficients()
            a = basis.update_multipliers(e, lo, up)
            room = (lo - a, up - a)
            excess = np.maximum(room[0], -room[1])
            round_off = ROUND_OFF_ULPS * math.ulp(np.abs(a).max())
            if excess.max() <= max(2 * SLOPE_TOLERANCE, round_off):
                return Solution(basis.beta.copy(), a)

            pinned = self._pins_near_bounds(excess, up - lo, watched)
            count = spare + int(per_free * len(basis.dense))
            terms = self._terms_near_zero(e, lo < up, pinned, count)
            solved = self._solve_working_set(pinned, terms, e, room)
            if not solved and spare >= len(e):
                return None
            growth = GROWTH if solved else GROWTH_AFTER_FAILURE
            spare = min(spare * growth, len(e))
        return None

    def _pins_near_bounds(
        self, excess: FloatArray, ranges: FloatArray, watched: BoolArray
    ) -> IntArray:
        """The pinned coefficients that may come free. They stay in ``watched`` for the window."""
        basis = self.basis
        if not len(basis.pinned):
            return basis.pinned
        pins = basis.pins[basis.pinned]
        pin_excess = excess[pins]
        pin_ranges = ranges[pins]
        narrowest = pin_ranges.min(initial=np.inf, where=pin_ranges > 0)
        margin = NEAR_ACTIVE / 2 * min(narrowest, WIDEST_RANGE)
        near = (pin_excess > -margin).nonzero()[0]
        most = FEWEST_WATCHED + int(WATCHED_PER_FREE * len(basis.dense))
        if len(near) > most:
            near = near[np.argpartition(-pin_excess[near], most)[:most]]
        watched[basis.pinned[near]] = True
        watched[basis.pinned[pin_ranges == 0]] = True
        watched[basis.free] = True
        return basis.pinned[watched[basis.pinned]]

    def _terms_near_zero(
        self, e: FloatArray, movable: BoolArray, pinned: IntArray, count: int
    ) -> IntArray:
        """The non-basic terms most likely to enter the basis, sorted. Overwrites ``movable``."""
        program = self.program
        basis = self.basis
        in_working_set = basis.pins == FREE
        in_working_set[pinned] = True
        layers = movable[program.first_unit :].reshape(-1, program.width)
        layers &= in_working_set
        movable[basis.dense] = False
        movable[basis.pins[basis.pinned]] = False
        terms = movable.nonzero()[0]

        if count >= len(terms):
            return terms

        distance = np.abs(e)
        distance[: program.observations] /= program.dispersions
        distance[program.observations : program.first_unit] = 0  # Constraints go first.
        distance[program.first_unit :] *= UNIT_ROW_DISTANCE * len(basis.dense) ** 0.5
        nearest = terms[distance[terms].argpartition(count)[:count]]
        nearest.sort()
        return nearest

    def _solve_working_set(
        self, pinned: IntArray, terms: IntArray, e: FloatArray, room: Bounds
    ) -> bool:
        """Let HiGHS find the best changes to the multipliers of ``terms``, and take its basis.

        ``room`` bounds each multiplier's change. Returns whether HiGHS reached an optimum.
        """
        basis = self.basis
        down, up = room
        basic = np.concatenate([basis.dense, basis.pins[pinned]])
        tableau = basis.tableau(terms, pinned)
        # Rows of unit length make HiGHS's first steepest-edge weights the true ones.
        scale = 1 / np.sqrt(np.einsum("ij,ij->j", tableau, tableau) + 1)
        tableau *= scale
        solved = minimise(
            self.highs,
            tableau,
            cost=-e[terms],
            box=(down[terms], up[terms]),
            ranges=(-up[basic] * scale, -down[basic] * scale),
        )
        if not solved:
            return False

        _, variables = self.highs.getBasicVariables()  # Row i is numbered -1 - i.
        entering = variables[variables >= 0]
        leaving = np.ones(len(basic), bool)
        leaving[-1 - variables[variables < 0]] = False
        change = np.fromiter(self.highs.getSolution().col_value, float, len(terms))
        basis.multipliers[terms] += change
        basis.multipliers[basic] -= change @ tableau / scale
        basis.exchange(basic[leaving], terms[entering])
        return True
