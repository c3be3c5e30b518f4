"""A whole backtest: every strategy and window size, computing only what an earlier run lacks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport.backtest import setup
from qrport.backtest.block import Block, Market, Position, Task
from qrport.backtest.rolling import Execution, roll
from qrport.backtest.run import Backtest, Origin, Run
from qrport.backtest.selection import choose, follow, opening_choice
from qrport.market.panel import Panel
from qrport.settings import Settings
from qrport.strategies.spec import Strategy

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


def joined(*parts: Backtest | None) -> Backtest:
    present = [part for part in parts if part]
    if len(present) == 1:
        return present[0]
    weights = pd.concat([part.weights for part in present]).sort_index()
    windows = pd.concat([part.windows for part in present]).sort_index()
    return replace(present[0], weights=weights, windows=windows)


def selected(
    strategy: Strategy,
    grid: dict[Backtest, Task],
    earlier: Backtest | None,
    returns: pd.DataFrame,
    market: Market,
) -> Backtest:
    """``pqr:auto``, from each candidate's backtest and the task that covers all its rows."""
    assert strategy.selection
    tasks = list(grid.values())
    rows, targets = tasks[0].rows, [candidate.weights.to_numpy() for candidate in grid]
    opening = opening_choice(strategy.selection, rows[0])
    choices = choose(strategy.selection, targets, rows, market.returns, opening)
    picks = np.array([choice.candidate for choice in choices])
    if strategy.trade:
        rest = remaining(tasks[0], earlier)
        spells = follow(market, tasks, picks[len(rows) - len(rest.rows) :], rest.held)
        parts = [tabulate(task, block, returns) for task, block in spells]
    else:
        earlier = None
        parts = [
            replace(
                c,
                strategy=task.strategy,
                weights=c.weights[picks == k],
                windows=c.windows[picks == k],
            )
            for k, (c, task) in enumerate(grid.items())
        ]
    parts = [replace(part, windows=part.windows.assign(chosen=part.label)) for part in parts]
    return replace(joined(earlier, *parts), strategy=strategy, lam=None)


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
    setup.note_idle_penalties(strategy for strategy, _ in wanted)
    solver = execution.compute.solver
    calibrators = {w: setup.calibrator(market, w, rows[w], settings, solver) for w in sizes}
    whole = {}
    for strategy, window in plain:
        before = known.get((strategy, window))
        lam = before.lam if before else calibrators[window].lam(strategy)
        whole[strategy, window] = Task(strategy, window, lam, rows[window], solver)

    tasks = [rest for pair in plain if len((rest := remaining(whole[pair], known.get(pair))).rows)]
    for task, block in zip(tasks, roll(market, tasks, execution), strict=True):
        pair = task.strategy, task.window
        known[pair] = joined(known.get(pair), tabulate(task, block, run.returns))
    for strategy, window in wanted:
        if strategy.selection:
            grid = {
                known[c, window]: replace(whole[c, window], strategy=c)
                for c in strategy.candidates()
            }
            before = known.get((strategy, window))
            known[strategy, window] = selected(strategy, grid, before, run.returns, market)
    backtests = (
        replace(known[pair], strategy=pair[0], candidate=pair not in wanted)
        for pair in dict.fromkeys([*wanted, *plain])
    )
    return replace(run, backtests=tuple(backtests))
