"""Proves optimality from the raw data, trusting nothing of the solver's."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.program import STATIONARITY_TOLERANCE, Batch, Candidate, Program

# For data scaled to order one.
CONSTRAINT_TOLERANCE = 1e-9
GAP_TOLERANCE = 1e-9


class Certificates(NamedTuple):
    holds: BoolArray
    objective: FloatArray
    gap: FloatArray


def dots(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.einsum("ij,ij->i", left, right)


def observed(program: Program, batch: Batch, found: Candidate) -> tuple[FloatArray, ...]:
    """The live observations' shares of the primal, the dual and Zᵀa, by two matrix products."""
    length = len(batch.below)
    span = slice(batch.stops.min() - length, batch.stops.max())
    rows, y, offsets = program.rows[span], program.y[span], batch.stops - length - span.start

    def windows(matrix: FloatArray) -> FloatArray:
        shape = len(matrix), len(rows) - length + 1, length
        return np.ndarray(shape, float, matrix, strides=(*matrix.strides, matrix.itemsize))

    own = np.arange(len(offsets)), offsets
    e = windows(y - found.beta @ rows.T)[own]
    if program.squared:
        a, primal = e, dots(e, e) / 2
    else:
        a = np.minimum(np.maximum(found.multipliers[:, :length], batch.below), batch.above)
        primal = e @ batch.below + np.maximum(e, 0) @ (batch.above - batch.below)
    spread = np.zeros((len(offsets), len(rows)))
    windows(spread)[own] = a
    dual = spread @ y - primal if program.squared else spread @ y
    return primal, dual, spread @ rows


def certify(program: Program, batch: Batch, found: Candidate) -> Certificates:
    """Checks each problem's feasibility, stationarity and duality gap."""
    beta, length, (_, constraints, width) = found.beta, len(batch.below), batch.rows.shape
    primal, dual, imbalance = observed(program, batch, found)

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
    primal, dual = primal + dots(slopes, e), dual + dots(batch.y, a)

    gap = np.abs(primal - dual)
    # An optimum of zero has no relative gap, so allow for the round-off of the sums.
    round_off = 1e-13 * length * (1 + dots(beta, beta))
    holds = (
        (gap <= GAP_TOLERANCE * np.abs(primal) + round_off)
        & (np.abs(e * hard).max(axis=1) <= CONSTRAINT_TOLERANCE)
        & (np.abs(imbalance).max(axis=1) <= STATIONARITY_TOLERANCE * program.magnitude)
    )
    return Certificates(holds, primal, gap)


def certify_current(program: Program, candidate: Candidate) -> Certificates:
    """The same, for the one problem that the program now stands at."""
    live, rest = slice(program.start, program.stop), slice(program.observations, None)
    varying = (part[None, rest] for part in (program.rows, program.y, program.lo, program.up))
    batch = Batch(np.array([program.stop]), program.lo[live], program.up[live], *varying)
    found = Candidate(candidate.beta[None], program.live(candidate.multipliers)[None])
    return certify(program, batch, found)
