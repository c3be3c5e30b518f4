"""How far a cap on turnover takes a portfolio toward its target, with the limits coming first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray, smallest_first
from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.deviations import LEFTOVER
from qrport.strategies.feasibility import least_trade_sides
from qrport.strategies.region import Region
from qrport.strategies.scaling import scaled_down
from qrport.strategies.volatility_cap import VolatilityCap

TOLERANCE = 1e-10
BISECTIONS = 50
PREFERENCE = 1e-4  # Of wealth, for holding the largest target. It only breaks ties between trades.


class Move:
    """One date's way from the holdings to a target that keeps every limit."""

    def __init__(
        self,
        wanted: FloatArray,
        held: FloatArray,
        constraints: Constraints,
        *,
        allowed: BoolArray,
        risk: VolatilityCap | None,
    ) -> None:
        self.held = held
        self.wanted = wanted
        self.constraints = constraints
        self.allowed = allowed  # The assets that may be held.
        # A deposit is invested only as fast as the cap allows.
        total = float(wanted.sum())
        self.invested = min(0.0 if risk else float(held.sum()), total), max(total, 1.0)
        # A cap on risk that even the target misses is no reason to trade more.
        self.misses_risk = risk is not None and not risk.holds(wanted)
        self.risk = None if self.misses_risk else risk

    def traded(self, weights: FloatArray) -> float:
        return float(np.abs(weights - self.held).sum())

    def within(self, cap: float) -> FloatArray:
        """The furthest point that ``cap`` pays for; or else the cheapest that keeps the limits."""
        cheapest = self.wanted
        affordable = cap + TOLERANCE / 2  # So that round-off does not decide a tie.
        if self.traded(cheapest) <= affordable:
            return cheapest
        patterns = [(sides, self._region(sides)) for sides in self._patterns()]
        for sides, region in reversed(patterns):
            if self.traded(region.clipped(self.held)) > affordable:
                continue
            start = self._start(region)
            if start is not None and self.traded(start) <= affordable:
                return self._furthest(start, self._goal(region, sides), cap)
        # No step of the usual order is affordable, but some other choice of names may be.
        if (least := self._least_trade_pattern()) is not None:
            region = self._region(least)
            start = self._start(region)
            if start is not None and self.traded(start) <= affordable:
                return self._furthest(start, self._goal(region, least), cap)
            patterns.append((least, region))
        for _, region in patterns:
            if self.traded(region.clipped(self.held)) < self.traded(cheapest):
                start = self._start(region)
                if start is not None and self.traded(start) < self.traded(cheapest) - TOLERANCE:
                    cheapest = start
        return cheapest

    def _region(self, sides: FloatArray) -> Region:
        return Region.of(self.constraints, self.allowed, sides, self.invested)

    def _patterns(self) -> Iterator[FloatArray]:
        """The sides that positions may have today, from those held on to those wanted."""
        constraints = self.constraints
        wanted = np.sign(self.wanted)
        sides = np.sign(self.held) * self.allowed
        if not constraints.limits_positions:
            yield np.where(wanted != 0, wanted, sides)
            yield np.where(wanted != 0, wanted, sides * (np.abs(self.held) >= LEFTOVER))
            return
        # The smallest unwanted position is closed first, and the largest wanted one opened first.
        changed = sides != wanted
        by_size_held = smallest_first(np.abs(self.held))
        by_size_wanted = smallest_first(-np.abs(self.wanted))
        closures = [asset for asset in by_size_held if changed[asset] and sides[asset]]
        openings = [asset for asset in by_size_wanted if changed[asset] and not sides[asset]]
        while True:
            if not constraints.too_many(sides):
                yield sides.copy()
            has_room = np.count_nonzero(sides) < (constraints.holdings or np.inf)
            opens = has_room and len(openings) >= (len(closures) if constraints.smallest else 0)
            if not (changes := openings if opens and openings else closures):
                return
            asset = changes.pop(0)
            sides[asset] = wanted[asset]

    def _least_trade_pattern(self) -> FloatArray | None:
        """The sides, each held or wanted, that keep the limits with the least trade."""
        if not self.constraints.limits_positions:
            return None  # The first pattern has all those names.
        may_be_long = (self.held > 0) | (self.wanted > 0)
        may_be_short = (self.held < 0) | (self.wanted < 0)
        ranges = [
            *self.constraints.ranges,
            Range("budget", np.ones(len(self.held)), *self.invested),
            Range("not long", 1.0 * ~may_be_long, high=0, each=True),
            Range("not short", 1.0 * ~may_be_short, low=0, each=True),
        ]
        constraints = replace(self.constraints, ranges=ranges)
        names = self.allowed & (may_be_long | may_be_short)
        order = smallest_first(np.abs(self.wanted[names]))
        costs = np.zeros(len(names))
        costs[names] = -PREFERENCE * (order.argsort() + 1) / len(order)
        return least_trade_sides(constraints, names, self.held, costs)

    def _safe(self, weights: FloatArray | None, risk: VolatilityCap | None) -> FloatArray | None:
        """The weights scaled down to any cap on their risk, or None if they cannot be."""
        if weights is None or risk is None:
            return weights
        weights = scaled_down(weights, risk, self.constraints, self.allowed)
        return weights if risk.holds(weights) else None

    def _start(self, region: Region) -> FloatArray | None:
        """The weights after the least trade that the limits need."""
        return self._safe(region.least_trade(self.held, self.wanted), self.risk)

    def _goal(self, region: Region, sides: FloatArray) -> FloatArray | None:
        """The region's point nearest to the target."""
        if not self.misses_risk:  # If it does, the floors set the cash, and that depends on names.
            total = float(self.wanted.sum())
            region = replace(
                region, low=np.r_[total, region.low[1:]], high=np.r_[total, region.high[1:]]
            )
        if not self.constraints.smallest:
            sides = np.where(self.wanted != 0, np.sign(self.wanted), sides)
        return self._safe(region.nearest(self.wanted, np.abs(self.wanted), sides), self.risk)

    def _furthest(self, start: FloatArray, goal: FloatArray | None, cap: float) -> FloatArray:
        """The last point on the line from ``start`` to ``goal`` that trades at most ``cap``."""
        if goal is None:
            return start
        if self.traded(goal) <= cap + TOLERANCE / 2:
            return goal
        risk = self.risk and self.risk.between(start, goal)
        first = self._safe(start, risk)
        last = self._safe(goal, risk)
        if first is None or last is None or self.traded(first) > cap + TOLERANCE / 2:
            return start
        low = 0.0
        high = 1.0
        for _ in range(BISECTIONS):
            share = (low + high) / 2
            if self.traded(first + share * (last - first)) <= cap + TOLERANCE / 2:
                low = share
            else:
                high = share
        weights = first + low * (last - first)
        return start if self.constraints.too_small(weights, TOLERANCE).any() else weights
