"""Growth, workers, reading and start-up, each as a whole command on synthetic data.

python -m benchmarks.scale
"""

import logging
import tempfile
from pathlib import Path

import pandas as pd

import qrport
from benchmarks.speed import SOLVERS
from benchmarks.timing import QRPORT, Cost, best_of, cost_of, synthetic_panel
from qrport.report.markup import markdown

SIZES = (400, 2500), (400, 25_000), (4000, 2500)
STEADY_SIZES = (400, 1000), (400, 10_000), (400, 100), (4000, 100)
PQR = "pqr:0.9,lambda=0.3482"


def command(*arguments: object) -> Cost:
    return cost_of([*QRPORT, *arguments])


def backtest(data: Path, *flags: object) -> Cost:
    run = data.with_name("run")
    return command("rollwindow", data, "-w", 500, "-o", run, "--force", "--quiet", *flags)


def steady_growth(folder: Path) -> pd.DataFrame:
    """Over fewer windows, since one of 4,000 assets takes about a second."""
    rows = []
    for assets, windows in STEADY_SIZES:
        data = synthetic_panel(folder, assets, 500 + windows)
        seconds, peak = backtest(data, "-s", "steady", "--solver", SOLVERS[-1], "-j", 1)
        size = {"assets × windows": f"{assets:,} × {windows:,}"}
        rows.append(size | {f"steady, {SOLVERS[-1]}": f"{seconds:.1f} s, {peak:,.0f} MB"})
    return pd.DataFrame(rows)


def growth(data: Path) -> dict[str, Cost]:
    costs = {
        f"PQR, {solver}": backtest(data, "-s", PQR, "--solver", solver, "-j", 1)
        for solver in SOLVERS
    }
    return costs | {"its report": command("report", data.with_name("run"), "-j", 1)}


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)  # A century of fat tails has some very large moves.
    table = pd.DataFrame()
    for assets, rows in SIZES:
        for name, (seconds, peak) in growth(synthetic_panel(folder, assets, rows)).items():
            table.loc[name, f"{assets:,} × {rows:,}"] = f"{seconds:.1f} s, {peak:,.0f} MB"
    print(markdown(table.rename_axis("assets × rows").reset_index()), flush=True)
    print(markdown(steady_growth(folder)), flush=True)

    specs = [
        word
        for level in (0.1, 0.5, 0.9)
        for kind in ("qr", "pqr")
        for word in ("-s", f"{kind}:{level}")
    ]
    data = synthetic_panel(folder, 94, 2530)
    one, two = (backtest(data, *specs, "-w", 1000, "-j", jobs).seconds for jobs in (1, 2))
    print(f"One worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times.")

    text = synthetic_panel(folder, 400, 25_000, "csv")
    ours, theirs = best_of(5, lambda: qrport.load(text)), best_of(5, lambda: pd.read_csv(text))
    print(f"A 25,000 × 400 CSV: qrport.load {ours:.2f} s, pandas.read_csv {theirs:.2f} s.")
    print(f"qrport --help: {best_of(5, lambda: command('--help')):.2f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
