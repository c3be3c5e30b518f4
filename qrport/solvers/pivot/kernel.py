"""The compiled core of the pivot solver: a dense dual simplex over a working set.

The working set has ``size`` coefficients, one in each slot, and as many basic terms. Row b of
``inverse`` is the direction in which only basic term b changes, over the slots. Every coefficient
outside the set is pinned by one of its unit rows.
"""

from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.pivot.jit import compiled
from qrport.solvers.program import SLOPE_TOLERANCE

OUTSIDE = -1
DELAY = 24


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
def gather(state: State, size: int, terms: IntArray, out: FloatArray) -> None:
    """The terms' rows of Z, over the slots."""
    rows, coefficients, slots = state.rows, state.coefficients, state.slots
    first_unit, width = rows.shape
    for c in range(len(terms)):
        term = np.uint64(terms[c])
        if terms[c] < first_unit:
            for s in range(size):
                out[c, s] = rows[term, np.uint64(coefficients[s])]
        else:
            for s in range(size):
                out[c, s] = 0
            out[c, slots[(terms[c] - first_unit) % width]] = 1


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
def aligned(height: int, width: int) -> FloatArray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(height * width + 8)
    first = (8 - np.int64(spare.ctypes.data) // 8 % 8) % 8
    return spare[first : first + height * width].reshape(height, width)


@compiled
def products(matrix: FloatArray, order: range, vectors: FloatArray, out: FloatArray) -> None:
    """Rows of ``matrix`` times three vectors, in one pass over it."""
    for b in order:
        first, second, third = 0.0, 0.0, 0.0
        for s in range(vectors.shape[1]):
            first += matrix[b, s] * vectors[0, s]
            second += matrix[b, s] * vectors[1, s]
            third += matrix[b, s] * vectors[2, s]
        out[0, b], out[1, b], out[2, b] = first, second, third


@compiled
def add(target: FloatArray, factor: float, source: FloatArray) -> None:
    for s in range(len(source)):
        target[s] += factor * source[s]


@compiled
def apply_updates(inverse: FloatArray, weights: FloatArray, directions: FloatArray) -> None:
    if len(weights):
        change = np.dot(weights.T, directions)
        for b in range(len(change)):
            for s in range(change.shape[1]):
                inverse[b, s] -= change[b, s]


@compiled
def steepest_edge(state: State, norms: FloatArray) -> tuple[int, float]:
    """The place of the basic term to leave, or -1, and how far its multiplier is out of bounds."""
    place, steepest, slope = -1, 0.0, 0.0
    for b in range(len(norms)):
        term = np.uint64(state.basic[b])
        excess = max(state.a[term] - state.up[term], state.lo[term] - state.a[term])
        if excess > SLOPE_TOLERANCE / 2 and excess * excess > steepest * norms[b]:
            place, steepest, slope = b, excess * excess / norms[b], excess
    return place, slope


@compiled
def pivot(state: State, size: int, terms: IntArray, radius: float, limit: int) -> int:
    """Pivot among the basic terms and ``terms`` until the multipliers are within their bounds.

    Stops early when no term can enter, or before the residuals would have moved by ``radius``
    on average: past that, the terms left out would have mattered. Returns the number of pivots.
    """
    inverse, basic, a, lo, up = state.inverse, state.basic, state.a, state.lo, state.up
    count, padded = len(terms), (size + 7) // 8 * 8
    rows, travelled = aligned(count, padded), np.zeros(count)
    side, distance, spans = np.empty(count), np.empty(count), np.empty(count)
    gather(state, size, terms, rows)
    for c, term in enumerate(terms):
        side[c] = 1.0 if a[term] == up[term] else -1.0
        distance[c], spans[c] = side[c] * state.e[term], up[term] - lo[term]
    norms = np.zeros(size)
    for b in range(size):
        for s in range(padded):
            norms[b] += inverse[b, s] ** 2
    alpha, steps, passed = np.empty(count), np.empty(count), np.empty(count, np.int64)
    vectors, found, corrections = aligned(3, padded), np.empty((3, size)), np.empty((3, DELAY))
    entering_row, shift, direction = vectors[0], vectors[1], vectors[2]
    # Writing the inverse costs three times as much as reading it, so updates wait in a batch.
    weights, directions, waiting = np.empty((DELAY, size)), aligned(DELAY, padded), 0

    pivots = 0
    while pivots < limit:
        place, slope = steepest_edge(state, norms)
        if place < 0:
            break
        leaving = basic[place]
        sign = 1.0 if a[leaving] > up[leaving] else -1.0
        for s in range(padded):
            direction[s] = sign * inverse[place, s]
        for p in range(waiting):
            weight = sign * weights[p, place]
            for s in range(padded):
                direction[s] -= weight * directions[p, s]
        length = 0.0
        for s in range(padded):
            length += direction[s] ** 2
        for c in range(count):
            total = 0.0
            for s in range(padded):
                total += rows[c, s] * direction[s]
            alpha[c] = total
        flips = long_step(alpha, distance, side, spans, slope, 1e-11 * length**0.5, passed, steps)
        if flips < 0:
            break
        chosen = passed[flips]
        entering, step = terms[chosen], max(distance[chosen], 0.0) / abs(alpha[chosen])
        squares = 0.0
        for c in range(count):
            travelled[c] += step * alpha[c]
            distance[c] += step * side[c] * alpha[c]
            squares += travelled[c] ** 2
        if squares > count * radius**2:
            break

        for s in range(size):
            state.beta[state.coefficients[s]] -= step * direction[s]
        shift[:] = 0
        for i in range(flips):
            c = passed[i]
            a[terms[c]] = lo[terms[c]] if side[c] > 0 else up[terms[c]]
            side[c], distance[c] = -side[c], -distance[c]
            slope -= side[c] * spans[c] * alpha[c]
            add(shift, side[c] * spans[c], rows[c])
        change, scale = slope / alpha[chosen], 1 / alpha[chosen]
        for s in range(padded):
            entering_row[s] = rows[chosen, s]
            shift[s] += change * entering_row[s]
            direction[s] *= scale
            directions[waiting, s] = direction[s]

        # Every other pass runs backwards, to meet the rows that are still in the cache.
        products(inverse, range(size) if pivots % 2 else range(size - 1, -1, -1), vectors, found)
        products(directions, range(waiting), vectors, corrections)
        for k in range(3):
            for p in range(waiting):
                weight = corrections[k, p]
                for b in range(size):
                    found[k, b] -= weight * weights[p, b]
        length *= scale**2
        for b in range(size):
            weight = weights[waiting, b] = found[0, b]
            norms[b] = max(norms[b] + weight * (weight * length - 2 * found[2, b]), 1e-12)
        for b in range(size):
            a[np.uint64(basic[b])] -= found[1, b]
        weights[waiting, place] -= 1
        norms[place] = length

        a[entering] += change
        a[leaving] = up[leaving] if sign > 0 else lo[leaving]
        basic[place], terms[chosen] = entering, leaving
        state.is_basic[entering], state.is_basic[leaving] = True, False
        gather(state, size, terms[chosen : chosen + 1], rows[chosen : chosen + 1])
        spans[chosen], distance[chosen], travelled[chosen] = up[leaving] - lo[leaving], step, 0.0
        side[chosen] = sign if spans[chosen] else 0.0  # A term switched off never comes back.
        pivots, waiting = pivots + 1, (waiting + 1) % DELAY
        if waiting == 0:
            apply_updates(inverse, weights, directions)
    apply_updates(inverse, weights[:waiting], directions[:waiting])
    return pivots
