"""Growth, workers, reading and start-up, each as a whole command on synthetic data.

python -m benchmarks.scale
"""

import logging
import tempfile
from pathlib import Path

import pandas as pd

import qrport
from benchmarks.speed import SOLVERS
from benchmarks.timing import QRPORT, Cost, best_in_turns, cost_of, synthetic_panel
from qrport.report.markup import markdown

WINDOW = 500
SIZES = (400, 2500), (400, 25_000), (4000, 2500)  # Assets and rows.
STEADY_SIZES = (400, 1000), (400, 10_000)  # Assets and windows.
REPEATS = 5  # Of a short timing, of which the best is kept.
PQR = "pqr:0.9,lambda=0.3482"


def command(*arguments: object) -> Cost:
    """The time and memory of one qrport command."""
    return cost_of([*QRPORT, *arguments])


def backtest(data: Path, *flags: object) -> Cost:
    """The time and memory of a backtest from scratch, written beside its data."""
    run = data.with_name("run")
    return command("rollwindow", data, "-w", WINDOW, "-o", run, "--force", "--quiet", *flags)


def described(cost: Cost) -> str:
    seconds, peak = cost
    return f"{seconds:.1f} s, {peak:,.0f} MB"


def growth(folder: Path) -> pd.DataFrame:
    """The cost of PQR with each solver, and of its report, on panels of each size."""
    table = pd.DataFrame()
    for assets, rows in SIZES:
        data = synthetic_panel(folder, assets, rows)
        size = f"{assets:,} × {rows:,}"
        for solver in SOLVERS:
            cost = backtest(data, "-s", PQR, "--solver", solver, "-j", 1)
            table.loc[f"PQR, {solver}", size] = described(cost)
        cost = command("report", data.with_name("run"), "-j", 1)
        table.loc["its report", size] = described(cost)
    return table.rename_axis("assets × rows").reset_index()


def steady_growth(folder: Path) -> pd.DataFrame:
    """The cost of ``steady`` on panels of each size."""
    solver = SOLVERS[-1]
    rows = []
    for assets, windows in STEADY_SIZES:
        data = synthetic_panel(folder, assets, WINDOW + windows)
        cost = backtest(data, "-s", "steady", "--solver", solver, "-j", 1)
        size = f"{assets:,} × {windows:,}"
        rows.append({"assets × windows": size, f"steady, {solver}": described(cost)})
    return pd.DataFrame(rows)


def second_worker(folder: Path) -> str:
    """A sentence on what a second worker gains, on a panel the size of the paper's small one."""
    flags: list[object] = ["-w", 1000]
    for level in (0.1, 0.5, 0.9):
        flags += ["-s", f"qr:{level}", "-s", f"pqr:{level}"]
    data = synthetic_panel(folder, 94, 2530)
    one = backtest(data, *flags, "-j", 1).seconds
    two = backtest(data, *flags, "-j", 2).seconds
    return f"One worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times."


def reading(folder: Path) -> str:
    """A sentence on how long a large CSV file takes to read, beside pandas."""
    path = synthetic_panel(folder, 400, 25_000, "csv")
    ours, theirs = best_in_turns(REPEATS, lambda: qrport.load(path), lambda: pd.read_csv(path))
    return f"A 25,000 × 400 CSV: qrport.load {ours:.2f} s, pandas.read_csv {theirs:.2f} s."


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)  # A century of fat tails has some very large moves.
    print(markdown(growth(folder)), flush=True)
    print(markdown(steady_growth(folder)), flush=True)
    print(second_worker(folder))
    print(reading(folder))
    (start_up,) = best_in_turns(REPEATS, lambda: command("--help"))
    print(f"qrport --help: {start_up:.2f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
