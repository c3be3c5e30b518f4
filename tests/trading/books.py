"""A small book to try things on. Day 1 buys 100 shares each of four assets at 100."""

import pandas as pd

import qrport

ASSETS = ["AAA", "BRK.B", "CCC", "DDD"]
FILLED = dict.fromkeys(ASSETS, 100) | {"cash": 0}
DAY_1 = "2005-01-26"
DAY_2 = "2005-01-27"


def two_days_of_prices():
    growth = (1 + qrport.synthetic_returns(4, 60)).cumprod().set_axis(ASSETS, axis=1)
    prices = 100 * growth / growth.iloc[-2]
    prices.iloc[-1] = [101, 99, 100, 100]
    prices.attrs = {}
    return prices


def day(prices, holdings, files=None, spec="ew", **trading):
    trading = qrport.Trading(**{"max_turnover": 0.3} | trading)
    return qrport.rebalance(
        prices, spec, 50, "book", holdings=holdings, trading=trading, **files or {}
    )


def with_next_day(prices):
    """The prices with one more row, on which each has risen by 0.1%."""
    longer = prices.copy()
    longer.loc[prices.index[-1] + pd.offsets.BDay()] = prices.iloc[-1] * 1.001
    return longer


def trades(result):
    orders = result.orders
    signed = orders["shares"].where(orders["side"] == "buy", -orders["shares"])
    return dict(zip(orders["asset"], signed, strict=True))


def filled(holdings, result):
    after = result.orders.set_index("asset")["shares_after"].to_dict()
    return holdings | after | {"cash": result.cash_left}


def codes(result):
    return {notice.code for notice in result.notices if notice.severity != "info"}
