"""Proves optimality from the raw data, trusting nothing of the solver's."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.program import STATIONARITY_TOLERANCE, SlidingProgram, Solution, WindowTerms

# For data scaled to order one.
CONSTRAINT_TOLERANCE = 1e-9
GAP_TOLERANCE = 1e-9
ROUND_OFF_PER_TERM = 1e-13  # An optimum of zero has no relative gap, so allow this much too.


class Certificates(NamedTuple):
    """The verdict on each window's solution, with its primal objective and duality gap."""

    holds: BoolArray
    objective: FloatArray
    gap: FloatArray


def row_dots(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.einsum("ij,ij->i", left, right)


def sliding_view(matrix: FloatArray, length: int) -> FloatArray:
    """A writable view of every run of ``length`` entries in each row.

    NumPy's ``sliding_window_view`` does the same, with more overhead for each call.
    """
    height, width = matrix.shape
    shape = (height, width - length + 1, length)
    return np.ndarray(shape, float, matrix, strides=(*matrix.strides, matrix.itemsize))


def observation_sums(
    program: SlidingProgram, batch: WindowTerms, found: Solution
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The live observations' shares of the primal, the dual and Zᵀa, by two matrix products."""
    length = len(batch.below)
    span = slice(batch.stops.min() - length, batch.stops.max())
    rows = program.rows[span]
    y = program.y[span]
    offsets = batch.stops - length - span.start
    own_window = (np.arange(len(offsets)), offsets)

    e = sliding_view(y - found.beta @ rows.T, length)[own_window]
    if program.squared:
        a = e
        primal = row_dots(e, e) / 2
    else:
        a = np.minimum(np.maximum(found.multipliers[:, :length], batch.below), batch.above)
        primal = e @ batch.below + np.maximum(e, 0) @ (batch.above - batch.below)

    a_over_span = np.zeros((len(offsets), len(rows)))
    sliding_view(a_over_span, length)[own_window] = a
    dual = a_over_span @ y
    if program.squared:
        dual -= primal
    return primal, dual, a_over_span @ rows


def certify(program: SlidingProgram, batch: WindowTerms, found: Solution) -> Certificates:
    """Check each window's duality gap, hard constraints and stationarity."""
    beta = found.beta
    length = len(batch.below)
    _, constraints, width = batch.rows.shape
    primal, dual, imbalance = observation_sums(program, batch, found)

    # The shares of the constraints and the unit rows.
    e = batch.y.copy()
    e[:, :constraints] -= np.einsum("icj,ij->ic", batch.rows, beta)
    a = np.minimum(np.maximum(found.multipliers[:, length:], batch.lo), batch.up)
    imbalance += np.einsum("icj,ic->ij", batch.rows, a[:, :constraints])
    for layer in range(constraints, e.shape[1], width):
        e[:, layer : layer + width] -= beta
        imbalance += a[:, layer : layer + width]
    slopes = np.where(e > 0, batch.up, batch.lo)
    hard = np.isinf(slopes)
    slopes[hard] = 0
    primal += row_dots(slopes, e)
    dual += row_dots(batch.y, a)

    gap = np.abs(primal - dual)
    round_off = ROUND_OFF_PER_TERM * length * (1 + row_dots(beta, beta))
    gap_closed = gap <= GAP_TOLERANCE * np.abs(primal) + round_off
    feasible = np.abs(e * hard).max(axis=1) <= CONSTRAINT_TOLERANCE
    stationary = np.abs(imbalance).max(axis=1) <= STATIONARITY_TOLERANCE * program.magnitude
    return Certificates(holds=gap_closed & feasible & stationary, objective=primal, gap=gap)


def certify_current(program: SlidingProgram, solution: Solution) -> Certificates:
    """Certify the one window at which the program now stands."""
    as_batch = Solution(solution.beta[None], program.live(solution.multipliers)[None])
    return certify(program, program.current_window(), as_batch)
