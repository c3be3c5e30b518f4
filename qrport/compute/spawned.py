"""An executor whose processes each have a pipe of their own.

Those of ``ProcessPoolExecutor`` share one, which stays open when one of them dies. If that is
in the middle of a reply, the pool waits for the rest for ever. So does loky 3.7's, even with one
worker, and its ``shutdown(kill_workers=True)`` hangs on a stalled reply.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from qrport.compute.starting import SPAWN, start_process
from qrport.garbage import collect_rarely

STOP = b""  # The request that ends a worker. No pickle is empty.


class WorkerTracebackError(Exception):
    """The cause of an error from a worker. Its text says where that was raised."""


def follow_parent() -> None:
    """Leave Ctrl-C to the parent, and die with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def reply_to(request: bytes) -> bytes:
    """The pickled result or error, with the error's traceback, which pickling would drop."""
    try:
        call = pickle.loads(request)
        return pickle.dumps((call(), None))
    except Exception as error:
        return pickle.dumps((error, traceback.format_exc()))


def serve(pipe: Connection) -> None:
    """A worker's main loop."""
    follow_parent()
    collect_rarely()
    with suppress(EOFError, OSError):  # The parent has died.
        while (request := pipe.recv_bytes()) != STOP:
            pipe.send_bytes(reply_to(request))


class WorkerProcess:
    """One process and the pipe to it, as the parent sees them."""

    def __init__(self) -> None:
        self.pipe, far_end = SPAWN.Pipe()
        with far_end:  # Only the child may hold it, so that its death ends the pipe.
            self.process = start_process(serve, far_end)

    def run(self, call: Callable[[], Any]) -> Any:
        try:
            self.pipe.send_bytes(pickle.dumps(call))
            reply = self.pipe.recv_bytes()
        except (EOFError, OSError) as error:
            raise BrokenExecutor from error
        outcome, worker_traceback = pickle.loads(reply)
        if worker_traceback:
            raise outcome from WorkerTracebackError(worker_traceback)
        return outcome

    def stop(self) -> None:
        """Ask the worker to exit. Closing would not do: a fork may hold the pipe too."""
        with self.pipe, suppress(OSError):
            self.pipe.send_bytes(STOP)


class Spawned(Executor):
    """A pool of processes, each fed by a thread. Both start only when a call finds none idle."""

    def __init__(self, jobs: int) -> None:
        self.feeders = ThreadPoolExecutor(jobs)
        self.children: dict[int, WorkerProcess] = {}  # By feeding thread.
        self.starting = threading.Lock()
        self.killed = False

    def own_child(self) -> WorkerProcess:
        feeder = threading.get_ident()
        with self.starting:
            if self.killed:
                raise BrokenExecutor
            if feeder not in self.children:
                self.children[feeder] = WorkerProcess()
            return self.children[feeder]

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future:
        call = partial(function, *arguments, **keywords)
        return self.feeders.submit(lambda: self.own_child().run(call))

    def kill(self) -> None:
        with self.starting:
            self.killed = True
            for child in self.children.values():
                child.process.kill()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop the workers. This always waits: a pipe cannot be closed under its feeder."""
        try:
            self.feeders.shutdown(cancel_futures=cancel_futures)
        except BaseException:  # Ctrl-C.
            self.kill()
            raise
        for child in self.children.values():
            child.stop()
        for child in self.children.values():
            child.process.join()
