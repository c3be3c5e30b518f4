import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.strategies.constraints import Constraints
from qrport.trading.account import Account
from qrport.trading.orders import (
    cash_after,
    make_orders,
    signed_trades,
    unmet_targets,
    weights_after,
)


def account(shares, prices, cash, lot=1):
    index = list("ABCD")[: len(shares)]
    return Account(*(pd.Series(v, index, float) for v in (shares, prices, lot)), cash)


def ordered(targets, investable, held, trading, fixed=None):
    """The orders of a strategy without constraints, and the cash that they leave."""
    assets = held.shares.index
    orders, *_ = make_orders(
        targets.reindex(assets, fill_value=0.0),
        held,
        trading,
        constraints=Constraints([], len(assets)),
        fixed=pd.Series(False, assets) if fixed is None else fixed,
        leaving=~investable.reindex(assets, fill_value=False),
    )
    return orders, cash_after(orders, held, trading)


def test_orders_worked_by_hand():
    # Worth 1,000 + 300 + 52.5 = 1,352.5. Half is 67.6 of A and 22.5 of B; 68 and 23 overdraw.
    targets = pd.Series({"A": 0.5, "B": 0.5})
    held = account([0, 10, 10.5], [10, 30, 5], cash=1000)
    orders, cash = ordered(targets, targets > 0, held, qrport.Trading(min_trade=100))
    assert orders[["asset", "side", "shares", "value", "reason"]].to_numpy().tolist() == [
        ["C", "sell", 10.5, 52.5, "left the universe"],
        ["A", "buy", 68, 680, "rebalance"],
        ["B", "buy", 12, 360, "rebalance"],
    ]
    assert cash == 12.5


@given(
    st.integers(0, 10**6),
    st.sampled_from([0.0001, 1, 100]),
    st.sampled_from([0, 2000]),
    st.sampled_from([0, 30]),
    st.sampled_from([0, 0.05]),
)
def test_orders_keep_cash_and_signs_and_come_as_near_as_lots_allow(
    seed, lot, min_trade, cost_bps, buffer
):
    generator = np.random.default_rng(seed)
    prices = generator.uniform(5, 90, 4)
    shares = generator.integers(-150, 900, 4) * generator.integers(0, 2, 4)
    held = account(shares, prices, 40_000 + 20_000 * generator.random(), lot)
    targets = pd.Series(generator.dirichlet(np.ones(4) / 2) * 1.04 - 0.01, list("ABCD"))
    trading = qrport.Trading(min_trade=min_trade, cost_bps=cost_bps, cash_buffer=buffer)
    orders, cash = ordered(targets, targets.notna(), held, trading)
    traded = signed_trades(orders).reindex(targets.index, fill_value=0).to_numpy()
    cost, equity = cost_bps / 1e4, held.cash + shares @ prices
    invested = (1 - buffer) * equity
    invested -= cost * np.abs(targets * invested - shares * prices).sum()

    def left(trades):
        return held.cash - trades @ prices - cost * np.abs(trades) @ prices

    def allowed(trades):
        large_enough = (trades == 0) | (np.abs(trades) * prices >= min_trade)
        signs_kept = (shares + trades) * targets >= 0
        return left(trades) >= buffer * equity - 1e-7 and large_enough.all() and signs_kept.all()

    def misses(trades):
        return np.abs((shares + trades) * prices - targets * invested)

    assert allowed(traded)
    assert cash == pytest.approx(left(traded), abs=0.01)
    np.testing.assert_allclose(traded / lot, np.round(traded / lot), atol=1e-5)
    assert misses(traded).max() <= 2 * (lot * 90 + min_trade) + 2 * cost * equity
    for step in lot * np.vstack([np.eye(4), -np.eye(4)]):
        too_small = np.abs(step) @ np.abs(targets * invested - shares * prices) < min_trade
        if allowed(traded + step) and not too_small:
            assert misses(traded + step).sum() >= misses(traded).sum() - 1e-7


def trades(targets, held, **trading):
    targets = pd.Series(targets, list("ABCD")[: len(targets)])
    orders, _ = ordered(targets, targets.notna(), held, qrport.Trading(**trading))
    signed = orders["shares"].where(orders["side"] == "buy", -orders["shares"])
    return dict(zip(orders["asset"], signed, strict=True))


def test_rounding_never_turns_a_long_position_short():
    # 170 shares of A should become 1: the nearest whole lots would sell 200.
    assert trades([0.001, 0.999], account([170, 0], [10, 1], 8300, 100)) == {"A": -100, "B": 9300}


def test_rounding_never_turns_a_short_position_long():
    assert trades([-0.001, 1.001], account([-170, 0], [10, 1], 11_700, 100))["A"] == 100


def test_a_position_on_the_wrong_side_is_brought_across_or_to_zero():
    assert trades([0.001, 0.999], account([-130, 0], [10, 1], 11_300, 100))["A"] == 200
    assert trades([0.5, 0.5], account([-3, 0], [10, 1], 130, [100, 1])) == {"A": 3, "B": 50}


def test_fractional_shares():
    held = account([0, 0], [60_000, 100], 50_000, 0.0001)
    assert trades([0.5, 0.5], held) == {"A": 0.4166, "B": 250}


def test_a_small_unwanted_position_stays_unless_its_asset_has_left():
    targets, held = pd.Series({"A": 1.0, "B": 0, "C": 0}), account([0, 9, 9], [10, 10, 10], 1000)
    investable = pd.Series({"A": True, "B": True, "C": False})
    for min_trade, sold in ((91, ["C"]), (90, ["B", "C"])):
        orders, _ = ordered(targets, investable, held, qrport.Trading(min_trade=min_trade))
        assert orders.loc[orders["side"] == "sell", "asset"].tolist() == sold


def test_crossing_zero_takes_two_named_orders():
    targets = pd.Series({"A": -0.5, "B": 0.5, "C": 1.25, "D": -0.25})
    held = account([30, -20, 100, -40], [10] * 4, 300)
    orders, _ = ordered(targets, targets.notna(), held, qrport.Trading(split_crossing=True))
    assert orders[
        ["asset", "side", "action", "shares", "shares_after", "value"]
    ].to_numpy().tolist() == [
        ["A", "sell", "sell", 30, 0, 300],
        ["A", "sell", "sell short", 50, -50, 500],
        ["B", "buy", "buy to cover", 20, 0, 200],
        ["B", "buy", "buy", 50, 50, 500],
        ["C", "buy", "buy", 25, 125, 250],
        ["D", "buy", "buy to cover", 15, -25, 150],
    ]


def test_a_buffer_and_a_withdrawal_stay_in_cash():
    # 1,000 less 200 withdrawn, less a tenth, is 720.
    held = account([60, 40], [10, 10], 0)
    assert trades([0.5, 0.5], held, withdraw=200, cash_buffer=0.1) == {"A": -24, "B": -4}
    with pytest.raises(qrport.InputError, match="less than the account's worth"):
        trades([0.5, 0.5], held, withdraw=1000)


def test_buy_only_levels_the_largest_shortfalls_and_sells_nothing():
    # Each should be 400. With 300 to spend, B and C both end 100 short.
    held = account([50, 10, 20, 10], [10] * 4, 300)
    assert trades([1 / 3, 1 / 3, 1 / 3, 0], held, buy_only=True) == {"B": 20, "C": 10}
    assert trades([0.5, 0.5], account([90, 10], [10, 10], -50), buy_only=True) == {}


def test_the_cost_of_closing_a_position_comes_out_of_the_cash():
    # The sale brings 990, which pays for 98 shares and their cost, but not for 99.
    held = account([0, 100], [10, 10], cash=0)
    assert trades([1.0, 0], held, cost_bps=100) == {"A": 98, "B": -100}
    assert trades([1.0, 0], account([0, 100], [330, 10], cash=0), cost_bps=100)["A"] == 2


def test_a_position_that_is_on_target_is_not_traded_for_the_others_costs():
    held = account([50_000, 50_000, 0], [1, 1, 1], cash=0)
    assert "A" not in trades([0.5, 0.25, 0.25], held, cost_bps=30)


def test_a_target_that_lots_cannot_fill_is_named():
    held, trading = account([0, 0, 0], [1, 5000, np.nan], cash=1000), qrport.Trading()
    targets = pd.Series({"A": 0.8, "B": 0.2, "C": 0})
    orders, _ = ordered(targets, targets > 0, held, trading)
    (note,) = unmet_targets(targets, weights_after(orders, held, trading), trading)
    assert note.message.endswith("the cash: B (0.0% for 20.0%).")


def test_a_fraction_of_a_share_is_named_a_purchase():
    targets, trading = pd.Series({"A": 1.0}), qrport.Trading(split_crossing=True)
    orders, _ = ordered(targets, targets > 0, account([0], [100], 50, lot=0.1), trading)
    assert list(orders)[:5] == ["asset", "side", "shares", "price", "value"]
    assert orders[["action", "shares"]].to_numpy().tolist() == [["buy", 0.5]]


def test_buy_only_does_not_go_long_for_a_short_target():
    held = account([0, 0, 30], [10, 100, 10], cash=700)
    assert trades([1.1, -0.1, 0], held, buy_only=True) == {"A": 70}


def test_a_price_below_one_is_a_price():
    assert trades([1.0], account([0], [0.25], cash=100)) == {"A": 400}


def test_buy_only_levels_what_is_left_after_costs():
    # 10% costs leave 100 of the 110 to invest. B lacks 20 more than C, so it gets 20 more.
    held = account([1000, 100, 120], [1, 1, 1], 110)
    assert trades([0, 0.5, 0.5], held, buy_only=True, cost_bps=1000) == {"B": 60, "C": 40}
    pennies = account([2, 0], [1, 1], 0.5, lot=0.125)
    assert trades([0.5, 0.5], pennies, buy_only=True) == {"B": 0.5}
    assert trades([0.5, 0.5], account([2, 0], [1, 1], 0, lot=0.125), buy_only=True) == {}


def test_orders_keep_to_the_cent_and_whole_shares_are_integers():
    targets = pd.Series({"A": 1.0})
    orders, cash = ordered(targets, targets > 0, account([0], [3.333], 11), qrport.Trading())
    assert (orders.to_csv(index=False).splitlines()[1], cash) == (
        "A,buy,3,3.333,10.0,3,rebalance",
        1,
    )


def test_a_halted_or_unwanted_small_position_is_never_sold_for_cash():
    held, targets = account([50, 4, 100], [10] * 3, -200), pd.Series({"A": 0.2, "B": 0, "C": 0.8})
    halted, trading = pd.Series({"A": True, "B": False, "C": False}), qrport.Trading(min_trade=50)
    orders, _ = ordered(targets, targets.notna(), held, trading, halted)
    assert orders[["asset", "side", "shares"]].to_numpy().tolist() == [["C", "sell", 20]]


@pytest.mark.parametrize(
    ("target", "reached", "named"),
    [(0.5, 0.47, True), (0.5, 0.49, False), (0.02, 0.009, True), (0.02, 0.012, False)],
)
def test_a_target_is_unmet_if_half_unfilled_or_two_points_off(target, reached, named):
    weights = pd.Series({"A": target}), pd.Series({"A": reached})
    assert bool(unmet_targets(*weights, qrport.Trading())) == named


def test_a_price_of_zero_and_a_worthless_account_are_refused():
    with pytest.raises(qrport.InputError, match="No positive price for A"):
        trades([1.0], account([1], [0], 100))
    with pytest.raises(qrport.InputError, match="nothing to invest"):
        trades([1.0], account([1], [10], -10))


def test_the_cash_left_is_after_costs_to_the_cent():
    targets, trading = pd.Series({"A": 1.0}), qrport.Trading(cost_bps=100)
    _, cash = ordered(targets, targets > 0, account([0], [900_000], 1_000_000), trading)
    assert cash == 91_000


def test_a_halted_position_is_not_traded_at_any_lot_size():
    held, targets = account([50, 50], [1, 1], 20, lot=0.25), pd.Series({"A": 0.7, "B": 0.3})
    halted = pd.Series({"A": True, "B": False})
    orders, _ = ordered(targets, targets > 0, held, qrport.Trading(), halted)
    assert orders[["asset", "side", "shares"]].to_numpy().tolist() == [["B", "buy", 20]]
