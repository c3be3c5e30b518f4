"""Other solvers, each given the same windows as a ready-made regression."""

import os
import shutil
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.solvers.certificate import certify_current
from qrport.solvers.highs import ColdHighs
from qrport.solvers.program import SlidingProgram


class Regression(NamedTuple):
    y: FloatArray  # The numeraire's returns,
    x: FloatArray  # and those less each other asset's.


class Timing(NamedTuple):
    seconds: float  # A window.
    objectives: list[float]
    method: str = ""


def regression(window: FloatArray, numeraire: int) -> Regression:
    y = window[:, numeraire]
    return Regression(y, y[:, None] - np.delete(window, numeraire, axis=1))


def timed(solve: Callable[[Regression], float], windows: list[Regression]) -> Timing:
    began = time.perf_counter()
    objectives = [solve(window) for window in windows]
    return Timing((time.perf_counter() - began) / len(windows), objectives)


def quantreg(windows: list[Regression], level: float, lam: float) -> Timing | None:
    """The fastest of its simplex, interior-point and lasso methods."""
    probe = ["Rscript", "-e", "library(quantreg)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(i)) for i in range(len(windows))]
        for file, window in zip(files, windows, strict=True):
            np.column_stack(window).tofile(file)
        rows, columns = np.column_stack(windows[0]).shape
        arguments = [Path(__file__).with_name("quantreg.R"), rows, columns, level, lam, *files]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        output = subprocess.check_output(
            ["Rscript", *map(str, arguments)], env=one_thread, text=True
        )
    results = defaultdict(list)
    for method, seconds, objective in map(str.split, output.splitlines()):
        results[method].append((float(seconds), float(objective)))
    return min(
        Timing(float(np.mean([s for s, _ in found])), [o for _, o in found], method)
        for method, found in results.items()
    )


def scikit_learn(windows: list[Regression], level: float, lam: float) -> Timing | None:
    if find_spec("sklearn") is None:
        return None
    from sklearn.linear_model import QuantileRegressor

    def solve(window: Regression) -> float:
        model = QuantileRegressor(quantile=level, alpha=lam / len(window.y)).fit(window.x, window.y)
        e = window.y - model.predict(window.x)
        return float((e * (level - (e < 0))).sum() + lam * np.abs(model.coef_).sum())

    return timed(solve, windows)


def cold_highs(windows: list[Regression], level: float, lam: float) -> Timing:
    scale = 64

    def solve(window: Regression) -> float:
        rows, weights = window.x.shape
        slopes = np.r_[np.full(weights, scale * lam), 0]
        program = SlidingProgram(
            np.column_stack([scale * window.x, np.ones(rows)]),
            rows,
            y=np.r_[scale * window.y, np.zeros(weights + 1)],
            lo=np.r_[np.full(rows, level - 1), -slopes],
            up=np.r_[np.full(rows, level), slopes],
            stop=rows,
        )
        candidate = ColdHighs(program).solve()
        found = certify_current(program, candidate) if candidate else None
        return float(found.objective[0]) / scale if found and found.holds[0] else np.nan

    return timed(solve, windows)


PEERS: dict[str, Callable[[list[Regression], float, float], Timing | None]] = {
    "quantreg": quantreg,
    "scikit-learn": scikit_learn,
    "HiGHS cold": cold_highs,
}
