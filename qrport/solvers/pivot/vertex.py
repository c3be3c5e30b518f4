"""The coefficients and multipliers that a basis stands for, over the whole window."""

import numpy as np

from qrport.solvers.pivot.jit import allocating, compiled, inlined
from qrport.solvers.pivot.state import OUTSIDE, SIZE, START, STOP, State, excess, gather
from qrport.solvers.pivot.vectors import add, dot, dots, fill, subtract_rows
from qrport.solvers.program import RESIDUAL_TOLERANCE, SLOPE_TOLERANCE

HUGE = 1e4  # The round-off of a multiplier's change beyond this would stay in a sum for good.


@compiled
def observations(state: State) -> int:
    return levels(state) * state.columns.shape[1]


@compiled
def levels(state: State) -> int:
    return len(state.beta) - len(state.columns)


@compiled
def update_observed(state: State, start: int) -> None:
    """The residuals of the live observations from ``start`` on. A date's levels share a sum."""
    beta, each, assets = state.beta, levels(state), len(state.columns)
    held = 0
    for j in range(assets):
        state.places[held], state.factors[held] = j, beta[j]
        held += beta[j] != 0
    live = state.e[start : state.marks[STOP]]
    sums = state.sums[: len(live) // each]
    fill(sums, 0.0)
    subtract_rows(sums, state.factors, state.columns, state.places[:held], start // each)
    for level in range(each):
        intercept, own = beta[assets + level], live[level::each]
        for date in range(len(sums)):
            own[date] = sums[date] - intercept


@compiled
def update_unobserved(state: State) -> None:
    """The residuals of the constraints and the unit rows."""
    first_unit, width = state.rows.shape
    for term in range(observations(state), first_unit):
        state.e[term] = state.y[term] - dot(state.rows[term], state.beta)
    for layer in range(first_unit, len(state.y), width):
        e, y = state.e[layer:], state.y[layer:]
        for j in range(width):
            e[j] = y[j] - state.beta[j]


@compiled
def pin_coefficients(state: State) -> bool:
    """Returns whether any has moved by more than round-off."""
    first_unit, width = state.rows.shape
    moved = False
    for layer in range(first_unit, len(state.y), width):
        is_basic, y = state.is_basic[layer:], state.y[layer:]
        for j in range(width):
            pinned = y[j] if is_basic[j] else state.beta[j]
            moved |= abs(pinned - state.beta[j]) > RESIDUAL_TOLERANCE
            state.beta[j] = pinned
    return moved


@compiled
def basic_miss(state: State) -> float:
    """The largest residual of a basic term, each of which should be zero."""
    start, stop, worst = state.marks[START], state.marks[STOP], 0.0
    for term in state.basic[: state.marks[SIZE]]:
        if term < start or stop <= term < observations(state):
            state.e[term] = -dot(state.rows[term], state.beta)
        worst = max(worst, abs(state.e[term]))
    return worst


@compiled
def refine_coefficients(state: State) -> None:
    size = state.marks[SIZE]
    for b in range(size):
        state.places[b], state.factors[b] = b, state.e[state.basic[b]]
    fill(state.sums[:size], 0.0)
    subtract_rows(state.sums[:size], state.factors, state.inverse, state.places[:size], 0)
    for s in range(size):
        state.beta[state.coefficients[s]] -= state.sums[s]
    pin_coefficients(state)


@allocating
def invert(state: State) -> None:
    size = state.marks[SIZE]
    matrix = np.empty((size, size))
    for b in range(size):
        gather(state, state.basic[b], matrix[b])
    inverse = np.linalg.inv(matrix)
    for b in range(size):
        for s in range(size):
            state.inverse[b, s] = inverse[s, b]


@inlined
def update_coefficients(state: State, known: int) -> None:
    """Move to the basis's vertex: refine away round-off, and invert afresh if that fails.

    The live observations before ``known`` still have the residuals of these coefficients.
    """
    start = state.marks[START]
    known = start if pin_coefficients(state) else known
    for attempt in range(4):
        update_observed(state, start if attempt else known)
        update_unobserved(state)
        worst = basic_miss(state)
        if attempt == 1 and worst > RESIDUAL_TOLERANCE:
            invert(state)
        if worst > 1e-14 and (attempt or known == start or worst > RESIDUAL_TOLERANCE):
            refine_coefficients(state)
        if worst <= RESIDUAL_TOLERANCE:  # Too small a move to change any term's side.
            return


@compiled
def recount(state: State) -> None:
    """Bring the imbalance up to date with the multipliers that changed."""
    a, counted, imbalance = state.a, state.counted, state.imbalance
    first_unit, width = state.rows.shape
    huge = 0
    for term in range(len(a)):
        huge += abs(a[term] - counted[term]) > HUGE
    if huge:
        fill(counted, 0.0)
        fill(imbalance, 0.0)
    changed = 0
    for term in range(first_unit):
        state.places[changed], state.factors[changed] = term, counted[term] - a[term]
        changed += a[term] != counted[term]
    subtract_rows(imbalance, state.factors, state.rows, state.places[:changed], 0)
    for layer in range(first_unit, len(a), width):
        now, before = a[layer:], counted[layer:]
        for j in range(width):
            imbalance[j] += now[j] - before[j]
    for term in range(len(a)):
        counted[term] = a[term]


@compiled
def uncount_constraints(state: State) -> None:
    """Before their rows are edited."""
    for term in range(observations(state), len(state.rows)):
        add(state.imbalance, -state.counted[term], state.rows[term])
        state.counted[term] = 0


@compiled
def update_multipliers(state: State) -> bool:
    """Put each non-basic term on its side and balance. Returns whether all are within bounds."""
    a, e, lo, up, is_basic = state.a, state.e, state.lo, state.up, state.is_basic
    size, imbalance = state.marks[SIZE], state.imbalance
    for term in range(len(a)):
        now, low, high = a[term], lo[term], up[term]
        lean = 2 * now - low - high if abs(e[term]) <= RESIDUAL_TOLERANCE else e[term]
        bound = high if lean > 0 else low
        a[term] = now if is_basic[term] else bound
    by_slot = state.sums[:size]
    for _ in range(4):
        recount(state)
        worst = 0.0
        for s in range(size):
            by_slot[s] = imbalance[state.coefficients[s]]
            worst = max(worst, abs(by_slot[s]))
        if worst <= 1e-13 * size:
            break
        dots(state.inverse, size, by_slot, state.factors)
        for b in range(size):
            a[state.basic[b]] -= state.factors[b]
        if size == len(imbalance) and (worst <= SLOPE_TOLERANCE or not within_bounds(state)):
            break  # No pin outside is waiting for the new imbalance.
    for j in range(len(imbalance)):
        if state.slots[j] == OUTSIDE:
            a[state.pins[j]] -= imbalance[j]
    return within_bounds(state)


@compiled
def within_bounds(state: State) -> bool:
    outside = 0
    for term in range(len(state.a)):
        outside += excess(state.a[term], state.lo[term], state.up[term]) > SLOPE_TOLERANCE
    return outside == 0
