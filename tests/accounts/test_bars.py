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
