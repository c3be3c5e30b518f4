"""A whole backtest: every policy and window size, computing only what an earlier run lacks."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from qrport.arrays import IntArray
from qrport.backtest import preflight
from qrport.backtest.calibration import Calibrator
from qrport.backtest.outside import checked_weights, outside_backtest
from qrport.backtest.result import Backtest, Origin, Run, as_block, tabulate
from qrport.backtest.tasks import Task, roll
from qrport.backtest.update import check_same_universe
from qrport.backtest.walk import Position, Standing, Track, Walk
from qrport.compute.chains import Execution
from qrport.compute.workers import on_one_thread
from qrport.errors import InputError
from qrport.fitting.windows import Block, Frame
from qrport.market.panel import Panel
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.strategies.strategy import Outside

log = logging.getLogger("qrport")

Pair = tuple[Policy, int]  # With a window size.


def widened(backtest: Backtest, assets: pd.Index) -> Backtest:
    if backtest.weights.columns.equals(assets):
        return backtest
    return replace(backtest, weights=backtest.weights.reindex(columns=assets, fill_value=0.0))


class Study:
    """``earlier`` must have the same settings, and returns that the panel's continue.

    ``outside`` holds weights made elsewhere, by name and window size.
    """

    def __init__(
        self,
        panel: Panel,
        wanted: Sequence[Pair],
        settings: Settings,
        execution: Execution,
        earlier: Run | None = None,
        outside: Mapping[tuple[str, int], pd.DataFrame] | None = None,
    ) -> None:
        self.panel, self.settings, self.execution = panel, settings, execution
        stored = [widened(b, panel.returns.columns) for b in (earlier.backtests if earlier else ())]
        self.known: dict[Pair, Backtest] = {
            (b.strategy, b.window): b for b in stored if isinstance(b.strategy, Policy)
        }
        self.outside = {(b.label, b.window): b for b in stored if isinstance(b.strategy, Outside)}
        given = {
            key: checked_weights(key[0], weights, panel.returns)
            for key, weights in (outside or {}).items()
        }
        kept = [pair for pair, backtest in self.known.items() if not backtest.candidate]
        wanted = [(preflight.suited(p, panel.returns, size, settings), size) for p, size in wanted]
        self.wanted = list(dict.fromkeys([*kept, *wanted]))
        sources = [(source, window) for policy, window in self.wanted for source in policy.sources]
        self.pairs = list(dict.fromkeys([*self.wanted, *sources]))

        for policy, window in self.pairs:
            if (policy.label, window) in (*self.outside, *given):
                raise InputError(f"{policy.label!r} names both a strategy and outside weights.")

        sizes = sorted({window for _, window in (*self.wanted, *given)})
        self.market = preflight.open_market(
            panel.returns,
            sizes,
            settings,
            (policy for policy, _ in self.wanted),
            benchmark=panel.benchmark,
        )
        last = len(panel.returns) - 2
        rows = {size: preflight.scheduled_rows(self.market, size, last, settings) for size in sizes}
        for policy, window in self.wanted:
            preflight.check_fittable(self.market, policy, window, rows[window])
        preflight.advise(policy for policy, _ in self.wanted)
        for backtest in self.known.values():
            check_same_universe(backtest, self.market, rows[backtest.window])
        self.outside |= {
            (name, size): outside_backtest(
                name, weights, panel.returns, self.market, Frame(size, rows[size], {})
            )
            for (name, size), weights in given.items()
        }
        self.rows = rows
        self.frames: dict[int, Frame] = {}

    def run(self) -> Run:
        """First calibration and the fits, on the workers; then the policies that read the fits."""
        with self.execution.pool:
            self.frames = {size: self._frame(size, rows) for size, rows in self.rows.items()}
            remaining = [self._remaining(*pair) for pair in self.pairs]
            remaining = [task for task in remaining if len(task.frame.rows)]
            rolled = [task for task in remaining if task.policy.self_contained]
            blocks = roll(self.market, rolled, self.execution)
        for task, block in zip(rolled, blocks, strict=True):
            self._add(task, block)
        for task in remaining:
            if not task.policy.self_contained:
                self._add(task, on_one_thread(self._walk, task))
        backtests = tuple(
            replace(self.known[pair], strategy=pair[0], candidate=pair not in self.wanted)
            for pair in self.pairs
        )
        for backtest in backtests:
            for text in () if backtest.candidate else preflight.leverage_warnings(backtest):
                log.warning("%s", text)
        everything, origin = (*backtests, *self.outside.values()), Origin.of(self.panel)
        return Run(self.panel.returns, self.settings, origin, everything, self.panel.benchmark)

    def _frame(self, window: int, rows: IntArray) -> Frame:
        """A model keeps the λ that it was stored with."""
        lambdas = {
            policy.only_model: backtest.lam
            for (policy, size), backtest in self.known.items()
            if size == window and policy.only_model and backtest.lam is not None
        }
        calibrator = Calibrator(self.market, window, rows, self.settings, self.execution.pool)
        models = [model for policy, size in self.pairs if size == window for model in policy.models]
        calibrated = {m: calibrator.lam(m) for m in dict.fromkeys(models) if m not in lambdas}
        return Frame(window, rows, calibrated | lambdas, self.execution.compute.solver)

    def _remaining(self, policy: Policy, window: int) -> Task:
        frame, earlier = self.frames[window], self.known.get((policy, window))
        if earlier is None:
            return Task(policy, frame)
        done = len(earlier.weights)
        last = Position(int(frame.rows[done - 1]), earlier.weights.to_numpy()[-1])
        rest = replace(frame, rows=frame.rows[done:])
        return Task(policy, rest, last if policy.reads_holdings else None)

    def _walk(self, task: Task) -> Block:
        whole = self.frames[task.frame.window]
        tracks = {
            source: Track(whole.rows, as_block(self.known[source, whole.window]))
            for source in task.policy.sources
        }
        walk = Walk(self.market, task.policy, whole, Standing(position=task.held), tracks)
        walk.pass_over(whole.rows[whole.rows < task.frame.rows[0]])
        return walk.over(task.frame.rows)

    def _add(self, task: Task, block: Block) -> None:
        pair = task.policy, task.frame.window
        added = tabulate(task.policy, task.frame, block, self.panel.returns)
        if earlier := self.known.get(pair):
            weights = pd.concat([earlier.weights, added.weights])
            windows = pd.concat([earlier.windows, added.windows])
            added = replace(added, weights=weights, windows=windows)
        self.known[pair] = added
