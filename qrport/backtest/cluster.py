"""The connection to a Dask scheduler that the user names."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from qrport.errors import InputError, QrportError
from qrport.version import __version__

CONNECT_SECONDS = 5
WORKER_SECONDS = 30


@contextmanager
def connect(address: str) -> Iterator[tuple[Executor, int, Callable[[Any], Any]]]:
    """Yields the cluster's executor, its thread count, and a function that sends a value once."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with the 'cluster' extra: "
            "pip install '.[cluster]' in the qrport folder, or pip install 'dask[distributed]'."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise QrportError(
            f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:PORT) "
            "and that 'dask scheduler' is running there."
        ) from None

    def share(value: Any) -> Any:
        # As a task, not scattered data: the scheduler can then restore it if workers die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(pickle.loads, pickle.dumps(value), pure=False)

    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise QrportError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from None
        try:
            # A lambda travels by value, so this runs even where qrport is missing.
            versions = client.run(lambda: __import__("qrport.version").version.__version__)
        except ImportError:
            versions = {"": "none"}
        if set(versions.values()) != {__version__}:
            raise QrportError(f"Every worker at {address} needs qrport {__version__} installed.")
        try:
            yield client.get_executor(pure=False), sum(client.nthreads().values()), share
        except (CancelledError, KilledWorker) as error:
            raise QrportError(
                f"The cluster at {address} lost a task ({type(error).__name__}). "
                "Finished work is kept: run the same command again."
            ) from None
