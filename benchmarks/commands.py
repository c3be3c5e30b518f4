"""Whole commands on all cores, side by side with release 1.1.0 from the git history.

python -m benchmarks.commands [--only WORD] [SMALL LARGE]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import QRPORT, Cost, cost_of, factor_panel, synthetic_panel
from qrport.report.markup import markdown

RELEASE = "e91471b"
CHECKOUT = Path(__file__).parents[1]
REPEATS = 3
LONG_SECONDS = 30  # A command that takes longer is not repeated.
FIVE_SPECS = ("qr:0.1", "pqr:0.9", "ols", "lasso", "ew")
BACKTESTS = (
    "-s steady -w 500",
    "-s steady -w 500 --solver pivot",
    "-s steady -w 500 --every monthly -j 1",
    "-s steady,min=0,max=0.15 -w 500",
    "-s pqr:0.9",
    "-s pqr:0.9 --solver pivot",
)
GROWTH = (synthetic_panel, 100, "pivot"), (factor_panel, 6, "highs"), (factor_panel, 100, "pivot")


@dataclass(frozen=True)
class Version:
    """A source tree, run with this environment's packages, and a folder for what it writes."""

    source: Path
    scratch: Path

    def cost(self, *words: object, cache: str = "compiled") -> Cost:
        changes = {"PYTHONPATH": self.source, "NUMBA_CACHE_DIR": self.scratch / cache}
        environment = os.environ | {name: str(path) for name, path in changes.items()}
        return cost_of(words, env=environment, cwd=self.source, stderr=subprocess.DEVNULL)

    def rollwindow(self, panel: Path, flags: str) -> Cost:
        shutil.rmtree(self.scratch / "run", ignore_errors=True)
        return self.cost(*QRPORT, "rollwindow", panel, "-o", self.scratch / "run", *flags.split())

    def after_ten_backtests(self, panel: Path, command: str) -> Cost:
        run = self.scratch / "ten"
        if not run.exists():
            specs = [word for spec in FIVE_SPECS for word in ("-s", spec)]
            self.cost(*QRPORT, "rollwindow", panel, "-o", run, *specs)
            self.cost(*QRPORT, "evaluate", run)
        return self.cost(*QRPORT, command, run)

    def fit(self, panel: Path, flags: str, cache: str = "compiled") -> Cost:
        return self.cost(*QRPORT, "fit", panel, *flags.split(), cache=cache)

    def first_pivot(self, panel: Path) -> Cost:
        shutil.rmtree(self.scratch / "empty", ignore_errors=True)
        return self.fit(panel, "-s pqr:0.9,lambda=0.2 -w 500 --solver pivot", cache="empty")

    def quick_paper(self) -> Cost:
        """The thinned study on synthetic panels, once qrport is installed."""
        installed = f"BIN={Path(sys.executable).parent}", "INSTALLED="
        thinned = "SAMPLES=25", "EVERY=63", "DRAWS=10000"
        return self.cost("make", "paper", *installed, *thinned, f"OUT={self.scratch / 'paper'}")


Race = Callable[[Version], Cost]


def races(small: Path, large: Path, folder: Path) -> Iterator[tuple[str, Race]]:
    for flags in BACKTESTS:
        yield f"rollwindow {flags}", partial(Version.rollwindow, panel=large, flags=flags)
    yield "fit -s steady -w 500", partial(Version.fit, panel=large, flags="-s steady -w 500")
    yield "fit --solver pivot, compiling", partial(Version.first_pivot, panel=small)
    for command in ("evaluate", "report"):
        race = partial(Version.after_ten_backtests, panel=small, command=command)
        yield f"{command}, of ten backtests on the small panel", race
    for make_panel, windows, solver in GROWTH:
        for assets in (400, 4000):
            panel = make_panel(folder, assets, 500 + windows)
            flags = f"-s steady -w 500 -j 1 --solver {solver}"
            name = f"growth: {make_panel.__name__}, {assets} assets, {windows} windows, {solver}"
            yield name, partial(Version.rollwindow, panel=panel, flags=flags)
    yield "make paper-quick", Version.quick_paper


def best_costs(race: Race, old: Version, new: Version) -> tuple[Cost, Cost]:
    """They take turns, so that a busy spell of the machine slows both."""
    costs = [(race(old), race(new))]
    while len(costs) < REPEATS and max(costs[0]).seconds < LONG_SECONDS:
        costs.append((race(old), race(new)))
    return min(pair[0] for pair in costs), min(pair[1] for pair in costs)


def released_source(folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This needs a git clone that has commit {RELEASE}.")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


def main(panels: list[Path], only: str, folder: Path) -> None:
    small, large = panels or [synthetic_panel(folder, assets) for assets in (94, 396)]
    old = Version(released_source(folder / "release"), folder / "old")
    new = Version(CHECKOUT, folder / "new")
    warm_up = synthetic_panel(folder, 5, 120)
    for version in (old, new):
        version.rollwindow(warm_up, "-s pqr:0.9 -w 100 --solver pivot")

    rows = []
    for name, race in races(small.absolute(), large.absolute(), folder):
        if only in name:
            before, now = best_costs(race, old, new)
            rows.append([name, *np.round([*before, *now], 1), *np.divide(now, before).round(2)])
            print(*rows[-1], file=sys.stderr)
    print(f"On {small.name} and {large.name}:\n")
    costs = ["1.1.0, s", "1.1.0, MB", "this, s", "this, MB", "time ratio", "memory ratio"]
    print(markdown(pd.DataFrame(rows, columns=["command", *costs])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", type=Path, help="A small one and a large one.")
    parser.add_argument("--only", default="", help="Only the commands with this in their name.")
    arguments = parser.parse_args()
    if len(arguments.panels) not in (0, 2):
        parser.error("Give two panels, or none.")
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.panels, arguments.only, Path(scratch))
