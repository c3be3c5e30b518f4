"""Bounds and group limits as arrays, and the search for the ones that clash."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.settings import Limit
from qrport.strategies.model import Model
from qrport.text import counted, listed


class Range(NamedTuple):
    """``low ≤ row·w ≤ high``; with ``each``, for every asset that ``row`` marks on its own."""

    name: str
    row: FloatArray
    low: float = -np.inf
    high: float = np.inf
    each: bool = False


@dataclass(frozen=True)
class Constraints:
    ranges: list[Range]
    assets: int
    gross: float | None = None  # The most that Σ|w| may be.

    @property
    def groups(self) -> list[Range]:
        return [item for item in self.ranges if not item.each]

    def box(self) -> tuple[FloatArray, FloatArray]:
        """The tightest bounds on each asset."""
        lower, upper = np.full(self.assets, -np.inf), np.full(self.assets, np.inf)
        for item in self.ranges:
            if item.each:
                np.maximum(lower, item.low, out=lower, where=item.row > 0)
                np.minimum(upper, item.high, out=upper, where=item.row > 0)
        return lower, upper


def constraints_for(model: Model, limits: Sequence[Limit], assets: Sequence[str]) -> Constraints:
    ranges, everyone = [], np.ones(len(assets))
    if model.min is not None:
        ranges.append(Range(f"min={model.min:g}", everyone, low=model.min, each=True))
    if model.max is not None:
        ranges.append(Range(f"max={model.max:g}", everyone, high=model.max, each=True))
    for limit in limits:
        members = set(limit.assets)
        row = np.array([asset in members for asset in assets], float)
        each = limit.assets == (limit.name,)
        if limit.min is not None:
            ranges.append(Range(f"{limit.name} >= {limit.min:g}", row, low=limit.min, each=each))
        if limit.max is not None:
            ranges.append(Range(f"{limit.name} <= {limit.max:g}", row, high=limit.max, each=each))
    return Constraints(ranges, len(assets), model.gross)


def feasible(constraints: Constraints, investable: BoolArray) -> bool:
    """Decided on the long and the short parts of the weights, in which the cap is linear."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    lower, upper = (np.where(investable, side, 0) for side in constraints.box())
    if (lower > upper).any():
        return False
    box = Bounds(np.maximum(np.r_[lower, -upper], 0), np.maximum(np.r_[upper, -lower], 0))
    rows = [LinearConstraint(np.r_[g.row, -g.row], g.low, g.high) for g in constraints.groups]
    if constraints.gross is not None:
        rows.append(LinearConstraint(np.ones(2 * len(investable)), ub=constraints.gross))
    return bool(milp(np.zeros(2 * len(investable)), constraints=rows, bounds=box).status != 2)


def clash(constraints: Constraints, investable: BoolArray) -> str | None:
    """Names a set that cannot hold and has no member to spare; None if all can hold."""
    assets = counted(int(investable.sum()), "investable asset")
    budget = Range(f"the weights of {assets} sum to 1", np.ones(len(investable)), 1, 1)
    needed = replace(constraints, ranges=[*constraints.ranges, budget])
    if feasible(needed, investable):
        return None
    if not feasible(replace(needed, gross=None), investable):
        needed = replace(needed, gross=None)
    for suspect in needed.ranges:
        others = replace(needed, ranges=[item for item in needed.ranges if item is not suspect])
        if not feasible(others, investable):
            needed = others
    cap = [] if needed.gross is None else [f"gross={needed.gross:g}"]
    return listed([*cap, *(item.name for item in needed.ranges)], most=12)
