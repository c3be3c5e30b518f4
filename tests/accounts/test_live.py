"""A book's real account, against a broker that knows what it earned."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.accounts.gap import PARTS
from tests.accounts.bars import WINDOW, evaluated, synthetic_bars, wide
from tests.cases import crossed

FLOWS = {5: 30_000, 9: -12_000}  # By the book's day.
FEE = 4


def test_the_recorded_holdings_earn_what_the_brokers_did(cli):
    bars = synthetic_bars(rows=WINDOW + 14)
    closes, dividends, splits = (
        wide(bars, name) for name in ("close", "dividend_amount", "split_coefficient")
    )
    shares = pd.Series(0.0, closes.columns)
    cash = start = 100_000
    true = {}
    for number, date in enumerate(closes.index[WINDOW:]):
        shares *= splits.loc[date]
        cash += shares @ dividends.loc[date]
        if number == 3:  # The job does not run.
            continue
        equity = cash + shares @ closes.loc[date]
        true[date] = equity / start - 1
        cash += FLOWS.get(number, 0)
        start = equity + FLOWS.get(number, 0)
        orders = qrport.rebalance(
            bars[bars["date"] <= date],
            "ols,min=0",
            WINDOW,
            "book",
            holdings=shares.to_dict() | {"cash": cash},
            trading=qrport.Trading(commission=f"per-order={FEE}"),
        ).orders
        for order in orders.itertuples():
            count = order.shares // 2 if number == 7 else order.shares
            count *= 1 if order.side == "buy" else -1
            shares[order.asset] += count
            cash -= count * order.price + FEE * bool(count)

    found = evaluated("book")
    account = found.tables["live_account"]
    assert account["flow"][account["flow"] != 0].tolist() == pytest.approx(
        [*FLOWS.values()], abs=0.01
    )
    assert np.allclose(account["return"][1:], list(true.values())[1:], atol=1e-7)
    assert account["target_wealth"].iloc[-1] == pytest.approx(found.metrics["final_wealth"][0])
    gap = found.tables["live_gap"].iloc[0]
    assert sum(gap[part] for part in PARTS) == pytest.approx(gap["gap"], abs=1e-12)
    assert gap["commissions"] < -1e-3 and gap["unfilled"] != 0 and abs(gap["spread"]) < 2e-4

    status = json.loads(cli("status book --format json").stdout)["gap"]
    assert status["gap"] == pytest.approx(gap["gap"])
    assert status["annual_tracking_error"] == pytest.approx(gap["annual_tracking_error"])
    assert f"a gap of {gap['gap']:+.2%}" in " ".join(cli("status book").stdout.split())

    # The cash bears out stated flows, or mends them: too early, mistyped, or left out.
    dates = account["date"]
    right = {dates[4]: 30_000, dates[8]: -12_000}
    for flows in (
        right,
        {dates[3]: 30_000, dates[8]: -12_000},
        right | {dates[4]: 3e5},
        {dates[4]: 30_000},
    ):
        stated = evaluated("book", flows=flows)
        assert stated.tables["live_gap"]["gap"][0] == pytest.approx(gap["gap"], abs=1e-6)
        assert ("flows-differ" in str(stated.notices)) == (flows is not right)
    with pytest.raises(qrport.InputError, match="withdraws 200,000"):
        evaluated("book", flows={dates[4]: -2e5})
    denied = evaluated("book", flows=right | {dates[8]: 0}).tables["live_gap"].iloc[0]
    assert denied["gap"] < -0.05
    assert qrport.status("book").gap.gap == pytest.approx(denied["gap"])
    cli("report book -j 1")
    assert "The recorded holdings earned" in Path("book/report.html").read_text()


class Broker:
    """An account under a book of equal weights. It fills at the close, and knows its return."""

    def __init__(self, bars, *, pays_after=0, slippage=0.0):
        self.bars = bars
        self.dates = bars["date"].unique()[WINDOW:]
        self.pays_after = pays_after
        self.slippage = slippage
        self.shares = pd.Series(0.0, bars["ticker"].unique())
        self.cash = 100_000.0
        self.owed = {}  # By the day of payment.
        self.start = self.cash
        self.wealth = []

    def open(self, day, flow=0.0):
        self.today = self.dates[day]
        bar = self.bars[self.bars["date"] == self.today].set_index("ticker")
        self.shares *= bar["split_coefficient"]
        self.owed[day + self.pays_after] = self.shares @ bar["dividend_amount"]
        self.cash += self.owed.pop(day, 0)
        equity = self.cash + self.shares @ bar["close"] + sum(self.owed.values())
        self.wealth.append(equity / self.start * (self.wealth or [100])[-1])
        self.cash += flow
        self.start = equity + flow

    def rebalance(self, others=None, **trading):
        result = qrport.rebalance(
            self.bars[self.bars["date"] <= self.today],
            "ew",
            WINDOW,
            "book",
            holdings=self.shares.to_dict() | {"cash": self.cash} | (others or {}),
            trading=qrport.Trading(**trading),
        )
        for order in result.orders.itertuples():
            count = order.shares if order.side == "buy" else -order.shares
            self.shares[order.asset] += count
            self.cash -= (count + abs(count) * self.slippage) * order.price


@pytest.mark.parametrize("flows", [{1: 100_000}, {2: 50_000, 5: -120_000, 9: 3000}])
def test_the_account_is_valued_on_the_date_of_a_flow_between_recorded_ones(here, flows):
    bars = synthetic_bars(rows=WINDOW + 14)
    bars = bars.assign(close=bars["adjusted_close"], dividend_amount=0.0, split_coefficient=1.0)
    broker = Broker(bars, slippage=0.001)
    for day in range(10):
        broker.open(day, flows.get(day, 0))
        if day in (0, 9):
            broker.rebalance(accept=f"equity:{broker.today:%Y-%m-%d}")
    undated = str(evaluated("book").notices)
    assert f"between {broker.dates[0]:%Y-%m-%d} and" in undated and "is unknown" in undated
    assert "is unknown" in qrport.status("book").gap.caveats[0]

    stated = {broker.dates[day]: amount for day, amount in flows.items()}
    found = evaluated("book", flows=stated)
    true = [broker.wealth[day] for day in sorted({0, *flows, 9})]
    assert found.tables["live_account"]["wealth"].tolist() == pytest.approx(true, rel=1e-12)
    assert found.tables["live_gap"]["spread"][0] == pytest.approx(-0.001, rel=0.1)
    assert not qrport.status("book").gap.caveats
    with pytest.raises(qrport.InputError, match="withdraws 200,000"):
        evaluated("book", flows={broker.dates[1]: -2e5, broker.dates[2]: 2e5 + sum(flows.values())})


@crossed(("dropped", [[], ["adjusted_close"]]), (("pays_after", "slippage"), [(0, 0.0005), (3, 0)]))
def test_a_dividend_counts_from_its_ex_date_whenever_it_is_paid(
    here, dropped, pays_after, slippage
):
    bars = synthetic_bars(rows=WINDOW + 20).drop(columns=dropped)
    broker = Broker(bars, pays_after=pays_after, slippage=slippage)
    for day in range(10, 20):
        broker.open(day)
        broker.rebalance()
    found = evaluated("book")
    account = found.tables["live_account"]
    assert account["wealth"].tolist() == pytest.approx(broker.wealth, rel=1e-9)
    assert (account["receivable"].max() > 100) == bool(pays_after) and not account["flow"].any()
    assert (found.tables["live_gap"]["dividends"][0] > 0.009) == bool(dropped)


@pytest.mark.parametrize("arrives", [1, 2])
def test_a_spin_off_that_is_set_aside_is_an_outflow(here, arrives):
    bars = synthetic_bars(rows=WINDOW + 14)
    dates = bars["date"].unique()
    is_parent = (bars["ticker"] == "SYN001") & (bars["date"] > dates[WINDOW])
    bars.loc[is_parent, "close"] *= 0.58
    child = bars["close"][is_parent].iloc[0] * 0.42 / 0.58
    broker = Broker(bars)
    for day in range(4):
        broker.open(day)
        if day == 1:
            count = broker.shares["SYN001"]
            lost = count * child
            day_one = broker.wealth[1] + lost / 1000
        aside = {"others": {"CHILD": count}, "keep": ["CHILD"]} if day >= arrives else {}
        broker.rebalance(**aside)
        if day:
            assert bool(qrport.status("book").gap.caveats) == (day < arrives)
    account = evaluated("book").tables["live_account"]
    assert account["wealth"][1] == pytest.approx(day_one)
    assert account["flow"][arrives] == pytest.approx(-lost, abs=0.01) == account["flow"].sum()
    assert account["wealth"][3] == pytest.approx(account["target_wealth"][3], rel=0.003)
