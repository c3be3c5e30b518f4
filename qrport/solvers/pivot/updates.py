"""Delayed updates of the basis inverse.

Writing the inverse costs three times as much as reading it, so each pivot's rank-one update waits,
and one matrix product applies several.
"""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.jit import allocating, compiled
from qrport.solvers.pivot.state import SIZE, State
from qrport.solvers.pivot.vectors import add, aligned, copy, subtract_rows, triple_dots

MAX_WAITING = 16


class Updates(NamedTuple):
    """The updates that wait, one in each row.

    The true inverse is the stored one less weightsᵀ·directions, over the rows in use.
    """

    weights: FloatArray
    directions: FloatArray
    order: IntArray  # 0, 1, 2…, for functions that take a list of rows.
    corrections: FloatArray  # Scratch space.


@allocating
def blank_updates(width: int) -> Updates:
    return Updates(
        weights=aligned(MAX_WAITING, width),
        directions=aligned(MAX_WAITING, width),
        order=np.arange(MAX_WAITING),
        corrections=np.empty((3, MAX_WAITING)),
    )


@compiled
def inverse_row(state: State, updates: Updates, waiting: int, place: int, out: FloatArray) -> None:
    """Write one row of the true inverse."""
    copy(out, state.inverse[place, : len(out)])
    factors = updates.corrections[0]
    for update in range(waiting):
        factors[update] = updates.weights[update, place]
    subtract_rows(out, factors, updates.directions, updates.order[:waiting], 0)


@compiled
def inverse_times(
    state: State, updates: Updates, waiting: int, vectors: FloatArray, out: FloatArray
) -> None:
    """Multiply the true inverse by three vectors."""
    # Every other pass runs backwards, to meet the rows that are still in the cache.
    backwards = waiting % 2 == 1
    triple_dots(state.inverse, state.extent[SIZE], vectors, out, backwards)
    triple_dots(updates.directions, waiting, vectors, updates.corrections, backwards)
    for vector in range(3):
        corrections = updates.corrections[vector]
        subtract_rows(out[vector], corrections, updates.weights, updates.order[:waiting], 0)


@allocating
def apply_updates(state: State, updates: Updates, waiting: int) -> None:
    """Make the stored inverse the true one."""
    if waiting:
        change = np.dot(updates.weights[:waiting].T, updates.directions[:waiting])
        for place in range(state.extent[SIZE]):
            add(state.inverse[place], -1.0, change[place])
