import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.trading.account import Account
from qrport.trading.orders import make_orders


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


def trades(targets, held, **trading):
    targets = pd.Series(targets, list("ABCD")[: len(targets)])
    orders, _ = make_orders(targets, targets.notna(), held, qrport.Trading(**trading))
    signed = orders["shares"].where(orders["side"] == "buy", -orders["shares"])
    return dict(zip(orders["asset"], signed, strict=True))


def test_rounding_never_turns_a_long_position_short():
    # 170 shares of A should become 1: the nearest whole lots would sell 200.
    assert trades([0.001, 0.999], account([170, 0], [10, 1], 8300, 100)) == {"A": -100, "B": 9300}
