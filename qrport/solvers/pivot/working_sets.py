"""The pivot solver's working sets: which coefficients and which terms a round may use."""

import numpy as np

from qrport.arrays import IntArray
from qrport.solvers.pivot.jit import compiled
from qrport.solvers.pivot.kernel import OUTSIDE, State, add


@compiled
def excess(value: float, lo: float, up: float) -> float:
    return max(value - up, lo - value)


@compiled
def near_margin(state: State) -> float:
    """Half the narrowest range of a penalty: the yardstick for a pin being near its bound."""
    first_unit, width = state.rows.shape
    narrowest = 20.0
    for term in range(first_unit, first_unit + width):
        if state.lo[term] < state.up[term]:
            narrowest = min(narrowest, state.up[term] - state.lo[term])
    return narrowest / 2


@compiled
def evict_idle(state: State, size: int, margin: float) -> int:
    for place in range(size - 1, -1, -1):
        term = state.basic[place]
        if (
            term >= len(state.rows)
            and excess(state.a[term], state.lo[term], state.up[term]) < -margin
        ):
            evict(state, size, place)
            size -= 1
    return size


@compiled
def admit_near(state: State, size: int, margin: float) -> int:
    """Admit the pinned coefficients near or past their bounds, worst first, a batch at a time."""
    scores = np.full(len(state.beta), -np.inf)
    for j, pin in enumerate(state.pins):
        if state.slots[j] == OUTSIDE:
            if state.lo[pin] == state.up[pin] and size < len(state.inverse):
                admit(state, size, j)
                size += 1
            else:
                scores[j] = excess(state.a[pin], state.lo[pin], state.up[pin])
    for _ in range(min(10 + size // 2, len(state.inverse) - size)):
        worst = int(np.argmax(scores))
        if scores[worst] < -margin:
            break
        admit(state, size, worst)
        size += 1
        scores[worst] = -np.inf
    return size


@compiled
def terms_near_zero(
    state: State, size: int, observations: int, wanted: float
) -> tuple[IntArray, float]:
    """About ``wanted`` non-basic terms with the smallest residuals, and the cut-off for those."""
    first_unit, width = state.rows.shape
    terms, distances = np.empty(len(state.y), np.int64), np.empty(len(state.y))
    count = 0
    for term in range(first_unit):
        terms[count] = term
        distances[count] = abs(state.e[term]) if term < observations else 0.0
        count += (state.lo[term] < state.up[term]) & ~state.is_basic[term]
    stretch = 0.5 * np.sqrt(size)  # A unit row is shorter, so its residual moves less.
    for layer in range(first_unit, len(state.y), width):
        for coefficient in state.coefficients[:size]:
            term = layer + coefficient
            terms[count], distances[count] = term, stretch * abs(state.e[term])
            count += (state.lo[term] < state.up[term]) & ~state.is_basic[term]
    if count <= wanted:
        return terms[:count], np.inf
    # Residuals are spread about evenly near zero, so a few rescalings find the cut-off.
    cutoff = np.sum(distances[:count]) * wanted / count**2
    for _ in range(3):
        within = 0
        for i in range(count):
            within += distances[i] <= cutoff
        cutoff *= wanted / max(within, wanted / 4)
    kept = 0
    for i in range(count):
        terms[kept] = terms[i]
        kept += distances[i] <= cutoff
    return terms[:kept], cutoff


@compiled
def admit(state: State, size: int, coefficient: int) -> None:
    """Border the inverse with a pinned coefficient, in slot ``size``."""
    inverse = state.inverse
    for b in range(size):
        if state.basic[b] < len(state.rows):
            weight = state.rows[state.basic[b], coefficient]
            add(inverse[size], -weight, inverse[b, :size])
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
