"""A simulated broker runs a daily book on real closes, splits and dividends.

python -m benchmarks.replay DAILY_BARS EQUITY [MIN_TRADE]

The file is long, with date, symbol, close, adjusted_close, volume, dividend_amount and
split_coefficient. Orders are filled at the close, and dividends are paid on their ex-date.
"""

import contextlib
import logging
import sys
import tempfile
from collections import Counter

import numpy as np
import pandas as pd

import qrport

SPEC = "steady,max=0.15"
WINDOW = 500
DAYS = 504
DOWNLOADED_DAYS = 30
COST_BPS = 10
DOWNLOADED = ["date", "symbol", "close", "adjusted_close", "volume"]


class Broker:
    """An account in whole shares."""

    def __init__(self, symbols: pd.Index, cash: float) -> None:
        self.shares = pd.Series(0.0, symbols)
        self.cash = cash

    def open(self, bars: pd.DataFrame) -> None:
        """Applies the day's splits, with cash for any fraction, and pays its dividends."""
        split = self.shares * bars["split_coefficient"]
        self.shares = np.trunc(split.round(6))
        self.cash += (split - self.shares) @ bars["close"] + split @ bars["dividend_amount"]

    def holdings(self) -> dict[str, float]:
        return {**self.shares[self.shares != 0], "cash": round(self.cash, 2)}

    def fill(self, orders: pd.DataFrame, closes: pd.Series) -> None:
        signed = orders["shares"].where(orders["side"] == "buy", -orders["shares"])
        trades = signed.set_axis(orders["asset"]).reindex(self.shares.index, fill_value=0)
        self.shares += trades
        self.cash -= trades @ closes + COST_BPS / 1e4 * trades.abs() @ closes


def replay(
    bars: pd.DataFrame, equity: float, min_trade: float
) -> tuple[pd.DataFrame, Counter[str]]:
    """The account on each day, and the counts of notices and refusals."""
    dates = bars["date"].unique()
    broker = Broker(pd.Index(bars["symbol"].unique()), equity)
    trading = qrport.Trading(
        min_trade=min_trade, cost_bps=COST_BPS, max_turnover=0.3, absent="keep"
    )
    counts: Counter[str] = Counter()
    days = {}
    for row in range(WINDOW, len(dates)):
        today = bars[bars["date"] == dates[row]].set_index("symbol")
        broker.open(today)
        opening = broker.cash + broker.shares @ today["close"]
        first = dates[0 if row == WINDOW else row - DOWNLOADED_DAYS]
        download = bars.loc[bars["date"].between(first, dates[row]), DOWNLOADED]
        days[dates[row]] = {"equity": opening}
        try:
            result = qrport.rebalance(
                download, SPEC, WINDOW, "book", holdings=broker.holdings(), trading=trading
            )
        except qrport.QrportError as error:
            counts["refused"] += 1
            print(f"{dates[row]:%F}: {error}")
            continue
        assert result.orders is not None
        broker.fill(result.orders, today["close"])
        counts.update({notice.code for notice in result.notices if notice.severity != "info"})
        weights = broker.shares * today["close"] / opening
        days[dates[row]] |= {
            "orders": len(result.orders),
            "distance": (weights - result.targets).abs().sum(),
            "cash": broker.cash / opening,
            "largest": weights.max(),
        }
    return pd.DataFrame.from_dict(days, orient="index"), counts


def backtest(bars: pd.DataFrame) -> pd.Series:
    """The returns of the same strategy in weights, after the same costs."""
    run = qrport.rollwindow(bars[DOWNLOADED], SPEC, WINDOW)
    settings = qrport.EvaluationSettings(cost_bps=COST_BPS, bootstrap=0)
    return qrport.evaluate(run, settings).returns(SPEC, WINDOW)


def main(path: str, equity: str, min_trade: str = "0") -> None:
    logging.disable(logging.ERROR)
    bars = pd.read_parquet(path).astype({"date": "datetime64[us]", "symbol": str})
    bars = bars.sort_values(["date", "symbol"])
    bars = bars[bars["date"] >= bars["date"].unique()[-(WINDOW + DAYS + 1)]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        days, counts = replay(bars, float(equity), float(min_trade))
    earned = pd.DataFrame({"account": days["equity"].pct_change(), "backtest": backtest(bars)})[1:]
    tracking_error = (earned["account"] - earned["backtest"]).std() * 252**0.5
    print(f"{days.index[0]:%F} to {days.index[-1]:%F}: {counts.pop('refused', 0)} days refused")
    print(f"Days with each notice: {dict(counts)}")
    print(f"Annualised tracking error: {tracking_error:.2%}")
    print(f"100 became: {(100 * (1 + earned).prod()).round(2).to_dict()}")
    print(days.drop(columns="equity").agg(["min", "mean", "max"]).round(4))


if __name__ == "__main__":
    main(*sys.argv[1:])
