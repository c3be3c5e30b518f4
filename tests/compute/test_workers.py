import multiprocessing
import sys

import pytest

import qrport
from qrport.compute import workers
from qrport.compute.workers import worker_count


@pytest.mark.parametrize(("platform", "jobs"), [("win32", 61), ("linux", 96)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, platform, jobs):
    monkeypatch.setattr(sys, "platform", platform)
    assert worker_count(qrport.Compute(jobs=96), tasks=500) == jobs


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
