"""The one orchestrator: from a panel and policies to targets, for a backtest or for one date."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import FloatArray, IntArray
from qrport.backtest import mandates, preflight
from qrport.backtest.calibration import Calibrator
from qrport.backtest.parallel import walk_in_parallel
from qrport.backtest.result import Backtest
from qrport.backtest.schedule import scheduled_rows
from qrport.backtest.walk import HeldWeights, Lambdas, Task, Walk, WalkState
from qrport.compute.chains import Execution
from qrport.fitting.block import Block
from qrport.market.inputs import Inputs
from qrport.settings import Settings
from qrport.solvers.compiled import explain_the_wait
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Policy
from qrport.threads import on_one_thread

Pair = tuple[Policy, int]  # With a window size.


class Engine:
    """The market that some policies decide on, with their schedule, calibration and walks.

    A backtest decides up to the last row but one, as a target on the last would earn nothing.
    With ``live``, the decision is on the last row, whether or not that is scheduled.
    ``delisted`` assets have left the data for good.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        inputs: Inputs,
        wanted: Sequence[Pair],
        settings: Settings,
        execution: Execution,
        *,
        live: bool = False,
        other_windows: Iterable[int] = (),
        delisted: Collection[str] = (),
    ) -> None:
        self.returns = returns
        self.wanted = wanted
        self.settings = settings
        self.execution = execution
        policies = [policy for policy, _ in wanted]
        windows = sorted({*(window for _, window in wanted), *other_windows})
        self.market = preflight.open_market(returns, inputs, windows, settings, policies, delisted)
        if live:  # The dates before are only replayed, so they need no exposures of their own.
            exposures = tuple(each.filled_backwards() for each in self.market.exposures)
            self.market = replace(self.market, exposures=exposures)

        self.last_row = len(returns) - (1 if live else 2)
        self.scheduled = {
            window: scheduled_rows(self.market, window, self.last_row, settings.every)
            for window in windows
        }
        self.rows = dict(self.scheduled)  # Those that are walked over.
        if live:
            self.rows = {
                size: np.union1d(rows, [self.last_row]) for size, rows in self.rows.items()
            }

        for policy, window in wanted:
            to_fit = self.rows[window][-1:] if live else self.rows[window]
            preflight.check_fittable(self.market, policy, window, to_fit)
            mandates.check_exposures(self.market, policy, window, to_fit)
        preflight.advise(policies)
        if any(model.levels for policy in policies for model in policy.models):
            explain_the_wait(execution.compute.solver)
        self.notices = mandates.signal_notices(self.market, wanted, self.rows, settings, live)
        notices.announce(*self.notices)

    def calibrator(self, window: int, latest: bool = False) -> Calibrator:
        """The backtest's calibrator, or with ``latest`` one on the last window."""
        rows = self.rows[window][-1:] if latest else self.rows[window]
        return Calibrator(self.market, window, rows, self.settings, self.execution.pool)

    def calibrate(self, models: Iterable[Model], window: int, latest: bool = False) -> Lambdas:
        calibrator = self.calibrator(window, latest)
        return {model: calibrator.lam(model) for model in dict.fromkeys(models)}

    def backtest(self, stored: Mapping[Pair, Backtest]) -> list[Backtest]:
        """Every wanted backtest and then their sources, computing only what ``stored`` lacks."""
        sources = [(source, window) for policy, window in self.wanted for source in policy.sources]
        pairs = list(dict.fromkeys([*self.wanted, *sources]))
        known = dict(stored)

        def add(task: Task, block: Block) -> None:
            pair = task.policy, task.window
            added = self._tabulate(task, block)
            known[pair] = known[pair].followed_by(added) if pair in known else added

        with self.execution.pool:
            lambdas = {window: self._lambdas(window, pairs, stored) for window in self.rows}
            tasks = [self._rest_of(pair, lambdas, stored.get(pair)) for pair in pairs]
            tasks = [task for task in tasks if len(task.rows)]
            parallel = [task for task in tasks if task.policy.self_contained]
            blocks = walk_in_parallel(self.market, parallel, self.execution)
        for task, block in zip(parallel, blocks, strict=True):
            add(task, block)
        for task in tasks:
            if not task.policy.self_contained:
                add(task, on_one_thread(self._walk_on_sources, task, known))
        return [
            replace(known[pair], strategy=pair[0], candidate=pair not in self.wanted)
            for pair in pairs
        ]

    def decide(
        self,
        policy: Policy,
        window: int,
        lambdas: Lambdas,
        start: WalkState | None = None,
        holdings: FloatArray | None = None,
    ) -> tuple[Backtest, WalkState]:
        """The last row's line of the backtest, and the state that the next decision starts from.

        ``holdings`` are an account's real weights. They replace the policy's own, drifted ones.
        """
        task = replace(self._task(policy, window, lambdas), start=start or WalkState())
        block, state = on_one_thread(self._walk_to_last_row, task, holdings)
        return self._tabulate(task, block), state

    def decide_exactly(
        self, policy: Policy, window: int, lambdas: Lambdas, seconds: float
    ) -> Backtest:
        """The last row's line of a backtest that begins there, on the best names found."""
        task = replace(self._task(policy, window, lambdas), exact_seconds=seconds)
        block, _ = on_one_thread(self._walk_to_last_row, task, np.zeros(len(self.market.assets)))
        return self._tabulate(task, block)

    def _task(self, policy: Policy, window: int, lambdas: Lambdas) -> Task:
        rows = self.rows[window]
        solver = self.execution.compute.solver
        return Task(policy=policy, window=window, rows=rows, lambdas=lambdas, solver=solver)

    def _tabulate(self, task: Task, block: Block) -> Backtest:
        model = task.policy.only_model
        lam = task.lambdas[model] if model else None
        return Backtest.of(task.policy, task.window, lam, block, self.returns)

    def _lambdas(self, window: int, pairs: list[Pair], stored: Mapping[Pair, Backtest]) -> Lambdas:
        """λ for every model of one window size. A model keeps the λ that it was stored with."""
        kept = {
            policy.only_model: backtest.lam
            for (policy, size), backtest in stored.items()
            if size == window and policy.only_model and backtest.lam is not None
        }
        models = [model for policy, size in pairs if size == window for model in policy.models]
        return {**self.calibrate((model for model in models if model not in kept), window), **kept}

    def _rest_of(self, pair: Pair, lambdas: Mapping[int, Lambdas], stored: Backtest | None) -> Task:
        """The task for the rows that a stored backtest has not reached."""
        policy, window = pair
        task = self._task(policy, window, lambdas[window])
        if stored is None:
            return task
        done = len(stored.weights)
        held = HeldWeights(int(task.rows[done - 1]), stored.weights.to_numpy()[-1])
        start = WalkState(held=held if policy.reads_holdings else None)
        return replace(task, rows=task.rows[done:], start=start)

    def _walk_on_sources(self, task: Task, known: Mapping[Pair, Backtest]) -> Block:
        sources = {
            source: known[source, task.window].as_block(self.returns)
            for source in task.policy.sources
        }
        walk = Walk(self.market, replace(task, rows=self.rows[task.window]), sources)
        walk.catch_up(until=int(task.rows[0]))
        return walk.over(task.rows)

    def _walk_to_last_row(self, task: Task, holdings: FloatArray | None) -> tuple[Block, WalkState]:
        def roll(source: Policy, rows: IntArray) -> Block:
            own = replace(task, policy=source, rows=rows, start=WalkState())
            return walk_in_parallel(self.market, [own], Execution(self.execution.compute))[0]

        walk = Walk(self.market, task, roll=roll)
        walk.catch_up(until=self.last_row, needs_holdings=holdings is None)
        before = walk.state
        if holdings is not None:
            # An empty account makes a first purchase, unless the policy has itself gone to cash.
            chose_cash = before.held is not None and not before.held.weights.any()
            real = HeldWeights(self.last_row, holdings) if holdings.any() or chose_cash else None
            walk.state = replace(before, held=real)
        block = walk.over(task.rows[-1:])
        if self.last_row in self.scheduled[task.window]:
            return block, walk.state
        # A date off the schedule must leave no trace, or later dates would not be the backtest's.
        return block, before if holdings is None else replace(before, held=walk.state.held)
