"""Growth, workers, reading and start-up, each as a whole command on synthetic data.

python -m benchmarks.scale
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import qrport
from benchmarks.speed import SOLVERS
from qrport.report.markup import markdown


def command(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of the process."""
    began = time.perf_counter()
    words = [sys.executable, "-m", "qrport", *map(str, arguments)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {words}")
    return time.perf_counter() - began, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def best_of(times: int, work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(times))


def panel(folder: Path, assets: int, rows: int, suffix: str = "parquet") -> Path:
    path = folder / f"synthetic-{assets}-{rows}.{suffix}"
    command("sample", "-o", path, "--assets", assets, "--rows", rows)
    return path


def backtest(data: Path, *flags: object) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as run:
        return command("rollwindow", data, "-w", 500, "-o", run, "--quiet", *flags)


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)  # A century of fat tails has some very large moves.
    rows = []
    for assets, length in ((400, 2500), (400, 25_000), (4000, 2500)):
        data = panel(folder, assets, length)
        for solver in SOLVERS:
            seconds, peak = backtest(
                data, "-s", "pqr:0.9,lambda=0.3482", "--solver", solver, "-j", 1
            )
            rows.append(
                {
                    "assets × rows": f"{assets} × {length}",
                    "solver": solver,
                    "seconds": round(seconds, 1),
                    "ms a window": round(1000 * seconds / (length - 500), 2),
                    "peak MB": round(peak),
                    "input + output MB": round(8 * assets * (2 * length - 500) / 2**20),
                }
            )
    print(markdown(pd.DataFrame(rows)))

    specs = [
        word
        for level in (0.1, 0.5, 0.9)
        for kind in ("qr", "pqr")
        for word in ("-s", f"{kind}:{level}")
    ]
    data = panel(folder, 94, 2530)
    one, two = (backtest(data, *specs, "-w", 1000, "-j", jobs)[0] for jobs in (1, 2))
    print(f"One worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times.")

    text = panel(folder, 400, 25_000, "csv")
    ours, theirs = best_of(5, lambda: qrport.load(text)), best_of(5, lambda: pd.read_csv(text))
    print(f"A 25,000 × 400 CSV: qrport.load {ours:.2f} s, pandas.read_csv {theirs:.2f} s.")
    print(f"qrport --help: {best_of(5, lambda: command('--help')):.2f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
