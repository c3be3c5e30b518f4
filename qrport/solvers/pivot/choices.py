"""The two choices of a pivot: which term leaves the basis, and which enters."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.jit import allocating, compiled
from qrport.solvers.pivot.state import excess
from qrport.solvers.program import SLOPE_TOLERANCE

SMALLEST_PIVOT = 1e-11  # As a share of the direction's length.
TIE_BREAK = 1e-13  # Added to each distance, so that the largest pivot wins among zero residuals.
SUM_ROUND_OFF = 1e-12  # Relative, of the ratio test's running sum.
NONE_FOUND = -1


class NonBasic(NamedTuple):
    """The terms that may enter the basis. Those with dense rows come first, then the unit rows."""

    terms: IntArray
    rows: FloatArray  # The dense rows, over the slots.
    slots: IntArray  # The unit rows' slots.
    side: FloatArray  # The residual's sign, or 0 for a term that is switched off.
    distance: FloatArray  # The residual's distance from zero.
    spans: FloatArray  # up − lo.
    residuals: FloatArray  # On working sets, only their change since the round began.
    alpha: FloatArray  # The residual's rate of change along the current direction.
    passed: IntArray  # The ratio test's answer.
    steps: FloatArray  # Its scratch space.


class Basic(NamedTuple):
    """The basic terms' multipliers, bounds and pricing weights, by place in the basis."""

    a: FloatArray
    lo: FloatArray
    up: FloatArray
    norms: FloatArray  # The squared lengths of the inverse's rows.
    scores: FloatArray  # Scratch space for pricing.


@allocating
def blank_nonbasic(terms: IntArray, rows: FloatArray) -> NonBasic:
    # Indexed, since numba forgets that the rows of an unpacked matrix are contiguous.
    integers = np.empty((2, len(terms)), np.int64)
    floats = np.zeros((6, len(terms)))
    return NonBasic(
        terms=terms,
        rows=rows,
        slots=integers[0],
        side=floats[0],
        distance=floats[1],
        spans=floats[2],
        residuals=floats[3],
        alpha=floats[4],
        passed=integers[1],
        steps=floats[5],
    )


@allocating
def blank_basic(size: int) -> Basic:
    floats = np.zeros((5, size))
    return Basic(a=floats[0], lo=floats[1], up=floats[2], norms=floats[3], scores=floats[4])


@compiled
def steepest_edge(basic: Basic) -> int:
    """The place of the term to leave, or NONE_FOUND if all multipliers are within their bounds."""
    scores = basic.scores
    for place in range(len(basic.a)):
        beyond = excess(basic.a[place], basic.lo[place], basic.up[place])
        scores[place] = (beyond > SLOPE_TOLERANCE / 2) * beyond * beyond / basic.norms[place]
    leaving = NONE_FOUND
    steepest = 0.0
    for place in range(len(basic.a)):
        if scores[place] > steepest:
            leaving = place
            steepest = scores[place]
    return leaving


@compiled
def drop_at(nonbasic: NonBasic, index: int, slope: float) -> float:
    """What passing a term's kink takes off the slope. Capped, so that sums keep their digits."""
    return min(abs(nonbasic.alpha[index]) * nonbasic.spans[index], slope)


@compiled
def long_step(nonbasic: NonBasic, slope: float, smallest: float) -> int:
    """The bound-flipping ratio test: pass kinks while the objective still falls.

    Leaves the passed terms, then the entering one, at the front of ``nonbasic.passed``. Returns
    how many were passed, or NONE_FOUND if the terms ran out.
    """
    alpha = nonbasic.alpha
    passed = nonbasic.passed
    steps = nonbasic.steps
    for index in range(len(alpha)):
        step = (max(nonbasic.distance[index], 0.0) + TIE_BREAK) / abs(alpha[index])
        approaching = nonbasic.side[index] * alpha[index] < -smallest
        steps[index] = step if approaching else np.inf

    # An insertion sort that keeps the nearest kinks, up to the one at which the fall ends.
    kept = 0
    furthest = np.inf
    drop = 0.0
    enough = slope - SUM_ROUND_OFF * max(slope, 1.0)
    for index in range(len(steps)):
        step = steps[index]
        if step < furthest:
            rank = kept
            while rank and steps[rank - 1] > step:
                steps[rank] = steps[rank - 1]
                passed[rank] = passed[rank - 1]
                rank -= 1
            steps[rank] = step
            passed[rank] = index
            kept += 1
            drop += drop_at(nonbasic, index, slope)
            while kept > 1 and drop - drop_at(nonbasic, passed[kept - 1], slope) >= enough:
                drop -= drop_at(nonbasic, passed[kept - 1], slope)
                kept -= 1
            furthest = steps[kept - 1] if drop >= enough else np.inf
    return kept - 1 if furthest < np.inf else NONE_FOUND
