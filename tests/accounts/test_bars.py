import numpy as np
import pytest

import qrport
from qrport.market.bars import bars_of
from tests.accounts.bars import WINDOW, evaluated, wide


def read(data):
    run = qrport.rollwindow(data, "ew", WINDOW)
    return bars_of(run.returns, run.inputs, run.origin.last_prices), run


@pytest.mark.parametrize(
    "dropped",
    [[], ["dividend_amount"], ["split_coefficient"], ["dividend_amount", "split_coefficient"]],
)
def test_events_come_from_the_files_columns_or_else_from_its_two_closes(bars, dropped):
    found, _ = read(bars.drop(columns=dropped))
    assert np.allclose(found.splits[1:], wide(bars, "split_coefficient")[2:])
    assert np.allclose(found.dividends[1:], wide(bars, "dividend_amount")[2:], atol=1e-9)
    assert not found.disputed.any()


def test_a_stated_dividend_is_paid_to_the_cent_though_the_adjusted_close_is_rounded(bars):
    found, _ = read(bars.assign(adjusted_close=bars["adjusted_close"].round(3)))
    assert (found.dividends[1:] == wide(bars, "dividend_amount")[2:]).all(axis=None)


def test_events_that_are_already_in_the_close_are_not_counted_twice(bars):
    found, run = read(bars.assign(close=bars["adjusted_close"]))
    assert (found.splits == 1).all() and not found.dividends.any()
    assert "events-disputed" in {notice.code for notice in evaluated(run, capital=1e5).notices}


def test_a_plain_close_pays_the_dividends_that_its_returns_leave_out(bars):
    plain, adjusted = (
        qrport.rollwindow(data, "ew", WINDOW)
        for data in (bars.drop(columns="adjusted_close"), bars)
    )
    found = evaluated(plain, capital=1e6)
    true = evaluated(adjusted, capital=1e6)
    assert np.allclose(found.account["equity"], true.account["equity"], rtol=1e-12)
    gap = found.tables["gap"].iloc[0]
    assert gap["ideal"] == pytest.approx(evaluated(plain).metrics["final_wealth"][0] / 100 - 1)
    assert gap["dividends"] == pytest.approx(gap["gap"], rel=0.01) and gap["gap"] > 0.02
    assert "(costs)" not in found.tables["contributions"].query("abs(mean) > 1e-12")["asset"].values
    assert "is paid the dividends" in str(found.notices) and "disputed" not in str(found.notices)


def test_a_lone_close_that_hides_its_splits_is_not_paid_its_dividends_again(bars):
    adjusted = bars.assign(close=bars["adjusted_close"]).drop(columns="adjusted_close")
    found = evaluated(qrport.rollwindow(adjusted, "ew", WINDOW), capital=1e12, lot=1e-6)
    assert abs(found.tables["gap"]["gap"][0]) < 1e-9 and "events-disputed" in str(found.notices)
