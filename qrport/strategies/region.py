"""The weights that keep the convex constraints, and the points of that set nearest to others."""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.highs_interface import minimise, nearest_to_origin, new_highs
from qrport.strategies.constraints import Constraints

TOLERANCE = 1e-10
ROUND_OFF = 1e-13  # A weight this small is none.
TIE_BREAK = 1e-3  # Of the cost of a trade. It makes the least trade unique.
LEAST_SCALE = 1e-6  # Of a weight, so that one near zero can still move.


def nearest_point(
    point: FloatArray,
    sizes: FloatArray,
    rows: FloatArray,
    box: tuple[FloatArray, FloatArray],
    ranges: tuple[FloatArray, FloatArray],
    tolerance: float = TOLERANCE,
) -> FloatArray | None:
    """The x in ``box``, with ``rows @ x`` in ``ranges``, of the least Σ (x − point)² / sizes.

    It is None if HiGHS finds none.
    """
    lower, upper = box
    low, high = ranges
    scales = np.sqrt(sizes)  # In these units the distance is Euclid's.
    at_point = rows @ point
    steps = nearest_to_origin(
        (rows * scales).T,
        box=((lower - point) / scales, (upper - point) / scales),
        ranges=(low - at_point, high - at_point),
    )
    if steps is None:
        return None
    found = np.clip(point + scales * steps, lower, upper)
    values = rows @ found
    return found if ((values >= low - tolerance) & (values <= high + tolerance)).all() else None


@dataclass(frozen=True, kw_only=True)
class Region:
    """Weights from ``lower`` to ``upper`` that keep some rows, and any cap on their sizes."""

    lower: FloatArray
    upper: FloatArray
    rows: FloatArray
    low: FloatArray
    high: FloatArray
    gross: float

    @staticmethod
    def of(
        constraints: Constraints,
        investable: BoolArray,
        sides: FloatArray,
        invested: tuple[float, float],
    ) -> "Region":
        """The weights that hold only the assets with a side, and whose sum is in ``invested``.

        Under ``smallest``, each of those is at least that large, and long if its side is 1.
        """
        lower, upper = (np.where(investable, bound, 0.0) for bound in constraints.box())
        lower = np.where(sides == 0, np.maximum(lower, 0), lower)
        upper = np.where(sides == 0, np.minimum(upper, 0), upper)
        if constraints.smallest:
            free_sides = np.where(constraints.is_fixed, 0, sides)
            lower = np.where(free_sides > 0, np.maximum(lower, constraints.smallest), lower)
            upper = np.where(free_sides < 0, np.minimum(upper, -constraints.smallest), upper)
        groups = [each for each in constraints.groups if each.row.any() or each.low > 0]
        return Region(
            lower=lower,
            upper=upper,
            rows=np.array([np.ones(len(sides)), *(group.row for group in groups)]),
            low=np.array([invested[0], *(group.low for group in groups)]),
            high=np.array([invested[1], *(group.high for group in groups)]),
            gross=np.inf if constraints.gross is None else constraints.gross,
        )

    def clipped(self, weights: FloatArray) -> FloatArray:
        return np.clip(weights, self.lower, self.upper)

    def keeps_rows(self, weights: FloatArray) -> bool:
        values = self.rows @ weights
        inside = (values >= self.low - TOLERANCE) & (values <= self.high + TOLERANCE)
        return bool(inside.all() and np.abs(weights).sum() <= self.gross + TOLERANCE)

    def nearest(self, point: FloatArray, sizes: FloatArray, sides: FloatArray) -> FloatArray | None:
        """Its nearest point on those ``sides`` of zero, if any. Weights move by their ``sizes``."""
        lower = np.where(sides < 0, self.lower, np.maximum(self.lower, 0))
        upper = np.where(sides > 0, self.upper, np.minimum(self.upper, 0))
        if (lower > upper).any():
            return None
        found = np.clip(point, lower, upper)
        if self.keeps_rows(found):
            return found
        free = lower < upper
        if not free.any():
            return None
        rows = np.vstack([self.rows, sides])  # On given sides, the cap is linear.
        taken = rows[:, ~free] @ found[~free]
        moved = nearest_point(
            point[free],
            np.maximum(sizes[free], LEAST_SCALE),
            rows[:, free],
            box=(lower[free], upper[free]),
            ranges=(np.r_[self.low, -np.inf] - taken, np.r_[self.high, self.gross] - taken),
        )
        if moved is None:
            return None
        found[free] = moved
        return np.where(np.abs(found) < ROUND_OFF, 0.0, found)

    def least_trade(self, held: FloatArray, wanted: FloatArray) -> FloatArray | None:
        """Its point of the least Σ |x − held|, if any. Ties go the way that is most ``wanted``."""
        if (self.lower > self.upper).any():
            return None
        start = self.clipped(held)
        if self.keeps_rows(start):
            return start

        # Each variable is one asset's move over a stretch in which no cost or size has a kink.
        goal = self.clipped(wanted)
        kinks = np.sort([self.lower, self.clipped(0 * held), goal, start, self.upper], axis=0)
        stretches, assets = np.nonzero(kinks[1:] > kinks[:-1])
        if not len(assets):
            return None
        bottom = kinks[stretches, assets]
        top = kinks[stretches + 1, assets]
        direction = np.where(bottom >= start[assets], 1.0, -1.0)
        is_wanted = (bottom >= np.minimum(start, goal)[assets]) & (
            top <= np.maximum(start, goal)[assets]
        )
        preference = np.where(is_wanted, 1 + np.abs(goal - start)[assets], np.abs(start)[assets])
        growth = direction * np.where(top > 0, 1.0, -1.0)
        at_start = np.r_[self.rows @ start, np.abs(start).sum()]
        highs = new_highs()
        solved = minimise(
            highs,
            np.vstack([self.rows[:, assets] * direction, growth]).T.copy(),
            cost=1 - TIE_BREAK * preference,
            box=(np.zeros(len(assets)), top - bottom),
            ranges=(np.r_[self.low, -np.inf] - at_start, np.r_[self.high, self.gross] - at_start),
        )
        if not solved:
            return None
        moves = direction * np.array(highs.getSolution().col_value)
        found = self.clipped(start + np.bincount(assets, moves, minlength=len(held)))
        return np.where(np.abs(found) < ROUND_OFF, 0.0, found)
