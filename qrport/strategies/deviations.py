"""How far a portfolio may stay from a feasible one, and still keep every constraint.

Deviations are only ever shrunk, so no asset is traded away from its target or newly opened, and
the result moves continuously with the inputs. With none left, every constraint holds.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray, smallest_first
from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.region import Region

TOLERANCE = 1e-10  # Above the round-off by which a fit may itself be outside.
MAX_PASSES = 1000
LEFTOVER = 0.001  # An unwanted position below this is closed.

# A rule that takes a total amount off some positive sizes.
Trim = Callable[[FloatArray, float], FloatArray]


def in_proportion(sizes: FloatArray, amount: float) -> FloatArray:
    """The sizes less ``amount`` in all, each shrunk by the same factor."""
    return sizes * max(1 - amount / sizes.sum(), 0)


def largest_first(sizes: FloatArray, amount: float) -> FloatArray:
    """The sizes less ``amount`` in all, with only the largest cut, down to a common level."""
    descending = np.sort(sizes)[::-1]
    levels = (np.cumsum(descending) - amount) / np.arange(1, len(sizes) + 1)
    return np.minimum(sizes, max(levels.max(), 0))


def lowered(deviations: FloatArray, among: BoolArray, amount: float, trim: Trim) -> FloatArray:
    """The deviations less ``amount`` in all, taken from those in ``among`` that have its sign."""
    sign = np.sign(amount)
    chosen = among & (sign * deviations > 0)
    result = deviations.copy()
    if chosen.any():
        result[chosen] = sign * trim(sign * deviations[chosen], abs(amount))
    return result


def worst_breach(weights: FloatArray, constraints: Constraints) -> tuple[BoolArray, float]:
    """The group whose weight is furthest outside its range, and by how much."""
    groups = constraints.groups
    if constraints.gross is not None:  # As the weights sum to 1, it limits the shorts.
        shorts = Range("shorts", (weights < 0).astype(float), low=(1 - constraints.gross) / 2)
        groups = [*groups, shorts]
    members = np.zeros(len(weights), bool)
    worst = 0.0
    for group in groups:
        total = float(group.row @ weights)
        excess = total - min(max(total, group.low), group.high)
        if abs(excess) > abs(worst):
            members = group.row > 0
            worst = excess
    return members, worst


def by_groups(
    wanted: FloatArray, kept: FloatArray, constraints: Constraints, trim: Trim
) -> FloatArray:
    """The deviations, trimmed until every limit on a plain sum of weights holds."""
    for _ in range(MAX_PASSES):
        members, excess = worst_breach(wanted + kept, constraints)
        if abs(excess) <= TOLERANCE:
            return kept
        # Mend the group, then restore the budget with the assets outside it.
        mended = lowered(kept, members, excess, trim)
        kept = lowered(mended, ~members, float(mended.sum()), trim)
    return np.zeros(len(kept))


def by_any_rows(wanted: FloatArray, kept: FloatArray, constraints: Constraints) -> FloatArray:
    """The nearest smaller deviations that keep rows of any coefficients, as factors have."""
    weights = wanted + kept
    everyone = np.ones(len(wanted), bool)
    total = float(wanted.sum())
    convex = replace(constraints, smallest=0.0)
    region = Region.of(convex, everyone, np.ones(len(wanted)), (total, total))
    region = replace(region, lower=np.minimum(wanted, weights), upper=np.maximum(wanted, weights))
    if region.keeps_rows(weights):
        return kept
    sides = np.sign(np.where(wanted != 0, wanted, weights))
    found = region.nearest(weights, np.abs(kept), sides)
    return np.zeros(len(kept)) if found is None else found - wanted


def within_limits(
    wanted: FloatArray,
    deviations: FloatArray,
    constraints: Constraints,
    investable: BoolArray,
    trim: Trim,
) -> FloatArray:
    """The weights ``wanted``, plus as much of ``deviations`` as the convex constraints allow."""
    lower, upper = constraints.box()
    kept = np.where(investable, np.clip(wanted + deviations, lower, upper) - wanted, 0)
    kept = lowered(kept, investable, float(kept.sum()), trim)  # To keep the budget.
    if all(np.isin(group.row, (0, 1)).all() for group in constraints.groups):
        kept = by_groups(wanted, kept, constraints, trim)
    else:
        kept = by_any_rows(wanted, kept, constraints)
    return np.where(investable, np.clip(wanted + kept, lower, upper), 0)


def deviate(
    wanted: FloatArray,
    deviations: FloatArray,
    constraints: Constraints,
    investable: BoolArray,
    trim: Trim,
) -> FloatArray:
    """The weights ``wanted``, plus as much of ``deviations`` as all the constraints allow.

    An unwanted position is closed at once if it is too small, or if its place is needed.
    """
    while True:
        weights = within_limits(wanted, deviations, constraints, investable, trim)
        if not constraints.limits_positions:
            return weights
        too_small = constraints.too_small(weights, TOLERANCE) & (weights != wanted)
        lingering = np.flatnonzero((wanted == 0) & (weights != 0))
        by_size = lingering[smallest_first(np.abs(weights[lingering]))]
        crowded_out = by_size[: constraints.too_many(weights)]
        if not too_small.any() and not len(crowded_out):
            return weights
        at_the_floor = np.sign(wanted) * constraints.smallest - wanted
        deviations = np.where(too_small, at_the_floor, deviations)
        deviations[crowded_out] = 0
