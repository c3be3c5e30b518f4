"""A real scheduler and two workers, on loopback."""

import socket
import subprocess
import sys

import pandas as pd
import pytest

import qrport


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    def start(*words):
        web = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", *web]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    address = free_address()
    scheduler = start("scheduler", "--port", address.rpartition(":")[2])
    workers = [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers
    finally:
        for process in (*workers, scheduler):
            process.kill()
            process.wait()


def test_results_equal_the_local_run_even_if_a_worker_is_killed(cluster):
    address, workers = cluster
    returns = qrport.synthetic_returns(12, 900)
    specs = ["pqr:0.9", "qr:0.1,trade=0.01", "lasso", "steady"]
    local = qrport.rollwindow(returns, specs, 100)

    def kill_midway(done, total):
        if done > total / 4:
            workers[0].kill()

    for progress in (None, kill_midway):
        compute = qrport.Compute(scheduler=address)
        remote = qrport.rollwindow(returns, specs, 100, compute=compute, progress=progress)
        for spec in specs:
            pd.testing.assert_frame_equal(
                remote.weights(spec, 100), local.weights(spec, 100), check_exact=True
            )
    assert workers[0].poll() is not None


def test_an_unreachable_scheduler_is_a_clear_error(cli, data, here):
    result = cli(f"rollwindow {data} -s ols -w 50 -o run --scheduler {free_address()}", 1)
    assert "No Dask scheduler answers" in result.stderr
    assert not (here / "run").exists()


def test_a_run_stops_once_the_last_worker_has_died(cluster, monkeypatch):
    address, workers = cluster
    monkeypatch.setattr("qrport.compute.cluster.WORKER_SECONDS", 1)

    def kill_all(done, total):
        for worker in workers if done else ():
            worker.kill()

    returns, compute = qrport.synthetic_returns(5, 3000), qrport.Compute(scheduler=address)
    with pytest.raises(qrport.QrportError, match="has no workers"):
        qrport.rollwindow(returns, "qr:0.5", 100, compute=compute, progress=kill_all)
