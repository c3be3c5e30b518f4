"""Bounds, limits and the rules on positions, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.market.exposures import Exposure
from qrport.settings import Limit
from qrport.strategies.model import Model
from qrport.strategies.strategy import Strategy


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
    holdings: int | None = None
    smallest: float = 0.0
    exposures: tuple[Exposure, ...] = ()  # These vary by date. ``on`` turns them into ranges.
    fixed: FloatArray | None = None  # The weights that cannot be traded, and NaN for the others.

    def on(self, row: int) -> "Constraints":
        """The constraints of one row of the exposures."""
        if not self.exposures:
            return self
        ranges = [each for exposure in self.exposures for each in ranges_of(exposure, row)]
        return replace(self, ranges=[*self.ranges, *ranges], exposures=())

    def fixing(self, weights: FloatArray, is_fixed: BoolArray) -> "Constraints":
        """The constraints with some weights fixed, in place of their own bounds."""
        return replace(self, fixed=np.where(is_fixed, weights, np.nan))

    @cached_property
    def is_fixed(self) -> BoolArray:
        return np.zeros(self.assets, bool) if self.fixed is None else ~np.isnan(self.fixed)

    @cached_property
    def has_floors(self) -> bool:
        """Whether some bound or limit forbids a portfolio of cash alone."""
        return any(item.low > 0 or item.high < 0 for item in self.ranges)

    @property
    def limits_positions(self) -> bool:
        return self.holdings is not None or self.smallest > 0

    def too_many(self, weights: FloatArray) -> int:
        """How many positions there are beyond ``holdings``."""
        return (
            0 if self.holdings is None else max(int(np.count_nonzero(weights)) - self.holdings, 0)
        )

    def too_small(self, weights: FloatArray, tolerance: float) -> BoolArray:
        return (weights != 0) & (np.abs(weights) < self.smallest - tolerance) & ~self.is_fixed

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
        if self.fixed is not None:
            np.copyto(lower, self.fixed, where=self.is_fixed)
            np.copyto(upper, self.fixed, where=self.is_fixed)
        return lower, upper

    def hold(self, weights: FloatArray, bounded: BoolArray, tolerance: float) -> bool:
        """Whether the weights keep every limit, and the ``bounded`` ones their own bounds."""
        lower, upper = self.box()
        if ((weights < lower - tolerance) | (weights > upper + tolerance))[bounded].any():
            return False
        if self.gross is not None and np.abs(weights).sum() > self.gross + tolerance:
            return False
        if self.too_many(weights) or self.too_small(weights, tolerance)[bounded].any():
            return False
        return all(
            group.low - tolerance <= group.row @ weights <= group.high + tolerance
            for group in self.groups
        )

    def allowing(self, weights: FloatArray) -> "Constraints":
        """The constraints, each widened as far as the open positions of ``weights`` break it."""
        is_bounded = (weights != 0) & ~self.is_fixed
        ranges = []
        for item in self.ranges:
            values = weights[(item.row > 0) & is_bounded] if item.each else item.row @ weights
            low = float(np.min(values, initial=item.low))
            high = float(np.max(values, initial=item.high))
            ranges.append(item._replace(low=low, high=high))
        gross = None if self.gross is None else max(self.gross, float(np.abs(weights).sum()))
        holdings = self.holdings and self.holdings + self.too_many(weights)
        smallest = float(np.min(np.abs(weights[is_bounded]), initial=self.smallest))
        return replace(self, ranges=ranges, gross=gross, holdings=holdings, smallest=smallest)


def scaled_rows(exposure: Exposure, rows: IntArray | int) -> tuple[FloatArray, FloatArray]:
    """Some rows of an exposure over their largest sizes, and those. A factor has any units."""
    values = np.nan_to_num(exposure.values[rows])
    sizes = np.abs(values).max(axis=-1, keepdims=True)
    sizes[sizes == 0] = 1
    return values / sizes, sizes[..., 0]


def ranges_of(exposure: Exposure, row: int) -> Iterator[Range]:
    values, size = scaled_rows(exposure, row)
    if exposure.min is not None:
        yield Range(f"{exposure.name} >= {exposure.min:g}", values, low=float(exposure.min / size))
    if exposure.max is not None:
        yield Range(f"{exposure.name} <= {exposure.max:g}", values, high=float(exposure.max / size))


def constraints_of(
    strategy: Strategy,
    limits: Sequence[Limit],
    assets: Sequence[str],
    exposures: tuple[Exposure, ...] = (),
) -> Constraints:
    """What a strategy's targets keep to. Only one that is fitted has any constraints."""
    if not strategy.fitted:
        return Constraints([], len(assets))
    mandate = strategy.mandate
    convex = constraints_for(strategy.models[0], limits, assets, exposures)
    return replace(convex, holdings=mandate.holdings, smallest=mandate.smallest)


def constraints_for(
    model: Model,
    limits: Sequence[Limit],
    assets: Sequence[str],
    exposures: tuple[Exposure, ...] = (),
) -> Constraints:
    """A model's bounds and cap, and the user's limits, over these assets."""
    ranges = []
    everyone = np.ones(len(assets))
    if model.min is not None:
        ranges.append(Range(f"min={model.min:g}", everyone, low=model.min, each=True))
    if model.max is not None:
        ranges.append(Range(f"max={model.max:g}", everyone, high=model.max, each=True))
    for limit in limits:
        if limit.factor is not None:
            continue
        members = set(limit.assets)
        row = np.array([asset in members for asset in assets], float)
        each = limit.assets == (limit.name,)  # A limit on one asset bears its name.
        if limit.min is not None:
            ranges.append(Range(f"{limit.name} >= {limit.min:g}", row, low=limit.min, each=each))
        if limit.max is not None:
            ranges.append(Range(f"{limit.name} <= {limit.max:g}", row, high=limit.max, each=each))
    return Constraints(ranges=ranges, assets=len(assets), gross=model.gross, exposures=exposures)
