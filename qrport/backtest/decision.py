"""One date's weights, equal to those that the backtest gives for it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qrport.arrays import IntArray
from qrport.backtest import setup
from qrport.backtest.block import Market, Position, Task
from qrport.backtest.rolling import Execution, roll
from qrport.backtest.run import Backtest
from qrport.backtest.selection import Choice, choose, follow, opening_choice
from qrport.backtest.study import tabulate
from qrport.settings import Settings
from qrport.strategies.spec import Selection, Strategy


@dataclass(frozen=True)
class Decider:
    """Decides on the last row of ``returns``."""

    returns: pd.DataFrame
    market: Market
    strategy: Strategy
    window: int
    rows: IntArray  # The backtest's decisions so far, and today.
    settings: Settings
    execution: Execution

    @staticmethod
    def on(
        returns: pd.DataFrame,
        strategy: Strategy,
        window: int,
        settings: Settings,
        execution: Execution,
    ) -> "Decider":
        market, today = setup.open_market(returns, [window], settings), len(returns) - 1
        rows = np.union1d(setup.scheduled_rows(market, window, today, settings), [today])
        for each in strategy.candidates():
            setup.check_fittable(market, each, window, rows[-1:])
        setup.note_idle_penalties([strategy])
        return Decider(returns, market, strategy, window, rows, settings, execution)

    def calibrate(self, latest: bool = False) -> list[float | None]:
        """λ for each of the strategy's candidates: as the backtest's, or from today's window."""
        rows, solver = self.rows[-1:] if latest else self.rows, self.execution.compute.solver
        calibrator = setup.calibrator(self.market, self.window, rows, self.settings, solver)
        return [calibrator.lam(each) for each in self.strategy.candidates()]

    def decide(
        self, lams: list[float | None], held: Position | None = None, choice: Choice | None = None
    ) -> tuple[Backtest, Choice | None]:
        """Without ``held`` or ``choice``, a strategy that needs them replays its history."""
        solver = self.execution.compute.solver
        tasks = [
            Task(each, self.window, lam, self.rows, solver)
            for each, lam in zip(self.strategy.candidates(), lams, strict=True)
        ]
        replays, selection = self.strategy.trade and held is None, self.strategy.selection
        choices = self._review(selection, tasks, None if replays else choice) if selection else []
        picks = np.array([each.candidate for each in choices] or [0] * len(self.rows))
        held = held if self.strategy.trade else None
        *_, (task, block) = follow(self.market, tasks, picks if replays else picks[-1:], held)
        fitted, choice = tabulate(task, block, self.returns), choices[-1] if choices else None
        return replace(fitted, weights=fitted.weights[-1:], windows=fitted.windows[-1:]), choice

    def _review(
        self, selection: Selection, tasks: list[Task], choice: Choice | None
    ) -> list[Choice]:
        rows = self.rows
        choice = choice or opening_choice(selection, int(rows[0]))
        if rows[-1] < choice.next_review:
            return [choice] * len(rows)
        if not self.strategy.trade:
            # Two decisions before the record begins, so that its first trade is the true one.
            first = np.searchsorted(rows, choice.next_review - selection.lookback) - 2
            rows = rows[max(first, 0) :]
        blocks = roll(self.market, [replace(task, rows=rows) for task in tasks], self.execution)
        targets = [block["weights"] for block in blocks]
        return choose(selection, targets, rows, self.market.returns, choice)
