"""The pivot solver's working sets: which coefficients and which terms a round may use."""

import numpy as np

from qrport.solvers.pivot.jit import compiled
from qrport.solvers.pivot.state import (
    OUTSIDE,
    SIZE,
    START,
    STOP,
    State,
    excess,
    observation_count,
)
from qrport.solvers.pivot.vectors import subtract_rows

# A round admits only a few pins, because most that look ready to move stop once the first few have.
FEWEST_ADMITTED = 8
ADMITTED_PER_SLOT = 0.06
NEAR_ACTIVE = 0.05  # A pin is near its bound within this share of half the narrowest range.
WIDEST_RANGE = 20.0  # Caps that range, so that a hard constraint does not make every pin near.

# Residuals are spread about evenly near zero, so a few rescalings find a cut-off.
RESCALINGS = 3
MAX_RESCALING = 4


@compiled
def near_margin(state: State) -> float:
    """The distance within which a pin's multiplier counts as near its bound."""
    first_unit, width = state.rows.shape
    narrowest = WIDEST_RANGE
    for term in range(first_unit, first_unit + width):
        if state.lo[term] < state.up[term]:
            narrowest = min(narrowest, state.up[term] - state.lo[term])
    return NEAR_ACTIVE * (narrowest / 2)


@compiled
def evict_idle(state: State, margin: float) -> None:
    """Evict the pinned coefficients whose multipliers are more than ``margin`` within bounds."""
    for place in range(state.extent[SIZE] - 1, -1, -1):
        term = state.basic[place]
        is_pin = term >= len(state.rows)
        if is_pin and excess(state.a[term], state.lo[term], state.up[term]) < -margin:
            evict(state, place)


@compiled
def admit_near(state: State, margin: float) -> None:
    """Admit the unpenalised coefficients, then the few pins that are closest to coming free."""
    capacity = len(state.inverse)
    near = state.indices[len(state.rows) :]  # ``admit`` uses the front.
    scores = state.sums
    count = 0
    for coefficient, pin in enumerate(state.pins):
        if state.slots[coefficient] == OUTSIDE:
            if state.lo[pin] == state.up[pin] and state.extent[SIZE] < capacity:
                admit(state, coefficient)
            else:
                near[count] = coefficient
                scores[count] = excess(state.a[pin], state.lo[pin], state.up[pin])
                count += scores[count] >= -margin

    size = state.extent[SIZE]
    quota = FEWEST_ADMITTED + int(ADMITTED_PER_SLOT * size)
    for _ in range(min(count, quota, capacity - size)):
        worst = 0
        for index in range(count):
            worst = index if scores[index] > scores[worst] else worst
        admit(state, near[worst])
        scores[worst] = -np.inf


@compiled
def can_enter(state: State, term: int) -> bool:
    """Whether a term has a kink, and is not yet basic."""
    return (state.lo[term] < state.up[term]) & ~state.is_basic[term]


@compiled
def list_observations(state: State, wanted: float) -> tuple[int, float]:
    """List in ``state.indices`` about ``wanted`` observations, those with the smallest residuals.

    Returns their number, and a cut-off that every residual left out exceeds.
    """
    terms = state.indices
    distances = state.factors
    count = 0
    for term in range(state.extent[START], state.extent[STOP]):
        terms[count] = term
        distances[count] = abs(state.e[term])
        count += can_enter(state, term)
    if count <= wanted:
        return count, np.inf

    total = 0.0
    for index in range(count):
        total += distances[index]
    cutoff = total * wanted / count**2
    for _ in range(RESCALINGS):
        within = 0
        for index in range(count):
            within += distances[index] <= cutoff
        cutoff *= wanted / max(within, wanted / MAX_RESCALING)

    kept = 0
    for index in range(count):
        terms[kept] = terms[index]
        kept += distances[index] <= cutoff
    return kept, cutoff


@compiled
def list_terms(state: State, wanted: float) -> tuple[int, int, float]:
    """List in ``state.indices`` the terms that may enter the basis, those with dense rows first.

    Returns the number of dense terms, the number of all, and the observations' cut-off.
    """
    terms = state.indices
    count, cutoff = list_observations(state, wanted)
    first_unit, width = state.rows.shape
    for term in range(observation_count(state), first_unit):
        terms[count] = term
        count += can_enter(state, term)
    dense = count
    for layer in range(first_unit, len(state.y), width):
        for coefficient in state.coefficients[: state.extent[SIZE]]:
            terms[count] = layer + coefficient
            count += can_enter(state, layer + coefficient)
    return dense, count, cutoff


@compiled
def admit(state: State, coefficient: int) -> None:
    """Put a pinned coefficient in the next slot, and border the inverse for it."""
    size = state.extent[SIZE]
    dense = 0
    for place in range(size):
        if state.basic[place] < len(state.rows):
            state.indices[dense] = place
            state.factors[dense] = state.rows[state.basic[place], coefficient]
            dense += 1
    border = state.inverse[size]
    subtract_rows(border[:size], state.factors, state.inverse, state.indices[:dense], 0)
    border[size] = 1
    state.basic[size] = state.pins[coefficient]
    state.coefficients[size] = coefficient
    state.slots[coefficient] = size
    state.extent[SIZE] += 1


@compiled
def evict(state: State, place: int) -> None:
    """Take the pin at ``place`` out of the working set, with its coefficient."""
    inverse = state.inverse
    last = state.extent[SIZE] - 1
    first_unit, width = state.rows.shape
    coefficient = (state.basic[place] - first_unit) % width
    slot = state.slots[coefficient]
    state.pins[coefficient] = state.basic[place]

    # The last place and the last slot fill the gaps.
    state.basic[place] = state.basic[last]
    for column in range(last + 1):
        inverse[place, column] = inverse[last, column]
        inverse[last, column] = 0.0
    for row in range(last):
        inverse[row, slot] = inverse[row, last]
        inverse[row, last] = 0.0
    state.coefficients[slot] = state.coefficients[last]
    state.slots[state.coefficients[slot]] = slot
    state.slots[coefficient] = OUTSIDE
    state.extent[SIZE] = last
