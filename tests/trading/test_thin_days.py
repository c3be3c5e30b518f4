"""A failed download, or a day without volume, changes nothing about what else has happened."""

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.trading.books import FILLED, codes, day, filled, with_next_day

EX_DATE = 60


@pytest.mark.parametrize("count", [50, 75, 200])
def test_shares_that_were_paid_for_are_no_split(prices, count):
    blank = prices.copy()
    blank.iloc[-1, 0] = np.nan
    holdings = FILLED | {"AAA": count, "cash": (100 - count) * 100}
    result = day(blank, holdings, max_turnover=None)
    assert not codes(result) & {"split-found", "cash-flow"}
    assert result.account.equity == 39_900
    day(with_next_day(prices), filled(holdings, result), max_turnover=None)


def test_the_same_count_without_the_cash_is_one(prices):
    prices.iloc[-1, 0] = np.nan
    result = day(prices, FILLED | {"AAA": 50})
    assert "split-found" in codes(result)
    assert result.account.equity == 39_900


@pytest.mark.parametrize(
    ("rows", "thin", "is_blank"),
    [(range(58, 63), 59, True), (range(58, 63), 60, True), ((58, 61, 63), 61, False)],
)
def test_a_dividend_beside_such_a_day_is_no_deposit(here, rows, thin, is_blank):
    returns = qrport.synthetic_returns(4, 64, seed=3)
    returns.iloc[thin, 0] *= is_blank
    adjusted = 50 * (1 + returns).cumprod()
    closes = adjusted.copy()
    closes.iloc[:EX_DATE, 0] *= 1.02
    dividends = 0 * closes
    dividends.iloc[EX_DATE, 0] = 0.02 * closes.iloc[EX_DATE, 0]
    volumes = (0 * closes + 1e6).cumsum()
    volumes.iloc[thin, 0] *= is_blank
    fields = {"close": closes, "adj_close": adjusted, "dividend": dividends, "volume": volumes}

    account = dict.fromkeys(closes, 5000) | {"cash": 0}
    equities = []
    for last, row in zip((rows[0], *rows), rows, strict=False):
        account["cash"] += account["SYN001"] * dividends.iloc[last + 1 : row + 1, 0].sum()
        table = pd.DataFrame({name: each[: row + 1].stack() for name, each in fields.items()})
        if row == thin and is_blank:
            table = table.drop((closes.index[row], "SYN001"))
        price = closes.iloc[row]
        equities.append(account["cash"] + (pd.Series(account) * price).sum())
        data = table.rename_axis(["date", "ticker"]).reset_index()
        result = qrport.rebalance(data, "ew", 50, "book", holdings=account, prices=price)
        account = filled(account, result)
    found = qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0)).tables["live_account"]
    assert not found["flow"].any()
    np.testing.assert_allclose(found["equity"], equities, rtol=1e-6)


def test_a_doubted_price_is_no_brokers_mark(prices):
    prices.iloc[-1, 0] *= 0.5
    closes = with_next_day(prices)
    closes.iloc[-1, 0] = prices.iloc[-1, 0]
    volumes = (0 * closes + 1e6).cumsum()
    volumes.iloc[-1, 0] = 0
    table = pd.DataFrame({"close": closes.stack(), "volume": volumes.stack()})
    result = day(table.rename_axis(["date", "ticker"]).reset_index(), FILLED)
    assert "not-trading" in codes(result) and "price-marked" not in codes(result)


def test_a_doubted_fall_before_a_failed_download_counts_once(prices):
    prices.iloc[-1, 0] *= 0.5
    later = with_next_day(with_next_day(prices))
    failed = later[:-1].copy()
    failed.iloc[-1, 0] = np.nan
    holdings = filled(FILLED, day(failed, FILLED, max_turnover=None))
    result = day(later, holdings, {"prices": later.iloc[-1]}, max_turnover=None)
    assert not codes(result) & {"split-found", "cash-flow"}
