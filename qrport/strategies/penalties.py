"""Non-convex penalties on |w|, per unit of λ, each as its value and its slope.

λ is in units of loss, so it cannot also be the threshold as it is in the textbook forms. ``knot``
is the threshold, in units of weight. Every penalty tends to |w| as the knot grows or as q → 1.
"""

from collections.abc import Callable

import numpy as np

from qrport.arrays import BoolArray, FloatArray

Penalty = Callable[..., tuple[FloatArray, FloatArray]]  # Of sizes, a knot and q.

MAX_REWEIGHTINGS = 100
SETTLED = 1e-9  # Reweighting stops once no slope moves by more.
# The sizes, in knots, at which the slopes reach zero. Both are the customary values.
SCAD_REACH = 3.7
MCP_REACH = 3.0
LQ_SMOOTHING = 1e-4  # |w|^q has an infinite slope at zero.


def taper(size: FloatArray, start: float, end: float) -> tuple[FloatArray, FloatArray]:
    """The penalty whose slope is 1 up to ``start``, and then falls in a line to 0 at ``end``."""
    past = np.minimum(np.maximum(size, start), end) - start
    slope = 1 - past / (end - start)
    value = np.minimum(size, start) + past * (1 + slope) / 2
    return value, slope


def scad(size: FloatArray, knot: float, q: float) -> tuple[FloatArray, FloatArray]:
    """The smoothly clipped absolute deviation, which is ℓ1 up to the knot."""
    return taper(size, start=knot, end=SCAD_REACH * knot)


def mcp(size: FloatArray, knot: float, q: float) -> tuple[FloatArray, FloatArray]:
    """The minimax concave penalty, whose slope falls from the start."""
    return taper(size, start=0.0, end=MCP_REACH * knot)


def lq(size: FloatArray, knot: float, q: float) -> tuple[FloatArray, FloatArray]:
    """The penalty |w|^q, scaled to have the slope of |w| at the knot."""
    relative = (size + LQ_SMOOTHING) / knot
    at_zero = LQ_SMOOTHING / knot
    value = knot * (relative**q - at_zero**q) / q
    slope = relative ** (q - 1)
    return value, slope


NON_CONVEX: dict[str, Penalty] = {"scad": scad, "mcp": mcp, "lq": lq}


def slopes_by_step(
    penalty: Penalty, penalised: BoolArray, weights_at: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """The slopes of each step of a reweighted ℓ1 fit, in rows. ``weights_at`` fits one step.

    The first step is plain ℓ1. Each later one takes the penalty's slopes at the last step's
    weights, until they settle.
    """
    steps: list[FloatArray] = [np.ones(len(penalised))]
    while True:
        weights = weights_at(steps[-1])
        _, slopes = penalty(np.abs(weights))
        moved = (np.abs(slopes - steps[-1])[penalised] > SETTLED).any()
        if not moved or len(steps) == MAX_REWEIGHTINGS:
            return np.array(steps)
        steps.append(slopes)
