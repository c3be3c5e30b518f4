"""Times whole commands, each in a process of its own."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

QRPORT = (sys.executable, "-m", "qrport")


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # Resident at the peak, in the largest process.


def cost_of(words: Sequence[object], **how: Any) -> Cost:
    """``how`` goes to ``subprocess.Popen``."""
    began = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, **how)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(map(str, words))}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(time.perf_counter() - began, usage.ru_maxrss / unit)


def seconds_for(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def best_in_turns(times: int, *rivals: Callable[[], object]) -> list[float]:
    """Each one's best seconds. They take turns, so that a busy spell of the machine slows all."""
    rounds = [[seconds_for(rival) for rival in rivals] for _ in range(times)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def synthetic_panel(folder: Path, assets: int, rows: int = 2530, suffix: str = "parquet") -> Path:
    """Made by another process, since a child's peak memory counts what its parent held."""
    path = folder / f"synthetic-{assets}-{rows}.{suffix}"
    cost_of([*QRPORT, "sample", "-o", path, "--assets", assets, "--rows", rows])
    return path


def factor_panel(folder: Path, assets: int, rows: int) -> Path:
    """Likewise, a synthetic panel of three factors and fat-tailed noise."""
    path = folder / f"synthetic-factors-{assets}-{rows}.parquet"
    cost_of([sys.executable, Path(__file__).with_name("factor_panel.py"), path, assets, rows])
    return path
