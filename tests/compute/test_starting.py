"""Workers start from any program: a plain script, or a worker of another pool."""

import multiprocessing
import os
import signal
import subprocess
import sys
from multiprocessing import spawn
from pathlib import Path

import pytest

from qrport.compute import workers
from qrport.compute.helpers import helpers

pytestmark = pytest.mark.usefixtures("here")

UNGUARDED = """
import os
from qrport.compute.workers import processes
print("ran")
with processes(2) as pool:
    assert pool.executor.submit(os.getpid).result() != os.getpid()
"""


@pytest.mark.parametrize("arguments", [["script.py"], ["-m", "script"], ["-"]])
def test_a_script_without_a_main_guard_runs_once(arguments):
    Path("script.py").write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, *arguments], input=UNGUARDED, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "ran\n", "")


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_does_not_reach_a_worker_that_is_still_starting():
    # Python imports this module as it starts, before any of qrport's code can run.
    Path("sitecustomize.py").write_text(
        "import os, sys\n"
        "if '--multiprocessing-fork' in sys.argv:\n"
        "    open('interrupted', 'w').close()\n"
        f"    os.kill(os.getpid(), {signal.SIGINT.value})\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", UNGUARDED],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(Path.cwd()), *sys.path])},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
        text=True,
    )
    assert Path("interrupted").exists()
    assert (done.returncode, done.stderr) == (0, "")


def use_workers_and_helpers():
    """Whether this process is daemonic afterwards."""
    with workers.processes(2) as pool:
        assert pool.executor.submit(os.getppid).result() == os.getpid()
    with helpers(2, "json") as each:
        assert each([int] * 50) == [0] * 50
    return multiprocessing.current_process().daemon


def test_workers_start_inside_a_daemonic_process_which_stays_daemonic():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(use_workers_and_helpers)


def test_workers_start_inside_a_joblib_worker():
    from joblib.externals.loky import ProcessPoolExecutor

    with ProcessPoolExecutor(1) as pool:
        pool.submit(use_workers_and_helpers).result()


def test_workers_start_from_a_process_whose_key_cannot_be_pickled_as_in_celery(monkeypatch):
    class Key(bytes):
        def __reduce__(self):
            raise TypeError("not to be pickled")

    monkeypatch.setitem(multiprocessing.current_process()._config, "authkey", Key(b"key"))
    use_workers_and_helpers()


def test_multiprocessing_is_left_as_it_was():
    before = spawn.get_preparation_data
    assert not use_workers_and_helpers()
    assert spawn.get_preparation_data is before
