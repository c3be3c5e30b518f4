"""The pivot solver's working sets: which coefficients and which terms a round may use."""

import numpy as np

from qrport.solvers.pivot.jit import compiled
from qrport.solvers.pivot.state import OUTSIDE, SIZE, START, STOP, State, excess
from qrport.solvers.pivot.vectors import subtract_rows
from qrport.solvers.pivot.vertex import observations

# In a round. Most pins that look ready to move stop doing so once the first few have.
FEWEST_ADMITTED = 8
ADMITTED = 0.06  # More, for each coefficient in the set.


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
def evict_idle(state: State, margin: float) -> None:
    for place in range(state.marks[SIZE] - 1, -1, -1):
        term = state.basic[place]
        if (
            term >= len(state.rows)
            and excess(state.a[term], state.lo[term], state.up[term]) < -margin
        ):
            evict(state, place)


@compiled
def admit_near(state: State, margin: float) -> None:
    """Admit the pinned coefficients near or past their bounds, worst first, a batch at a time."""
    near, scores, count = state.places[len(state.rows) :], state.sums, 0
    for j, pin in enumerate(state.pins):
        if state.slots[j] == OUTSIDE:
            if state.lo[pin] == state.up[pin] and state.marks[SIZE] < len(state.inverse):
                admit(state, j)
            else:
                near[count], scores[count] = j, excess(state.a[pin], state.lo[pin], state.up[pin])
                count += scores[count] >= -margin
    size = state.marks[SIZE]
    for _ in range(min(count, FEWEST_ADMITTED + int(ADMITTED * size), len(state.inverse) - size)):
        worst = 0
        for i in range(count):
            worst = i if scores[i] > scores[worst] else worst
        admit(state, near[worst])
        scores[worst] = -np.inf


@compiled
def movable(state: State, term: int) -> bool:
    return (state.lo[term] < state.up[term]) & ~state.is_basic[term]


@compiled
def list_terms(state: State, wanted: float) -> tuple[int, int, float]:
    """Lists in ``places`` the terms that may enter the basis, those with dense rows first.

    Of the observations, only about ``wanted`` with the smallest residuals are listed. Returns the
    numbers of dense terms and of all, and the smallest residual left out.
    """
    terms, distances, count = state.places, state.factors, 0
    for term in range(state.marks[START], state.marks[STOP]):
        terms[count], distances[count] = term, abs(state.e[term])
        count += movable(state, term)
    cutoff = np.inf
    if count > wanted:
        # Residuals are spread about evenly near zero, so a few rescalings find the cut-off.
        total = 0.0
        for i in range(count):
            total += distances[i]
        cutoff = total * wanted / count**2
        for _ in range(3):
            within = 0
            for i in range(count):
                within += distances[i] <= cutoff
            cutoff *= wanted / max(within, wanted / 4)
        listed, count = count, 0
        for i in range(listed):
            terms[count] = terms[i]
            count += distances[i] <= cutoff

    first_unit, width = state.rows.shape
    for term in range(observations(state), first_unit):
        terms[count] = term
        count += movable(state, term)
    dense = count
    for layer in range(first_unit, len(state.y), width):
        for coefficient in state.coefficients[: state.marks[SIZE]]:
            terms[count] = layer + coefficient
            count += movable(state, layer + coefficient)
    return dense, count, cutoff


@compiled
def admit(state: State, coefficient: int) -> None:
    """Border the inverse with a pinned coefficient, in the next slot."""
    size, dense = state.marks[SIZE], 0
    for b in range(size):
        if state.basic[b] < len(state.rows):
            state.places[dense] = b
            state.factors[dense] = state.rows[state.basic[b], coefficient]
            dense += 1
    border = state.inverse[size]
    subtract_rows(border[:size], state.factors, state.inverse, state.places[:dense], 0)
    border[size] = 1
    state.basic[size] = state.pins[coefficient]
    state.coefficients[size], state.slots[coefficient] = coefficient, size
    state.marks[SIZE] += 1


@compiled
def evict(state: State, place: int) -> None:
    """Take the unit row at ``place`` out of the working set, with the coefficient it pins."""
    inverse, last = state.inverse, state.marks[SIZE] - 1
    first_unit, width = state.rows.shape
    coefficient = (state.basic[place] - first_unit) % width
    slot = state.slots[coefficient]
    state.pins[coefficient], state.basic[place] = state.basic[place], state.basic[last]
    for s in range(last + 1):
        inverse[place, s], inverse[last, s] = inverse[last, s], 0.0
    for b in range(last):
        inverse[b, slot], inverse[b, last] = inverse[b, last], 0.0
    state.coefficients[slot] = state.coefficients[last]
    state.slots[state.coefficients[slot]] = slot
    state.slots[coefficient] = OUTSIDE
    state.marks[SIZE] = last
