"""Writes a model in the solvers' problem form.

The coefficients are one for each asset, then an intercept for each piece of the loss. An asset's
coefficient is its weight times its stretch. Under a cap on gross exposure each asset has two, its
long and its short part, in which the cap is one more linear row.
"""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray
from qrport.fitting.scenarios import Windows
from qrport.solvers.program import Batch, Program
from qrport.strategies.constraints import Constraints
from qrport.strategies.model import Model


@dataclass(frozen=True)
class Problem:
    """What stays the same from one window to the next."""

    model: Model
    window: int
    constraints: Constraints
    solver: str
    trade_cost: float = 0.0


def unit_scale(returns: FloatArray) -> float:
    """A power of two, so that scaling is exact, that brings typical returns to order one."""
    sample = np.abs(returns[:: 1 + len(returns) // 64])
    sample = sample[sample > 0]
    return float(2.0 ** np.round(np.log2(0.5 / np.median(sample)))) if sample.size else 1.0


class Formulation:
    def __init__(self, problem: Problem, scenarios: FloatArray) -> None:
        self.problem, self.model, self.pieces = problem, problem.model, problem.model.pieces
        self.assets, self.split = scenarios.shape[1], problem.constraints.gross is not None
        self.parts = 2 * self.assets if self.split else self.assets
        self.width = self.parts + len(self.pieces)
        self.scale = unit_scale(scenarios[: problem.window])
        self.loss_scale = self.scale**2 if self.model.squared else self.scale
        self.below = np.tile([piece.below for piece in self.pieces], problem.window)
        self.above = np.tile([piece.above for piece in self.pieces], problem.window)

        self.box = lower, upper = problem.constraints.box()
        self.lower, self.upper = self._sizes(lower, upper), self._sizes(upper, lower)
        if self.split:  # The penalty's layer already keeps each part at zero or more.
            self.lower[self.lower == 0] = -np.inf
        wanted = {
            "penalty": True,
            "lower": np.isfinite(self.lower).any(),
            "upper": np.isfinite(self.upper).any(),
            "trade": problem.trade_cost > 0,
        }
        self.hard_rows, *hard = self._constraints()
        names = [name for name in wanted if wanted[name]]
        starts = len(self.hard_rows) + self.width * np.arange(len(names))
        self.layers = {n: slice(s, s + self.parts) for n, s in zip(names, starts, strict=True)}
        self.fixed_terms = np.zeros((3, 1, starts[-1] + self.width))  # y, lo and up.
        self.fixed_terms[:, 0, : starts[0]] = hard
        rewards = [piece.intercept_reward * problem.window for piece in self.pieces]
        self.fixed_terms[1:, 0, starts[0] + self.parts : starts[0] + self.width] = rewards
        self.program = self._program(scenarios)

    def _signed(self, by_asset: FloatArray) -> FloatArray:
        """A linear function of the weights, as one of their parts."""
        return np.concatenate([by_asset, -by_asset], axis=-1) if self.split else by_asset

    def _repeated(self, by_asset: np.ndarray) -> np.ndarray:
        return np.concatenate([by_asset, by_asset], axis=-1) if self.split else by_asset

    def _sizes(self, long: FloatArray, short: FloatArray) -> FloatArray:
        """The long parts of the first weights, and the short parts of the second."""
        return np.maximum(np.concatenate([long, -short]), 0) if self.split else long

    def _constraints(self) -> tuple[FloatArray, ...]:
        """The rows over the parts, their targets and their slopes. The budget comes first."""
        constraints, inf = self.problem.constraints, np.inf
        hard = [(self._signed(np.ones(self.assets)), 1.0, -inf, inf)]
        if self.model.target is not None:  # Its row is each window's mean.
            hard.append((np.zeros(self.parts), self.model.target * self.scale, -inf, inf))
        for group in constraints.groups:
            if np.isfinite(group.low):
                hard.append((self._signed(group.row), group.low, 0.0, inf))
            if np.isfinite(group.high):
                hard.append((self._signed(group.row), group.high, -inf, 0.0))
        if constraints.gross is not None:
            hard.append((np.ones(self.parts), constraints.gross, -inf, 0.0))
        return tuple(np.array(column) for column in zip(*hard, strict=True))

    def _program(self, scenarios: FloatArray) -> Program:
        pieces = len(self.pieces)
        observations = len(scenarios) * pieces
        rows = np.zeros((observations + len(self.hard_rows), self.width))
        for k in range(pieces):
            piece = rows[k:observations:pieces]
            np.multiply(self._signed(scenarios), -self.scale, out=piece[:, : self.parts])
            piece[:, self.parts + k] = 1
        y, lo, up = np.zeros((3, observations + self.fixed_terms.shape[2]))
        magnitude = 1.0
        if self.model.squared:  # Cross-products of unlike assets are far from order one.
            magnitude = float(np.square(rows[: self.problem.window]).mean(axis=0).max())
        return Program(rows, observations, y, lo, up, self.model.squared, magnitude, levels=pieces)

    def batch(self, windows: Windows, held: FloatArray | None = None) -> Batch:
        """``held`` is what a trade is measured from."""
        count, layers = len(windows.ends), self.layers
        investable, stretch = self._repeated(windows.investable), self._repeated(windows.stretches)
        rows = np.zeros((count, len(self.hard_rows), self.width))
        rows[:, :, : self.parts] = self.hard_rows / stretch[:, None]
        if self.model.target is not None:
            rows[:, 1, : self.parts] = self._signed(windows.means) * self.scale / stretch
        y, lo, up = self.fixed_terms.repeat(count, axis=1)

        penalty = self._repeated(windows.penalties) * self.loss_scale / stretch
        penalty = np.where(investable, penalty, np.inf)
        lo[:, layers["penalty"]] = -penalty
        up[:, layers["penalty"]] = np.inf if self.split else penalty
        for name, bounds, slopes, wall in (
            ("lower", self.lower, up, np.inf),
            ("upper", self.upper, lo, -np.inf),
        ):
            if name in layers:
                applies = investable & np.isfinite(bounds)
                y[:, layers[name]] = np.where(applies, bounds * stretch, 0)
                slopes[:, layers[name]] = np.where(applies, wall, 0)
        if "trade" in layers and held is not None:
            cost = investable * (self.problem.trade_cost * self.loss_scale) / stretch
            y[:, layers["trade"]] = self._sizes(held, held) * stretch
            lo[:, layers["trade"]], up[:, layers["trade"]] = -cost, cost
        return Batch((windows.ends + 1) * len(self.pieces), self.below, self.above, rows, y, lo, up)

    def weights(self, beta: FloatArray, windows: Windows) -> FloatArray:
        stretched = beta[:, : self.assets]
        if self.split:
            stretched = stretched - beta[:, self.assets : self.parts]
        # The certificate allows round-off past a bound; users should see none.
        weights = np.minimum(np.maximum(stretched / windows.stretches, self.box[0]), self.box[1])
        return np.where(windows.investable, weights, 0.0)

    def intercepts(self, beta: FloatArray) -> FloatArray:
        return beta[:, self.parts :] / self.scale
