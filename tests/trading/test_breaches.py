"""Raising cash does no needless harm, and what the orders leave broken is said."""

import numpy as np
import pytest

from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap
from qrport.trading.aim import Rules
from qrport.trading.trades import size_trades
from tests.trading.books import DAY_2, FILLED, codes, day, filled, two_days_of_prices, with_next_day

SLACK_CAP = VolatilityCap(1.0, np.full((50, 2), 0.01), 252, is_fitted=False)


def traded(target, shares, cash, **rules):
    """At 10 a share."""
    count = len(target)
    none = np.zeros(count, bool)
    rules = Rules(lots=np.ones(count), constraints=Constraints([], count), **rules)
    prices = np.full(count, 10.0)
    arrays = np.array(target), np.array(shares, float), prices
    return size_trades(*arrays, cash, rules, fixed=none, leaving=none).shares.tolist()


def test_a_withdrawal_closes_a_small_long_and_opens_no_short():
    target = [0.3, 0.3, 0.3, 0.2, -0.1]
    assert traded(target, [90, 90, 90, 90, 0], 0, min_trade=1000, withdraw=800) == [0, 0, 0, -90, 0]


def test_the_cash_of_a_risk_cap_is_not_raised_by_a_sale_past_the_target():
    assert traded([0.06, 0.14], [160, 320], 15_200, min_trade=1500, risk=SLACK_CAP) == [0, 0]


def test_nor_does_it_widen_a_turnover_cap():
    found = traded([0.1, 0.4], [500, 0], 5000 - 1000, risk=SLACK_CAP, turnover=0.2)
    assert 10 * np.abs(found).sum() <= 0.2 * 9000


@pytest.mark.parametrize(("count", "is_broken"), [(100, False), (160, True)])
def test_a_bound_that_a_halt_leaves_broken_is_named(here, count, is_broken):
    prices = two_days_of_prices()
    prices.iloc[-1, 0] = np.nan
    result = day(prices, FILLED | {"AAA": count}, spec="ols,min=0,max=0.3", max_turnover=None)
    broken = [notice.message for notice in result.notices if notice.code == "limits-exceeded"]
    assert ["max=0.3" in message for message in broken] == [True] * is_broken


def test_a_sale_beyond_the_turnover_cap_is_announced(prices):
    options = {"spec": "ew,turnover=0.05", "amend": True, "dry_run": True}
    stray = FILLED | {"ZZZ": {"shares": 100, "price": 50}}
    assert "turnover-exceeded" in codes(day(prices, stray, accept=f"equity:{DAY_2}", **options))
    assert "turnover-exceeded" not in codes(day(prices, FILLED, **options))


def test_a_target_in_a_kept_asset_is_named(prices):
    result = day(prices, FILLED, keep=["AAA"])
    assert any("wants AAA (25.0%)" in notice.message for notice in result.notices)


def test_an_account_that_cannot_sell_down_to_its_risk_cap_is_warned(prices):
    options = {"spec": "ew,risk=0.05", "amend": True, "dry_run": True, "max_turnover": None}
    assert "risk-exceeded" not in codes(day(prices, FILLED, **options))
    result = day(prices, FILLED, buy_only=True, **options)
    earned = prices.pct_change().tail(50) @ (prices.iloc[-1] / prices.iloc[-1].sum())
    forecast = (252 * (earned**2).ewm(halflife=20).mean().iloc[-1]) ** 0.5
    assert any(f"volatility is {forecast:.3f}" in notice.message for notice in result.notices)


@pytest.mark.parametrize("short", [30, 48])
def test_a_position_far_over_its_target_is_closed_if_it_is_too_small_to_trim(short):
    found = traded([1.1, -0.1], [500 + short, -short], 0, min_trade=400, withdraw=4500)
    assert found[1] == short


def test_a_large_withdrawal_that_was_announced_may_leave(prices):
    holdings = filled(FILLED, day(prices, FILLED, withdraw=30_000))
    holdings["cash"] -= 30_000
    assert day(with_next_day(prices), holdings).account.equity == pytest.approx(10_010, abs=1)


def test_a_breach_is_named_while_the_orders_that_mend_it_wait_for_volume(here):
    prices = two_days_of_prices()
    files = {"inputs": {"volume": 0 * prices + 100}}
    spec = "ols,min=0,max=0.5,holdings=3,risk=0.02"
    result = day(
        prices, FILLED | {"AAA": 900}, files, spec, max_participation=0.1, max_turnover=None
    )
    assert {"orders-carried", "risk-exceeded"} <= codes(result)
    (broken,) = (notice.message for notice in result.notices if notice.code == "limits-exceeded")
    assert "max=0.5" in broken and "holdings=3" in broken
