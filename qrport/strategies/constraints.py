"""Bounds and group limits as arrays, and the search for the ones that clash."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.settings import Limit
from qrport.strategies.model import Model
from qrport.strategies.strategy import Strategy
from qrport.text import counted, listed

INFEASIBLE = 2  # A status of scipy's milp.
MOST_NAMED = 12  # Of the constraints in a clash.


class Range(NamedTuple):
    """A named constraint on the weights, ``low ≤ row·w ≤ high``.

    With ``each``, it bounds the weight of every asset that ``row`` marks, and not their sum.
    """

    name: str
    row: FloatArray
    low: float = -np.inf
    high: float = np.inf
    each: bool = False


@dataclass(frozen=True)
class Constraints:
    """Everything that restricts the weights, other than the budget and a target return."""

    ranges: list[Range]
    assets: int
    gross: float | None = None  # The most that Σ|w| may be.

    @cached_property
    def groups(self) -> list[Range]:
        """The ranges that limit a sum of weights."""
        return [item for item in self.ranges if not item.each]

    def box(self) -> tuple[FloatArray, FloatArray]:
        """The tightest bounds on each asset."""
        lower, upper = self._box
        return lower.copy(), upper.copy()

    @cached_property
    def _box(self) -> tuple[FloatArray, FloatArray]:
        lower = np.full(self.assets, -np.inf)
        upper = np.full(self.assets, np.inf)
        for item in self.ranges:
            if item.each:
                np.maximum(lower, item.low, out=lower, where=item.row > 0)
                np.minimum(upper, item.high, out=upper, where=item.row > 0)
        return lower, upper

    def hold(self, weights: FloatArray, bounded: BoolArray, tolerance: float) -> bool:
        """Whether the weights keep every limit, and the ``bounded`` ones their own bounds."""
        lower, upper = self.box()
        if ((weights < lower - tolerance) | (weights > upper + tolerance))[bounded].any():
            return False
        if self.gross is not None and np.abs(weights).sum() > self.gross + tolerance:
            return False
        return all(
            group.low - tolerance <= group.row @ weights <= group.high + tolerance
            for group in self.groups
        )

    def allowing(self, weights: FloatArray) -> "Constraints":
        """The constraints, each widened as far as the open positions of ``weights`` break it."""
        ranges = []
        for item in self.ranges:
            values = weights[(item.row > 0) & (weights != 0)] if item.each else item.row @ weights
            low = float(np.min(values, initial=item.low))
            high = float(np.max(values, initial=item.high))
            ranges.append(item._replace(low=low, high=high))
        gross = None if self.gross is None else max(self.gross, float(np.abs(weights).sum()))
        return replace(self, ranges=ranges, gross=gross)


def constraints_of(
    strategy: Strategy, limits: Sequence[Limit], assets: Sequence[str]
) -> Constraints:
    """What a strategy's targets keep to. Only one that is fitted has any constraints."""
    if not strategy.fitted:
        return Constraints([], len(assets))
    return constraints_for(strategy.models[0], limits, assets)


def constraints_for(model: Model, limits: Sequence[Limit], assets: Sequence[str]) -> Constraints:
    """A model's bounds and cap, and the user's limits, over these assets."""
    ranges = []
    everyone = np.ones(len(assets))
    if model.min is not None:
        ranges.append(Range(f"min={model.min:g}", everyone, low=model.min, each=True))
    if model.max is not None:
        ranges.append(Range(f"max={model.max:g}", everyone, high=model.max, each=True))
    for limit in limits:
        members = set(limit.assets)
        row = np.array([asset in members for asset in assets], float)
        each = limit.assets == (limit.name,)  # A limit on one asset bears its name.
        if limit.min is not None:
            ranges.append(Range(f"{limit.name} >= {limit.min:g}", row, low=limit.min, each=each))
        if limit.max is not None:
            ranges.append(Range(f"{limit.name} <= {limit.max:g}", row, high=limit.max, each=each))
    return Constraints(ranges=ranges, assets=len(assets), gross=model.gross)


def feasible(constraints: Constraints, investable: BoolArray) -> bool:
    """Whether any weights on the investable assets meet all the constraints."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    lower, upper = (np.where(investable, side, 0) for side in constraints.box())
    if (lower > upper).any():
        return False
    # The variables are the long and the short parts of the weights, in which the cap is linear.
    parts = 2 * len(investable)
    box = Bounds(lb=np.maximum(np.r_[lower, -upper], 0), ub=np.maximum(np.r_[upper, -lower], 0))
    rows = []
    for group in constraints.groups:
        rows.append(LinearConstraint(np.r_[group.row, -group.row], lb=group.low, ub=group.high))
    if constraints.gross is not None:
        rows.append(LinearConstraint(np.ones(parts), ub=constraints.gross))
    found = milp(np.zeros(parts), constraints=rows, bounds=box)
    return bool(found.status != INFEASIBLE)


def clash(constraints: Constraints, investable: BoolArray) -> str | None:
    """The names of a minimal set of constraints that cannot hold together, or None if all can."""
    assets = counted(int(investable.sum()), "investable asset")
    budget = Range(f"the weights of {assets} sum to 1", np.ones(len(investable)), low=1, high=1)
    needed = replace(constraints, ranges=[*constraints.ranges, budget])
    if feasible(needed, investable):
        return None
    # Drop each constraint without which the others still clash.
    uncapped = replace(needed, gross=None)
    if not feasible(uncapped, investable):
        needed = uncapped
    for suspect in needed.ranges:
        others = replace(needed, ranges=[item for item in needed.ranges if item is not suspect])
        if not feasible(others, investable):
            needed = others
    cap = [] if needed.gross is None else [f"gross={needed.gross:g}"]
    names = [item.name for item in needed.ranges]
    return listed([*cap, *names], most=MOST_NAMED)
