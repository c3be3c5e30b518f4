"""The two choices of a pivot: which term leaves the basis, and which enters."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.jit import allocating, compiled
from qrport.solvers.pivot.state import excess
from qrport.solvers.program import SLOPE_TOLERANCE

SMALLEST_PIVOT = 1e-11  # Against the length of the direction.


class Candidates(NamedTuple):
    """The terms that may enter the basis. The first ones have rows, and the rest are unit rows."""

    terms: IntArray
    rows: FloatArray  # Over the slots.
    slots: IntArray  # Of the unit rows.
    side: FloatArray  # Of zero, on which the residual lies.
    distance: FloatArray  # From zero.
    spans: FloatArray  # Between the two slopes.
    travelled: FloatArray  # By the residual, in this round.
    alpha: FloatArray  # Its rate of change along the current direction.
    passed: IntArray  # The ratio test's own.
    steps: FloatArray


class Basics(NamedTuple):
    """By place in the basis."""

    a: FloatArray
    lo: FloatArray
    up: FloatArray
    norms: FloatArray  # Of the rows of the inverse, squared.
    scores: FloatArray


@allocating
def blank_candidates(terms: IntArray, rows: FloatArray) -> Candidates:
    # Indexed, since numba forgets that the rows of an unpacked matrix are contiguous.
    places, x = np.empty((2, len(terms)), np.int64), np.zeros((6, len(terms)))
    return Candidates(terms, rows, places[0], x[0], x[1], x[2], x[3], x[4], places[1], x[5])


@allocating
def blank_basics(size: int) -> Basics:
    x = np.zeros((5, size))
    return Basics(x[0], x[1], x[2], x[3], x[4])


@compiled
def steepest_edge(basics: Basics) -> int:
    """The place of the basic term to leave, or -1 if all multipliers are within their bounds."""
    a, lo, up, norms, scores = basics
    for b in range(len(a)):
        beyond = excess(a[b], lo[b], up[b])
        scores[b] = (beyond > SLOPE_TOLERANCE / 2) * beyond * beyond / norms[b]
    place, steepest = -1, 0.0
    for b in range(len(a)):
        if scores[b] > steepest:
            place, steepest = b, scores[b]
    return place


@compiled
def drop_at(candidates: Candidates, c: int, slope: float) -> float:
    """What passing a candidate takes off the slope. Capped, so that sums keep their digits."""
    return min(abs(candidates.alpha[c]) * candidates.spans[c], slope)


@compiled
def long_step(candidates: Candidates, slope: float, smallest: float) -> int:
    """The bound-flipping ratio test: pass breakpoints while the objective still falls.

    Leaves the passed candidates, then the entering one, at the front of ``passed``. Returns how
    many were passed, or -1 if the candidates ran out.
    """
    _, _, _, side, distance, _, _, alpha, passed, steps = candidates
    for c in range(len(alpha)):
        # The offset breaks ties between zero residuals in favour of large pivots.
        step = (max(distance[c], 0.0) + 1e-13) / abs(alpha[c])
        steps[c] = step if side[c] * alpha[c] < -smallest else np.inf
    # The nearest so far are kept in order, up to the first at which the objective stops falling.
    kept, furthest, drop = 0, np.inf, 0.0
    enough = slope - 1e-12 * max(slope, 1.0)  # Less the round-off of the running sum.
    for c in range(len(steps)):
        step = steps[c]
        if step < furthest:
            place = kept
            while place and steps[place - 1] > step:
                steps[place], passed[place], place = steps[place - 1], passed[place - 1], place - 1
            steps[place], passed[place], kept = step, c, kept + 1
            drop += drop_at(candidates, c, slope)
            while kept > 1 and drop - drop_at(candidates, passed[kept - 1], slope) >= enough:
                kept, drop = kept - 1, drop - drop_at(candidates, passed[kept - 1], slope)
            furthest = steps[kept - 1] if drop >= enough else np.inf
    return kept - 1 if furthest < np.inf else -1
