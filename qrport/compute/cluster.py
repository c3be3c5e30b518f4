"""The connection to a Dask scheduler that the user names."""

import pickle
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from qrport.errors import InputError, QrportError
from qrport.version import __version__

CONNECT_SECONDS = 5  # A running scheduler answers at once.
WORKER_SECONDS = 30  # Long enough for a worker to start, or to be restarted.


class Cluster:
    """A Dask cluster that has workers, all with this version of qrport."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self.check_alive()
        self._check_versions()
        self.executor: Executor = client.get_executor(pure=False)
        self.threads: int = sum(client.nthreads().values())

    def share(self, value: Any) -> Any:
        """A future that stands for ``value`` in calls, so that it is sent only once."""
        # As a task, not scattered data: the scheduler can then restore it if workers die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(pickle.loads, pickle.dumps(value), pure=False)

    def check_alive(self) -> None:
        """Raise if there is no worker: Dask would keep the tasks waiting for ever."""
        try:
            self.client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise QrportError(
                f"The scheduler at {self.address} has no workers. Finished work is kept. Start "
                f"some (dask worker {self.address}), and run the same command again."
            ) from None

    def _check_versions(self) -> None:
        try:
            # A lambda travels by value, so this runs even where qrport is missing.
            versions = self.client.run(lambda: __import__("qrport.version").version.__version__)
        except ImportError:
            versions = {"": "none"}
        if set(versions.values()) != {__version__}:
            raise QrportError(
                f"Every worker at {self.address} needs qrport {__version__} installed."
            )


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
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
    with client:
        try:
            yield Cluster(client, address)
        except (CancelledError, KilledWorker) as error:
            raise QrportError(
                f"The cluster at {address} lost a task ({type(error).__name__}). "
                "Finished work is kept: run the same command again."
            ) from None
