import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.backtest.ledger import replay
from qrport.backtest.orders import Account, make_orders

PRICES = np.array([[10, 20], [11, 19], [12, 20], [9, 22]])
RETURNS = np.vstack([[0, 0], PRICES[1:] / PRICES[:-1] - 1])
TARGETS = np.array([[1.5, -0.5], [0.5, 0.5]])


def test_a_ledger_worked_share_by_share():
    # Day 0: trading 2,000 at 1% costs 20, and the fee on 500 short at 0.2% is 1.
    # The 979 left buys 146.85 of A at 10 and sells 24.475 of B at 20.
    day1 = 146.85 * 11 - 24.475 * 19
    # The next fee is paid by selling a slice of both positions.
    kept = 1 - 0.002 * 24.475 * 19 / day1
    a, b = kept * 146.85 * 12, kept * -24.475 * 20
    day2 = a + b
    # Day 2: to half and half, from where the positions have drifted.
    left = day2 - 0.01 * ((a - day2 / 2) + (day2 / 2 - b))
    day3 = left / 2 / 12 * 9 + left / 2 / 20 * 22
    net = replay(TARGETS, np.array([0, 2]), RETURNS).net(cost=0.01, borrow=0.002)
    assert 1000 * np.cumprod(1 + net) == pytest.approx([day1, day2, day3], rel=1e-12)


def test_a_lag_delays_every_trade():
    ledger = replay(TARGETS, np.array([0, 1]), RETURNS, lag=1)
    assert ledger.rows.tolist() == [2, 3]
    assert ledger.gross == pytest.approx([1.5 / 11 - 0.5 / 19, 0.5 * -0.25 + 0.5 * 0.1])


def account(shares, prices, cash, lot=1):
    index = list("ABCD")[: len(shares)]
    return Account(*(pd.Series(v, index, float) for v in (shares, prices, lot)), cash)


def test_orders_worked_by_hand():
    # Worth 1,000 + 300 + 52.5 = 1,352.5. Half is 67.6 of A and 22.5 of B; 68 and 23 overdraw.
    targets = pd.Series({"A": 0.5, "B": 0.5})
    held = account([0, 10, 10.5], [10, 30, 5], cash=1000)
    orders, cash = make_orders(targets, targets > 0, held, qrport.Trading(min_trade=100))
    assert orders[["asset", "side", "shares", "value", "reason"]].to_numpy().tolist() == [
        ["C", "sell", 10.5, 52.5, "left the universe"],
        ["A", "buy", 68, 680, "rebalance"],
        ["B", "buy", 12, 360, "rebalance"],
    ]
    assert cash == 12.5


@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 100]),
    st.sampled_from([0, 2000]),
    st.sampled_from([0, 30]),
)
def test_orders_are_whole_lots_and_never_overdraw(seed, lot, min_trade, cost_bps):
    generator = np.random.default_rng(seed)
    held = account(
        generator.integers(-50, 900, 4),
        generator.uniform(5, 90, 4),
        20_000 * generator.random(),
        lot,
    )
    targets = pd.Series(generator.dirichlet(np.ones(4)) * 1.4 - 0.1, list("ABCD"))
    trading = qrport.Trading(min_trade=min_trade, cost_bps=cost_bps)
    orders, cash = make_orders(targets, targets.notna(), held, trading)
    signed = np.where(orders["side"] == "buy", 1, -1) * orders["shares"] * orders["price"]
    left = held.cash - signed.sum() - cost_bps / 1e4 * signed.abs().sum()
    assert left >= 0
    assert cash == pytest.approx(left, abs=0.01)
    assert (orders["shares"] % lot == 0).all()
    assert (signed.abs() >= min_trade).all()
    after = held.values().add(pd.Series(signed.to_numpy(), orders["asset"]), fill_value=0)
    slack = 2 * (lot * 90 + min_trade) + 0.01 * held.equity()
    assert (after - targets * held.equity()).abs().max() <= slack
