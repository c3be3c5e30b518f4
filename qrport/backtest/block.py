"""The unit of parallel work: one strategy and window size over a block of dates.

Workers import this module, so it stays clear of pandas.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrport import measures
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.ledger import drift
from qrport.errors import QrportError
from qrport.settings import Limit
from qrport.strategies.constraints import constraints_for
from qrport.strategies.numeraire import numeraires
from qrport.strategies.optimizer import Optimizer, Problem, WindowFit
from qrport.strategies.spec import Strategy

BLOCK_ROWS = 256


class Position(NamedTuple):
    """Weights as they stood at the close of a row."""

    row: int
    weights: FloatArray


@dataclass(frozen=True)
class Task:
    strategy: Strategy
    window: int
    lam: float | None
    rows: IntArray  # The last row of each window.
    solver: str = "highs"
    held: Position | None = None

    @property
    def span(self) -> slice:
        first = int(self.rows[0]) - self.window + 1
        return slice(min(first, self.held.row) if self.held else first, int(self.rows[-1]) + 1)

    def blocks(self) -> list["Task"]:
        """Cut at fixed rows, so that results depend on neither the workers nor later data."""
        cuts = np.flatnonzero(np.diff((self.rows - self.window + 1) // BLOCK_ROWS)) + 1
        return [replace(self, rows=rows) for rows in np.split(self.rows, cuts) if len(rows)]


@dataclass(frozen=True)
class Market:
    """The panel as arrays, or the part of it from row ``offset`` on."""

    returns: FloatArray  # Missing returns are zero here.
    dates: list[str]
    assets: list[str]
    investable: dict[int, BoolArray]  # By window size.
    limits: tuple[Limit, ...] = ()
    offset: int = 0

    def part(self, task: Task) -> "Market":
        span = slice(task.span.start - self.offset, task.span.stop - self.offset)
        return replace(
            self,
            returns=np.ascontiguousarray(self.returns[span]),  # Round-off depends on the layout.
            dates=self.dates[span],
            investable={task.window: self.investable[task.window][span]},
            offset=task.span.start,
        )


# "weights" (windows by assets), and one array for each column of the per-window table.
Block = dict[str, np.ndarray]


def join(blocks: list[Block]) -> Block:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def in_sample(weights: FloatArray, returns: FloatArray, ends: IntArray, window: int) -> FloatArray:
    """Each row of weights applied to its own window: a column of returns for each."""
    starts = ends - window + 1
    earned = weights @ returns[starts[0] : ends[-1] + 1].T
    windows = sliding_window_view(earned, window, axis=1)
    return windows[np.arange(len(ends)), starts - starts[0]].T


def solve_block(market: Market, task: Task) -> Block:
    market = market.part(task)
    ends = task.rows - market.offset
    investable = market.investable[task.window][ends]
    if task.strategy.fitted:
        block = fit_windows(market, task, ends, investable)
    else:
        block = {"weights": investable / investable.sum(axis=1, keepdims=True)}
    weights = block["weights"]
    return block | {
        "investable": investable.sum(axis=1),
        "active": measures.active(weights),
        "short": measures.short(weights),
        **measures.distribution(in_sample(weights, market.returns, ends, task.window)),
    }


def fit_windows(market: Market, task: Task, ends: IntArray, investable: BoolArray) -> Block:
    columns = np.flatnonzero(investable.any(axis=0))
    everyone = len(columns) == len(market.assets)
    returns = market.returns if everyone else market.returns.take(columns, axis=1)
    investable = investable.take(columns, axis=1)
    constraints = constraints_for(task.strategy, market.limits, [market.assets[j] for j in columns])
    problem = Problem(task.strategy, task.window, task.lam, constraints, task.solver)
    optimizer = Optimizer(problem, returns)
    penalised = task.lam is not None
    chosen = numeraires(returns, task.window, ends, investable) if penalised else 0 * ends

    weights = np.zeros((len(ends), len(market.assets)))
    fits: list[WindowFit] = []
    position = task.held
    for i, end in enumerate(ends.tolist()):
        held = None
        if task.strategy.trade and position:
            since = market.returns[position.row - market.offset + 1 : end + 1]
            held = drift(position.weights, since)[columns]
        try:
            fits.append(optimizer.fit(end, investable[i], chosen[i], held))
        except QrportError as error:
            where = f"{task.strategy.label} on {market.dates[end]} (window {task.window})"
            raise type(error)(f"{where}: {error}.") from None
        weights[i, columns] = fits[-1].weights
        position = Position(end + market.offset, weights[i])

    intercepts = np.array([fit.intercepts for fit in fits]).T
    return {
        "weights": weights,
        **{intercept_column(k): values for k, values in enumerate(intercepts)},
        "numeraire": columns[chosen] if penalised else np.full(len(ends), -1),
        "objective": np.array([fit.objective for fit in fits]),
        "duality_gap": np.array([fit.gap for fit in fits]),
        "solver": np.array([fit.method for fit in fits]),
    }


def intercept_column(piece: int) -> str:
    return "intercept" if piece == 0 else f"intercept_{piece + 1}"
