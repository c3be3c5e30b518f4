"""A simulated broker runs a daily book: splits, cash flows, partial fills, missed days and faults.

python -m benchmarks.broker [PANEL]
"""

import contextlib
import logging
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import qrport
from qrport.errors import MismatchError

COST_BPS = 10
SLIPPAGE = 0.001  # The standard deviation of a fill's price about the close.
TRADING = qrport.Trading(max_turnover=0.3, cost_bps=COST_BPS, lot=0.01)
RATES = {
    "missed day": 0.05,
    "split": 0.05,
    "deposit": 0.03,
    "withdrawal": 0.02,
    "partial fill": 0.1,
}


@dataclass
class Account:
    shares: pd.Series
    cash: float

    def export(self, prices: pd.Series) -> pd.DataFrame:
        held = pd.DataFrame({"shares": self.shares, "price": prices})[self.shares != 0]
        return pd.concat([held, pd.DataFrame({"shares": self.cash}, ["cash"])])


class Broker:
    def __init__(self, returns: pd.DataFrame, spec: str, window: int, seed: int = 0) -> None:
        self.spec, self.window, self.random = spec, window, np.random.default_rng(seed)
        self.prices = (1 + returns).cumprod() * self.random.uniform(40, 200, returns.shape[1])
        self.account = self.last_account = Account(pd.Series(0.0, returns.columns), 1e6)
        self.counts: Counter[str] = Counter()
        self.earned: dict[pd.Timestamp, float] = {}

    def happens(self, event: str) -> bool:
        happened = bool(self.account.shares.any()) and self.random.random() < RATES[event]
        self.counts[event] += happened
        return happened

    def equity(self, row: int) -> float:
        return self.account.cash + float(self.account.shares @ self.prices.iloc[row])

    def rebalance(self, row: int, holdings: pd.DataFrame, **trading: Any) -> qrport.Rebalance:
        first = max(row - 30, 0) if Path("book").exists() else 0
        download = self.prices[first : row + 1].round(4)
        options = replace(TRADING, **trading)
        return qrport.rebalance(
            download, self.spec, self.window, "book", holdings=holdings, trading=options
        )

    def plant(self, fault: str, row: int, holdings: pd.DataFrame, **trading: Any) -> None:
        self.counts[f"planted: {fault}"] += 1
        try:
            self.rebalance(row, holdings, dry_run=True, **trading)
        except MismatchError:
            self.counts[f"caught: {fault}"] += 1

    def plant_faults(self, row: int) -> None:
        good = self.account.export(self.prices.iloc[row])
        largest = (good["shares"] * good["price"]).abs().idxmax()

        def scaled(asset: str, column: str, factor: float) -> pd.DataFrame:
            wrong = good.copy()
            wrong.loc[asset, column] *= factor
            return wrong

        self.plant("wrong price", row, scaled(largest, "price", 10))
        self.plant("extra digit in shares", row, scaled(largest, "shares", 10))
        self.plant("missing row", row, good.drop(largest))
        self.plant("other spelling", row, good.rename({largest: f"{largest.lower()}.us"}))
        self.plant(
            "equity given as cash",
            row,
            replace(self.account, cash=3 * self.equity(row)).export(self.prices.iloc[row]),
        )

    def split(self, row: int) -> None:
        asset = self.random.choice(self.account.shares.index[self.account.shares != 0])
        ratio = self.random.choice([1.5, 2, 4, 0.2])
        self.prices[asset] /= ratio
        self.plant("missed split", row, self.account.export(self.prices.iloc[row]))
        self.account.shares[asset] *= ratio

    def fill(self, orders: pd.DataFrame) -> None:
        signed = orders["shares"].where(orders["side"] == "buy", -orders["shares"])
        if self.happens("partial fill"):
            signed = (signed * self.random.choice([0, 0.5, 1], len(orders))).round(2)
        values = signed * orders["price"] * self.random.normal(1, SLIPPAGE, len(orders))
        trades = signed.set_axis(orders["asset"]).reindex(self.account.shares.index, fill_value=0)
        cash = self.account.cash - values.sum() - COST_BPS / 1e4 * values.abs().sum()
        self.last_account, self.account = (
            self.account,
            Account((self.account.shares + trades).round(8), cash),
        )

    def day(self, row: int, with_faults: bool) -> None:
        opening, flow, withdraw = self.equity(row - 1), 0.0, 0.0
        if not self.happens("missed day"):
            if self.account.shares.any() and not self.last_account.shares.any():
                self.plant(
                    "holdings not updated", row, self.last_account.export(self.prices.iloc[row])
                )
            if self.happens("split"):
                self.split(row)
            if with_faults and self.account.shares.any():
                self.plant_faults(row)
            if self.happens("deposit"):
                flow = self.random.uniform(0.02, 0.5) * opening
                self.account.cash += flow
            elif self.happens("withdrawal"):
                withdraw = self.random.uniform(0.02, 0.3) * opening
            self.counts["ordinary days"] += 1
            try:
                holdings = self.account.export(self.prices.iloc[row])
                self.fill(self.rebalance(row, holdings, withdraw=withdraw).orders)
                self.account.cash -= withdraw
                flow -= withdraw
            except qrport.RefusedError as error:
                self.counts["ordinary days refused"] += 1
                print(error)
        self.earned[self.prices.index[row]] = (self.equity(row) - flow) / opening - 1


def simulate(
    returns: pd.DataFrame, spec: str, window: int, days: int
) -> tuple[Counter[str], pd.DataFrame]:
    """The counts of events, and each day's return of the account and of the backtest."""
    returns = returns.tail(window + days)
    broker = Broker(returns, spec, window)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for row in range(window, len(returns)):
            broker.day(row, with_faults=row % 20 == 5)
    settings = qrport.EvaluationSettings(cost_bps=COST_BPS, bootstrap=0)
    backtest = qrport.evaluate(qrport.rollwindow(returns[1:], spec, window), settings).wealth
    paths = {"account": pd.Series(broker.earned), "backtest": backtest.set_index("date")["return"]}
    return broker.counts, pd.DataFrame(paths).fillna(0)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    panel = qrport.load(sys.argv[1] if sys.argv[1:] else qrport.synthetic_returns(94, 800))
    counts, earned = simulate(panel, "steady", 500, 252)
    print(*(f"{count:4} {event}" for event, count in sorted(counts.items())), sep="\n")
    print(f"{counts['ordinary days refused']:4} ordinary days refused")
    print(f"100 became: {(100 * (1 + earned).prod()).round(2).to_dict()}")
    tracking_error = (earned["account"] - earned["backtest"]).std() * 252**0.5
    print(f"Annualised tracking error: {tracking_error:.2%}")
