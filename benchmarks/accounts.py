"""The simulated account: against cvxportfolio's simulator, and as it grows.

python -m benchmarks.accounts [DAILY_BARS]

The file is long, with date, symbol, close, adjusted_close and volume. Without one, it is synthetic.
"""

import logging
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import qrport
from benchmarks.timing import QRPORT, best_in_turns, cost_of
from qrport.backtest.run import shown
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.ledgers import ledger_of
from qrport.evaluation.realised import simulated

SPEC = "steady,max=0.15"
WINDOW = 500
DAYS = 500
CAPITAL = 1e9
SPREAD_BPS = 5
IMPACT = 1.0
AVERAGED_ROWS = 20
SHORT_WINDOW = 100
REPEATS = 5
ACCOUNT_FLAGS = ("--capital", 1e8, "--cost-bps", 5, "--commission", "per-share=0.005,min=1")


def synthetic_bars(assets: int, rows: int) -> pd.DataFrame:
    """Prices that keep returning to 50, so that no span of years makes penny stocks of them."""
    log_prices = np.log1p(qrport.synthetic_returns(assets, rows)).cumsum()
    closes = (50 * np.exp(log_prices - log_prices.ewm(halflife=250).mean())).round(2)
    table = closes.rename_axis(columns="symbol").stack().rename("close").reset_index()
    table.attrs = {}
    return table.assign(adjusted_close=table["close"], volume=5e6)


def peer_equity(bars: pd.DataFrame, run: qrport.Run, spread: float, impact: float) -> pd.Series:
    """The value at each close before its trades, by cvxportfolio's simulator."""
    import cvxportfolio as cvx

    returns = run.returns
    traded = bars.assign(value=bars["close"] * bars["volume"])
    values = traded.pivot(index="date", columns="symbol", values="value")
    values = values.set_axis(pd.DatetimeIndex(values.index)).reindex_like(returns)
    cost = cvx.TransactionCost(
        a=spread / 1e4,
        b=impact,
        sigma=returns.rolling(AVERAGED_ROWS).std().shift(),
    )
    # Its returns are dated by the start of their period.
    forward = returns.shift(-1).fillna(0).assign(cash=0.0)
    market = cvx.UserProvidedMarketData(
        returns=forward,
        volumes=values.rolling(AVERAGED_ROWS).mean().shift(),
        cash_key="cash",
        min_history=pd.Timedelta(0),
    )
    targets = run.weights(SPEC, WINDOW).assign(cash=0.0)
    simulator = cvx.MarketSimulator(market_data=market, costs=[cost])
    result = simulator.backtest(
        cvx.FixedWeights(targets), start_time=targets.index[0], initial_value=CAPITAL
    )
    return result.v


def simulate(run: qrport.Run, settings: qrport.EvaluationSettings) -> None:
    """The same work as the peer's: from the data and the targets to the account, and no further."""
    inputs = EvaluationInputs(run, settings)
    (backtest,) = shown(run)
    ideal = ledger_of(run, backtest, inputs.returns, settings.lag)
    simulated(backtest, ideal, CAPITAL, inputs)


def against_peer(bars: pd.DataFrame) -> None:
    if find_spec("cvxportfolio") is None:
        print("cvxportfolio is missing.")
        return
    dates = np.sort(bars["date"].unique())
    bars = bars[bars["date"] >= dates[-(WINDOW + DAYS + 1)]]
    run = qrport.rollwindow(bars, SPEC, WINDOW, compute=qrport.Compute(jobs=None))
    print(f"{SPEC} on {run.returns.shape[1]} assets for {DAYS} days, from {CAPITAL:,.0f}:")
    cases = {"no costs": (0, 0), "spread": (SPREAD_BPS, 0), "and impact": (SPREAD_BPS, IMPACT)}
    for name, (spread, impact) in cases.items():
        theirs = peer_equity(bars, run, spread, impact)
        settings = qrport.EvaluationSettings(
            capital=(CAPITAL,), lot=1e-6, cost_bps=spread, impact=impact, bootstrap=0
        )
        ours = qrport.evaluate(run, settings).returns(SPEC)
        seconds, their_seconds = best_in_turns(
            REPEATS,
            partial(simulate, run, settings),
            partial(peer_equity, bars, run, spread, impact),
        )
        growth = (1 + ours).cumprod()
        their_growth = theirs[growth.index] / CAPITAL
        print(
            f"  {name}: ends at {growth.iloc[-1]:.6f} against {their_growth.iloc[-1]:.6f}, and "
            f"differs by {(growth / their_growth - 1).abs().max():.1e} at most; "
            f"{1e3 * seconds / DAYS:.2f} ms a day, against "
            f"{1e3 * their_seconds / DAYS:.1f} ms: {their_seconds / seconds:.0f} times as fast"
        )


def growth(folder: Path) -> None:
    """Whole commands on equal weights, which trade every asset on every date."""
    for rows in (2500, 25_000):
        data = folder / "bars.parquet"
        run = folder / f"run{rows}"
        synthetic_bars(400, rows + SHORT_WINDOW + 1).to_parquet(data)
        cost_of([*QRPORT, "rollwindow", data, "-s", "ew", "-w", SHORT_WINDOW, "-o", run, "-q"])
        plain = []
        with_account = []
        for _ in range(REPEATS if rows < 10_000 else 1):
            cost_of([*QRPORT, "evaluate", run, "--bootstrap", 0])  # Removes the last trades.
            plain.append(cost_of([*QRPORT, "evaluate", run]).seconds)
            with_account.append(cost_of([*QRPORT, "evaluate", run, *ACCOUNT_FLAGS]).seconds)
        print(
            f"400 assets × {rows:,} rebalances: evaluate takes {min(plain):.2f} s, and "
            f"{min(with_account):.2f} s with --capital"
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    has_file = len(sys.argv) > 1
    against_peer(pd.read_parquet(sys.argv[1]) if has_file else synthetic_bars(94, 1100))
    with tempfile.TemporaryDirectory() as scratch:
        growth(Path(scratch))
