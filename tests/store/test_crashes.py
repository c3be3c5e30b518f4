"""Real processes, killed at every step of a write and at arbitrary moments."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import qrport
from tests.cases import crossed
from tests.helpers import QRPORT, snapshot, wait_for

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.skipif(os.name != "posix", reason="needs fork and signals"),
]

# Forks once for each step, and fails that child at that step, until one child gets through.
SABOTEUR = """
import errno, itertools, os, shutil, signal, sys
import pyarrow.pandas_compat, qrport.report.terminal, qrport.solvers.least_squares
import qrport.workflows.rebalance, qrport.workflows.rollwindow
from qrport.cli import qrport

def sabotage(name, steps, fatal):
    real = getattr(os, name)
    def wrapped(*arguments, **keywords):
        if next(steps) == fatal:
            if sys.argv[1] == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments, **keywords)
    setattr(os, name, wrapped)

for fatal in itertools.count():
    shutil.copytree("start", f"crashed/{fatal}")
    if (child := os.fork()) == 0:
        steps = itertools.count()
        for name in ("fsync", "replace", "unlink"):
            sabotage(name, steps, fatal)
        qrport.main([*sys.argv[2:], "-o", f"crashed/{fatal}"], standalone_mode=False)
        os._exit(0 if next(steps) <= fatal else 1)
    if os.waitpid(child, 0)[1] == 0:
        break
"""


def contents(folder):
    run = qrport.open_run(folder)
    orders = snapshot(Path(folder, "orders"))
    return [run.weights(*key).to_csv() for key in run.strategies()], run.returns.to_csv(), orders


def remains(folder):
    """Everything in a folder, its hidden work too."""
    paths = folder.rglob("*")
    return frozenset((p.relative_to(folder), p.is_file() and p.read_bytes()) for p in paths)


@crossed(
    ("fault", ["kill", "full-disk"]),
    (
        ("first", "second"),
        [
            ("rollwindow old.csv -s ols", "rollwindow new.csv -s ew -j 1"),
            ("rollwindow old.csv -s ols", "rollwindow new.csv -s ew --every 2 --force -j 1"),
            ("rebalance old.csv -s ols", "rebalance new.csv -s ols --holdings holdings.csv"),
        ],
    ),
)
def test_a_fault_at_any_step_leaves_the_old_state_or_the_new(cli, returns, fault, first, second):
    prices = 50 * (1 + returns).cumprod()
    prices[:190].to_csv("old.csv")
    prices.to_csv("new.csv")
    Path("holdings.csv").write_text("asset,shares\ncash,10000\n")
    cli(f"{first} -w 150 -o start")
    shutil.copytree("start", "whole")
    cli(f"{second} -w 150 -o whole")
    old, new = contents("start"), contents("whole")

    subprocess.run(
        [sys.executable, "-c", SABOTEUR, fault, *second.split(), "-w", "150", "-q"], check=True
    )
    crashes = list(Path("crashed").iterdir())
    left = [remains(folder) for folder in crashes]
    states = {}
    for folder, files in zip(crashes, left, strict=True):
        if files not in states:  # Many steps leave the same files.
            states[files] = [old, new].index(contents(folder))
            cli(f"{second} -w 150 -o {folder}")
            assert contents(folder) == new
            assert snapshot(folder).keys() == snapshot("whole").keys()
    seen = [states[files] for files in left]
    assert min(seen.count(0), seen.count(1)) >= 5


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_run_goes_on_after_kills_and_leaves_no_worker(cli):
    qrport.synthetic_returns(15, 3000).to_parquet("returns.parquet")
    line = "rollwindow returns.parquet -s pqr:0.9 -s qr:0.1 -s qr:0.5,trade=0.01 -w 100 -j 2 -o"

    def saved():
        return len(list(Path("run/.work").glob("*.npz")))

    for victim, code in (
        ("parent", -signal.SIGKILL),
        ("ctrl-c", 130),
        ("worker", 1),
        ("terminate", 130),
    ):
        before = saved()
        process = subprocess.Popen(
            [*QRPORT, *line.split(), "run"], stderr=subprocess.PIPE, start_new_session=True
        )
        wait_for(lambda before=before: saved() >= before + 2)
        children = psutil.Process(process.pid).children()
        if victim == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        elif victim == "worker":
            next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        else:
            process.send_signal(signal.SIGKILL if victim == "parent" else signal.SIGTERM)
        assert b"Traceback" not in process.communicate()[1]
        assert process.returncode == code
        wait_for(lambda children=children: not any(map(alive, children)), seconds=20)

    assert "unfinished run" in cli("evaluate run", 2).stderr
    cli(f"{line} run")
    cli(f"{line} whole")
    assert snapshot("run") == snapshot("whole")


def test_finished_blocks_are_not_computed_again(returns, monkeypatch):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qrport.rollwindow(returns, ["ols", "ew"], 100, output="run", progress=interrupt)
    reports = []
    qrport.rollwindow(
        returns, ["ols", "ew"], 100, output="run", progress=lambda *now: reports.append(now)
    )
    assert reports == [(100, 200), (200, 200)]


def test_every_new_folder_is_synced_into_its_parent(returns, here, monkeypatch):
    synced, fsync = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (synced.add(os.fstat(file).st_ino), fsync(file)))
    qrport.rollwindow(returns, "ew", 100, output="a/b/run")
    for folder in (".", "a", "a/b", "a/b/run", "a/b/run/ws100", "a/b/run/ws100/ew"):
        assert (here / folder).stat().st_ino in synced, folder
