"""The pivot solver's usual variant: rounds on working sets, each checked on the whole window."""

from contextlib import suppress

import numpy as np

from qrport.solvers.method import Method
from qrport.solvers.pivot.guess import first_guess
from qrport.solvers.pivot.jit import compiled, entry, inlined
from qrport.solvers.pivot.kernel import pivot
from qrport.solvers.pivot.state import (
    SIZE,
    START,
    STOP,
    State,
    cold_state,
    copied,
    observation_count,
)
from qrport.solvers.pivot.vectors import copy, fill
from qrport.solvers.pivot.vertex import (
    uncount_constraints,
    update_coefficients,
    update_multipliers,
)
from qrport.solvers.pivot.working_sets import admit_near, evict_idle, list_terms, near_margin
from qrport.solvers.program import SlidingProgram, Solution, WindowTerms

# The method gives up on a window after this much work, in case it cycles.
BASE_ROUNDS = 200
COEFFICIENTS_PER_ROUND = 4  # From a cold start, each may have to pass from one pin to another.
BASE_PIVOTS = 200
PIVOTS_PER_DIMENSION = 20  # For each live observation and each coefficient.

# The number of observations in the first round, and its growth in each later one.
SPARE_TERMS = 45
TERMS_PER_SLOT = 0.6
GROWTH = 1.2
GROWTH_AFTER_EARLY_STOP = 2

TRUST = 0.3  # Residuals may move by this share of the smallest one left out.


class OnWorkingSets(Method):
    """The dual simplex on the coefficients near activity and the terms near their kinks."""

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.state: State | None = None

    def reset(self) -> None:
        self.state = None

    def forked(self) -> "OnWorkingSets":
        twin = OnWorkingSets(self.program)
        if self.state is not None:
            twin.state = copied(self.state)
        return twin

    def solve_batch(self, batch: WindowTerms) -> Solution:
        program = self.program
        found = Solution.unsolved(program, batch)
        live = len(batch.below)
        steep = program.steep_slope(live)
        first = 0
        while first < len(batch.stops):
            if self.state is None:
                self.state = cold_state(program, live, first_guess(program, batch, first))
            with suppress(np.linalg.LinAlgError):  # A singular basis is one more way to give up.
                # Plain tuples cross into compiled code several times faster than named ones.
                solve_windows(tuple(self.state), tuple(batch), tuple(found), first, steep)
            unsolved = np.flatnonzero(np.isnan(found.beta[first:, 0]))
            if not len(unsolved):
                break
            # Skip the window that failed, and start the next one cold.
            self.reset()
            first += int(unsolved[0]) + 1
        return found


@entry
def solve_windows(arrays: tuple, windows: tuple, answers: tuple, first: int, steep: float) -> None:
    """Solve the batch's windows from ``first`` on, and stop at the first that fails."""
    state = State(*arrays)
    batch = WindowTerms(*windows)
    found = Solution(*answers)
    live = len(batch.below)
    for place in range(first, len(batch.stops)):
        first_new = move_to(state, batch, place, steep)
        if not solve_window(state, first_new):
            return
        copy(found.beta[place], state.beta)
        copy(found.multipliers[place], state.a[state.extent[START] : state.extent[STOP]])
        copy(found.multipliers[place, live:], state.a[observation_count(state) :])
        uncount_constraints(state)


@compiled
def move_to(state: State, batch: WindowTerms, place: int, steep: float) -> int:
    """Load the window at ``place``. Returns its first observation that the last did not have."""
    old_start = state.extent[START]
    old_stop = state.extent[STOP]
    stop = batch.stops[place]
    start = stop - len(batch.below)
    state.extent[START] = start
    state.extent[STOP] = stop
    fill(state.lo[old_start:old_stop], 0.0)
    fill(state.up[old_start:old_stop], 0.0)
    copy(state.lo[start:], batch.below)
    copy(state.up[start:], batch.above)

    rest = observation_count(state)
    for constraint in range(batch.rows.shape[1]):
        copy(state.rows[rest + constraint], batch.rows[place, constraint])
    copy(state.y[rest:], batch.y[place])
    lo = state.lo[rest:]
    up = state.up[rest:]
    for term in range(len(lo)):
        lo[term] = max(batch.lo[place, term], -steep)
        up[term] = min(batch.up[place, term], steep)

    first_unit, width = state.rows.shape
    for coefficient in range(width):  # A pin without a penalty may hold its coefficient anywhere.
        pin = first_unit + coefficient
        if state.lo[pin] == state.up[pin]:
            state.y[pin] = state.beta[coefficient]
    slid_forward = old_start <= start < old_stop <= stop
    return old_stop if slid_forward else start


@inlined
def solve_window(state: State, first_stale: int) -> bool:
    """Pivot on ever larger working sets. Returns whether that reached the window's optimum.

    The live observations before ``first_stale`` still have the right residuals.
    """
    reach = 1.0
    dimensions = state.extent[STOP] - state.extent[START] + len(state.beta)
    pivots_left = BASE_PIVOTS + PIVOTS_PER_DIMENSION * dimensions
    margin = near_margin(state)
    evict_idle(state, 2 * margin)  # Twice as far, so that a pin does not go in and out.
    for rounds_done in range(BASE_ROUNDS + len(state.beta) // COEFFICIENTS_PER_ROUND):
        update_coefficients(state, first_stale)
        if update_multipliers(state):
            return True
        if rounds_done:
            is_full = state.extent[SIZE] == len(state.inverse) < len(state.beta)
            evict_idle(state, 0.0 if is_full else 2 * margin)
        admit_near(state, margin)
        wanted = reach * (SPARE_TERMS + TERMS_PER_SLOT * state.extent[SIZE])
        dense, count, cutoff = list_terms(state, wanted)
        pivots, finished = pivot(state, dense, count, TRUST * cutoff, pivots_left)
        pivots_left -= pivots
        if pivots_left == 0:
            break
        reach *= GROWTH if finished else GROWTH_AFTER_EARLY_STOP
        first_stale = state.extent[START]
    return False
