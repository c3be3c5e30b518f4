"""Milliseconds a window on one core, for qrport's rolling path and for its peers.

python -m benchmarks.speed [PANEL...]
"""

import sys
import time
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import qrport
from benchmarks.peers import PEERS, regression
from qrport.backtest import preflight
from qrport.backtest.calibration import Calibrator
from qrport.backtest.parallel import walk_in_parallel
from qrport.backtest.schedule import scheduled_rows
from qrport.backtest.walk import Task
from qrport.compute.chains import Execution
from qrport.compute.workers import Pool
from qrport.fitting.block import Block
from qrport.market.arrays import Market
from qrport.report.markup import markdown
from qrport.strategies.spec import parse

LEVEL = 0.9
PEER_WINDOWS = 8
SAME_OBJECTIVE = 1e-6  # The absolute duality gap at which quantreg's interior-point methods stop.
SOLVERS = ["highs", "pivot"] if find_spec("numba") else ["highs"]
# What users run, and on how many of the last windows. At speed=1, steady is its fits alone.
EVERYDAY = {"pqr:0.9": None, "steady,speed=1": None, "pqr:0.9,penalty=scad": 250}


def paper_lambda(assets: int) -> float:
    return 0.1822 if assets < 200 else 0.3482


def rolled(
    market: Market, spec: str, window: int, solver: str, last: int | None = None
) -> tuple[float, Block]:
    """Seconds a window over the whole panel, or its ``last`` windows, cold starts included."""
    policy = parse(spec)
    rows = scheduled_rows(market, window, len(market.dates) - 2, "daily")
    pool = Pool(qrport.Compute(solver=solver))
    calibrator = Calibrator(market, window, rows, qrport.Settings(), pool)
    lambdas = {model: calibrator.lam(model) for model in policy.models}
    rows = rows[-last:] if last else rows
    task = Task(policy=policy, window=window, rows=rows, lambdas=lambdas, solver=solver)
    walk_in_parallel(market, [replace(task, rows=rows[:2])], Execution())  # Start-up.
    began = time.perf_counter()
    (block,) = walk_in_parallel(market, [task], Execution())
    return (time.perf_counter() - began) / len(rows), block


def measure(market: Market, window: int, lam: float) -> dict:
    spec = f"pqr:{LEVEL},lambda={lam}" if lam else f"qr:{LEVEL}"
    row: dict = {"shape": f"{'PQR' if lam else 'QR'} {len(market.assets)} × {window}"}
    objectives = {}
    for solver in SOLVERS:
        row[solver], block = rolled(market, spec, window, solver)
        row["fallbacks"] = row.get("fallbacks", 0) + int((block.solvers != solver).sum())
        objectives[solver] = block.objectives
        if not np.allclose(block.objectives, objectives["highs"], rtol=1e-9, atol=0):
            sys.exit(f"{row['shape']}: {solver} and highs disagree.")

    sample = np.linspace(0, len(block.rows) - 1, PEER_WINDOWS).astype(int)
    windows = []
    for end, numeraire in zip(block.rows[sample], block.numeraires[sample], strict=True):
        investable = market.investable[window][end]
        returns = market.returns[end + 1 - window : end + 1, investable]
        column = market.assets.index(numeraire) if numeraire else 0
        windows.append(regression(returns, int(investable[:column].sum())))
    for name, peer in PEERS.items():
        timing = peer(windows, LEVEL, lam)
        row[name] = timing.seconds if timing else np.nan
        if timing and not np.allclose(
            timing.objectives, objectives["highs"][sample], rtol=0, atol=SAME_OBJECTIVE
        ):
            sys.exit(f"{row['shape']}: {name} reaches another objective.")
        if timing and timing.method:
            row["best method"] = timing.method
    twin = f"lasso,lambda=active:{round(block.in_sample['active'][0])}" if lam else "ols"
    row["least squares"] = rolled(market, twin, window, "highs")[0]
    return row


def milliseconds(seconds: float) -> str:
    if np.isnan(seconds):
        return "missing"
    return f"{1000 * seconds:.3g}" if seconds < 0.1 else f"{1000 * seconds:.0f}"


def everyday(market: Market) -> list[dict]:
    rows = []
    for spec, last in EVERYDAY.items():
        row = {"spec": spec, "shape": f"{len(market.assets)} × 500"}
        for solver in SOLVERS:
            seconds, block = rolled(market, spec, 500, solver, last)
            row[solver] = milliseconds(seconds)
        rows.append(row | {"positions": f"{block.in_sample['active'].mean():.0f}"})
    return rows


def main(paths: list[str]) -> None:
    panels = [qrport.load(path) for path in paths]
    rows = []
    everyday_rows = []
    for returns in panels or [qrport.synthetic_returns(assets, 2530) for assets in (94, 396)]:
        policies = map(parse, EVERYDAY)
        market = preflight.open_market(returns, {}, (500, 1000), qrport.Settings(), policies)
        with threadpool_limits(1):
            everyday_rows += everyday(market)
        for lam in (0, paper_lambda(returns.shape[1])):
            for window in (500, 1000):
                with threadpool_limits(1):
                    rows.append(measure(market, window, lam))
                print(rows[-1]["shape"], "done", file=sys.stderr)

    table = pd.DataFrame(rows)
    times = table[[*PEERS, *SOLVERS, "least squares"]].map(milliseconds)
    print(f"Milliseconds a window, on {', '.join(paths) or 'synthetic panels'}:\n")
    print(markdown(pd.concat([table[["shape"]], times, table.filter(["best method"])], axis=1)))
    print(f"All reach the same objective. Windows that fell back: {table['fallbacks'].sum()}.")
    for solver in ("highs", "pivot"):
        for peer in ("quantreg", "HiGHS cold"):
            if solver not in table or table[peer].isna().any():
                print(f"{solver} against {peer}: one of them is missing.")
                continue
            ratios = table[peer] / table[solver]
            least = f"at least {ratios.min():.1f}"
            print(f"{solver} against {peer}: {gmean(ratios):.1f} times as fast, {least}.")
    print(f"\n{markdown(pd.DataFrame(everyday_rows))}")


if __name__ == "__main__":
    main(sys.argv[1:])
