"""Bounds and group limits as arrays, and the search for the ones that clash."""

from collections.abc import Sequence
from dataclasses import dataclass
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
    return Constraints(ranges, len(assets))


def feasible(ranges: list[Range], investable: BoolArray) -> bool:
    from scipy.optimize import Bounds, LinearConstraint, milp

    constraints = Constraints(ranges, len(investable))
    lower, upper = (np.where(investable, side, 0) for side in constraints.box())
    if (lower > upper).any():
        return False
    rows = [LinearConstraint(item.row, item.low, item.high) for item in constraints.groups]
    found = milp(np.zeros(len(investable)), constraints=rows, bounds=Bounds(lower, upper))
    return bool(found.status != 2)


def clash(ranges: list[Range], investable: BoolArray) -> str | None:
    """Names a set that cannot hold and has no member to spare; None if all can hold."""
    assets = counted(int(investable.sum()), "investable asset")
    budget = Range(f"the weights of {assets} sum to 1", np.ones(len(investable)), 1, 1)
    needed = [*ranges, budget]
    if feasible(needed, investable):
        return None
    for suspect in list(needed):
        others = [item for item in needed if item is not suspect]
        if not feasible(others, investable):
            needed = others
    return listed((item.name for item in needed), most=12)
