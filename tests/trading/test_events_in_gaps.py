"""A split or a dividend on a day without prices, beside the trades and the cash of that day."""

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.errors import InputError, MismatchError
from tests.cases import crossed
from tests.trading.books import codes, filled

FIRST, EX_DATE, LAST = 58, 60, 64
ASSET = "SYN001"


def market(gap, split=1.0, dividend=0.0, move=1.0):
    """The true closes, and the vendor's fields, which have no prices on the rows of ``gap``."""
    adjusted = 50 * (1 + qrport.synthetic_returns(4, LAST + 1, seed=3)).cumprod()
    if gap:
        adjusted.iloc[gap[0] : gap[-1] + 1, 0] = adjusted.iloc[gap[0] - 1, 0]
        adjusted.iloc[gap[-1] + 1 :, 0] *= move
    closes = adjusted.copy()
    closes.iloc[:EX_DATE, 0] *= split * (1 + dividend)
    splits = 0 * closes + 1
    splits.iloc[EX_DATE, 0] = split
    dividends = 0 * closes
    dividends.iloc[EX_DATE, 0] = dividend * closes.iloc[EX_DATE, 0]
    fields = {"close": closes.copy(), "adj_close": adjusted}
    for prices in fields.values():
        prices.iloc[list(gap), 0] = np.nan
    return closes, fields | {"dividend": dividends, "split_ratio": splits}


def long_file(fields, rows):
    table = pd.DataFrame({name: each[rows].stack() for name, each in fields.items()})
    return table.rename_axis(["date", "ticker"]).reset_index()


def run_book(
    closes,
    fields,
    *,
    count=1000,
    stated=True,
    quoted=True,
    fill=1,
    by_hand=0,
    paid_on=EX_DATE,
    download=None,
):
    """Each day's result and true equity. A low ``count`` is topped up before the ex-date."""
    shown = fields if stated else {name: fields[name] for name in ("close", "adj_close")}
    account = dict.fromkeys(closes, 4000) | {ASSET: count, "cash": 0}
    days = {}
    for row in range(FIRST, LAST + 1):
        price = closes.iloc[row]
        if row == EX_DATE:
            account[ASSET] *= fields["split_ratio"].iloc[row, 0]
            dividend = account[ASSET] * fields["dividend"].iloc[row, 0]
            bought = round(by_hand * account[ASSET])
            account[ASSET] += bought
            account["cash"] -= bought * price[ASSET]
        if row == paid_on:
            account["cash"] += dividend
        holdings = {
            name: {"shares": held, "price": price.get(name)} for name, held in account.items()
        }
        first = row + 1 - download if download and days else 0
        data = long_file(shown, slice(first, row + 1))
        day = qrport.rebalance(data, "ew", 50, "book", holdings=holdings if quoted else account)
        days[row] = day, account["cash"] + (pd.Series(account) * price).sum()

        after = filled(account, day)
        part = {FIRST: 0, EX_DATE - 1: fill}.get(row, 1)
        for name in closes:
            traded = round(part * (after[name] - account[name]))
            account[name] += traded
            account["cash"] -= traded * price[name]
    return days


def live_table():
    return qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0)).tables["live_account"]


def assert_is_true(days, owed=()):
    """The record has no flow, and the true equity but on the rows when a dividend is ``owed``."""
    found = live_table().set_axis(list(days))
    assert not found["flow"].any()
    for row, (day, equity) in days.items():
        assert day.account.equity == pytest.approx(equity, rel=1e-6)
        if row not in owed:
            assert found["equity"][row] == pytest.approx(equity, rel=1e-6)


@crossed(
    (("stated", "quoted"), [(True, True), (True, False), (False, True)]),
    (("split", "fill", "by_hand"), [(2, 0.5, 0), (0.1, 0.3, 0), (1.5, 1, 0.1)]),
)
def test_a_trade_does_not_change_a_splits_ratio(here, stated, quoted, split, fill, by_hand):
    days = run_book(
        *market([60, 61], split), stated=stated, quoted=quoted, fill=fill, by_hand=by_hand
    )
    assert [row for row, (day, _) in days.items() if "split-found" in codes(day)] == [EX_DATE]
    assert_is_true(days)


@pytest.mark.parametrize("by_hand", [0, 0.02, 0.3])
def test_nor_does_it_at_the_end_of_a_gap(here, by_hand):
    assert_is_true(run_book(*market([59], split=3, dividend=0.01), by_hand=by_hand))


def test_a_stated_split_may_be_followed_by_a_sale_by_hand(here):
    days = run_book(*market([], split=2), count=4000, by_hand=-0.3)
    assert {"split-found", "manual-trade"} <= codes(days[EX_DATE][0])
    assert_is_true(days)


@crossed(("stated", [True, False]), (("paid_on", "owed"), [(60, []), (62, []), (64, [63])]))
def test_a_dividend_within_a_gap_counts_once(here, stated, paid_on, owed):
    days = run_book(*market([60, 61, 62], dividend=0.02), stated=stated, paid_on=paid_on)
    assert_is_true(days, owed)
    assert list(FIRST + np.flatnonzero(live_table()["receivable"])) == owed


@pytest.mark.parametrize("move", [0.6, 0.95])
def test_a_fall_that_a_short_download_has_lost_is_no_dividend(here, move):
    assert_is_true(run_book(*market([60, 61, 62], move=move), download=3))


@pytest.mark.parametrize("split", [7, 0.1])
def test_without_a_last_account_a_price_from_before_a_split_is_refused(here, split):
    closes, fields = market([60, 61], split)
    data = long_file(fields, slice(62))
    account = dict.fromkeys(closes, 4000) | {"cash": 0}
    with pytest.raises(InputError, match=f"a split since its last price of {ASSET}"):
        qrport.risk(data, holdings=account)
    with pytest.raises(MismatchError, match=f"a split since its last price of {ASSET}"):
        qrport.rebalance(data, "ew", 50, "book", holdings=account)

    price = closes.iloc[61]
    day = qrport.rebalance(data, "ew", 50, "book", holdings=account, prices=price)
    assert day.account.equity == pytest.approx(4000 * price.sum())


def test_but_not_once_it_has_traded_again(here):
    closes, fields = market([60, 61], split=7)
    account = dict.fromkeys(closes, 4000) | {"cash": 0}
    day = qrport.rebalance(long_file(fields, slice(63)), "ew", 50, "book", holdings=account)
    assert day.account.equity == pytest.approx(4000 * closes.iloc[62].sum())


@crossed(("stated", [True, False]), ("split", [1.05, 1.1, 1.2]), ("gap", [[60, 61], [59, 60, 61]]))
def test_a_small_split_in_a_gap_needs_no_brokers_price(here, stated, split, gap):
    days = run_book(*market(gap, split), count=4000, stated=stated, quoted=False)
    assert [row for row, (day, _) in days.items() if "split-found" in codes(day)] == [EX_DATE]
    assert_is_true(days)


def test_but_shares_that_were_paid_for_are_no_split(here):
    days = run_book(*market([60, 61]), count=4000, stated=False, quoted=False, by_hand=0.1)
    assert not any("split-found" in codes(day) for day, _ in days.values())
    assert_is_true(days)
