"""The compiled core of the pivot solver: a dense dual simplex over a working set.

The working set has ``size`` coefficients, one in each slot, and as many basic terms. Row b of
``inverse`` is the direction in which only basic term b changes, over the slots. Every coefficient
outside the set is pinned by one of its unit rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba import njit

from qrport.arrays import BoolArray, FloatArray, IntArray

OUTSIDE = -1
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # Nowhere to write the cache, as under cron with a read-only home.
        return njit(**options)(function)


class State(NamedTuple):
    rows: FloatArray
    y: FloatArray
    lo: FloatArray  # Boxed.
    up: FloatArray
    beta: FloatArray
    a: FloatArray
    e: FloatArray
    inverse: FloatArray
    basic: IntArray
    is_basic: BoolArray
    coefficients: IntArray  # By slot.
    slots: IntArray  # By coefficient, or OUTSIDE.
    pins: IntArray  # By coefficient, for those outside.


@compiled
def gather(state: State, size: int, term: int, out: FloatArray) -> None:
    """A term's row of Z, over the slots."""
    first_unit, width = state.rows.shape
    if term < first_unit:
        row, coefficients = state.rows[term], state.coefficients
        for s in range(size):
            out[s] = row[np.uint64(coefficients[s])]
    else:
        out[:size] = 0
        out[state.slots[(term - first_unit) % width]] = 1


@compiled
def long_step(
    alpha: FloatArray,
    distance: FloatArray,
    side: FloatArray,
    spans: FloatArray,
    slope: float,
    smallest: float,
    passed: IntArray,
    steps: FloatArray,
) -> int:
    """The bound-flipping ratio test: pass breakpoints while the objective still falls.

    Leaves the passed candidates, then the entering one, at the front of ``passed``. Returns how
    many were passed, or -1 if the candidates ran out.
    """
    count = 0
    for c in range(len(alpha)):
        # The offset breaks ties between zero residuals in favour of large pivots.
        steps[count] = (max(distance[c], 0.0) + 1e-13) / abs(alpha[c])
        passed[count] = c
        count += side[c] * alpha[c] < -smallest
    for done in range(count):
        nearest, shortest = done, steps[done]
        for i in range(done + 1, count):
            if steps[i] < shortest:
                nearest, shortest = i, steps[i]
        c = passed[nearest]
        passed[nearest], steps[nearest] = passed[done], steps[done]
        passed[done] = c
        slope -= abs(alpha[c]) * spans[c]
        if slope <= 1e-12:
            return done
    return -1


@compiled
def pivot(state: State, size: int, terms: IntArray, tolerance: float, limit: int) -> int:
    """Pivot among the basic terms and ``terms`` until the multipliers are within their bounds.

    Stops early when ``terms`` has no term that can enter. Returns the number of pivots.
    """
    inverse, basic, a, lo, up = state.inverse, state.basic, state.a, state.lo, state.up
    count, padded = len(terms), (size + 7) // 8 * 8
    rows = np.zeros((count, padded))
    side, distance, spans = np.empty(count), np.empty(count), np.empty(count)
    for c, term in enumerate(terms):
        gather(state, size, term, rows[c])
        side[c] = 1.0 if a[term] == up[term] else -1.0
        distance[c], spans[c] = side[c] * state.e[term], up[term] - lo[term]
    norms = np.empty(size)
    for b in range(size):
        norm = 0.0
        for s in range(padded):
            norm += inverse[b, s] ** 2
        norms[b] = norm
    direction, entering_row, shift = np.zeros(padded), np.zeros(padded), np.zeros(padded)
    alpha, steps, passed = np.empty(count), np.empty(count), np.empty(count, np.int64)

    for pivots in range(limit):
        place, steepest, slope = -1, 0.0, 0.0
        for b in range(size):
            excess = max(a[basic[b]] - up[basic[b]], lo[basic[b]] - a[basic[b]])
            if excess > tolerance and excess * excess > steepest * norms[b]:
                place, steepest, slope = b, excess * excess / norms[b], excess
        if place < 0:
            return pivots
        leaving = basic[place]
        sign = 1.0 if a[leaving] > up[leaving] else -1.0
        for s in range(padded):
            direction[s] = sign * inverse[place, s]
        for c in range(count):
            total = 0.0
            for s in range(padded):
                total += rows[c, s] * direction[s]
            alpha[c] = total
        smallest = 1e-11 * np.sqrt(norms[place])
        flips = long_step(alpha, distance, side, spans, slope, smallest, passed, steps)
        if flips < 0:
            return pivots
        chosen = passed[flips]
        entering, step = terms[chosen], max(distance[chosen], 0.0) / abs(alpha[chosen])

        for s in range(size):
            state.beta[state.coefficients[s]] -= step * direction[s]
        for c in range(count):
            distance[c] += step * side[c] * alpha[c]
        shift[:] = 0
        for i in range(flips):
            c = passed[i]
            change = -side[c] * spans[c]
            a[terms[c]] = lo[terms[c]] if side[c] > 0 else up[terms[c]]
            side[c], distance[c] = -side[c], -distance[c]
            slope -= change * alpha[c]
            for s in range(padded):
                shift[s] += change * rows[c, s]
        change = slope / alpha[chosen]
        for s in range(padded):
            entering_row[s] = rows[chosen, s]
            shift[s] += change * entering_row[s]
            direction[s] /= alpha[chosen]

        # One pass over the inverse updates it, the multipliers and the exact edge norms.
        for b in range(size):
            weight, moved, norm = 0.0, 0.0, 0.0
            for s in range(padded):
                weight += inverse[b, s] * entering_row[s]
                moved += inverse[b, s] * shift[s]
            a[basic[b]] -= moved
            if b == place:
                inverse[b, :padded] = 0
                weight = -1.0
            for s in range(padded):
                value = inverse[b, s] - weight * direction[s]
                inverse[b, s] = value
                norm += value * value
            norms[b] = norm

        a[entering] += change
        a[leaving] = up[leaving] if sign > 0 else lo[leaving]
        basic[place], terms[chosen] = entering, leaving
        state.is_basic[entering], state.is_basic[leaving] = True, False
        gather(state, size, leaving, rows[chosen])
        side[chosen], distance[chosen] = sign, step
        spans[chosen] = up[leaving] - lo[leaving]
        if spans[chosen] == 0:
            side[chosen] = 0  # A term that is switched off never comes back.
    return limit


@compiled
def admit(state: State, size: int, coefficient: int) -> None:
    """Border the inverse with a pinned coefficient, in slot ``size``."""
    inverse = state.inverse
    for b in range(size):
        if state.basic[b] < len(state.rows):
            weight = state.rows[state.basic[b], coefficient]
            source, target = inverse[b], inverse[size]
            for s in range(size):
                target[s] -= weight * source[s]
    inverse[size, size] = 1
    state.basic[size] = state.pins[coefficient]
    state.coefficients[size], state.slots[coefficient] = coefficient, size


@compiled
def evict(state: State, size: int, place: int) -> None:
    """Take the unit row at ``place`` out of the working set, with the coefficient it pins."""
    inverse, last = state.inverse, size - 1
    first_unit, width = state.rows.shape
    coefficient = (state.basic[place] - first_unit) % width
    slot = state.slots[coefficient]
    state.pins[coefficient], state.basic[place] = state.basic[place], state.basic[last]
    for s in range(size):
        inverse[place, s], inverse[last, s] = inverse[last, s], 0.0
    for b in range(last):
        inverse[b, slot], inverse[b, last] = inverse[b, last], 0.0
    state.coefficients[slot] = state.coefficients[last]
    state.slots[state.coefficients[slot]] = slot
    state.slots[coefficient] = OUTSIDE
