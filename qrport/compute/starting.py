"""The start of a worker process, from whatever program is using qrport.

``multiprocessing`` has no options for what a library needs here, so each is arranged for the
moment of the start, and put back.
"""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker, spawn
from multiprocessing.process import BaseProcess
from typing import Any

SPAWN = multiprocessing.get_context("spawn")
WORKER_NAME = "qrport-worker"
NOT_INHERITED = {
    # These two would run the user's script again.
    "init_main_from_name",
    "init_main_from_path",
    # In a worker of Celery or joblib, these are theirs, and a new process cannot load them.
    "authkey",
    "start_method",
}
ONE_START_AT_A_TIME = threading.Lock()


@contextmanager
def without_the_main_program() -> Iterator[None]:
    """A context in which a new worker inherits the import path, but not the user's script."""
    original = spawn.get_preparation_data

    def preparation_data(name: str) -> dict[str, Any]:
        data = original(name)
        if name != WORKER_NAME:  # Another thread is starting a process of its own.
            return data
        return {key: value for key, value in data.items() if key not in NOT_INHERITED}

    spawn.get_preparation_data = preparation_data
    try:
        yield
    finally:
        spawn.get_preparation_data = original


@contextmanager
def children_allowed() -> Iterator[None]:
    """A context in which a daemonic process may start others.

    The ban is there to prevent orphans, and a worker exits with its parent.
    """
    current = multiprocessing.current_process()
    if not current.daemon:
        yield
        return
    current.daemon = False
    try:
        yield
    finally:
        current.daemon = True


@contextmanager
def interrupts_blocked() -> Iterator[None]:
    """A context whose new processes do not see Ctrl-C, even before they can choose to ignore it."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows.
        yield
        return
    resource_tracker.ensure_running()  # Its own start would lift the block.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def start_process(target: Callable[..., None], *arguments: Any) -> BaseProcess:
    """A new process that runs ``target``, which must not come from the main program."""
    process = SPAWN.Process(target=target, args=arguments, name=WORKER_NAME, daemon=False)
    process.authkey = bytes(process.authkey)  # Celery's type of key refuses to be pickled.
    with ONE_START_AT_A_TIME, without_the_main_program(), children_allowed(), interrupts_blocked():
        process.start()
    return process
