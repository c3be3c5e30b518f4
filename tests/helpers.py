"""Independent solutions to hold qrport's against, and small tools."""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import qrport

AUTO = "pqr:auto,levels=0.1/0.9,lambdas=bc/0.01,lookback=30,interval=10"

SOLVERS = ["highs", "pivot"]
QRPORT = [sys.executable, "-m", "qrport"]


def on(solver):
    return qrport.Compute(solver=solver)


def snapshot(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: path.read_bytes() for name, path in named.items() if not name.startswith(".")}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def naive_numeraire(window):
    kept = int(np.floor(0.9 * (len(window) - 1) + 1e-9)) + 1
    return int(np.argmin([-np.sort(column)[:kept].mean() for column in window.T]))


def primal_lp(
    r,
    levels,
    shares=(1,),
    lam=0.0,
    bounds=(None, None),
    target=None,
    trade=None,
    groups=(),
    numeraire=True,
    gross=None,
    rewards=0,
):
    """The textbook primal in (w, |w|, |w - held|, intercepts, e+, e-); returns (objective, w)."""
    rows, n = r.shape
    count = len(levels)
    penalty = np.full(n, lam, float)
    if numeraire:
        penalty[naive_numeraire(r)] = 0
    kappa, held = trade or (0, np.zeros(n))
    above = np.repeat([s * level for s, level in zip(shares, levels, strict=True)], rows)
    below = np.repeat(shares, rows) - above
    cost = np.r_[np.zeros(n) - rewards, penalty, np.full(n, kappa), np.zeros(count), above, below]

    def padded(*blocks):
        left = np.hstack([np.atleast_2d(block) for block in blocks])
        return np.pad(left, ((0, 0), (0, len(cost) - left.shape[1])))

    eye, zero, errors = np.eye(n), np.zeros((n, n)), np.eye(count * rows)
    intercepts = np.kron(np.eye(count), np.ones((rows, 1)))
    unused = np.zeros((count * rows, 2 * n))
    equal = [
        padded(np.tile(r, (count, 1)), unused, -intercepts, -errors, errors),
        padded(np.ones(n)),
    ]
    values = [*np.zeros(count * rows), 1]
    if target is not None:
        equal, values = [*equal, padded(r.mean(axis=0))], [*values, target]
    at_most = [
        padded(eye, -eye),
        padded(-eye, -eye),
        padded(eye, zero, -eye),
        padded(-eye, zero, -eye),
    ]
    at_most += [padded(row) for row, _ in groups]
    limits = np.r_[np.zeros(2 * n), held, -held, [most for _, most in groups]]
    if gross is not None:
        at_most, limits = [*at_most, padded(np.zeros(n), np.ones(n))], np.r_[limits, gross]
    box = (
        [bounds] * n + [(0, None)] * 2 * n + [(None, None)] * count + [(0, None)] * 2 * count * rows
    )
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    found = linprog(cost, np.vstack(at_most), limits, np.vstack(equal), values, box, options=tight)
    assert found.status == 0
    return found.fun, found.x[:n]
