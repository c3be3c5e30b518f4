"""Where tasks run: in this process, in spawned processes, or on a Dask cluster."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from qrport.compute.quota import cpu_quota
from qrport.compute.spawned import Spawned
from qrport.errors import QrportError
from qrport.settings import Compute
from qrport.threads import on_one_thread

Call = tuple[Any, ...]  # A function and its arguments.
CHECK_ALIVE_SECONDS = 1  # The wait for a result, before asking whether any worker is left.
CALLS_PER_WORKER = 2  # One running and one queued, so that no worker waits for its next.


class Inline(Executor):
    """An executor that makes each call at once, in this process."""

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*arguments, **keywords))
        return future


@dataclass(frozen=True)
class Workers:
    """An executor, and what it takes to keep it busy."""

    executor: Executor
    capacity: int  # The most calls that are submitted and unfinished at a time.
    share: Callable[[Any], Any] | None = None  # Sends a value to a cluster, once.
    check_alive: Callable[[], None] | None = None  # Raises if nothing could ever finish.

    def results(self, waiting: list[Any], call: Callable[[Any], Call]) -> Iterator[tuple[Any, Any]]:
        """Each item with its result, as it finishes. The caller may add to ``waiting``."""
        running: dict[Future, Any] = {}
        while waiting or running:
            while waiting and len(running) < self.capacity:
                item = waiting.pop(0)
                future = self.executor.submit(on_one_thread, *call(item))
                running[future] = item
            finished = wait(running, timeout=CHECK_ALIVE_SECONDS, return_when=FIRST_COMPLETED).done
            if not finished and self.check_alive:
                self.check_alive()
            for future in finished:
                yield running.pop(future), future.result()


IN_THIS_PROCESS = Workers(Inline(), capacity=1)


def cores() -> int:
    """The number of cores that this process can keep busy, given its affinity and CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        visible = len(os.sched_getaffinity(0))
    else:
        visible = os.cpu_count() or 1
    return min(visible, cpu_quota() or visible)


def worker_count(compute: Compute, tasks: int = sys.maxsize) -> int:
    return min(compute.jobs or cores(), tasks)


@contextmanager
def processes(jobs: int) -> Iterator[Workers]:
    """Workers on this machine. Any error in the block kills them."""
    with Spawned(jobs) as pool:
        try:
            yield Workers(pool, capacity=CALLS_PER_WORKER * jobs)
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
        yield Workers(
            cluster.executor,
            capacity=CALLS_PER_WORKER * cluster.threads,
            share=cluster.share,
            check_alive=cluster.check_alive,
        )


class Pool:
    """Workers that start when they are first worth having, and are kept for what follows.

    Each use is a ``with`` block. They nest, and the workers stop at the end of the outermost.
    """

    def __init__(self, compute: Compute) -> None:
        self.compute = compute
        self.depth = 0  # Of nested ``with`` blocks.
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
