"""The pivot solver's usual way: rounds on working sets, each checked on the whole window."""

from contextlib import suppress

import numpy as np

from qrport.solvers.pivot.guess import first_guess
from qrport.solvers.pivot.jit import compiled, entry, inlined
from qrport.solvers.pivot.kernel import pivot
from qrport.solvers.pivot.state import SIZE, START, STOP, State, cold_state, copied
from qrport.solvers.pivot.vectors import copy, fill
from qrport.solvers.pivot.vertex import (
    observations,
    uncount_constraints,
    update_coefficients,
    update_multipliers,
)
from qrport.solvers.pivot.working_sets import admit_near, evict_idle, list_terms, near_margin
from qrport.solvers.program import Batch, Candidate, Method, Program

MAX_ROUNDS = 200
SPARE_TERMS = 45
TERMS_A_SLOT = 0.6
TRUST = 0.3  # Residuals may move by this share of the smallest one left out.
NEAR_ACTIVE = 0.05


class OnWorkingSets(Method):
    def __init__(self, program: Program) -> None:
        self.program = program
        self.state: State | None = None

    def reset(self) -> None:
        self.state = None

    def forked(self) -> "OnWorkingSets":
        twin = OnWorkingSets(self.program)
        twin.state = self.state and copied(self.state)
        return twin

    def solve_batch(self, batch: Batch) -> Candidate:
        found, live = Candidate.blank(self.program, batch), len(batch.below)
        first, steep = 0, self.program.steep_slope(live)
        while first < len(batch.stops):
            self.state = self.state or cold_state(
                self.program, live, first_guess(self.program, batch, first)
            )
            with suppress(np.linalg.LinAlgError):  # A singular basis is one more way to give up.
                # Plain tuples cross into compiled code several times faster than named ones.
                solve_windows(tuple(self.state), tuple(batch), tuple(found), first, steep)
            unsolved = np.flatnonzero(np.isnan(found.beta[first:, 0]))
            if not len(unsolved):
                break
            self.reset()
            first += int(unsolved[0]) + 1
        return found


@entry
def solve_windows(arrays: tuple, problems: tuple, answers: tuple, first: int, steep: float) -> None:
    """From the batch's problem ``first`` on, until it gives up on one."""
    state, batch, found = State(*arrays), Batch(*problems), Candidate(*answers)
    live = len(batch.below)
    for place in range(first, len(batch.stops)):
        known = move_to(state, batch, place, steep)
        if not solve_window(state, known):
            return
        copy(found.beta[place], state.beta)
        copy(found.multipliers[place], state.a[state.marks[START] : state.marks[STOP]])
        copy(found.multipliers[place, live:], state.a[observations(state) :])
        uncount_constraints(state)


@compiled
def move_to(state: State, batch: Batch, place: int, steep: float) -> int:
    """Returns the first live observation that the last window did not have."""
    old_start, old_stop, stop = state.marks[START], state.marks[STOP], batch.stops[place]
    start = stop - len(batch.below)
    state.marks[START], state.marks[STOP] = start, stop
    fill(state.lo[old_start:old_stop], 0.0)
    fill(state.up[old_start:old_stop], 0.0)
    copy(state.lo[start:], batch.below)
    copy(state.up[start:], batch.above)
    rest = observations(state)
    for constraint in range(batch.rows.shape[1]):
        copy(state.rows[rest + constraint], batch.rows[place, constraint])
    copy(state.y[rest:], batch.y[place])
    lo, up = state.lo[rest:], state.up[rest:]
    for term in range(len(lo)):
        lo[term], up[term] = max(batch.lo[place, term], -steep), min(batch.up[place, term], steep)
    first_unit, width = state.rows.shape
    for j in range(width):  # A pin without a penalty may hold its coefficient anywhere.
        if state.lo[first_unit + j] == state.up[first_unit + j]:
            state.y[first_unit + j] = state.beta[j]
    return old_stop if old_start <= start < old_stop <= stop else start


@inlined
def solve_window(state: State, known: int) -> bool:
    reach = 1.0
    pivots_left = 200 + 20 * (state.marks[STOP] - state.marks[START] + len(state.beta))
    margin = NEAR_ACTIVE * near_margin(state)
    evict_idle(state, 2 * margin)
    for done in range(MAX_ROUNDS):
        update_coefficients(state, known)
        if update_multipliers(state):
            return True
        if done:
            is_full = state.marks[SIZE] == len(state.inverse) < len(state.beta)
            evict_idle(state, 0.0 if is_full else 2 * margin)
        admit_near(state, margin)
        wanted = reach * (SPARE_TERMS + TERMS_A_SLOT * state.marks[SIZE])
        dense, count, cutoff = list_terms(state, wanted)
        pivots, sufficed = pivot(state, dense, count, TRUST * cutoff, pivots_left)
        pivots_left -= pivots
        if pivots_left == 0:
            break
        reach, known = reach * (1.2 if sufficed else 2), state.marks[START]
    return False
