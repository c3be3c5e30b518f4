"""Holdings that a book values by itself, after a split that it has not seen."""

import math

import pandas as pd
import pytest

import qrport
from tests.trading.books import filled

ASSET = "SYN001"


@pytest.fixture
def prices(here, returns):
    return 50 * (1 + returns).cumprod()


def account_after(prices, fill):
    """Makes a book, and gives its account once that part of each order has been filled."""
    account = dict.fromkeys(prices, 10) | {ASSET: 700, "cash": 1_000_000}
    after = filled(account, qrport.rebalance(prices, "ew", 100, "book", holdings=account))
    for name in prices:
        bought = round(fill * (after[name] - account[name]))
        account[name] += bought
        account["cash"] -= bought * prices[name].iloc[-1]
    return account


def priced(account, prices):
    return {name: {"shares": held, "price": prices.get(name)} for name, held in account.items()}


def first_suspects(result):
    return [each.assets[0] for each in result.notices if each.code == "split-suspected"]


@pytest.mark.parametrize("command", [qrport.risk, qrport.status])
def test_a_split_is_suspected_however_the_orders_were_filled(prices, command):
    account = account_after(prices, fill=0.37)
    assert not first_suspects(command("book", holdings=account))
    account[ASSET] *= 7
    assert first_suspects(command("book", holdings=account)) == [ASSET]


@pytest.mark.parametrize(("fill", "ratio"), [(0, 1.5), (1, 1.1), (1, 1 / 8), (1, 1 / 300)])
def test_so_is_one_of_any_size_with_its_fraction_paid_in_cash(prices, fill, ratio):
    account = account_after(prices, fill)
    fraction, account[ASSET] = math.modf(account[ASSET] * ratio)
    account["cash"] += fraction * prices[ASSET].iloc[-1] / ratio
    assert first_suspects(qrport.risk("book", holdings=account)) == [ASSET]


def test_only_a_price_from_after_the_split_settles_it(prices):
    account = account_after(prices, fill=1)
    before = qrport.risk("book", holdings=account)
    account[ASSET] *= 4
    quotes = prices.iloc[-1].copy()
    assert first_suspects(qrport.risk("book", holdings=priced(account, quotes))) == [ASSET]
    quotes[ASSET] /= 4
    after = qrport.risk("book", holdings=priced(account, quotes))
    assert not first_suspects(after)
    assert after.equity == pytest.approx(before.equity)


@pytest.mark.parametrize("ratio", [1.5, 7, 0.1])
def test_a_price_that_has_a_split_is_suspected_while_the_count_lacks_it(prices, ratio):
    account = account_after(prices, fill=1)
    quotes = 1.01 * prices.iloc[-1]
    quotes[ASSET] /= ratio
    assert first_suspects(qrport.risk("book", holdings=priced(account, quotes))) == [ASSET]


def test_a_deposit_is_no_split(prices):
    account = account_after(prices, fill=1)
    assert not first_suspects(qrport.risk("book", holdings=account | {"cash": 500_000}))


def test_nor_is_a_fall_of_the_market_whether_or_not_the_book_has_seen_it(prices):
    account = account_after(prices, fill=0.9)
    quotes = 0.9 * prices.iloc[-1]
    assert not first_suspects(qrport.risk("book", holdings=priced(account, quotes)))
    later = quotes.to_frame(prices.index[-1] + pd.offsets.BDay()).T
    qrport.rebalance(pd.concat([prices, later]), "ew", 100, "book")
    assert not first_suspects(qrport.risk("book", holdings=account))
    account[ASSET] *= 1.5  # Nor does the fall hide a split.
    assert first_suspects(qrport.risk("book", holdings=account)) == [ASSET]
