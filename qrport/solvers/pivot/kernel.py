"""One round of the pivot solver: a dense dual simplex over the working sets.

Throughout, ``dense`` is the number of non-basic terms that have dense rows.
"""

import numpy as np

from qrport.arrays import FloatArray
from qrport.solvers.pivot.choices import (
    NONE_FOUND,
    SMALLEST_PIVOT,
    Basic,
    NonBasic,
    blank_basic,
    blank_nonbasic,
    long_step,
    steepest_edge,
)
from qrport.solvers.pivot.jit import allocating, compiled, inlined
from qrport.solvers.pivot.state import SIZE, State, excess, gather, slot_of
from qrport.solvers.pivot.updates import (
    MAX_WAITING,
    apply_updates,
    blank_updates,
    inverse_row,
    inverse_times,
)
from qrport.solvers.pivot.vectors import LINE, add, aligned, copy, dot, dots, fill

# A pivot multiplies the inverse by three vectors: the entering term's row, the change in Zᵀa, and
# the direction in which β moves.
ENTERING, SHIFT, DIRECTION = range(3)
SMALLEST_NORM = 1e-12  # Round-off must not leave a pricing weight at zero or below.


@allocating
def nonbasic_of(state: State, dense: int, count: int, padded: int) -> NonBasic:
    """The ``count`` terms that are listed in ``state.indices``."""
    nonbasic = blank_nonbasic(np.empty(count, np.int64), aligned(count, padded))
    for index in range(count):
        term = state.indices[index]
        side = 1.0 if state.a[term] == state.up[term] else -1.0
        nonbasic.terms[index] = term
        nonbasic.side[index] = side
        nonbasic.distance[index] = side * state.e[term]
        nonbasic.spans[index] = state.up[term] - state.lo[term]
        if index < dense:
            gather(state, term, nonbasic.rows[index])
        else:
            nonbasic.slots[index] = slot_of(state, term)
    return nonbasic


@allocating
def basic_of(state: State, padded: int) -> Basic:
    """The working set's basic terms, with exact steepest-edge weights."""
    basic = blank_basic(state.extent[SIZE])
    for place in range(len(basic.a)):
        term = state.basic[place]
        row = state.inverse[place, :padded]
        basic.a[place] = state.a[term]
        basic.lo[place] = state.lo[term]
        basic.up[place] = state.up[term]
        basic.norms[place] = dot(row, row)
    return basic


@compiled
def move_residuals(nonbasic: NonBasic, dense: int, step: float) -> float:
    """Take a step. Returns the mean square of the dense residuals' moves in this round."""
    alpha = nonbasic.alpha
    moves = nonbasic.residuals
    for index in range(len(alpha)):
        nonbasic.distance[index] += step * nonbasic.side[index] * alpha[index]
    add(moves, step, alpha[:dense])
    return dot(moves, moves[:dense]) / max(dense, 1)


@compiled
def flip(state: State, nonbasic: NonBasic, dense: int, flips: int, shift: FloatArray) -> float:
    """Move the passed terms to their other bound, and write the change in Zᵀa to ``shift``.

    Returns the slope that this uses up.
    """
    side = nonbasic.side
    fill(shift, 0.0)
    used = 0.0
    for index in nonbasic.passed[:flips]:
        term = nonbasic.terms[index]
        state.a[term] = state.lo[term] if side[index] > 0 else state.up[term]
        side[index] = -side[index]
        nonbasic.distance[index] = -nonbasic.distance[index]
        change = side[index] * nonbasic.spans[index]
        used += change * nonbasic.alpha[index]
        if index < dense:
            add(shift, change, nonbasic.rows[index])
        else:
            shift[nonbasic.slots[index]] += change
    return used


@compiled
def make_dense(state: State, nonbasic: NonBasic, dense: int, unit: int) -> None:
    """Swap a unit row with the first of the unit rows, and write it out as the last dense row."""
    terms = nonbasic.terms
    terms[unit], terms[dense] = terms[dense], terms[unit]
    nonbasic.slots[unit] = nonbasic.slots[dense]
    for values in (nonbasic.side, nonbasic.distance, nonbasic.spans, nonbasic.alpha):
        values[unit], values[dense] = values[dense], values[unit]
    gather(state, terms[dense], nonbasic.rows[dense])


@compiled
def update_basic(basic: Basic, products: FloatArray, norm: float) -> None:
    """Update the multipliers and steepest-edge weights. ``norm`` is the entering term's weight."""
    weights = products[ENTERING]
    for place in range(len(basic.a)):
        growth = weights[place] * (weights[place] * norm - 2 * products[DIRECTION, place])
        basic.norms[place] = max(basic.norms[place] + growth, SMALLEST_NORM)
        basic.a[place] -= products[SHIFT, place]


@compiled
def leave_basis(
    state: State, basic: Basic, place: int, nonbasic: NonBasic, index: int, sign: float, step: float
) -> None:
    """Make the term at ``place`` non-basic at ``index``, on the side of zero given by ``sign``."""
    term = state.basic[place]
    span = basic.up[place] - basic.lo[place]
    state.a[term] = basic.up[place] if sign > 0 else basic.lo[place]
    state.is_basic[term] = False
    nonbasic.terms[index] = term
    nonbasic.spans[index] = span
    nonbasic.side[index] = sign if span else 0.0  # A term switched off never comes back.
    nonbasic.distance[index] = step
    nonbasic.residuals[index] = 0.0
    gather(state, term, nonbasic.rows[index])


@compiled
def enter_basis(
    state: State, basic: Basic, place: int, term: int, change: float, norm: float
) -> None:
    """Make a term basic at ``place``, and move its multiplier off its bound by ``change``."""
    state.basic[place] = term
    state.is_basic[term] = True
    basic.a[place] = state.a[term] + change
    basic.lo[place] = state.lo[term]
    basic.up[place] = state.up[term]
    basic.norms[place] = norm


@inlined
def pivot(state: State, dense: int, count: int, radius: float, limit: int) -> tuple[int, bool]:
    """Pivot among the basic and the listed terms until the multipliers are within their bounds.

    Stops early when no term can enter, or before the residuals would have moved by ``radius``
    on average: past that, the terms left out would have mattered. Returns the number of pivots,
    and whether they reached the end.
    """
    size = state.extent[SIZE]
    padded = (size + LINE - 1) // LINE * LINE
    nonbasic = nonbasic_of(state, dense, count, padded)
    basic = basic_of(state, padded)
    updates = blank_updates(padded)
    vectors = aligned(3, padded)
    products = aligned(3, padded)
    fill(products.reshape(-1), 0.0)
    moved = np.zeros(padded)

    rows = nonbasic.rows
    alpha = nonbasic.alpha
    direction = vectors[DIRECTION]
    shift = vectors[SHIFT]
    weights = products[ENTERING]

    place = pivots = waiting = min(size, 0)  # A plain 0 would compile each callee once more.
    while pivots < limit:
        # Choose the leaving term, and the direction that frees its residual.
        place = steepest_edge(basic)
        if place == NONE_FOUND:
            break
        sign = 1.0 if basic.a[place] > basic.up[place] else -1.0
        slope = excess(basic.a[place], basic.lo[place], basic.up[place])
        inverse_row(state, updates, waiting, place, direction)
        for slot in range(padded):
            direction[slot] *= sign

        # Choose the entering term, and step to its kink.
        dots(rows, dense, direction, alpha)
        for index in range(dense, count):
            alpha[index] = direction[nonbasic.slots[index]]
        norm = dot(direction, direction)
        flips = long_step(nonbasic, slope, SMALLEST_PIVOT * np.sqrt(norm))
        if flips == NONE_FOUND:
            break
        chosen = nonbasic.passed[flips]
        step = max(nonbasic.distance[chosen], 0.0) / abs(alpha[chosen])
        if move_residuals(nonbasic, dense, step) > radius**2:
            break
        add(moved, step, direction)
        slope -= flip(state, nonbasic, dense, flips, shift)
        if chosen >= dense:
            make_dense(state, nonbasic, dense, chosen)
            chosen = dense
            dense += 1

        # Update the multipliers, and queue the update of the inverse.
        change = slope / alpha[chosen]
        scale = 1 / alpha[chosen]
        copy(vectors[ENTERING], rows[chosen])
        add(shift, change, rows[chosen])
        for slot in range(padded):
            direction[slot] *= scale
        inverse_times(state, updates, waiting, vectors, products)
        norm *= scale**2
        update_basic(basic, products, norm)
        weights[place] -= 1
        copy(updates.weights[waiting], weights)
        copy(updates.directions[waiting], direction)

        entering = nonbasic.terms[chosen]
        leave_basis(state, basic, place, nonbasic, chosen, sign, step)
        enter_basis(state, basic, place, entering, change, norm)
        pivots += 1
        waiting += 1
        if waiting == MAX_WAITING:
            apply_updates(state, updates, waiting)
            waiting = 0

    apply_updates(state, updates, waiting)
    for index in range(size):
        state.a[state.basic[index]] = basic.a[index]
        state.beta[state.coefficients[index]] -= moved[index]
    return pivots, place == NONE_FOUND
