"""The pivot solver: rounds of compiled pivoting, each checked against the whole window."""

import numpy as np

from qrport.arrays import FloatArray
from qrport.solvers.pivot.jit import compiled
from qrport.solvers.pivot.kernel import OUTSIDE, State, add, aligned, gather, pivot
from qrport.solvers.pivot.working_sets import (
    admit_near,
    evict_idle,
    excess,
    near_margin,
    terms_near_zero,
)
from qrport.solvers.program import (
    RESIDUAL_TOLERANCE,
    SLOPE_TOLERANCE,
    Candidate,
    Method,
    Program,
)

MAX_ROUNDS = 80
SPARE_TERMS = 60
GAVE_UP = -1
TRUST = 0.4  # Residuals may move by this share of the smallest one left out.
NEAR_ACTIVE = 0.05


class Pivot(Method):
    def __init__(self, program: Program) -> None:
        self.program = program
        self.reset()

    def reset(self) -> None:
        program = self.program
        width, terms = program.width, len(program.y)
        pins = program.first_unit + np.arange(width)
        is_basic = np.zeros(terms, bool)
        is_basic[pins] = True
        # A portfolio has no more free assets than rows; as many again can wait near their bounds.
        capacity = min(width, 2 * (program.stop - program.start) + 200)
        self.size = 0
        self.counted, self.imbalance = np.zeros(terms), np.zeros(width)
        self.state = State(
            rows=program.rows,
            y=program.y,
            lo=np.zeros(terms),
            up=np.zeros(terms),
            beta=np.zeros(width),
            a=np.zeros(terms),
            e=np.zeros(terms),
            inverse=aligned(capacity, (capacity + 7) // 8 * 8),
            basic=np.zeros(width, np.int64),
            is_basic=is_basic,
            coefficients=np.zeros(width, np.int64),
            slots=np.full(width, OUTSIDE),
            pins=pins,
        )
        # A plain tuple crosses into compiled code several times faster than a named one.
        self.arrays = tuple(self.state)

    def solve(self) -> Candidate | None:
        program = self.program
        self.state.lo[:], self.state.up[:] = program.boxed_slopes()
        live = program.columns, program.start, program.stop
        self.size = solve_window(self.arrays, self.size, *live, self.counted, self.imbalance)
        return None if self.size == GAVE_UP else Candidate(self.state.beta.copy(), self.state.a)


@compiled
def solve_window(
    arrays: tuple,
    size: int,
    columns: FloatArray,
    start: int,
    stop: int,
    counted: FloatArray,
    imbalance: FloatArray,
) -> int:
    """Returns the size of the working set at the optimum, or GAVE_UP."""
    state = State(*arrays)
    reach = 1.0 if size else np.inf
    pivots_left = 200 + 20 * (stop - start + len(state.beta))
    margin = NEAR_ACTIVE * near_margin(state)
    size = evict_idle(state, size, 2 * margin)
    for _ in range(MAX_ROUNDS):
        update_coefficients(state, size, columns, start, stop)
        if update_multipliers(state, size, counted, imbalance) <= SLOPE_TOLERANCE:
            # The caller may edit a constraint's row, so none stays in the running sum.
            for term in range(len(columns[0]), len(state.rows)):
                add(imbalance, -counted[term], state.rows[term])
                counted[term] = 0
            return size
        if size == len(state.inverse) < len(state.beta):
            size = evict_idle(state, size, 0.0)
        size = admit_near(state, size, margin)
        wanted = reach * (SPARE_TERMS + 0.9 * size)
        terms, cutoff = terms_near_zero(state, size, len(columns[0]), wanted)
        done = pivot(state, size, terms, TRUST * cutoff, pivots_left)
        pivots_left -= done
        if pivots_left == 0:
            break
        reach *= 2
    return GAVE_UP


@compiled
def update_residuals(state: State, columns: FloatArray, start: int, stop: int) -> None:
    beta, y, e = state.beta, state.y, state.e
    first_unit, width = state.rows.shape
    live = e[start:stop]
    if 2 * np.count_nonzero(beta) > width:
        np.dot(state.rows[start:stop], -beta, live)
    else:
        live[:] = 0
        for j in range(width):
            if beta[j] != 0:
                add(live, -beta[j], columns[j, start:stop])
    for term in range(columns.shape[1], first_unit):
        e[term] = y[term] - np.dot(state.rows[term], beta)
    for layer in range(first_unit, len(y), width):
        for j in range(width):
            e[layer + j] = y[layer + j] - beta[j]


@compiled
def update_coefficients(
    state: State, size: int, columns: FloatArray, start: int, stop: int
) -> None:
    """Move to the basis's vertex: refine away round-off, and invert afresh if that fails."""
    beta = state.beta
    pin_coefficients(state)
    for attempt in range(4):
        update_residuals(state, columns, start, stop)
        worst = 0.0
        for term in state.basic[:size]:
            if term < start or stop <= term < columns.shape[1]:
                state.e[term] = -np.dot(state.rows[term], beta)
            worst = max(worst, abs(state.e[term]))
        if attempt == 1 and worst > RESIDUAL_TOLERANCE:
            invert(state, size)
        correction = np.zeros(size)
        for b in range(size if worst > 1e-14 else 0):
            add(correction, state.e[state.basic[b]], state.inverse[b, :size])
        for s in range(size):
            beta[state.coefficients[s]] += correction[s]
        pin_coefficients(state)
        if worst <= RESIDUAL_TOLERANCE:  # Too small a move to change any term's side.
            return


@compiled
def pin_coefficients(state: State) -> None:
    first_unit, width = state.rows.shape
    for layer in range(first_unit, len(state.y), width):
        for j in range(width):
            if state.is_basic[layer + j]:
                state.beta[j] = state.y[layer + j]


@compiled
def invert(state: State, size: int) -> None:
    matrix = np.empty((size, size))
    gather(state, size, state.basic[:size], matrix)
    inverse = np.linalg.inv(matrix)
    for b in range(size):
        for s in range(size):
            state.inverse[b, s] = inverse[s, b]


@compiled
def recount(state: State, counted: FloatArray, imbalance: FloatArray) -> None:
    """Bring ``imbalance``, which is Zᵀ·counted, up to date with the multipliers that changed."""
    a, rows = state.a, state.rows
    first_unit, width = rows.shape
    huge = 0
    for term in range(len(a)):
        huge += abs(a[term] - counted[term]) > 1e4
    if huge:  # Its round-off would stay in the sum for good.
        counted[:] = 0
        imbalance[:] = 0
    for term in range(first_unit):
        change = a[term] - counted[term]
        if change != 0:
            add(imbalance, change, rows[term])
    for layer in range(first_unit, len(a), width):
        for j in range(width):
            imbalance[j] += a[layer + j] - counted[layer + j]
    for term in range(len(a)):
        counted[term] = a[term]


@compiled
def update_multipliers(
    state: State, size: int, counted: FloatArray, imbalance: FloatArray
) -> float:
    """Put each non-basic term on its side and balance; returns the worst excess over a bound."""
    a, e, lo, up, is_basic = state.a, state.e, state.lo, state.up, state.is_basic
    for term in range(len(a)):
        tied = abs(e[term]) <= RESIDUAL_TOLERANCE
        lean = 2 * a[term] - lo[term] - up[term] if tied else e[term]
        bound = up[term] if lean > 0 else lo[term]
        a[term] = a[term] if is_basic[term] else bound
    by_slot = np.empty(size)
    for _ in range(4):
        recount(state, counted, imbalance)
        worst = 0.0
        for s in range(size):
            by_slot[s] = imbalance[state.coefficients[s]]
            worst = max(worst, abs(by_slot[s]))
        if worst <= 1e-13 * size:
            break
        for b in range(size):
            total = 0.0
            for s in range(size):
                total += state.inverse[b, s] * by_slot[s]
            a[state.basic[b]] -= total
        if worst <= SLOPE_TOLERANCE and size == len(imbalance):
            break  # No pin outside is waiting for the new imbalance.
    for j in range(len(imbalance)):
        if state.slots[j] == OUTSIDE:
            a[state.pins[j]] -= imbalance[j]
    worst = 0.0
    for term in range(len(a)):
        worst = max(worst, excess(a[term], lo[term], up[term]))
    return worst
