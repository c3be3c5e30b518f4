"""Where tasks run: in this process, in spawned processes, or on a Dask cluster."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from qrport.compute.spawned import Spawned
from qrport.errors import QrportError
from qrport.settings import Compute

Call = tuple[Any, ...]  # A function and its arguments.
PATIENCE_SECONDS = 1


@cache
def thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be limited too.

    return ThreadpoolController()


def on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Threads slow products this small, and would make round-off depend on the core count."""
    with thread_pools().limit(limits=1):
        return function(*arguments)


class Inline(Executor):
    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*arguments, **keywords))
        return future


@dataclass(frozen=True)
class Workers:
    executor: Executor
    capacity: int
    share: Callable[[Any], Any] | None = None  # Sends a value to a cluster, once.
    check_alive: Callable[[], None] | None = None  # Raises if nothing could ever finish.

    def results(self, waiting: list[Any], call: Callable[[Any], Call]) -> Iterator[tuple[Any, Any]]:
        """Yields each item with its result as it finishes. The caller may add to ``waiting``."""
        running: dict[Future, Any] = {}
        while waiting or running:
            while waiting and len(running) < self.capacity:
                item = waiting.pop(0)
                running[self.executor.submit(on_one_thread, *call(item))] = item
            finished = wait(running, PATIENCE_SECONDS, FIRST_COMPLETED).done
            if not finished and self.check_alive:
                self.check_alive()
            for future in finished:
                yield running.pop(future), future.result()


IN_THIS_PROCESS = Workers(Inline(), 1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(compute: Compute, tasks: int = sys.maxsize) -> int:
    return min(compute.jobs or cores(), tasks)


@contextmanager
def processes(jobs: int) -> Iterator[Workers]:
    with Spawned(jobs) as pool:
        try:
            yield Workers(pool, 2 * jobs)
        except BaseException as error:
            pool.kill()
            if isinstance(error, BrokenExecutor):
                raise QrportError(
                    "A worker process died, perhaps for want of memory. Finished work is kept: "
                    "run the same command again, with fewer --jobs if it recurs."
                ) from None
            raise


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    from qrport.compute.cluster import connect

    with connect(address) as cluster:
        yield Workers(cluster.executor, 2 * cluster.threads, cluster.share, cluster.check_alive)


class Pool:
    """Starts its workers when they are first worth having, and keeps them for what follows.

    Each use is a ``with`` block. They nest, and the workers stop at the end of the outermost.
    """

    def __init__(self, compute: Compute) -> None:
        self.compute, self.depth = compute, 0
        self.closing = ExitStack()
        self.started: Workers | None = None

    def __enter__(self) -> "Pool":
        self.depth += 1
        return self

    def __exit__(self, *failure: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.started = None
            self.closing.__exit__(*failure)

    def workers(self, tasks: int) -> Workers:
        address = self.compute.scheduler
        if not address and worker_count(self.compute, tasks) <= 1:
            return IN_THIS_PROCESS
        if self.started is None:
            start = on_cluster(address) if address else processes(worker_count(self.compute))
            self.started = self.closing.enter_context(start)
        return self.started
