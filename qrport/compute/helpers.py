"""Spare processes that share a list of calls with this one."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any

from qrport.compute.workers import processes, worker_count
from qrport.settings import Compute

MOST_HELPERS = 3  # Each has to start up, which more would not repay.

Each = Callable[[Sequence[Callable[[], Any]]], list[Any]]  # Makes every call; results in order.


def in_turn(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]


def preload(module: str) -> None:
    import_module(module)


def shared(executor: Executor, count: int, calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of ``calls``, in order. Whoever is free takes the next, this process included."""
    waiting: SimpleQueue[int] = SimpleQueue()
    for place in range(len(calls)):
        waiting.put(place)
    results: list[Any] = [None] * len(calls)

    def places() -> Iterator[int]:
        with suppress(Empty):
            while True:
                yield waiting.get_nowait()

    def feed() -> None:
        for place in places():
            results[place] = executor.submit(calls[place]).result()

    with ThreadPoolExecutor(count) as feeders:
        feeding = [feeders.submit(feed) for _ in range(count)]
        try:
            for place in places():
                results[place] = calls[place]()
        finally:
            list(places())  # After a failure, leave the feeders nothing.
        for feeder in feeding:
            feeder.result()
    return results


@contextmanager
def helpers(jobs: int | None, module: str) -> Iterator[Each]:
    """A function that shares calls with spare processes.

    They import ``module`` while this process is busy with what comes first.
    """
    with_this_process = worker_count(Compute(jobs=jobs), MOST_HELPERS + 1)
    count = with_this_process - 1
    if not count:
        yield in_turn
        return
    with processes(count) as workers:
        for _ in range(count):
            workers.executor.submit(preload, module)
        yield partial(shared, workers.executor, count)
