"""The coefficients and multipliers that a basis stands for, over the whole window."""

import numpy as np

from qrport.solvers.pivot.jit import allocating, compiled, inlined
from qrport.solvers.pivot.state import (
    OUTSIDE,
    SIZE,
    START,
    STOP,
    State,
    excess,
    gather,
    level_count,
    observation_count,
)
from qrport.solvers.pivot.vectors import add, dot, dots, fill, subtract_rows
from qrport.solvers.program import RESIDUAL_TOLERANCE, SLOPE_TOLERANCE

HUGE = 1e4  # The round-off of a multiplier's change beyond this would stay in a sum for good.
MAX_REFINEMENTS = 4
# Refinement cannot improve on these.
RESIDUAL_ROUND_OFF = 1e-14
IMBALANCE_ROUND_OFF_PER_SLOT = 1e-13


@compiled
def update_observation_residuals(state: State, start: int) -> None:
    """Compute the live observations' residuals from ``start`` on. A date's levels share a sum."""
    beta = state.beta
    levels = level_count(state)
    assets = len(state.columns)
    held = 0
    for asset in range(assets):  # Lists those that are held, without a branch.
        state.indices[held] = asset
        state.factors[held] = beta[asset]
        held += beta[asset] != 0
    live = state.e[start : state.extent[STOP]]
    sums = state.sums[: len(live) // levels]
    fill(sums, 0.0)
    subtract_rows(sums, state.factors, state.columns, state.indices[:held], start // levels)
    for level in range(levels):
        intercept = beta[assets + level]
        e = live[level::levels]
        for date in range(len(sums)):
            e[date] = sums[date] - intercept


@compiled
def update_other_residuals(state: State) -> None:
    """Compute the residuals of the constraints and the unit rows."""
    first_unit, width = state.rows.shape
    for term in range(observation_count(state), first_unit):
        state.e[term] = state.y[term] - dot(state.rows[term], state.beta)
    for layer in range(first_unit, len(state.y), width):
        e = state.e[layer:]
        y = state.y[layer:]
        for coefficient in range(width):
            e[coefficient] = y[coefficient] - state.beta[coefficient]


@compiled
def pin_coefficients(state: State) -> bool:
    """Put each pinned coefficient at its pin. Returns whether any moved by more than round-off."""
    first_unit, width = state.rows.shape
    moved = False
    for layer in range(first_unit, len(state.y), width):
        is_basic = state.is_basic[layer:]
        y = state.y[layer:]
        for coefficient in range(width):
            value = y[coefficient] if is_basic[coefficient] else state.beta[coefficient]
            moved |= abs(value - state.beta[coefficient]) > RESIDUAL_TOLERANCE
            state.beta[coefficient] = value
    return moved


@compiled
def largest_basic_residual(state: State) -> float:
    """The largest residual of a basic term, each of which should be zero."""
    start = state.extent[START]
    stop = state.extent[STOP]
    worst = 0.0
    for term in state.basic[: state.extent[SIZE]]:
        if term < start or stop <= term < observation_count(state):  # Outside the window.
            state.e[term] = -dot(state.rows[term], state.beta)
        worst = max(worst, abs(state.e[term]))
    return worst


@compiled
def refine_coefficients(state: State) -> None:
    """Take one step of iterative refinement toward zero basic residuals."""
    size = state.extent[SIZE]
    for place in range(size):
        state.indices[place] = place
        state.factors[place] = state.e[state.basic[place]]
    fill(state.sums[:size], 0.0)
    subtract_rows(state.sums[:size], state.factors, state.inverse, state.indices[:size], 0)
    for slot in range(size):
        state.beta[state.coefficients[slot]] -= state.sums[slot]
    pin_coefficients(state)


@allocating
def invert(state: State) -> None:
    """Compute the basis inverse from scratch."""
    size = state.extent[SIZE]
    matrix = np.empty((size, size))
    for place in range(size):
        gather(state, state.basic[place], matrix[place])
    inverse = np.linalg.inv(matrix)
    for place in range(size):
        for slot in range(size):
            state.inverse[place, slot] = inverse[slot, place]


@inlined
def update_coefficients(state: State, first_stale: int) -> None:
    """Move to the basis's vertex: refine away round-off, and invert afresh if that fails.

    The live observations before ``first_stale`` still have the residuals of these coefficients.
    """
    start = state.extent[START]
    if pin_coefficients(state):
        first_stale = start
    for attempt in range(MAX_REFINEMENTS):
        update_observation_residuals(state, first_stale)
        update_other_residuals(state)
        worst = largest_basic_residual(state)
        if attempt == 1 and worst > RESIDUAL_TOLERANCE:
            invert(state)
        all_fresh = first_stale == start
        if worst > RESIDUAL_ROUND_OFF and (all_fresh or worst > RESIDUAL_TOLERANCE):
            refine_coefficients(state)
        if worst <= RESIDUAL_TOLERANCE:  # Too small a move to change any term's side.
            return
        first_stale = start


@compiled
def recount(state: State) -> None:
    """Bring the imbalance up to date with the multipliers that changed."""
    a = state.a
    counted = state.counted
    imbalance = state.imbalance
    first_unit, width = state.rows.shape
    huge = 0
    for term in range(len(a)):
        huge += abs(a[term] - counted[term]) > HUGE
    if huge:
        fill(counted, 0.0)
        fill(imbalance, 0.0)

    changed = 0
    for term in range(first_unit):  # Lists those that changed, without a branch.
        state.indices[changed] = term
        state.factors[changed] = counted[term] - a[term]
        changed += a[term] != counted[term]
    subtract_rows(imbalance, state.factors, state.rows, state.indices[:changed], 0)
    for layer in range(first_unit, len(a), width):
        now = a[layer:]
        before = counted[layer:]
        for coefficient in range(width):
            imbalance[coefficient] += now[coefficient] - before[coefficient]
    for term in range(len(a)):
        counted[term] = a[term]


@compiled
def uncount_constraints(state: State) -> None:
    """Take the constraints out of the imbalance, before the next window replaces their rows."""
    for term in range(observation_count(state), len(state.rows)):
        add(state.imbalance, -state.counted[term], state.rows[term])
        state.counted[term] = 0


@compiled
def choose_slopes(state: State) -> None:
    """Give each non-basic term the slope on its residual's side or, at zero, the nearer one."""
    for term in range(len(state.a)):
        a = state.a[term]
        lo = state.lo[term]
        up = state.up[term]
        e = state.e[term]
        lean = 2 * a - lo - up if abs(e) <= RESIDUAL_TOLERANCE else e
        slope = up if lean > 0 else lo
        state.a[term] = a if state.is_basic[term] else slope


@compiled
def update_multipliers(state: State) -> bool:
    """Solve Zᵀa = 0 for the basic multipliers. Returns whether all are within their bounds."""
    choose_slopes(state)
    size = state.extent[SIZE]
    imbalance = state.imbalance
    by_slot = state.sums[:size]
    for _ in range(MAX_REFINEMENTS):
        recount(state)
        worst = 0.0
        for slot in range(size):
            by_slot[slot] = imbalance[state.coefficients[slot]]
            worst = max(worst, abs(by_slot[slot]))
        if worst <= IMBALANCE_ROUND_OFF_PER_SLOT * size:
            break
        dots(state.inverse, size, by_slot, state.factors)
        for place in range(size):
            state.a[state.basic[place]] -= state.factors[place]
        if size == len(imbalance) and (worst <= SLOPE_TOLERANCE or not within_bounds(state)):
            break  # No pin outside is waiting for the new imbalance.
    for coefficient in range(len(imbalance)):
        if state.slots[coefficient] == OUTSIDE:
            state.a[state.pins[coefficient]] -= imbalance[coefficient]
    return within_bounds(state)


@compiled
def within_bounds(state: State) -> bool:
    """Whether every multiplier lies between its term's slopes."""
    outside = 0
    for term in range(len(state.a)):
        outside += excess(state.a[term], state.lo[term], state.up[term]) > SLOPE_TOLERANCE
    return outside == 0
