from pathlib import Path

import pytest

import qrport

pytestmark = pytest.mark.usefixtures("here")


def orders(holdings, prices=None, **trading):
    """Equal weights in A and B, which closed at 50 and 20, as {asset: (signed shares, price)}."""
    growth = (1 + qrport.synthetic_returns(2, 60)).cumprod()
    data = (growth / growth.iloc[-1] * [50, 20]).set_axis(["A", "B"], axis=1)
    Path("holdings.csv").write_text(holdings)
    files = {"holdings": "holdings.csv"}
    if prices:
        Path("prices.csv").write_text(prices)
        files["prices"] = "prices.csv"
    trading = qrport.Trading(dry_run=True, **trading)
    table = qrport.rebalance(data, "ew", 50, "book", trading=trading, **files).orders
    return {
        row.asset: (row.shares if row.side == "buy" else -row.shares, row.price)
        for row in table.itertuples()
    }


def test_a_price_comes_from_the_prices_then_the_holdings_then_the_data():
    holdings = "asset,shares,price\nA,0,51\ncash,10000,\n"
    assert orders(holdings) == {"A": (98, 51), "B": (250, 20)}
    assert orders(holdings, "asset,price\nA,49.5\n") == {"A": (101, 49.5), "B": (250, 20)}


def test_a_lot_comes_from_the_files_then_the_flag():
    holdings = "asset,shares,lot\nA,0,30\ncash,10000,\n"
    assert orders(holdings, lot=40) == {"A": (90, 50), "B": (240, 20)}
    assert orders(holdings, "asset,price,lot\nA,50,7\n")["A"] == (98, 50)


def test_negative_shares_are_a_short_position():
    # Worth 12,000 - 2,000, so A goes from -40 to 100.
    assert orders("asset,shares\nA,-40\ncash,12000\n") == {"A": (140, 50), "B": (250, 20)}


def test_a_value_gives_a_price_when_nothing_else_does():
    holdings = "asset,shares,value\nGONE,1,30\nLEFT,4,50\ncash,20,\n"
    assert orders(holdings) == {"GONE": (-1, 30), "LEFT": (-4, 12.5), "A": (1, 50), "B": (2, 20)}


def test_a_lot_of_zero_is_refused():
    with pytest.raises(qrport.InputError, match="The lot of A must be above 0"):
        orders("asset,shares,lot\nA,1,0\ncash,100,\n")
