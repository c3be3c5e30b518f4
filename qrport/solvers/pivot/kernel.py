"""One round of the pivot solver: a dense dual simplex over the working sets."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.choices import (
    SMALLEST_PIVOT,
    Basics,
    Candidates,
    blank_basics,
    blank_candidates,
    long_step,
    steepest_edge,
)
from qrport.solvers.pivot.jit import allocating, compiled, inlined
from qrport.solvers.pivot.state import SIZE, State, excess, gather, slot_of
from qrport.solvers.pivot.vectors import (
    LINE,
    add,
    aligned,
    copy,
    dot,
    dots,
    fill,
    subtract_rows,
    triple_dots,
)

DELAY = 16
ENTERING, SHIFT, DIRECTION = range(3)


class Updates(NamedTuple):
    """The true inverse is the stored one less weightsᵀ·directions, over the waiting rows.

    Writing the inverse costs three times as much as reading it, so updates wait in a batch.
    """

    weights: FloatArray
    directions: FloatArray
    order: IntArray
    corrections: FloatArray


@allocating
def candidates_of(state: State, dense: int, count: int, padded: int) -> Candidates:
    candidates = blank_candidates(np.empty(count, np.int64), aligned(count, padded))
    terms, rows, slots, side, distance, spans, _, _, _, _ = candidates
    for c in range(count):
        term = terms[c] = state.places[c]
        side[c] = 1.0 if state.a[term] == state.up[term] else -1.0
        distance[c], spans[c] = side[c] * state.e[term], state.up[term] - state.lo[term]
        if c < dense:
            gather(state, term, rows[c])
        else:
            slots[c] = slot_of(state, term)
    return candidates


@allocating
def basics_of(state: State, padded: int) -> Basics:
    a, lo, up, norms, scores = blank_basics(state.marks[SIZE])
    for b in range(len(a)):
        term, row = state.basic[b], state.inverse[b, :padded]
        a[b], lo[b], up[b], norms[b] = state.a[term], state.lo[term], state.up[term], dot(row, row)
    return Basics(a, lo, up, norms, scores)


@compiled
def move_residuals(candidates: Candidates, dense: int, step: float) -> float:
    """Returns the mean square of how far those of the dense rows have moved in this round."""
    _, _, _, side, distance, _, travelled, alpha, _, _ = candidates
    for c in range(len(alpha)):
        distance[c] += step * side[c] * alpha[c]
    add(travelled, step, alpha[:dense])
    return dot(travelled, travelled[:dense]) / max(dense, 1)


@compiled
def flip(state: State, candidates: Candidates, dense: int, flips: int, shift: FloatArray) -> float:
    """Moves the passed terms to their other bound. Returns the slope that this uses up."""
    terms, rows, slots, side, distance, spans, _, alpha, passed, _ = candidates
    fill(shift, 0.0)
    used = 0.0
    for c in passed[:flips]:
        state.a[terms[c]] = state.lo[terms[c]] if side[c] > 0 else state.up[terms[c]]
        side[c], distance[c] = -side[c], -distance[c]
        change = side[c] * spans[c]
        used += change * alpha[c]
        if c < dense:
            add(shift, change, rows[c])
        else:
            shift[slots[c]] += change
    return used


@compiled
def give_row(state: State, candidates: Candidates, dense: int, unit: int) -> None:
    """Trades places with the first of the unit rows, and becomes the last of the dense ones."""
    terms, rows, slots, side, distance, spans, _, alpha, _, _ = candidates
    terms[unit], terms[dense], slots[unit] = terms[dense], terms[unit], slots[dense]
    for values in (side, distance, spans, alpha):
        values[unit], values[dense] = values[dense], values[unit]
    gather(state, terms[dense], rows[dense])


@compiled
def inverse_row(state: State, updates: Updates, waiting: int, place: int, out: FloatArray) -> None:
    copy(out, state.inverse[place, : len(out)])
    factors = updates.corrections[0]
    for p in range(waiting):
        factors[p] = updates.weights[p, place]
    subtract_rows(out, factors, updates.directions, updates.order[:waiting], 0)


@compiled
def inverse_times(
    state: State, updates: Updates, waiting: int, vectors: FloatArray, out: FloatArray
) -> None:
    # Every other pass runs backwards, to meet the rows that are still in the cache.
    triple_dots(state.inverse, state.marks[SIZE], vectors, out, waiting % 2 == 1)
    triple_dots(updates.directions, waiting, vectors, updates.corrections, waiting % 2 == 1)
    for k in range(3):
        subtract_rows(out[k], updates.corrections[k], updates.weights, updates.order[:waiting], 0)


@allocating
def apply_updates(state: State, updates: Updates, waiting: int) -> None:
    if waiting:
        change = np.dot(updates.weights[:waiting].T, updates.directions[:waiting])
        for b in range(state.marks[SIZE]):
            add(state.inverse[b], -1.0, change[b])


@inlined
def pivot(state: State, dense: int, count: int, radius: float, limit: int) -> tuple[int, bool]:
    """Pivot among the basic and the listed terms until the multipliers are within their bounds.

    Stops early when no term can enter, or before the residuals would have moved by ``radius``
    on average: past that, the terms left out would have mattered. Returns the number of pivots,
    and whether they reached the end.
    """
    size = state.marks[SIZE]
    padded = (size + LINE - 1) // LINE * LINE
    candidates, basics = candidates_of(state, dense, count, padded), basics_of(state, padded)
    terms, rows, slots, side, distance, spans, travelled, alpha, passed, _ = candidates
    updates = Updates(
        aligned(DELAY, padded), aligned(DELAY, padded), np.arange(DELAY), np.empty((3, DELAY))
    )
    vectors, found, moved = aligned(3, padded), aligned(3, padded), np.zeros(padded)
    direction, shift, weights = vectors[DIRECTION], vectors[SHIFT], found[ENTERING]
    fill(found.reshape(-1), 0.0)

    place = pivots = waiting = min(size, 0)  # A plain 0 would compile each callee once more.
    while pivots < limit:
        place = steepest_edge(basics)
        if place < 0:
            break
        sign = 1.0 if basics.a[place] > basics.up[place] else -1.0
        slope = excess(basics.a[place], basics.lo[place], basics.up[place])
        inverse_row(state, updates, waiting, place, direction)
        for s in range(padded):
            direction[s] *= sign
        dots(rows, dense, direction, alpha)
        for c in range(dense, count):
            alpha[c] = direction[slots[c]]
        length = dot(direction, direction)
        flips = long_step(candidates, slope, SMALLEST_PIVOT * np.sqrt(length))
        if flips < 0:
            break
        chosen = passed[flips]
        step = max(distance[chosen], 0.0) / abs(alpha[chosen])
        if move_residuals(candidates, dense, step) > radius**2:
            break
        add(moved, step, direction)
        slope -= flip(state, candidates, dense, flips, shift)
        if chosen >= dense:
            give_row(state, candidates, dense, chosen)
            chosen, dense = dense, dense + 1

        change, scale = slope / alpha[chosen], 1 / alpha[chosen]
        copy(vectors[ENTERING], rows[chosen])
        add(shift, change, rows[chosen])
        for s in range(padded):
            direction[s] *= scale
        inverse_times(state, updates, waiting, vectors, found)
        length *= scale**2
        for b in range(size):
            growth = weights[b] * (weights[b] * length - 2 * found[DIRECTION, b])
            basics.norms[b] = max(basics.norms[b] + growth, 1e-12)
            basics.a[b] -= found[SHIFT, b]
        weights[place] -= 1
        copy(updates.weights[waiting], weights)
        copy(updates.directions[waiting], direction)

        entering, leaving = terms[chosen], state.basic[place]
        state.a[leaving] = basics.up[place] if sign > 0 else basics.lo[place]
        spans[chosen] = basics.up[place] - basics.lo[place]
        side[chosen] = sign if spans[chosen] else 0.0  # A term switched off never comes back.
        terms[chosen], distance[chosen], travelled[chosen] = leaving, step, 0.0
        gather(state, leaving, rows[chosen])
        state.basic[place] = entering
        state.is_basic[entering], state.is_basic[leaving] = True, False
        basics.a[place], basics.norms[place] = state.a[entering] + change, length
        basics.lo[place], basics.up[place] = state.lo[entering], state.up[entering]
        pivots, waiting = pivots + 1, waiting + 1
        if waiting == DELAY:
            apply_updates(state, updates, waiting)
            waiting = 0

    apply_updates(state, updates, waiting)
    for s in range(size):
        state.a[state.basic[s]] = basics.a[s]
        state.beta[state.coefficients[s]] -= moved[s]
    return pivots, place < 0
