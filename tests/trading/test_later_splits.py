"""Holdings that a book values by itself, after a split that it has not seen."""

from pathlib import Path

import pytest

import qrport

ASSET = "SYN001"
CODE = "split-suspected"


@pytest.fixture
def prices(returns):
    return 50 * (1 + returns).cumprod()


def book_with(prices, held):
    """Makes a book of an account with that much of the asset, and gives the count it ordered."""
    holdings = {ASSET: held, "cash": 1_000_000}
    day = qrport.rebalance(prices, "ew", 100, "book", holdings=holdings)
    return held + day.orders.set_index("asset").loc[ASSET, "shares"]


def suspected(result):
    return [asset for each in result.notices if each.code == CODE for asset in each.assets]


@pytest.mark.parametrize("command", [qrport.risk, qrport.status])
@pytest.mark.parametrize(
    ("ratio", "warns"), [(1, False), (1.1, False), (0, False), (1.5, True), (4, True), (0.1, True)]
)
def test_a_count_that_a_split_would_leave_draws_a_warning(here, prices, command, ratio, warns):
    count = book_with(prices, held=100) * ratio
    found = command("book", holdings={ASSET: count, "cash": 1000})
    assert suspected(found) == [ASSET] * warns


def test_so_does_a_split_of_the_count_before_orders_that_were_not_filled(here, prices):
    assert book_with(prices, held=700) > 1000
    assert suspected(qrport.risk("book", holdings={ASSET: 70, "cash": 1000})) == [ASSET]


@pytest.mark.parametrize(("held", "filled"), [(0, 0.9), (10, 0), (10, 1)])
def test_an_order_is_no_split_however_it_was_filled(here, prices, held, filled):
    count = held + (book_with(prices, held) - held) * filled
    assert suspected(qrport.risk("book", holdings={ASSET: count, "cash": 1000})) == []


def test_a_price_in_the_holdings_settles_it(here, prices):
    count = book_with(prices, held=100)
    before = qrport.risk("book", holdings={ASSET: count, "cash": 1000})
    price = prices[ASSET].iloc[-1]
    text = f"asset,shares,price\n{ASSET},{count * 4},{price / 4}\ncash,1000,\n"
    Path("holdings.csv").write_text(text)
    after = qrport.risk("book", holdings="holdings.csv")
    assert suspected(after) == []
    assert after.equity == pytest.approx(before.equity)
