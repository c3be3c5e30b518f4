"""Chains of tasks, run on the workers. A task whose result was saved is skipped.

The tasks of one chain run in order, each from the result of the one before. Chains are independent.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from qrport.compute.workers import Call, Pool
from qrport.settings import Compute

Arrays = dict[str, np.ndarray]
Progress = Callable[[int, int], None]  # Done, total.
Task = TypeVar("Task")


class Checkpoints(Protocol):
    """A store of finished tasks' results, by fingerprint."""

    def get(self, key: str) -> Arrays | None: ...

    def put(self, key: str, block: Arrays) -> None: ...


@dataclass(frozen=True)
class Execution:
    """How tasks are run: where, with which checkpoints, and who is told of progress."""

    compute: Compute = field(default_factory=Compute)
    checkpoints: Checkpoints | None = None
    progress: Progress | None = None

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.compute)


class Work(Protocol[Task]):
    """The definition of one sort of task: its call, its size and its identity."""

    @property
    def data(self) -> Any:
        """What all tasks read. A cluster is sent it once."""

    def call(self, task: Task, sent: Any | None) -> Call:
        """The call that computes ``task``. ``sent`` stands for the data on a cluster."""

    def size(self, task: Task) -> int: ...

    def fingerprint(self, task: Task) -> str:
        """A hash of all that decides a task, so that a checkpoint can never be the wrong one."""

    def following(self, task: Task, previous: Task, result: Arrays) -> Task:
        """``task``, set to start from the result of the one before it."""


class ChainRunner(Generic[Task]):
    """One run of some chains. ``run`` gives each chain's results, in order."""

    def __init__(self, work: Work[Task], chains: list[list[Task]], execution: Execution) -> None:
        self.work = work
        self.chains = chains
        self.execution = execution
        self.results: list[list[Arrays]] = [[] for _ in chains]
        self.waiting: list[int] = []  # The chains whose next task is ready.
        self.done = 0
        self.total = sum(work.size(task) for chain in chains for task in chain)

    def run(self) -> list[list[Arrays]]:
        for chain in range(len(self.chains)):
            self._queue(chain)
        self._report()
        if self.waiting:
            self._compute()
        return self.results

    def _next(self, chain: int) -> Task:
        return self.chains[chain][len(self.results[chain])]

    def _queue(self, chain: int) -> None:
        """Go through the chain's saved results, and queue its first task without one."""
        saved = self.execution.checkpoints
        while len(self.results[chain]) < len(self.chains[chain]):
            result = None if saved is None else saved.get(self.work.fingerprint(self._next(chain)))
            if result is None:
                self.waiting.append(chain)
                return
            self._finish(chain, result)

    def _finish(self, chain: int, result: Arrays) -> None:
        tasks = self.chains[chain]
        task = self._next(chain)
        self.results[chain].append(result)
        self.done += self.work.size(task)
        place = len(self.results[chain])
        if place < len(tasks):
            tasks[place] = self.work.following(tasks[place], task, result)

    def _compute(self) -> None:
        saved = self.execution.checkpoints
        with self.execution.pool as pool:
            workers = pool.workers(len(self.waiting))
            sent = workers.share(self.work.data) if workers.share else None
            finished = workers.results(
                self.waiting, lambda chain: self.work.call(self._next(chain), sent)
            )
            for chain, result in finished:
                if saved is not None:
                    saved.put(self.work.fingerprint(self._next(chain)), result)
                self._finish(chain, result)
                self._queue(chain)
                self._report()

    def _report(self) -> None:
        if self.execution.progress:
            self.execution.progress(self.done, self.total)
