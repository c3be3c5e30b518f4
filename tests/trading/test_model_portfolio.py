"""What a book carries from one day's orders to the next."""

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.trading.books import (
    ASSETS,
    DAY_2,
    FILLED,
    codes,
    day,
    filled,
    trades,
    two_days_of_prices,
    with_next_day,
)

pytestmark = pytest.mark.usefixtures("here")


def test_steps_that_are_too_small_add_up_to_orders():
    prices = two_days_of_prices()[:-1]
    holdings = FILLED | {"AAA": 148, "CCC": 52}
    counts = []
    for steps in range(1, 8):
        result = day(prices, holdings, spec="ew,speed=0.07", min_trade=1000)
        assert result.targets["AAA"] == pytest.approx(0.25 + 0.12 * 0.93**steps)
        holdings = filled(holdings, result)
        counts.append(holdings["AAA"])
        prices = with_next_day(prices)
    assert counts == [148, 148, 148, 136, 136, 136, 136]


def test_a_small_account_that_fills_its_orders_has_the_backtests_targets():
    prices = 60 * (1 + qrport.synthetic_returns(5, 60)).cumprod()
    spec = "ols,min=0,speed=0.2"
    holdings = {"cash": 5000}
    for rows in range(51, 60):
        holdings = filled(holdings, day(prices[:rows], holdings, spec=spec, min_trade=200))
    live = qrport.open_run("book").weights(spec, 50)
    np.testing.assert_allclose(
        live, qrport.rollwindow(prices, spec, 50).weights(spec, 50), atol=1e-9
    )


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({}, [0.25] * 4),
        ({"AAA": 140, "cash": -4000}, [0.35, 0.25, 0.25, 0.25]),
        ({"AAA": 60, "cash": 4000}, [0.15, 0.25, 0.25, 0.25]),
        ({"cash": 10_000}, [0.2] * 4),
    ],
    ids=["a full fill", "a trade by hand", "a failed fill", "a deposit"],
)
def test_what_no_order_explains_moves_the_model(changes, start):
    prices = two_days_of_prices()
    prices.iloc[-1] = 100.001
    day(prices[:-1], {"cash": 40_000}, spec="ew,speed=0.5")
    day(prices, FILLED | changes, spec="ew,speed=0.5")
    model = pd.read_csv(f"book/accounts/{DAY_2}.csv")["model"]
    np.testing.assert_allclose(model, start, atol=1e-5)


def test_cash_that_was_raised_waits_until_it_leaves_or_is_released(prices):
    holdings = filled(FILLED, day(prices, FILLED, withdraw=8000))
    prices = with_next_day(prices)
    waiting = day(prices, holdings)
    assert waiting.cash_left >= 8000 and "withdrawal-waiting" in codes(waiting)
    assert qrport.status("book").distance < 0.02

    advice = {"accept": f"withdrawal:{waiting.date}", "replace_orders": True}
    assert day(prices, holdings, dry_run=True, **advice).cash_left < 400
    part = day(with_next_day(prices), filled(holdings, waiting) | {"cash": 700}, dry_run=True)
    assert part.cash_left >= 500 and "withdrawal-waiting" in codes(part)
    gone = day(with_next_day(prices), filled(holdings, waiting) | {"cash": 0})
    assert codes(gone) == {"cash-flow"} and gone.traded < 0.02


@pytest.mark.parametrize("is_filled", [True, False])
def test_a_withdrawal_outlasts_replaced_orders_and_buy_only(prices, is_filled):
    first = day(prices, FILLED, withdraw=8000)
    again = day(prices, filled(FILLED, first) if is_filled else FILLED, replace_orders=True)
    assert again.cash_left == first.cash_left
    later = day(with_next_day(prices), filled(FILLED, first), buy_only=True)
    assert later.cash_left >= 8000 and "withdrawal-waiting" in codes(later)
    with pytest.raises(qrport.InputError, match="must be 0 with --buy-only"):
        day(prices, FILLED, buy_only=True, withdraw=1)


def test_a_buffer_is_no_distance(prices):
    day(prices[:-1], {"cash": 400_000}, cash_buffer=0.05, replace_orders=True)
    assert qrport.status("book").distance == pytest.approx(0, abs=1e-12)


def test_a_deposit_too_small_to_spread_buys_fewer_assets(prices):
    result = day(prices, FILLED | {"cash": 1900}, buy_only=True, min_trade=600)
    assert len(result.orders) == 3 and result.orders["value"].min() >= 600


def test_buy_only_invests_a_deposit_between_rebalances():
    prices = two_days_of_prices()
    files = {"settings": qrport.Settings(every=1000)}
    day(prices[:-1], {"cash": 40_000}, files)
    for holdings in (FILLED, {"cash": 40_000}):
        idle = day(prices, holdings, files, buy_only=True)
        assert (idle.status, codes(idle)) == ("not-due", {"nothing-due"})
    assert day(prices, FILLED | {"cash": 4000}, files, buy_only=True).cash_left < 200


def test_orders_from_midday_are_shown_again_with_a_warning(prices):
    midday = prices.copy()
    midday.loc[DAY_2, "AAA"] = 90
    first = day(midday, FILLED)
    evening = day(prices, FILLED)
    assert trades(evening) == trades(first) and "prices-moved" in codes(evening)
    assert trades(day(prices, FILLED, replace_orders=True)) == {"AAA": -1, "BRK.B": 1}


def test_replacing_orders_that_were_filled_raises_no_false_note(prices):
    holdings = FILLED | {"cash": 4000}
    holdings = filled(holdings, day(prices, holdings))
    result = day(prices, holdings, replace_orders=True, cash_buffer=0.05)
    assert codes(result) == {"orders-replaced"}
    assert pd.Series(trades(result))[ASSETS].between(-6, -5).all()
