"""The vendor, the broker and the export each learn of things on different days."""

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.trading.books import (
    FILLED,
    codes,
    day,
    filled,
    trades,
    two_days_of_prices,
    with_next_day,
)


def priced(holdings, prices):
    return {name: {"shares": count, "price": prices.get(name)} for name, count in holdings.items()}


def as_bars(prices, ratio, **stated):
    """A long file in which AAA's close is divided by ``ratio`` on the last day."""
    adjusted = prices.assign(AAA=prices["AAA"] / ratio)
    closes = pd.concat([prices[:-1], adjusted[-1:]])
    table = pd.DataFrame({"close": closes.stack(), "adj_close": adjusted.stack()})
    table = table.assign(dividend_amount=0.0, split_coefficient=1.0)
    for name, value in stated.items():
        table.loc[(prices.index[-1], "AAA"), name] = value
    return table.rename_axis(["date", "ticker"]).reset_index()


@pytest.mark.parametrize("factor", [0.1, 2])
def test_a_suspect_price_sizes_no_order_until_something_confirms_it(prices, factor):
    prices.iloc[-1, 0] *= factor
    holdings = FILLED
    for _ in range(3):
        result = day(prices, holdings)
        assert "price-doubted" in codes(result) and "AAA" not in trades(result)
        assert result.account.equity == pytest.approx(40_000, rel=0.01)
        holdings = filled(holdings, result)
        prices = with_next_day(prices)
    quoted = {"prices": prices.iloc[-1].to_dict()}
    result = day(prices, holdings, quoted, max_turnover=None)
    assert np.sign(trades(result)["AAA"]) == np.sign(1 - factor)
    assert "price-doubted" not in codes(day(with_next_day(prices), filled(holdings, result)))


def test_a_price_that_comes_back_is_trusted_again(prices):
    right = with_next_day(prices)
    wrong = right.copy()
    wrong.iloc[-2, 0] *= 0.1
    result = day(wrong[:-1], FILLED)
    assert "price-doubted" not in codes(day(wrong, filled(FILLED, result)))


def test_a_new_book_does_not_buy_at_the_price_of_a_recent_suspect(prices):
    prices.iloc[-3:, 0] *= 0.1
    result = qrport.rebalance(prices, "ew", 50, "new", holdings={"cash": 40_000})
    assert set(trades(result)) == {"BRK.B", "CCC", "DDD"}


def test_an_export_that_was_not_refreshed_does_not_spend_a_deposit_twice(prices):
    export = priced(FILLED | {"cash": 8000}, prices.iloc[-1])
    assert sum(trades(day(prices, export)).values()) > 70
    later = with_next_day(prices)
    later.iloc[-1] *= 1.01
    with pytest.raises(qrport.RefusedError, match="very counts and prices"):
        day(later, export)
    refreshed = priced(FILLED | {"cash": 8000}, later.iloc[-1])
    assert "orders-unfilled" in codes(day(later, refreshed))


def test_a_frozen_feed_closes_no_position_that_trades_at_the_broker(prices):
    for _ in range(11):
        prices = with_next_day(prices)
    quotes = prices.iloc[-1].copy()
    prices.iloc[-11:, 0] = prices.iloc[-12, 0]
    result = day(prices, priced(FILLED, quotes))
    assert "AAA" not in trades(result) and "price-doubted" in codes(result)


def test_a_merger_that_has_not_paid_yet_sells_nothing_else(here):
    prices = two_days_of_prices()
    spec = "ols,min=0,max=0.25"
    day(prices[:-1], {"cash": 40_000}, spec=spec)
    prices.iloc[-1] = [np.nan, 100.1, 100, 100]
    without = FILLED | {"AAA": 0}
    result = day(prices, without, spec=spec)
    assert trades(result) == {} and "merger-unpaid" in codes(result)
    assert result.account.equity == 30_010
    assert "orders-shown-again" not in codes(day(prices, without, spec=spec))
    assert "merger" in codes(day(with_next_day(prices), without | {"cash": 10_000}, spec=spec))


def test_a_deposit_does_not_pass_for_the_shares_of_a_stated_split(prices):
    day(prices, FILLED, min_trade=500)
    prices = with_next_day(prices)
    with pytest.raises(qrport.RefusedError, match="accept split"):
        day(as_bars(prices, 2, split_coefficient=2), FILLED | {"cash": 5050})
    assert "special-dividend" in codes(day(as_bars(prices, 2), FILLED | {"cash": 5050}))


def test_a_deposit_of_nearly_a_splits_value_is_no_dividend(prices):
    with pytest.raises(qrport.RefusedError, match="accept split"):
        day(as_bars(prices, 2), FILLED | {"cash": 4600})


def test_a_stated_payout_of_a_splits_size_is_awaited(prices):
    result = day(as_bars(prices, 2, dividend_amount=50.5), FILLED)
    assert "payout-missing" in codes(result) and "AAA" not in trades(result)


def test_a_small_split_that_is_booked_late_is_no_dividend(prices):
    prices["AAA"] /= 1.1
    holdings = filled(FILLED, day(prices, FILLED))
    result = day(with_next_day(prices), holdings | {"AAA": holdings["AAA"] + 10})
    assert "split-found" in codes(result)
    assert not codes(result) & {"special-dividend", "manual-trade"}


def test_a_stated_split_in_a_halt_does_not_pass_for_a_mark(prices):
    table = with_next_day(prices)
    data = pd.concat([as_bars(prices, 2, split_coefficient=2), as_bars(table, 2).tail(3)])
    quotes = table.iloc[-1] * [0.43, 1, 1, 1]
    with pytest.raises(qrport.RefusedError, match="as by a split"):
        day(data, priced(FILLED, quotes))


def test_a_split_on_the_day_of_a_failed_download_refuses_no_later_day(prices):
    prices["AAA"] /= 2
    result = day(prices.drop(columns="AAA"), priced(FILLED, prices.iloc[-1]), absent="keep")
    assert result.account.equity == 39_900
    later = with_next_day(prices)
    holdings = priced(filled(FILLED, result) | {"AAA": 200}, later.iloc[-1])
    assert "split-found" in codes(day(later, holdings, absent="keep"))


def test_half_a_fill_and_a_split_are_no_dividend(prices):
    prices["AAA"] /= 2
    halves = dict.fromkeys(FILLED, 50) | {"AAA": 100, "cash": 20_000}
    assert codes(day(prices, halves)) == {"split-found", "orders-partly-filled"}


def test_a_new_name_at_the_same_price_is_not_bought_twice_whatever_its_count(prices):
    holdings = FILLED | {"AAA": 0, "NEW": 120, "cash": -2020}
    quotes = prices.iloc[-1].to_dict() | {"NEW": 101}
    with pytest.raises(qrport.RefusedError, match="accept spelling"):
        day(prices, priced(holdings, quotes), absent="keep")


@pytest.mark.parametrize("factor", [0.1, 2.2, 10])
@pytest.mark.parametrize("is_blank", [False, True])
def test_a_suspect_price_that_is_mended_or_goes_blank_leaves_the_equity_right(
    prices, factor, is_blank
):
    right = with_next_day(prices)
    wrong = right.copy()
    wrong.iloc[-2:, 0] *= factor
    holdings = filled(FILLED, day(wrong[:-1], FILLED))
    wrong.iloc[-1, 0] = np.nan
    result = day(wrong if is_blank else right, holdings)
    assert result.account.equity == pytest.approx(40_000, rel=0.005)
    assert is_blank or "price-doubted" not in codes(result)


def test_a_holding_that_was_cashed_out_is_not_bought_back_while_its_price_repeats(prices):
    day(prices[:-1], FILLED, replace_orders=True)
    prices.iloc[-1, 0] = 100
    prices.iloc[-1, 2:] = [100.5, 99.5]
    holdings = FILLED | {"AAA": 0, "cash": 10_000}
    for code in ("merger", "price-doubted"):
        result = day(prices, holdings)
        assert code in codes(result) and "AAA" not in trades(result)
        holdings = filled(holdings, result)
        prices = with_next_day(prices)
        prices.iloc[-1, 0] = 100


@pytest.mark.parametrize(("still", "has_volumes"), [(3, False), (1, True)])
def test_a_row_that_is_a_copy_of_the_last_sizes_no_order(prices, still, has_volumes):
    prices.iloc[-1] = [100] * still + [101] * (4 - still)
    bars = as_bars(prices, 1)
    if has_volumes:
        bars["volume"] = 1000.0 + np.arange(len(bars))
        bars.loc[len(bars) - 4, "volume"] = bars.loc[len(bars) - 8, "volume"]
    result = day(bars, FILLED | {"cash": 4000}, dry_run=True)
    (doubt,) = (notice for notice in result.notices if notice.code == "price-doubted")
    assert list(doubt.assets) == list(prices.columns[:still]) and "AAA" not in trades(result)
    quoted = {"prices": prices.iloc[-1].to_dict()}
    assert trades(day(bars, FILLED | {"cash": 4000}, quoted))["AAA"] > 0


def test_a_small_split_that_the_data_states_is_awaited(prices):
    result = day(as_bars(prices, 1.1, split_coefficient=1.1), FILLED)
    assert "payout-missing" in codes(result) and "AAA" not in trades(result)


def test_a_halt_with_no_volume_outlasts_the_rows_of_a_short_download(here):
    prices = two_days_of_prices()
    prices.iloc[-40:, 0] = 100.0
    bars = as_bars(prices, 1).assign(volume=1000.0)
    bars.loc[(bars["ticker"] == "AAA") & (bars["date"] > prices.index[-40]), "volume"] = 0
    quoted = {"prices": prices.iloc[-1].to_dict()}
    result = day(bars, FILLED | {"cash": 4000}, quoted, max_turnover=None)
    assert "not-trading" in codes(result) and "AAA" not in trades(result)


def test_a_split_that_the_vendor_applies_a_day_early_is_found(prices):
    right = with_next_day(prices)
    prices.iloc[-1, 0] *= 0.5
    holdings = filled(FILLED, day(prices, FILLED))
    result = day(right.assign(AAA=right["AAA"] / 2), holdings | {"AAA": 200})
    assert "split-found" in codes(result)
    assert result.account.equity == pytest.approx(40_040, abs=1)


def test_a_spike_that_stays_in_the_data_is_no_payout(prices):
    prices = with_next_day(prices)
    prices.iloc[-2, 0] *= 3
    day(prices, filled(FILLED, day(prices[:-1], FILLED)))
    assert qrport.status("book").gap.account == pytest.approx(0.001, abs=1e-4)


def test_a_merger_into_shares_that_are_kept_is_no_loss(prices):
    prices.iloc[-1, 0] = np.nan
    day(prices, FILLED | {"AAA": 0, "NEW": {"shares": 50, "price": 200}}, keep=["NEW"])
    assert qrport.status("book").gap.account == pytest.approx(-100 / 40_000)


def test_a_jump_in_the_vendors_past_does_not_change_what_a_holding_is_worth(prices):
    prices.iloc[:-1, 0] *= 3
    result = day(prices, FILLED)
    assert "price-doubted" in codes(result) and result.account.equity == pytest.approx(40_000)
