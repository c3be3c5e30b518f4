"""Shares the walks of self-contained policies among the workers, a block of dates at a time.

Workers import this module, so it stays clear of pandas.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qrport.backtest.walk import HeldWeights, Task, Walk, WalkState
from qrport.compute.chains import Arrays, ChainRunner, Execution
from qrport.compute.workers import Call
from qrport.fingerprint import fingerprint
from qrport.fitting.block import Block, in_blocks
from qrport.market.arrays import Market
from qrport.version import __version__


def rows_read(task: Task) -> slice:
    """The rows of the task's windows, and those over which its first holdings drift."""
    first = int(task.rows[0]) - task.window + 1
    if task.start.held:
        first = min(first, task.start.held.row)
    return slice(first, int(task.rows[-1]) + 1)


def walk_block(market: Market, task: Task) -> Arrays:
    part = market.part(rows_read(task), task.window)
    return Walk(part, task).over(task.rows).as_arrays()


def chains_of(task: Task) -> list[list[Task]]:
    """A task for each block: in one chain if the policy reads its holdings, or else each alone."""
    lambdas = {model: task.lambdas[model] for model in task.policy.models}
    by_block = [
        replace(task, rows=rows, lambdas=lambdas) for rows in in_blocks(task.rows, task.window)
    ]
    return [by_block] if task.policy.reads_holdings else [[each] for each in by_block]


@dataclass(frozen=True)
class BlockWork:
    """What ``compute.chains`` has to know of these tasks."""

    data: Market
    fingerprints: dict[tuple[int, int, int], str] = field(default_factory=dict)  # Of its parts.

    def call(self, task: Task, sent: Any | None) -> Call:
        market = self.data.part(rows_read(task), task.window) if sent is None else sent
        return walk_block, market, task

    def size(self, task: Task) -> int:
        return len(task.rows)

    def fingerprint(self, task: Task) -> str:
        """Of both arguments of ``walk_block``, whole, since nothing else reaches it."""
        rows = rows_read(task)
        key = task.window, rows.start, rows.stop
        if key not in self.fingerprints:
            self.fingerprints[key] = fingerprint(self.data.part(rows, task.window))
        return fingerprint((__version__, self.fingerprints[key], task))[:32]

    def following(self, task: Task, previous: Task, result: Arrays) -> Task:
        block = Block.from_arrays(result)
        held = HeldWeights(int(block.rows[-1]), block.weights[-1])
        return replace(task, start=WalkState(held=held))


def walk_in_parallel(market: Market, tasks: Sequence[Task], execution: Execution) -> list[Block]:
    """The targets of each task."""
    chains_by_task = [chains_of(task) for task in tasks]
    every_chain = [chain for chains in chains_by_task for chain in chains]
    results = ChainRunner(BlockWork(market), every_chain, execution).run()

    joined = []
    for chains in chains_by_task:
        blocks: list[Block] = []
        for _ in chains:  # Popped as they are joined, so that no weights are held twice over.
            blocks += map(Block.from_arrays, results.pop(0))
        joined.append(Block.joined(blocks))
    return joined
