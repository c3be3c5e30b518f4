"""A whole backtest: every strategy and window size, computing only what an earlier run lacks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport.backtest import setup
from qrport.backtest.block import Block, Market, Position, Task
from qrport.backtest.rolling import Execution, roll
from qrport.backtest.run import Backtest, Origin, Run
from qrport.backtest.selection import choose, opening_choice
from qrport.market.panel import Panel
from qrport.settings import Settings
from qrport.strategies.spec import Selection, Strategy

Pair = tuple[Strategy, int]


def tabulate(task: Task, block: Block, returns: pd.DataFrame) -> Backtest:
    index = returns.index[task.rows]
    columns = {name: values for name, values in block.items() if name != "weights"}
    numeraire = columns.pop("numeraire", np.full(len(index), -1))
    names = np.array([*returns.columns, None], object)
    windows = pd.DataFrame(
        {
            "intercept": np.nan,
            "numeraire": pd.array(names[numeraire], "string"),
            "lambda": np.nan if task.lam is None else task.lam,
            "objective": np.nan,
            "duality_gap": np.nan,
            "solver": "none",
        }
        | columns,
        index,
    )
    weights = pd.DataFrame(block["weights"], index, returns.columns, copy=False)
    return Backtest(task.strategy, task.window, task.lam, weights, windows)


def widened(backtest: Backtest, assets: pd.Index) -> Backtest:
    if backtest.weights.columns.equals(assets):
        return backtest
    return replace(backtest, weights=backtest.weights.reindex(columns=assets, fill_value=0.0))


def remaining(task: Task, earlier: Backtest | None) -> Task:
    if earlier is None:
        return task
    done = len(earlier.weights)
    last = Position(int(task.rows[done - 1]), earlier.weights.to_numpy()[-1])
    return replace(task, rows=task.rows[done:], held=last if task.strategy.trade else None)


def appended(earlier: Backtest | None, later: Backtest) -> Backtest:
    if earlier is None:
        return later
    weights = pd.concat([earlier.weights, later.weights])
    return replace(earlier, weights=weights, windows=pd.concat([earlier.windows, later.windows]))


def selected(
    strategy: Strategy, selection: Selection, candidates: list[Backtest], run: Run, market: Market
) -> Backtest:
    rows = candidates[0].rows(run.returns)
    targets = [candidate.weights.to_numpy() for candidate in candidates]
    choices = choose(selection, targets, rows, market.returns, opening_choice(selection, rows[0]))
    picks = np.array([choice.candidate for choice in choices])
    weights = pd.concat([c.weights[picks == k] for k, c in enumerate(candidates)])
    windows = pd.concat(
        [
            c.windows[picks == k].assign(chosen=spec.label)
            for k, (c, spec) in enumerate(zip(candidates, strategy.candidates(), strict=True))
        ]
    )
    return Backtest(
        strategy, candidates[0].window, None, weights.sort_index(), windows.sort_index()
    )


def study(
    panel: Panel,
    wanted: Sequence[Pair],
    settings: Settings,
    execution: Execution,
    earlier: Run | None = None,
) -> Run:
    """``earlier`` must have the same settings, and returns that the panel's continue."""
    run = Run(panel.returns, settings, Origin.of(panel), ())
    known = {
        (backtest.strategy, backtest.window): widened(backtest, run.returns.columns)
        for backtest in (earlier.backtests if earlier else ())
    }
    kept = [pair for pair, backtest in known.items() if not backtest.candidate]
    wanted = list(dict.fromkeys([*kept, *wanted]))
    candidates = [(each, window) for strategy, window in wanted for each in strategy.candidates()]
    plain = [pair for pair in dict.fromkeys([*wanted, *candidates]) if not pair[0].selection]

    sizes = sorted({window for _, window in wanted})
    market = setup.open_market(run.returns, sizes, settings)
    rows = {w: setup.scheduled_rows(market, w, len(run.returns) - 2, settings) for w in sizes}
    for strategy, window in plain:
        setup.check_fittable(market, strategy, window, rows[window])
    solver = execution.compute.solver
    calibrators = {w: setup.calibrator(market, w, rows[w], settings, solver) for w in sizes}
    tasks = []
    for strategy, window in plain:
        before = known.get((strategy, window))
        lam = before.lam if before else calibrators[window].lam(strategy)
        tasks.append(remaining(Task(strategy, window, lam, rows[window], solver), before))

    tasks = [task for task in tasks if len(task.rows)]
    for task, block in zip(tasks, roll(market, tasks, execution), strict=True):
        pair = task.strategy, task.window
        known[pair] = appended(known.get(pair), tabulate(task, block, run.returns))
    for strategy, window in wanted:
        if strategy.selection:
            grid = [known[each, window] for each in strategy.candidates()]
            known[strategy, window] = selected(strategy, strategy.selection, grid, run, market)
    backtests = (
        replace(known[pair], strategy=pair[0], candidate=pair not in wanted)
        for pair in dict.fromkeys([*wanted, *plain])
    )
    return replace(run, backtests=tuple(backtests))
