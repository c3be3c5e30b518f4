"""What a download lacks, or what only qrport's own doubt supports, makes no order."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.cases import crossed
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

GOLD = {"GLD": {"shares": 50, "price": 200}}
PRICED = FILLED | {"AAA": {"shares": 100, "price": 101}}


def blanked(prices, rows):
    damaged = prices.copy()
    damaged.iloc[rows, 0] = np.nan
    return damaged


DOWNLOADS = {
    "an empty column": lambda prices: blanked(prices, slice(None)),
    "a short column": lambda prices: blanked(prices, slice(-4)),
    "a hole": lambda prices: blanked(prices, slice(20, 40)),
    "a lost row": lambda prices: prices.drop(prices.index[30]),
    "an error page": lambda prices: prices.assign(AAA="#N/A Invalid Security"),
}


@pytest.mark.parametrize("fault", DOWNLOADS)
@pytest.mark.parametrize("holdings", [FILLED, PRICED])
def test_a_failed_download_neither_sells_nor_overwrites(prices, fault, holdings):
    before = qrport.open_run("book").returns
    DOWNLOADS[fault](prices).to_csv("prices.csv")
    assert abs(trades(day("prices.csv", holdings)).get("AAA", 0)) <= 1
    after = qrport.open_run("book").returns
    pd.testing.assert_frame_equal(after.loc[before.index, ASSETS], before, atol=1e-12)


def test_a_return_can_be_removed_on_request(prices):
    date = prices.index[30]
    read = qrport.ReadOptions(
        corrections=pd.DataFrame({"asset": ["AAA"], "date": [date], "proposed": ["missing"]})
    )
    day(prices, FILLED, {"read": read})
    assert np.isnan(qrport.open_run("book").returns.at[date, "AAA"])


def test_an_absent_holding_is_sold_by_default_and_never_in_silence(cli, prices):
    prices.drop(columns="AAA").to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares,price\nAAA,100,101\nBRK.B,100,\nCCC,100,\nDDD,100,\n")
    line = "rebalance prices.csv -s ew -w 50 -o book --holdings held.csv --cash 0 --quiet"
    assert "--accept absent:" in cli(f"{line} --absent refuse", 7).stderr
    assert cli(f"{line} --absent keep --dry-run").output == ""
    assert "so closed: AAA" in cli(line).stderr
    assert "AAA,sell,100" in Path(f"book/orders/{DAY_2}.csv").read_text()
    assert "absent-holding-sold" in cli("status book --strict", 10).stdout
    cli("status book")


def test_an_absent_holding_can_be_kept_or_refused(prices):
    without = prices.drop(columns="AAA")
    kept = day(without, FILLED, absent="keep", dry_run=True)
    assert "AAA" not in trades(kept) and "absent-holding-kept" in codes(kept)
    assert kept.account.equity == 39_900
    with pytest.raises(qrport.RefusedError, match="not in the data: AAA"):
        day(without, PRICED, absent="refuse")
    accepted = day(without, PRICED, absent="refuse", accept=f"absent:{DAY_2}", max_turnover=None)
    assert trades(accepted)["AAA"] == -100


def test_a_book_without_holdings_follows_absent_too(here):
    prices = two_days_of_prices()
    day(prices[:-1], None)
    without = prices.drop(columns="AAA")
    assert day(without, None, absent="keep", dry_run=True).targets["AAA"] == 0.25
    with pytest.raises(qrport.RefusedError, match="not in the data: AAA"):
        day(without, None, absent="refuse")
    assert "AAA" not in day(without, None, max_turnover=None).targets


def test_a_kept_holding_is_outside_the_strategys_wealth(prices):
    result = day(prices, FILLED | GOLD, keep="GLD")
    assert (result.account.equity, result.account.positions) == (40_000, 4)
    assert trades(result) == {"AAA": -1, "BRK.B": 1}
    assert codes(result) == {"kept"}
    assert qrport.status("book", holdings=filled(FILLED | GOLD, result)).distance < 0.001


def test_a_kept_asset_of_the_data_is_neither_sold_nor_bought(prices):
    result = day(prices, FILLED | {"cash": 3000}, keep=["AAA"])
    assert result.account.equity == 32_900
    assert trades(result).keys() == {"BRK.B", "CCC", "DDD"}
    assert result.cash_left < 200


@pytest.mark.parametrize("shares", [100, 40])
def test_keeping_an_asset_after_its_order_is_neither_a_mismatch_nor_a_distance(prices, shares):
    result = day(prices, FILLED | {"AAA": shares, "cash": 100 * (100 - shares)}, keep="AAA")
    assert codes(result) == {"kept"} | ({"orders-partly-filled"} if shares < 100 else set())
    assert qrport.status("book").distance < 0.01


def test_a_misspelt_keep_is_refused(prices):
    with pytest.raises(qrport.InputError, match="Did you mean 'GLD'"):
        day(prices, FILLED | GOLD, keep="GOLD")


def test_a_worthless_holding_is_left_alone(prices):
    result = day(prices, FILLED | {"DEADQ": {"shares": 500, "price": 0}})
    assert codes(result) == {"worthless-holding"} and "DEADQ" not in trades(result)


def test_a_suspect_price_sizes_no_order_until_it_is_confirmed(prices):
    prices.iloc[-1, 0] = 10
    doubted = day(prices, FILLED, max_turnover=None)
    assert trades(doubted).keys() <= {"BRK.B"} and "price-doubted" in codes(doubted)
    files = {"prices": {"AAA": 10.01}}
    confirmed = day(prices, FILLED, files, max_turnover=None, replace_orders=True)
    assert trades(confirmed)["AAA"] > 600


def test_a_mended_price_is_no_split(prices):
    spiked = prices.copy()
    spiked.iloc[-1, 0] *= 1.3
    day(spiked, FILLED, min_trade=9000)
    result = day(with_next_day(prices), FILLED, min_trade=9000)
    assert codes(result) - {"off-target"} == {"history-restated"}


def long_table(prices, **columns):
    fields = {"close": prices, **columns}
    stacked = {name: table.rename_axis(columns="ticker").stack() for name, table in fields.items()}
    return pd.DataFrame(stacked).reset_index()


def test_orders_are_priced_at_the_traded_close(prices):
    result = day(long_table(prices, adj_close=prices * [2.5, 1.1, 1, 1]), FILLED)
    assert result.orders["price"].tolist() == [101, 99]


def test_a_stock_that_stands_still_with_no_volume_is_not_traded(prices):
    prices.iloc[-1, 0] = 100
    volume = prices * 0 + 5000
    volume.iloc[-1, 0] = 0
    result = day(long_table(prices, volume=volume), FILLED | {"cash": 8000})
    assert "AAA" not in trades(result) and "not-trading" in codes(result)


def test_a_close_that_the_total_return_contradicts_sizes_no_order(prices):
    Path("book").rename("unused")
    closes = prices.copy()
    closes.iloc[-1, 0] /= 10
    result = day(long_table(closes, adj_close=prices), {"cash": 40_000}, dry_run=True)
    assert "AAA" not in trades(result) and "price-doubted" in codes(result)
    split = day(long_table(closes, adj_close=prices / [10, 1, 1, 1]), {"cash": 40_000})
    assert trades(split)["AAA"] == 990


@pytest.mark.parametrize("factor", [0.58, 0.9])
@pytest.mark.parametrize("is_mended", [True, False])
def test_a_bad_close_of_a_holding_leaves_no_trace(prices, factor, is_mended):
    prices = with_next_day(with_next_day(prices))
    closes = prices.copy()
    closes.iloc[-3, 0] *= factor
    options = {"spec": "ew", "min_trade": 300}
    assert trades(day(long_table(closes, adj_close=prices * 2)[:-8], FILLED, **options)) == {}
    table = long_table(prices if is_mended else closes, adj_close=prices * 2)
    assert trades(day(table[:-4], FILLED, **options)) == {}
    assert codes(day(table, FILLED, **options)) == set()


def test_a_split_in_the_account_bears_out_the_close(prices):
    closes = prices.copy()
    closes.iloc[-1, 0] /= 10
    result = day(long_table(closes, adj_close=prices), FILLED | {"AAA": 1000})
    assert codes(result) == {"split-found"} and trades(result)["AAA"] < 0


def through_a_long_gap(quote, **options):
    """Nine days, on seven of which AAA has no price in the data. ``quote`` gives the broker's."""
    prices = two_days_of_prices()[:-1]
    holdings = FILLED | {"BRK.B": 150, "CCC": 50}
    for number in range(9):
        gapped = blanked(prices, slice(59, 66))
        price = prices["AAA"].iloc[-1]
        price = price if gapped["AAA"].notna().iloc[-1] else quote(price)
        holdings |= {"AAA": {"shares": 100, "price": price}}
        result = day(gapped, holdings, spec="ew,speed=0.07", **options)
        yield number, result
        holdings = filled(holdings, result)
        prices = with_next_day(prices)


@crossed(("absent", ["sell", "keep"]), ("quote", [lambda price: price, lambda _: None]))
def test_a_long_gap_that_may_be_a_failed_download_closes_nothing(here, absent, quote):
    for number, result in through_a_long_gap(quote, absent=absent):
        assert result.traded <= 0.02 and "AAA" not in trades(result), number
    assert "history-missing" in codes(result)


def test_a_long_halt_that_the_broker_shows_is_sold_as_in_the_backtest(here):
    *_, (_, result) = through_a_long_gap(lambda _: 100, max_turnover=None)
    assert trades(result)["AAA"] == -100 and "absent-holding-sold" in codes(result)


def test_a_short_history_is_kept_until_it_is_mended_or_accepted(here):
    prices = two_days_of_prices()
    short = blanked(prices, slice(-4))
    options = {"max_turnover": None, "dry_run": True}
    kept = day(short, FILLED, **options)
    assert "AAA" not in trades(kept) and "--accept history:DATE" in str(kept.notes)
    assert trades(day(prices, FILLED, **options))["AAA"] == -1
    assert trades(day(short, FILLED, accept=f"history:{DAY_2}", **options))["AAA"] == -100


def test_an_adjusted_price_is_not_taken_for_a_traded_one_in_silence(here):
    table = long_table(two_days_of_prices()).rename(columns={"close": "adj_close"})
    assert codes(day(table, FILLED, dry_run=True)) == {"price-adjusted"}
    quoted = {name: {"shares": 100, "price": 100} for name in ASSETS[1:]}
    assert codes(day(table, FILLED | quoted, dry_run=True)) == set()


@pytest.mark.parametrize("field", ["RI", "TOT_RETURN_INDEX_GROSS_DVDS"])
def test_a_total_return_index_sizes_no_order(here, field):
    table = long_table(7 * two_days_of_prices()).rename(columns={"close": field})
    with pytest.raises(qrport.InputError, match=r"No positive price.*--prices"):
        day(table, {"cash": 40_000})
    result = day(table, {"cash": 40_000}, {"prices": dict.fromkeys(ASSETS, 100)})
    assert trades(result) == dict.fromkeys(ASSETS, 100)


def test_strict_judges_the_window_and_has_two_ways_out(prices):
    prices.iloc[:3, 1] *= 3  # Before the window.
    prices.iloc[:30, 0] *= 2
    Path("book").rename("unused")
    strict = {"read": qrport.ReadOptions(strict=True)}
    with pytest.raises(qrport.InputError, match=f"AAA .*--accept strict:{DAY_2}") as refusal:
        day(prices, FILLED, strict)
    assert "BRK.B" not in str(refusal.value)
    assert day(prices, FILLED, strict, accept=f"strict:{DAY_2}", dry_run=True).status == "decided"

    Path("reviewed.csv").write_text(f"asset,date,proposed\nAAA,{prices.index[30]:%F},\n")
    day(prices, FILLED, {"read": qrport.ReadOptions(strict=True, corrections="reviewed.csv")})
    assert qrport.status("book", strict=True).exit_code == 0


def test_a_decision_on_an_unfinished_month_takes_effect_at_its_end(here):
    daily = 50 * (1 + qrport.synthetic_returns(4, 900)).cumprod()
    for today in ("2007-10-15", "2007-11-14", "2007-12-14"):
        seen = daily[:today]
        qrport.rebalance(pd.concat([seen.resample("ME").last()[:-1], seen[-1:]]), "ew", 24, "book")
    record = qrport.open_run("book").weights("ew", 24)
    assert [f"{date:%F}" for date in record.index] == ["2007-10-31", "2007-11-30", "2007-12-14"]
    assert len(json.loads(Path("book/book.json").read_text())["decisions"]) == 3
