"""A broker may mark a halted holding. Its move counts once, and is no split, nor hides one."""

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.errors import MismatchError
from tests.cases import crossed
from tests.trading.books import codes, filled

HALT = slice(60, 62)
REOPENING = 62


def days(marked, move, split=1.0, *, vendor="blank", is_booked=True, as_returns=False):
    """Yields each day's result and true equity. The ``vendor`` may fill the halt in, later."""
    adjusted = 50 * (1 + qrport.synthetic_returns(4, 64, seed=3)).cumprod()
    last = adjusted.iloc[59, 0]
    adjusted.iloc[REOPENING:, 0] *= move
    quotes = adjusted.copy()
    quotes.iloc[HALT, 0] = last * marked
    quotes.iloc[REOPENING:, 0] /= split
    account = {"cash": 1e6}
    for row in range(59, 64):
        data = adjusted[: row + 1].copy()
        fill = {"blank": np.nan, "flat": last, "late": last * move}[vendor]
        data.iloc[HALT, 0] = fill if row >= REOPENING else np.nan
        if row >= REOPENING:
            data["SYN001"] /= split
        if as_returns:
            data = data.ffill().pct_change().where(data.notna())[1:]
        if row == REOPENING and is_booked:
            account["SYN001"] *= split
        equity = account["cash"] + (pd.Series(account) * quotes.iloc[row]).sum()
        day = qrport.rebalance(data, "ew", 50, "book", holdings=account, prices=quotes.iloc[row])
        yield day, equity
        account = filled(account, day)


def assert_earns_the_truth(equities):
    found = qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0)).tables["live_account"]
    np.testing.assert_allclose(found["equity"], equities, rtol=1e-6)
    assert not found["flow"].any()


@pytest.mark.parametrize(
    ("marked", "move", "terms"),
    [
        (0.6, 0.6, {}),
        (0.7, 0.5, {"as_returns": True}),
        (0.5, 1.0, {}),
        (0.98, 0.9, {}),
        (1.5, 1.5, {"vendor": "late"}),
        (0.7, 0.7, {"vendor": "flat"}),
    ],
)
def test_a_mark_is_no_split_and_no_payout(here, marked, move, terms):
    results, equities = zip(*days(marked, move, **terms), strict=True)
    assert not any(codes(day) & {"split-found", "cash-flow"} for day in results)
    assert "SYN001" in set(results[3].orders["asset"])
    assert_earns_the_truth(equities)


SPLITS = [(0.7, 0.7, 2), (0.55, 0.55, 0.5), (0.52, 0.52, 2), (1, 0.5, 0.5), (1, 1.5, 1.5)]


@crossed(("vendor", ["blank", "late"]), (("marked", "move", "split"), SPLITS))
def test_a_split_on_reopening_is_found(here, marked, move, split, vendor):
    results, equities = zip(*days(marked, move, split, vendor=vendor), strict=True)
    assert "split-found" in codes(results[3])
    assert_earns_the_truth(equities)


@crossed(("vendor", ["blank", "late"]), (("marked", "move", "split"), SPLITS))
def test_one_that_the_holdings_lack_is_refused(here, marked, move, split, vendor):
    with pytest.raises(MismatchError, match="as by a split"):
        list(days(marked, move, split, vendor=vendor, is_booked=False))


def test_data_that_loses_the_move_is_no_reason_to_refuse(here):
    prices = 50 * (1 + qrport.synthetic_returns(4, 64, seed=3)).cumprod()
    prices.iloc[60:, 0] *= 0.6
    returns = prices.pct_change()
    returns.iloc[HALT, 0] = np.nan
    account = {"cash": 1e6}
    for row in range(59, 64):
        day = qrport.rebalance(
            returns[1 : row + 1], "ew", 50, "book", holdings=account, prices=prices.iloc[row]
        )
        assert not codes(day) & {"split-found", "cash-flow"}
        account = filled(account, day)


def test_a_reverse_split_after_a_first_purchase_is_no_partial_fill(here):
    prices = 50 * (1 + qrport.synthetic_returns(4, 62, seed=3)).cumprod()
    account = {"cash": 1e6}
    account = filled(account, qrport.rebalance(prices[:-1], "ew", 50, "book", holdings=account))
    prices["SYN001"] *= 10
    account["SYN001"] /= 10
    qrport.rebalance(prices, "ew", 50, "book", holdings=account)
    assert_earns_the_truth([1e6, account["cash"] + (pd.Series(account) * prices.iloc[-1]).sum()])
