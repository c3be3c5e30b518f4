"""Writes a model in the solvers' form.

The coefficients are one for each asset, then an intercept for each piece of the loss. An asset's
coefficient is its weight times its volatility ratio: its current volatility over the reference
volatility of the scenarios. Under a cap on gross exposure each asset has two coefficients, its long
and its short part, in which the cap is one more linear row.
"""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.fitting.scenarios import Windows
from qrport.market.exposures import Exposure
from qrport.solvers.program import SlidingProgram, WindowTerms
from qrport.strategies.constraints import Constraints, scaled_rows
from qrport.strategies.model import Model

SCALE_SAMPLE_ROWS = 64  # Enough to find an order of magnitude.
SCALED_MEDIAN = 0.5  # The median absolute return, once scaled.
TARGET_ROW = 1  # A target return is the first constraint after the budget.


class HardConstraint(NamedTuple):
    """A linear constraint as a term: ``row·β = y``, or one side of it if a slope is zero."""

    row: FloatArray
    y: float
    lo: float = -np.inf
    up: float = np.inf
    exposure: Exposure | None = None  # If so, each window fills in the row and scales the bound.

    @staticmethod
    def at_least(row: FloatArray, bound: float) -> "HardConstraint":
        return HardConstraint(row, bound, lo=0.0)

    @staticmethod
    def at_most(row: FloatArray, bound: float) -> "HardConstraint":
        return HardConstraint(row, bound, up=0.0)


def unit_scale(returns: FloatArray) -> float:
    """The factor that brings typical returns to order one. It is a power of two, and so exact."""
    sample = np.abs(returns[:: 1 + len(returns) // SCALE_SAMPLE_ROWS])
    sample = sample[sample > 0]
    if not sample.size:
        return 1.0
    return float(2.0 ** np.round(np.log2(SCALED_MEDIAN / np.median(sample))))


class Formulation:
    """The translation of a model's windows into a program's terms, and of β back into weights."""

    def __init__(
        self,
        model: Model,
        scenarios: FloatArray,
        *,
        window: int,
        constraints: Constraints,
        trade_cost: float = 0.0,
    ) -> None:
        self.model = model
        self.window = window
        self.trade_cost = trade_cost
        self.pieces = model.pieces

        self.assets = scenarios.shape[1]
        self.split = constraints.gross is not None  # Into long and short parts.
        self.parts = 2 * self.assets if self.split else self.assets
        self.width = self.parts + len(self.pieces)

        self.scale = unit_scale(scenarios[:window])
        self.loss_scale = self.scale**2 if model.squared else self.scale
        self.below = np.tile([piece.below for piece in self.pieces], window)
        self.above = np.tile([piece.above for piece in self.pieces], window)

        self.min_weights, self.max_weights = constraints.box()
        self.smallest = constraints.smallest

        hard = self._hard_constraints(constraints)
        self.dated = [(term, each.exposure) for term, each in enumerate(hard) if each.exposure]
        self.hard_rows = np.array([constraint.row for constraint in hard])
        self.layers = self._layers(first=len(hard))
        self.fixed_terms = self._fixed_terms(hard)
        self.program = self._program(scenarios)

    def _signed(self, by_asset: FloatArray) -> FloatArray:
        """A linear function of the weights, written as a function of their parts."""
        return np.concatenate([by_asset, -by_asset], axis=-1) if self.split else by_asset

    def _repeated(self, by_asset: np.ndarray) -> np.ndarray:
        """Each asset's value, for each of its parts."""
        return np.concatenate([by_asset, by_asset], axis=-1) if self.split else by_asset

    def _as_parts(self, long: FloatArray, short: FloatArray) -> FloatArray:
        """The long parts of the first weights, and the short parts of the second."""
        return np.maximum(np.concatenate([long, -short], axis=-1), 0) if self.split else long

    def _box(self, sides: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least and the most of each weight, for positions on those sides."""
        if not self.smallest:
            return self.min_weights, self.max_weights
        lower = np.where(sides > 0, np.maximum(self.min_weights, self.smallest), self.min_weights)
        upper = np.where(sides < 0, np.minimum(self.max_weights, -self.smallest), self.max_weights)
        return lower, upper

    def _box_of_parts(self, sides: FloatArray) -> tuple[FloatArray, FloatArray]:
        lower, upper = self._box(sides)
        least = self._as_parts(long=lower, short=upper)
        if self.split:  # The penalty's layer already keeps each part at zero or more.
            least[least == 0] = -np.inf
        return least, self._as_parts(long=upper, short=lower)

    def _hard_constraints(self, constraints: Constraints) -> list[HardConstraint]:
        """The budget, the target, the group limits and the cap, as rows over the parts."""
        hard = [HardConstraint(self._signed(np.ones(self.assets)), y=1.0)]
        if self.model.target is not None:  # Each window fills in the row with its means.
            hard.append(HardConstraint(np.zeros(self.parts), y=self.model.target * self.scale))
        for group in constraints.groups:
            if np.isfinite(group.low):
                hard.append(HardConstraint.at_least(self._signed(group.row), group.low))
            if np.isfinite(group.high):
                hard.append(HardConstraint.at_most(self._signed(group.row), group.high))
        blank = np.zeros(self.parts)
        for each in constraints.exposures:
            if each.min is not None:
                hard.append(HardConstraint.at_least(blank, each.min)._replace(exposure=each))
            if each.max is not None:
                hard.append(HardConstraint.at_most(blank, each.max)._replace(exposure=each))
        if constraints.gross is not None:
            hard.append(HardConstraint.at_most(np.ones(self.parts), constraints.gross))
        return hard

    def _layers(self, first: int) -> dict[str, slice]:
        """The layers of unit rows that the model needs, each with the place of its parts' terms."""
        names = ["penalty"]
        either_side = np.array([[1.0], [-1.0]]) * np.ones(self.assets)
        min_parts, max_parts = self._box_of_parts(either_side)
        if np.isfinite(min_parts).any():
            names.append("min")
        if np.isfinite(max_parts).any():
            names.append("max")
        if self.trade_cost > 0:
            names.append("trade")
        layers = {}
        for name in names:
            layers[name] = slice(first, first + self.parts)
            first += self.width
        return layers

    def _fixed_terms(self, hard: list[HardConstraint]) -> FloatArray:
        """``y``, ``lo`` and ``up`` of the constraints and unit rows, as far as no window varies."""
        terms = np.zeros((3, len(hard) + self.width * len(self.layers)))
        y, lo, up = terms
        for term, constraint in enumerate(hard):
            y[term] = constraint.y
            lo[term] = constraint.lo
            up[term] = constraint.up
        # Two equal slopes make a term linear.
        for term, piece in enumerate(self.pieces, start=self.layers["penalty"].stop):
            lo[term] = up[term] = piece.intercept_reward * self.window
        return terms

    def _program(self, scenarios: FloatArray) -> SlidingProgram:
        """A program with every scenario, once for each piece of the loss, and no window yet."""
        levels = len(self.pieces)
        observations = len(scenarios) * levels
        rows = np.zeros((observations + len(self.hard_rows), self.width))
        for level in range(levels):
            level_rows = rows[level:observations:levels]
            np.multiply(self._signed(scenarios), -self.scale, out=level_rows[:, : self.parts])
            level_rows[:, self.parts + level] = 1
        y, lo, up = np.zeros((3, observations + self.fixed_terms.shape[1]))
        magnitude = 1.0
        if self.model.squared:  # Cross-products of unlike assets are far from order one.
            magnitude = float(np.square(rows[: self.window]).mean(axis=0).max())
        return SlidingProgram(
            rows=rows,
            observations=observations,
            y=y,
            lo=lo,
            up=up,
            squared=self.model.squared,
            magnitude=magnitude,
            levels=levels,
        )

    def batch(self, windows: Windows, held: FloatArray | None = None) -> WindowTerms:
        """The terms of these windows. Trades are measured from the weights ``held``."""
        count = len(windows.ends)
        layers = self.layers
        investable = self._repeated(windows.investable)
        ratios = self._repeated(windows.volatility_ratios)

        rows = np.zeros((count, len(self.hard_rows), self.width))
        rows[:, :, : self.parts] = self.hard_rows / ratios[:, None]
        if self.model.target is not None:
            rows[:, TARGET_ROW, : self.parts] = self._signed(windows.means) * self.scale / ratios

        y, lo, up = self.fixed_terms[:, None].repeat(count, axis=1)
        for term, exposure in self.dated:
            values, sizes = scaled_rows(exposure, windows.ends)
            rows[:, term, : self.parts] = self._signed(values) / ratios
            y[:, term] /= sizes

        with np.errstate(over="ignore"):  # An infinite penalty keeps its asset out, as it should.
            penalty = self._repeated(windows.penalties) * self.loss_scale / ratios
        penalty = np.where(investable, penalty, np.inf)
        lo[:, layers["penalty"]] = -penalty
        up[:, layers["penalty"]] = np.inf if self.split else penalty
        if self.model.signal:
            rewards = self._signed(windows.rewards) * self.loss_scale / ratios
            lo[:, layers["penalty"]] += rewards
            up[:, layers["penalty"]] += rewards
        min_parts, max_parts = self._box_of_parts(windows.sides)
        if "min" in layers:
            bounded = investable & np.isfinite(min_parts)
            y[:, layers["min"]] = np.where(bounded, min_parts * ratios, 0)
            up[:, layers["min"]] = np.where(bounded, np.inf, 0)
        if "max" in layers:
            bounded = investable & np.isfinite(max_parts)
            y[:, layers["max"]] = np.where(bounded, max_parts * ratios, 0)
            lo[:, layers["max"]] = np.where(bounded, -np.inf, 0)
        if "trade" in layers and held is not None:
            cost = investable * (self.trade_cost * self.loss_scale) / ratios
            y[:, layers["trade"]] = self._as_parts(long=held, short=held) * ratios
            lo[:, layers["trade"]] = -cost
            up[:, layers["trade"]] = cost

        stops = (windows.ends + 1) * len(self.pieces)
        return WindowTerms(
            stops=stops, below=self.below, above=self.above, rows=rows, y=y, lo=lo, up=up
        )

    def weights(self, beta: FloatArray, windows: Windows) -> FloatArray:
        """The weights that each window's coefficients stand for."""
        net = beta[:, : self.assets]
        if self.split:
            net = net - beta[:, self.assets : self.parts]
        weights = net / windows.volatility_ratios
        # The certificate allows round-off past a bound; users should see none.
        lower, upper = self._box(windows.sides)
        weights = np.minimum(np.maximum(weights, lower), upper)
        return np.where(windows.investable, weights, 0.0)

    def pulls(self, multipliers: FloatArray, windows: Windows) -> FloatArray:
        """How fast the objective would fall as each asset that is kept out began to be held."""
        first = len(self.below) + self.layers["penalty"].start
        slopes = multipliers[:, first : first + self.parts] / self.loss_scale
        slopes = slopes * self._repeated(windows.volatility_ratios)
        to_buy = slopes[:, : self.assets]
        to_sell = slopes[:, self.assets :] if self.split else -to_buy
        as_long = np.where(self.max_weights > 0, windows.rewards - to_buy, -np.inf)
        as_short = np.where(self.min_weights < 0, -windows.rewards - to_sell, -np.inf)
        return np.maximum(as_long, as_short) - windows.penalties

    def intercepts(self, beta: FloatArray) -> FloatArray:
        """Each window's intercepts, in the units of the returns."""
        return beta[:, self.parts :] / self.scale
