"""Writes a model in the solvers' problem form, and fits it window after window."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.errors import InputError, NoMinimumError, SolverError
from qrport.solvers.certified import CertifiedSolver
from qrport.solvers.highs import is_unbounded
from qrport.solvers.program import Program
from qrport.strategies.constraints import Constraints, Range, clash
from qrport.strategies.model import Model
from qrport.strategies.penalties import NON_CONVEX

MAX_REWEIGHTINGS = 100
SETTLED = 1e-9


@dataclass(frozen=True)
class Problem:
    """What stays the same from one window to the next."""

    model: Model
    window: int
    lam: float | None
    constraints: Constraints
    solver: str
    trade_cost: float = 0.0


class WindowFit(NamedTuple):
    weights: FloatArray
    intercepts: FloatArray
    objective: float
    gap: float
    method: str


def unit_scale(returns: FloatArray) -> float:
    """A power of two, so that scaling is exact, that brings typical returns to order one."""
    sample = np.abs(returns[:: 1 + len(returns) // 64])
    sample = sample[sample > 0]
    return float(2.0 ** np.round(np.log2(0.5 / np.median(sample)))) if sample.size else 1.0


class Optimizer:
    """Coefficients are the weights, then one intercept for each piece of the loss."""

    def __init__(self, problem: Problem, returns: FloatArray) -> None:
        self.problem, self.model, self.returns = problem, problem.model, returns
        self.assets = returns.shape[1]
        self.pieces = self.model.pieces
        self.scale = unit_scale(returns[: problem.window])
        self.loss_scale = self.scale**2 if self.model.squared else self.scale
        self.lam = (problem.lam or 0.0) * self.loss_scale
        self.lower, self.upper = problem.constraints.box()
        wanted = {
            "penalty": True,
            "lower": np.isfinite(self.lower).any(),
            "upper": np.isfinite(self.upper).any(),
            "trade": problem.trade_cost > 0,
        }
        self.program = self._build(layers=sum(map(bool, wanted.values())))
        width, first = self.program.width, self.program.first_unit
        self.layers = {
            name: slice(first + i * width, first + i * width + self.assets)
            for i, name in enumerate(name for name in wanted if wanted[name])
        }
        self.solver = CertifiedSolver(self.program, problem.solver)

    def _build(self, layers: int) -> Program:
        assets, pieces = self.assets, len(self.pieces)
        width, observations = assets + pieces, len(self.returns) * pieces
        hard: list[tuple[FloatArray, float, float, float]] = [
            (np.ones(assets), 1.0, -np.inf, np.inf)
        ]
        if self.model.target is not None:  # Its row is each window's mean.
            hard.append((np.zeros(assets), self.model.target * self.scale, -np.inf, np.inf))
        for group in self.problem.constraints.groups:
            if np.isfinite(group.low):
                hard.append((group.row, group.low, 0.0, np.inf))
            if np.isfinite(group.high):
                hard.append((group.row, group.high, -np.inf, 0.0))

        rows = np.zeros((observations + len(hard), width))
        y, lo, up = np.zeros((3, len(rows) + layers * width))
        for term, (row, *numbers) in enumerate(hard, start=observations):
            rows[term, :assets] = row
            y[term], lo[term], up[term] = numbers
        for k, piece in enumerate(self.pieces):
            np.multiply(self.returns, -self.scale, out=rows[k:observations:pieces, :assets])
            rows[k:observations:pieces, assets + k] = 1
            term = len(rows) + assets + k
            lo[term] = up[term] = piece.intercept_reward * self.problem.window
        self.below = np.tile([piece.below for piece in self.pieces], self.problem.window)
        self.above = np.tile([piece.above for piece in self.pieces], self.problem.window)
        squared, magnitude = self.model.squared, 1.0
        if squared:  # Cross-products of unlike assets are far from order one.
            magnitude = float(np.square(rows[: self.problem.window]).mean(axis=0).max())
        return Program(rows, observations, y, lo, up, squared, magnitude)

    def fit(
        self, end: int, investable: BoolArray, numeraire: int, held: FloatArray | None = None
    ) -> WindowFit:
        """Fit the window whose last row is ``end``. ``held`` is what a trade is measured from."""
        *_, last = self.steps(end, investable, numeraire, held)
        return last

    def steps(
        self, end: int, investable: BoolArray, numeraire: int, held: FloatArray | None = None
    ) -> Iterator[WindowFit]:
        """The ℓ1 fit, then one fit for each reweighting of a non-convex penalty."""
        self._move_to(end, investable, held)
        penalty = NON_CONVEX.get(self.model.penalty) if self.lam else None
        slopes: FloatArray = np.ones(self.assets)
        for _ in range(MAX_REWEIGHTINGS):
            slopes[numeraire] = 0
            limit = np.where(investable, self.lam * slopes, np.inf)
            self._set("penalty", -limit, limit)
            fit = self._solve(end, investable, numeraire)
            if penalty is None:
                yield fit
                return
            size = np.abs(fit.weights)
            size[numeraire] = 0
            values, next_slopes = penalty(size, self.model.knot, self.model.q)
            correction = self.lam * float(values.sum() - slopes @ size) / self.loss_scale
            yield fit._replace(objective=fit.objective + correction)
            next_slopes[numeraire] = 0
            if np.abs(next_slopes - slopes).max() <= SETTLED:
                return
            slopes = next_slopes

    def _set(self, layer: str, lo: FloatArray | float, up: FloatArray | float) -> None:
        self.program.lo[self.layers[layer]], self.program.up[self.layers[layer]] = lo, up

    def _move_to(self, end: int, investable: BoolArray, held: FloatArray | None) -> None:
        program, layers = self.program, self.layers
        program.lo[program.start : program.stop] = program.up[program.start : program.stop] = 0
        program.stop = (end + 1) * len(self.pieces)
        program.start = program.stop - len(self.below)
        program.lo[program.start : program.stop] = self.below
        program.up[program.start : program.stop] = self.above
        if self.model.target is not None:
            program.rows[program.observations + 1, : self.assets] = self._mean(end) * self.scale
        if "lower" in layers:
            bound = investable & np.isfinite(self.lower)
            program.y[layers["lower"]] = np.where(bound, self.lower, 0)
            self._set("lower", 0.0, np.where(bound, np.inf, 0))
        if "upper" in layers:
            bound = investable & np.isfinite(self.upper)
            program.y[layers["upper"]] = np.where(bound, self.upper, 0)
            self._set("upper", np.where(bound, -np.inf, 0), 0.0)
        if "trade" in layers:
            cost = investable * (0.0 if held is None else self.problem.trade_cost * self.loss_scale)
            program.y[layers["trade"]] = 0.0 if held is None else held
            self._set("trade", -cost, cost)

    def _mean(self, end: int) -> FloatArray:
        return self.returns[end + 1 - self.problem.window : end + 1].mean(axis=0)

    def _solve(self, end: int, investable: BoolArray, numeraire: int) -> WindowFit:
        # A new numeraire moves a simplex far, but they tend to alternate: each keeps its own basis.
        lineage = 0 if self.model.squared else numeraire
        try:
            (beta, objective, gap), method = self.solver.solve(lineage)
        except SolverError as error:
            raise self._explain(error, end, investable) from None
        # The certificate allows round-off past a bound; users should see none.
        weights = np.minimum(np.maximum(beta[: self.assets], self.lower), self.upper)
        return WindowFit(
            np.where(investable, weights, 0.0),
            beta[self.assets :] / self.scale,
            objective / self.loss_scale,
            gap / self.loss_scale,
            method,
        )

    def _explain(self, error: SolverError, end: int, investable: BoolArray) -> Exception:
        ranges, target = list(self.problem.constraints.ranges), self.model.target
        if target is not None:
            scaled = target * self.scale
            ranges.append(Range(f"target={target:g}", self._mean(end) * self.scale, scaled, scaled))
        if names := clash(ranges, investable):
            return InputError(f"these constraints cannot hold together: {names}. Relax one")
        if is_unbounded(self.program):
            return NoMinimumError(
                "the risk has no minimum, because some long-short position gains even on its "
                "worst days. Add a larger lambda=, bounds with min= and max=, or a longer window"
            )
        return error
