import sys

import pytest

import qrport
from qrport.compute.workers import worker_count


@pytest.mark.parametrize(("platform", "jobs"), [("win32", 61), ("linux", 96)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, platform, jobs):
    monkeypatch.setattr(sys, "platform", platform)
    assert worker_count(qrport.Compute(jobs=96), tasks=500) == jobs
