"""Self-contained policies as tasks for the workers: one for each block of dates.

Workers import this module, so it stays clear of pandas.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qrport.backtest.walk import Position, Standing, Walk
from qrport.compute.chains import ChainRunner, Execution
from qrport.compute.workers import Call
from qrport.fitting.windows import Block, Frame, blocks_of, described, fit_block, join
from qrport.market.arrays import Market
from qrport.strategies.policies.policy import Policy
from qrport.version import __version__


@dataclass(frozen=True)
class Task:
    policy: Policy
    frame: Frame
    held: Position | None = None

    @property
    def span(self) -> slice:
        span = self.frame.span
        return slice(min(span.start, self.held.row), span.stop) if self.held else span

    def chains(self) -> list[list["Task"]]:
        """A policy that reads its holdings takes its blocks in order; any other, all at once."""
        lambdas = {model: self.frame.lambdas[model] for model in self.policy.models}
        tasks = [
            replace(self, frame=replace(self.frame, rows=rows, lambdas=lambdas))
            for rows in blocks_of(self.frame.rows, self.frame.window)
        ]
        return [tasks] if self.policy.reads_holdings else [[task] for task in tasks]


def solve_block(market: Market, task: Task) -> Block:
    market, policy, frame = market.part(task.span, task.frame.window), task.policy, task.frame
    if policy in policy.sources:  # Its targets are its fits.
        return described(fit_block(market, policy.models[0], frame), market, frame)
    return Walk(market, policy, frame, Standing(position=task.held)).over(frame.rows)


@dataclass(frozen=True)
class BlockWork:
    data: Market
    digests: dict[tuple[int, int, int], str] = field(default_factory=dict)

    def call(self, task: Task, sent: Any | None) -> Call:
        market = self.data.part(task.span, task.frame.window) if sent is None else sent
        return solve_block, market, task

    def size(self, task: Task) -> int:
        return len(task.frame.rows)

    def fingerprint(self, task: Task) -> str:
        frame = task.frame
        held = (task.held.row, task.held.weights.tolist()) if task.held else None
        facts = task.policy, frame.window, frame.lambdas, frame.solver, held, frame.rows.tolist()
        return hashlib.sha256(repr((self._digest(task), facts)).encode()).hexdigest()[:32]

    def following(self, task: Task, previous: Task, result: Block) -> Task:
        return replace(task, held=Position(int(previous.frame.rows[-1]), result["weights"][-1]))

    def _digest(self, task: Task) -> str:
        window = task.frame.window
        key = window, task.span.start, task.span.stop
        if key not in self.digests:
            part = self.data.part(task.span, window)
            digest = hashlib.sha256(repr((__version__, part.assets, part.limits)).encode())
            digest.update(part.returns.tobytes())
            digest.update(part.investable[window].tobytes())
            for series in (part.benchmark, *map(part.volatility.get, sorted(part.volatility))):
                digest.update(b"" if series is None else series.tobytes())
            self.digests[key] = digest.hexdigest()
        return self.digests[key]


def roll(market: Market, tasks: Sequence[Task], execution: Execution) -> list[Block]:
    """One joined block for each task."""
    by_task = [task.chains() for task in tasks]
    chains = [chain for each in by_task for chain in each]
    results = ChainRunner(BlockWork(market), chains, execution).run()
    # Popped as they are joined, so that the weights are never held twice over.
    return [join([block for _ in each for block in results.pop(0)]) for each in by_task]
