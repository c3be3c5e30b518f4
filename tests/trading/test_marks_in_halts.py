"""While a holding is halted, its value is the broker's, however the vendor shows the halt."""

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.errors import MismatchError
from tests.trading.books import codes, filled

FIRST, HALTED, REOPENING = 58, 60, 64
ASSET = "SYN001"


def bars(adjusted, vendor):
    """A long file, in which the halt is blank, or flat without volume."""
    volumes = pd.DataFrame(1e6, adjusted.index, adjusted.columns).cumsum()
    volumes.iloc[HALTED:REOPENING, 0] = 0
    table = pd.DataFrame({"close": adjusted.stack(), "volume": volumes.stack()})
    if vendor == "blank":
        table = table[table["volume"] > 0]
    return table.rename_axis(["date", "ticker"]).reset_index()


def run_book(
    marks,
    *,
    move=1.0,
    vendor="blank",
    first=FIRST,
    counts=(),
    split=1.0,
    split_on=REOPENING,
    accept=(),
):
    """Each day's result and true equity, by row.

    From their rows on, ``marks`` multiply the last price, and ``counts`` the broker's count.
    """
    prices = 50 * (1 + qrport.synthetic_returns(4, REOPENING + 2, seed=3)).cumprod()
    prices.iloc[HALTED:, 0] = prices.iloc[HALTED - 1, 0]
    quotes = prices.copy()
    for row, mark in marks.items():
        quotes.iloc[row:, 0] = prices.iloc[row, 0] * mark
    prices.iloc[REOPENING:, 0] *= move
    quotes.iloc[REOPENING:, 0] = prices.iloc[REOPENING:, 0] / split

    account = dict.fromkeys(prices, 5000) | {"cash": 0}
    days = {}
    for row in range(first, len(prices)):
        account[ASSET] *= dict(counts).get(row, 1)
        price = quotes.iloc[row]
        data = prices[: row + 1].copy()
        data[ASSET] /= split if row >= split_on else 1
        accepted = [f"price:{prices.index[row]:%Y-%m-%d}"] if row in accept else []
        day = qrport.rebalance(
            bars(data, vendor),
            "ew",
            50,
            "book",
            holdings={
                name: {"shares": count, "price": price.get(name)} for name, count in account.items()
            },
            trading=qrport.Trading(accept=tuple(accepted)),
        )
        days[row] = day, account["cash"] + (pd.Series(account) * price).sum()
        account = filled(account, day)
    return days


def live_table():
    return qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0)).tables["live_account"]


def assert_is_the_brokers(days):
    equities = [equity for _, equity in days.values()]
    sized_on = [day.account.equity for day, _ in days.values()]
    np.testing.assert_allclose(sized_on, equities, rtol=1e-6)
    np.testing.assert_allclose(live_table()["equity"], equities, rtol=1e-6)
    assert not live_table()["flow"].any()


def rows_with(code, days):
    return [row for row, (day, _) in days.items() if code in codes(day)]


@pytest.mark.parametrize("mark", [0.1, 0.5, 0.8])
def test_a_mark_by_a_splits_ratio_counts_and_is_named(here, mark):
    days = run_book({61: mark, 63: 1}, move=0.9)
    assert_is_the_brokers(days)
    assert rows_with("price-marked", days) == [61, 63]


def test_on_a_halts_first_day_it_is_said_to_be_taken_for_a_split(here):
    days = run_book({60: 0.5}, move=0.5)
    assert rows_with("split-assumed", days) == [60]
    assert rows_with("price-marked", days) == [61]
    assert days[60][0].account.equity > 1.1 * days[60][1]
    assert days[61][0].account.equity == pytest.approx(days[61][1])


def test_unless_the_price_is_accepted(here):
    assert_is_the_brokers(run_book({60: 0.5}, move=0.5, accept=[60]))


@pytest.mark.parametrize(("mark", "accept"), [(0.85, []), (0.7, [61]), (0.5, [61])])
def test_a_halt_with_flat_prices_and_no_volume_owes_no_payout(here, mark, accept):
    assert_is_the_brokers(run_book({61: mark}, move=0.6, vendor="flat", accept=accept))


@pytest.mark.parametrize(("mark", "vendor"), [(0.85, "blank"), (0.5, "blank"), (0.85, "flat")])
def test_a_mark_from_before_the_book_counts_once(here, mark, vendor):
    assert_is_the_brokers(run_book({60: mark}, move=mark, vendor=vendor, first=62))


@pytest.mark.parametrize(("mark", "split"), [(0.7, 1.5), (0.5, 2)])
def test_a_split_that_comes_to_the_marked_price_is_found(here, mark, split):
    days = run_book({61: mark}, split=split, counts={REOPENING: split})
    assert rows_with("split-found", days) == [REOPENING]
    assert_is_the_brokers(days)


def test_shares_that_come_later_show_that_a_mark_was_a_split(here):
    days = run_book({61: 0.5}, split=2, counts={63: 2})
    assert rows_with("split-found", days) == [63]
    assert_is_the_brokers(days)


def test_a_rise_by_a_splits_ratio_is_never_spent(here):
    days = run_book({61: 10}, split=0.1, counts={REOPENING: 0.1})
    assert rows_with("split-assumed", days) == [61, 62, 63]
    assert max(day.traded for day, _ in days.values()) < 0.2
    assert not live_table()["flow"].any()


@pytest.mark.parametrize("split", [0.1, 2, 3])
def test_a_mark_does_not_excuse_a_count_that_still_lacks_the_split(here, split):
    with pytest.raises(MismatchError, match="as by a split"):
        run_book({61: 1 / split}, split=split)


def test_a_reverse_split_from_before_the_book_is_no_mark(here):
    assert_is_the_brokers(run_book({60: 10}, split=0.1, move=0.9, first=62))


def test_a_small_mark_on_the_day_of_a_split_is_a_loss(here):
    assert_is_the_brokers(run_book({60: 0.9 / 3}, split=3, move=0.9, counts={60: 3}))


@pytest.mark.parametrize("vendor", ["blank", "flat"])
def test_a_fall_that_the_data_has_too_is_a_split(here, vendor):
    days = run_book({62: 0.5}, vendor=vendor, split=2, split_on=62, counts={63: 2})
    assert rows_with("split-assumed", days) == [62]
    assert rows_with("split-found", days) == [63]
    assert not live_table()["flow"].any()
