import multiprocessing
import os
import signal
import struct
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path

import pytest

import qrport
from qrport.compute import workers
from qrport.errors import InputError, QrportError
from tests.helpers import wait_for

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def break_off_the_reply(die):
    """Runs in a worker, whose reply then announces a megabyte and brings a few bytes."""

    def send(connection, _):
        os.write(connection.fileno(), struct.pack("!i", 2**20) + b"a start")
        if die:
            os.kill(os.getpid(), signal.SIGKILL)
        Path("stalled").touch()
        time.sleep(600)

    Connection._send_bytes = send


@posix
def test_a_worker_that_dies_in_the_middle_of_its_reply_is_reported():
    with pytest.raises(QrportError, match="A worker process died"), workers.processes(2) as pool:
        list(pool.results([True], lambda die: (break_off_the_reply, die)))


@posix
def test_an_interrupt_in_the_middle_of_a_reply_ends_every_worker(here):
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), workers.processes(2) as pool:
        for _ in range(4):
            pool.executor.submit(break_off_the_reply, False)
        wait_for((here / "stalled").exists)
        raise KeyboardInterrupt
    assert set(multiprocessing.active_children()) == others


def refuse():
    raise InputError("Not this.")


def test_a_failed_call_raises_its_own_error_and_the_worker_goes_on():
    with workers.processes(1) as pool:
        worker = pool.executor.submit(os.getpid).result()
        with pytest.raises(InputError, match="Not this") as caught:
            pool.executor.submit(refuse).result()
        assert "in refuse" in str(caught.value.__cause__)
        with pytest.raises(TypeError, match="pickle"):
            pool.executor.submit(threading.Lock).result()
        assert pool.executor.submit(os.getpid).result() == worker != os.getpid()


def test_calibration_and_fits_share_workers_that_end_with_the_backtest(monkeypatch):
    opened, processes = [], workers.processes
    monkeypatch.setattr(workers, "processes", lambda jobs: opened.append(jobs) or processes(jobs))
    others = set(multiprocessing.active_children())
    qrport.rollwindow(
        qrport.synthetic_returns(6, 400),
        ["pqr:0.9,lambda=active:4", "lasso,lambda=active:4"],
        [60, 100],
        settings=qrport.Settings(calibration="full", every=20),
        compute=qrport.Compute(jobs=2),
    )
    assert opened == [2]
    assert set(multiprocessing.active_children()) == others
