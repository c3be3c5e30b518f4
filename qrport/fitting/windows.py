"""Fits one model on the windows of one block of dates, and measures weights in sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.fitting.formulation import Problem
from qrport.fitting.optimizer import Optimizer
from qrport.fitting.scenarios import prepare
from qrport.market.arrays import Market
from qrport.strategies.constraints import constraints_for
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Target

BLOCK_ROWS = 256

# "weights" (windows by assets), and one array for each column of the per-window table.
Block = dict[str, np.ndarray]


def blocks_of(rows: IntArray, window: int) -> list[IntArray]:
    """Cut at fixed rows, so that results depend on neither the workers nor later data."""
    cuts = np.flatnonzero(np.diff((rows - window + 1) // BLOCK_ROWS)) + 1
    return [block for block in np.split(rows, cuts) if len(block)]


def join(blocks: list[Block]) -> Block:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def stack(targets: list[Target]) -> Block:
    facts = {name: np.array([each.facts[name] for each in targets]) for name in targets[0].facts}
    return {"weights": np.array([each.weights for each in targets]), **facts}


def target_at(block: Block, place: int) -> Target:
    facts = {name: column[place] for name, column in block.items()}
    return Target(facts.pop("weights"), facts)


def intercept_column(piece: int) -> str:
    return "intercept" if piece == 0 else f"intercept_{piece + 1}"


@dataclass(frozen=True)
class Frame:
    """What all the fits of one window size share."""

    window: int
    rows: IntArray  # The last row of each window.
    lambdas: Mapping[Model, float | None]
    solver: str = "highs"

    @property
    def span(self) -> slice:
        return slice(int(self.rows[0]) - self.window + 1, int(self.rows[-1]) + 1)


class Fitter:
    """Fits the frame's windows, each warm from the last."""

    def __init__(self, market: Market, model: Model, frame: Frame, trade_cost: float = 0.0) -> None:
        self.market = market = market.part(frame.span, frame.window)
        self.model, self.frame = model, frame
        ends = frame.rows - market.offset
        investable = market.investable[frame.window][ends]
        self.columns = np.flatnonzero(investable.any(axis=0))
        assets = [market.assets[j] for j in self.columns]
        self.numeraire_names = np.array([*assets, ""])  # The last is for NO_NUMERAIRE.
        scenarios, self.windows = prepare(
            model,
            frame.lambdas[model],
            frame.window,
            self._fitted(market.fitted_returns(model.excess)),
            ends,
            self._fitted(investable),
            self._fitted(market.volatility[model.halflife, model.excess])
            if model.halflife
            else None,
        )
        constraints = constraints_for(model, market.limits, assets)
        problem = Problem(model, frame.window, constraints, frame.solver, trade_cost)
        # Not a method: a cycle would keep the solver's arrays alive after the block.
        self.optimizer = Optimizer(
            problem,
            scenarios,
            lambda end: f"{model.label} on {market.dates[end]} (window {frame.window})",
        )

    def _fitted(self, by_asset: np.ndarray) -> np.ndarray:
        """Without the assets that are never investable in these windows."""
        everyone = len(self.columns) == by_asset.shape[-1]
        return by_asset if everyone else by_asset.take(self.columns, axis=-1)

    def fit(self, places: slice = slice(None), held: FloatArray | None = None) -> Block:
        windows = self.windows.take(places)
        fitted = self.optimizer.fit(windows, None if held is None else self._fitted(held))
        weights = np.zeros((len(windows.ends), len(self.market.assets)))
        weights[:, self.columns] = fitted.weights
        return {
            "weights": weights,
            **{intercept_column(k): values for k, values in enumerate(fitted.intercepts.T)},
            "numeraire": self.numeraire_names[windows.numeraires],
            "lambda": windows.lambdas,
            "objective": fitted.objective,
            "duality_gap": fitted.gap,
            "solver": fitted.method,
        }


def fit_block(market: Market, model: Model, frame: Frame) -> Block:
    if not model.fitted:
        investable = market.investable[frame.window][frame.rows - market.offset]
        return {"weights": investable / investable.sum(axis=1, keepdims=True)}
    return Fitter(market, model, frame).fit()


def positions_in(market: Market, model: Model, frame: Frame) -> int:
    """Summed over the frame's windows."""
    return int(measures.active(fit_block(market, model, frame)["weights"]).sum())


def in_sample(weights: FloatArray, returns: FloatArray, ends: IntArray, window: int) -> FloatArray:
    """Each row of weights applied to its own window: a column of returns for each."""
    starts = ends - window + 1
    earned = weights @ returns[starts[0] : ends[-1] + 1].T
    windows = sliding_window_view(earned, window, axis=1)
    return windows[np.arange(len(ends)), starts - starts[0]].T


def described(block: Block, market: Market, frame: Frame) -> Block:
    """The block with its counts of positions and its in-sample measures."""
    market = market.part(frame.span, frame.window)
    weights, ends = block["weights"], frame.rows - market.offset
    return block | {
        "investable": market.investable[frame.window][ends].sum(axis=1),
        "active": measures.active(weights),
        "short": measures.short(weights),
        **measures.distribution(in_sample(weights, market.returns, ends, frame.window)),
    }
