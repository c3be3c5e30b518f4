"""Non-convex penalties on |w|, per unit of λ, each as its value and its slope.

λ is in units of loss, so it cannot also be the threshold as it is in the textbook forms. ``knot``
is the threshold, in units of weight. Every penalty tends to |w| as the knot grows or as q → 1.
"""

from collections.abc import Callable

import numpy as np

from qrport.arrays import BoolArray, FloatArray

Penalty = Callable[..., tuple[FloatArray, FloatArray]]  # Of sizes, a knot and q.

MAX_REWEIGHTINGS = 100
SETTLED = 1e-9
SCAD_REACH = 3.7
MCP_REACH = 3.0
LQ_SMOOTHING = 1e-4  # |w|^q has an infinite slope at zero.


def taper(size: FloatArray, start: float, end: float) -> tuple[FloatArray, FloatArray]:
    """A slope of 1 up to ``start`` that falls in a line to 0 at ``end``."""
    past = np.minimum(np.maximum(size, start), end) - start
    slope = 1 - past / (end - start)
    return np.minimum(size, start) + past * (1 + slope) / 2, slope


def scad(size: FloatArray, knot: float, q: float) -> tuple[FloatArray, FloatArray]:
    return taper(size, knot, SCAD_REACH * knot)


def mcp(size: FloatArray, knot: float, q: float) -> tuple[FloatArray, FloatArray]:
    return taper(size, 0.0, MCP_REACH * knot)


def lq(size: FloatArray, knot: float, q: float) -> tuple[FloatArray, FloatArray]:
    """|w|^q, scaled to have the slope of |w| at the knot."""
    relative, floor = (size + LQ_SMOOTHING) / knot, LQ_SMOOTHING / knot
    return knot * (relative**q - floor**q) / q, relative ** (q - 1)


NON_CONVEX: dict[str, Penalty] = {"scad": scad, "mcp": mcp, "lq": lq}


def slopes_by_step(
    penalty: Penalty, penalised: BoolArray, weights_at: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """From ℓ1 on, each step fits with the slopes at the last step's weights, until they settle."""
    steps: list[FloatArray] = [np.ones(len(penalised))]
    while True:
        _, slopes = penalty(np.abs(weights_at(steps[-1])))
        moved = (np.abs(slopes - steps[-1])[penalised] > SETTLED).any()
        if not moved or len(steps) == MAX_REWEIGHTINGS:
            return np.array(steps)
        steps.append(slopes)
