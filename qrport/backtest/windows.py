"""Fits one model on the windows of one block of dates, and measures weights in sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.errors import QrportError
from qrport.market.arrays import Market
from qrport.strategies.constraints import constraints_for
from qrport.strategies.model import Model
from qrport.strategies.numeraire import numeraires
from qrport.strategies.optimizer import Optimizer, Problem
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
    """Fits the frame's windows in turn, each warm from the last."""

    def __init__(self, market: Market, model: Model, frame: Frame, trade_cost: float = 0.0) -> None:
        self.market = market = market.part(frame.span, frame.window)
        self.model, self.frame, self.lam = model, frame, frame.lambdas[model]
        self.ends = frame.rows - market.offset
        investable = market.investable[frame.window][self.ends]
        self.columns = np.flatnonzero(investable.any(axis=0))
        self.investable = investable.take(self.columns, axis=1)
        self.assets = [market.assets[j] for j in self.columns]
        returns = market.returns
        if len(self.columns) < len(market.assets):
            returns = returns.take(self.columns, axis=1)
        constraints = constraints_for(model, market.limits, self.assets)
        problem = Problem(model, frame.window, self.lam, constraints, frame.solver, trade_cost)
        self.optimizer = Optimizer(problem, returns)
        self.numeraires = np.zeros(len(self.ends), np.int64)
        if self.lam is not None:
            self.numeraires = numeraires(returns, frame.window, self.ends, self.investable)

    def fit(self, row: int, held: FloatArray | None = None) -> Target:
        place, end = int(self.frame.rows.searchsorted(row)), row - self.market.offset
        numeraire = self.numeraires[place]
        try:
            fit = self.optimizer.fit(
                end, self.investable[place], numeraire, None if held is None else held[self.columns]
            )
        except QrportError as error:
            where = f"{self.model.label} on {self.market.dates[end]} (window {self.frame.window})"
            raise type(error)(f"{where}: {error}.") from None
        weights = np.zeros(len(self.market.assets))
        weights[self.columns] = fit.weights
        facts = {
            **{intercept_column(k): value for k, value in enumerate(fit.intercepts)},
            "numeraire": "" if self.lam is None else self.assets[numeraire],
            "lambda": np.nan if self.lam is None else self.lam,
            "objective": fit.objective,
            "duality_gap": fit.gap,
            "solver": fit.method,
        }
        return Target(weights, facts)


def fit_block(market: Market, model: Model, frame: Frame) -> Block:
    if not model.fitted:
        investable = market.investable[frame.window][frame.rows - market.offset]
        return {"weights": investable / investable.sum(axis=1, keepdims=True)}
    fitter = Fitter(market, model, frame)
    return stack([fitter.fit(row) for row in frame.rows.tolist()])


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
