"""Whole commands on all cores, side by side with release 1.0.0 from the git history.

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

import pandas as pd

from benchmarks.timing import QRPORT, cost_of, synthetic_panel
from qrport.report.markup import markdown

RELEASE = "732990a"
CHECKOUT = Path(__file__).parents[1]
REPEATS = 3
LONG_SECONDS = 30  # A command that takes longer is not repeated.
FIVE_SPECS = ("qr:0.1", "pqr:0.9", "ols", "lasso", "ew")


@dataclass(frozen=True)
class Version:
    """A source tree, run with this environment's packages, and a folder for what it writes."""

    source: Path
    scratch: Path

    def seconds(self, *words: object, cache: str = "compiled") -> float:
        changes = {"PYTHONPATH": self.source, "NUMBA_CACHE_DIR": self.scratch / cache}
        environment = os.environ | {name: str(path) for name, path in changes.items()}
        return cost_of(words, env=environment, cwd=self.source, stderr=subprocess.DEVNULL).seconds

    def rollwindow(self, panel: Path, *flags: object) -> float:
        shutil.rmtree(self.scratch / "run", ignore_errors=True)
        return self.seconds(*QRPORT, "rollwindow", panel, "-o", self.scratch / "run", *flags)

    def after_ten_backtests(self, panel: Path, command: str) -> float:
        run = self.scratch / "ten"
        if not run.exists():
            specs = [word for spec in FIVE_SPECS for word in ("-s", spec)]
            self.seconds(*QRPORT, "rollwindow", panel, "-o", run, *specs)
            self.seconds(*QRPORT, "evaluate", run)
        return self.seconds(*QRPORT, command, run)

    def paper(self, small: Path, large: Path) -> float:
        """As from a fresh install: the solver has yet to be compiled."""
        installed = f"BIN={Path(sys.executable).parent}", "INSTALLED="
        study = f"SMALL={small}", f"LARGE={large}", f"OUT={self.scratch / 'paper'}", "SOLVER=pivot"
        return self.seconds("make", "paper", *installed, *study, cache="empty")


Timed = Callable[[], float]


def races(
    old: Version, new: Version, small: Path, large: Path
) -> Iterator[tuple[str, Timed, Timed]]:
    def backtests(old_spec: str, new_spec: str, flags: str) -> tuple[str, Timed, Timed]:
        against = "" if old_spec == new_spec else f", against {old_spec}"
        return (
            f"rollwindow -s {new_spec} {flags}{against}",
            partial(old.rollwindow, large, "-s", old_spec, *flags.split()),
            partial(new.rollwindow, large, "-s", new_spec, *flags.split()),
        )

    for solver in ("highs", "pivot"):
        yield backtests("pqr:0.9", "pqr:0.9", f"--solver {solver}")
        yield backtests("pqr:0.9", "steady", f"-w 500 --solver {solver}")
    yield backtests("pqr:0.9,penalty=scad", "pqr:0.9,penalty=scad", "-w 500 --solver pivot")
    for command in ("evaluate", "report"):
        one, other = (partial(each.after_ten_backtests, small, command) for each in (old, new))
        yield f"{command}, of ten backtests on the small panel", one, other
    yield (
        "make paper SOLVER=pivot",
        partial(old.paper, small, large),
        partial(new.paper, small, large),
    )


def best_times(old: Timed, new: Timed) -> tuple[float, float]:
    """They take turns, so that a busy spell of the machine slows both."""
    times = [(old(), new())]
    while len(times) < REPEATS and max(times[0]) < LONG_SECONDS:
        times.append((old(), new()))
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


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
        version.rollwindow(warm_up, "-s", "pqr:0.9", "-w", 100, "--solver", "pivot")

    rows = []
    for name, *timed in races(old, new, small.absolute(), large.absolute()):
        if only in name:
            before, now = best_times(*timed)
            rows.append([name, round(before, 1), round(now, 1), round(now / before, 2)])
            print(*rows[-1], file=sys.stderr)
    print(f"Seconds, on {small.name} and {large.name}:\n")
    print(markdown(pd.DataFrame(rows, columns=["command", "1.0.0", "now", "ratio"])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", type=Path, help="A small one and a large one.")
    parser.add_argument("--only", default="", help="Only the commands with this in their name.")
    arguments = parser.parse_args()
    if len(arguments.panels) not in (0, 2):
        parser.error("Give two panels, or none.")
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.panels, arguments.only, Path(scratch))
