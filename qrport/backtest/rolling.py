"""Runs tasks block by block on the workers, skipping the blocks that are already done."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from qrport.backtest.block import Block, Market, Position, Task, join, solve_block
from qrport.backtest.workers import Call, open_workers
from qrport.settings import Compute
from qrport.version import __version__

Progress = Callable[[int, int], None]  # Done, total.


class Checkpoints(Protocol):
    def get(self, key: str) -> Block | None: ...

    def put(self, key: str, block: Block) -> None: ...


@dataclass(frozen=True)
class Execution:
    compute: Compute = field(default_factory=Compute)
    checkpoints: Checkpoints | None = None
    progress: Progress | None = None


class Fingerprints:
    """Names a block by all that decides it, so that a checkpoint can never be the wrong one."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.data: dict[tuple[int, int, int], str] = {}

    def __call__(self, task: Task) -> str:
        key = task.window, task.span.start, task.span.stop
        if key not in self.data:
            part = self.market.part(task)
            digest = hashlib.sha256(repr((__version__, part.assets, part.limits)).encode())
            digest.update(part.returns.tobytes())
            digest.update(part.investable[task.window].tobytes())
            self.data[key] = digest.hexdigest()
        held = (task.held.row, task.held.weights.tolist()) if task.held else None
        facts = self.data[key], task.strategy, task.window, task.lam, task.solver, held
        return hashlib.sha256(repr((facts, task.rows.tolist())).encode()).hexdigest()[:32]


def roll(market: Market, tasks: Sequence[Task], execution: Execution) -> list[Block]:
    """One joined block for each task."""
    parts = {(t, b): part for t, task in enumerate(tasks) for b, part in enumerate(task.blocks())}
    saved, fingerprint = execution.checkpoints, Fingerprints(market)
    total = sum(len(task.rows) for task in tasks)
    done: dict[tuple[int, int], Block] = {}
    waiting: list[tuple[int, int]] = []

    def start(key: tuple[int, int]) -> None:
        block = None if saved is None else saved.get(fingerprint(parts[key]))
        if block is None:
            waiting.append(key)
        else:
            finish(key, block)

    def finish(key: tuple[int, int], block: Block) -> None:
        done[key] = block
        following = key[0], key[1] + 1
        if parts[key].strategy.trade and following in parts:
            held = Position(int(parts[key].rows[-1]), block["weights"][-1])
            parts[following] = replace(parts[following], held=held)
            start(following)

    def report() -> None:
        if execution.progress:
            execution.progress(sum(len(parts[key].rows) for key in done), total)

    for key, part in list(parts.items()):
        # Under a trading penalty, a block starts from the weights that the last one ended with.
        if key[1] == 0 or not part.strategy.trade:
            start(key)
    report()
    if waiting:
        with open_workers(execution.compute, len(waiting)) as workers:
            shared = workers.share(market) if workers.share else None

            def call(key: tuple[int, int]) -> Call:
                return (
                    solve_block,
                    market.part(parts[key]) if shared is None else shared,
                    parts[key],
                )

            for key, block in workers.results(waiting, call):
                if saved is not None:
                    saved.put(fingerprint(parts[key]), block)
                finish(key, block)
                report()
    return [join([done.pop(key) for key in parts if key[0] == t]) for t in range(len(tasks))]
