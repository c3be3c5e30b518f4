from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.market.arrays import Market
from qrport.trading import continuity, data_checks
from qrport.workflows.load import open_panel


def test_a_weekend_row_needs_only_the_assets_that_trade_then(returns, tmp_path):
    returns = returns[:140].set_axis(pd.date_range("2021-01-04", periods=140))
    returns.iloc[returns.index.day_of_week >= 5, 2:] = np.nan
    assert qrport.rebalance(returns, "ew", 50, tmp_path / "sunday").status == "decided"
    returns.iloc[-3, 2:] = np.nan
    with pytest.raises(qrport.RefusedError, match="has values for 2 of"):
        qrport.rebalance(returns[:-2], "ew", 50, tmp_path / "friday")


def test_a_restatement_is_noted_with_its_dates(returns, tmp_path):
    qrport.rebalance(returns[:-1], "ew", 50, tmp_path / "book")
    restated = returns.copy()
    restated.iloc[[10, 20, 30], 0] += 0.01
    notes = " ".join(qrport.rebalance(restated, "ew", 50, tmp_path / "book").notes)
    assert f"from {returns.index[10].date()} to {returns.index[30].date()}" in notes


def panel_of(returns):
    return open_panel(returns, None)


@pytest.mark.parametrize(
    ("age", "refusal"), [(5, "5 days ago"), (4, None), (-1, None), (-2, "in the future")]
)
def test_the_age_limit_is_inclusive_and_allows_for_time_zones(returns, age, refusal):
    last = pd.Timestamp.today().normalize() - pd.Timedelta(days=age)
    panel = panel_of(returns.set_axis(pd.date_range(end=last, periods=len(returns))))
    with pytest.raises(qrport.RefusedError, match=refusal) if refusal else nullcontext():
        data_checks.check_fresh(panel, None, qrport.Trading(max_age=4))


@pytest.mark.parametrize(("present", "refused"), [(4, False), (3, True)])
def test_the_last_row_needs_half_of_the_assets_of_recent_rows(returns, present, refused):
    returns = returns.reset_index(drop=True)
    returns.iloc[-1, present:] = returns.iloc[-5:-1, 4:] = np.nan
    with pytest.raises(qrport.RefusedError, match="3 of 8") if refused else nullcontext():
        data_checks.check_complete(panel_of(returns), None)


def test_assets_that_ended_long_ago_are_not_expected(returns):
    returns = returns.reset_index(drop=True)
    returns.iloc[-6:, 2:] = np.nan
    data_checks.check_complete(panel_of(returns), None)


def test_a_monday_is_judged_by_mondays_and_not_by_the_weekend_before(returns):
    returns = returns[:141].set_axis(pd.date_range("2021-01-04", periods=141))
    returns.iloc[returns.index.day_of_week >= 5, 2:] = returns.iloc[-1:, 2:] = np.nan
    with pytest.raises(qrport.RefusedError, match="2 of 8"):
        data_checks.check_complete(panel_of(returns), None)


def test_a_hole_after_the_history_is_named_and_refused_only_inside_the_window(returns):
    seen, later = returns[:100], panel_of(returns[150:])
    hole = f"ends on {seen.index[-1].date()}, and DataFrame begins on {returns.index[150].date()}"
    assert hole in data_checks.check_continues(seen, later, returns, 50)[0].message
    with pytest.raises(qrport.RefusedError, match=hole):
        data_checks.check_continues(seen, later, returns, 51)


def test_a_file_for_orders_is_refused_without_holdings(returns, tmp_path):
    with pytest.raises(qrport.InputError, match="--prices is only used for orders"):
        qrport.rebalance(returns, "ew", 50, tmp_path / "book", prices="prices.csv")


@pytest.mark.parametrize(
    ("version", "count", "noted"), [(1, 3, False), (1, 2, True), (2, 2, False)]
)
def test_only_an_old_book_that_saw_other_assets_is_told_of_the_new_rule(version, count, noted):
    market = Market(np.zeros((1, 3)), ["2020-01-02"], list("ABC"), {1: np.ones((1, 3), bool)})
    decision = SimpleNamespace(date="2020-01-02", fit={"investable": count})
    book = SimpleNamespace(format=version, window=1, decisions=[decision])
    assert bool(continuity.changed_rules(book, market)) == noted
