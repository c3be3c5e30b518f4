"""A mandate holds around a halt and after it, in a backtest and in a book's orders."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as property_settings
from hypothesis import strategies as st

import qrport
from qrport.backtest.halts import on_reopening
from qrport.backtest.ledger import asset_ledger
from qrport.backtest.projection import place
from qrport.backtest.run import find
from qrport.evaluation.ledgers import ledger_as_known, ledger_of
from qrport.settings import Limit
from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.volatility_cap import VolatilityCap
from tests.mandates.test_every_target import (
    CLOSE,
    LIMITS,
    WINDOW,
    drawn_keys,
    drawn_market,
    drifted,
    forecast_volatility,
)


@property_settings(max_examples=property_settings().max_examples // 3)
@given(seed=st.integers(0, 10**6))
def test_what_a_backtest_holds_keeps_its_mandate_through_halts(seed):
    random = np.random.default_rng(seed)
    returns, exposures, signal = drawn_market(random, seed)
    for _ in range(3):
        first = random.integers(WINDOW, 52)
        asset = random.integers(1, 8)
        returns.iloc[first + 4, asset] = random.normal(0, 0.1)
        returns.iloc[first : first + 4, asset] = np.nan
    keys = drawn_keys(random) | {random.choice(["risk", "turnover"]): 0.08}
    spec = ",".join(["ols", *(f"{key}={value}" for key, value in keys.items())])
    settings = qrport.Settings(limits=LIMITS, max_gap=20, stale_rows=0)
    inputs = {"exposures": exposures, "signal": signal}
    run = qrport.rollwindow(returns, spec, WINDOW, settings=settings, inputs=inputs)
    ledger = ledger_of(run, find(run, spec, WINDOW), returns.to_numpy(), lag=0)
    overruled = run.windows(spec, WINDOW).get("overruled", pd.Series()).dropna()

    def excesses(weights, date):
        """By how much the weights break each limit on a sum of them."""
        betas = exposures[exposures["date"] <= date].tail(9)["beta"].to_numpy()
        sums = [weights @ betas, weights[1::2].sum(), np.abs(weights).sum(), (weights != 0).sum()]
        limits = [1.0, 0.6, keys.get("gross", np.inf), keys.get("holdings", 9)]
        return np.maximum(np.subtract(sums, limits), 0)

    def is_out_of_bounds(weights):
        is_small = (weights != 0) & (np.abs(weights) < keys.get("smallest", 0) - CLOSE)
        return is_small | (weights < keys["min"] - CLOSE) | (weights > keys["max"] + CLOSE)

    for step in range(1, len(ledger.rows)):
        date = returns.index[ledger.rows[step] - 1]
        window = returns.loc[:date].tail(WINDOW).fillna(0).to_numpy()
        halted = returns.loc[date].isna().to_numpy() & (np.arange(9) < 8)
        before = drifted(ledger.held[step - 1], window[-1])
        after = ledger.held[step]
        cap = keys.get("risk", np.inf)

        np.testing.assert_allclose(after[halted], before[halted], atol=1e-12)
        assert not is_out_of_bounds(after)[~halted].any()
        assert (excesses(after, date) <= halted.any() * excesses(before, date) + CLOSE).all()
        if forecast_volatility(window, after) > cap + CLOSE:
            assert forecast_volatility(window, before * halted) > cap
        must_trade = (
            excesses(before, date).any()
            or is_out_of_bounds(before)[~halted].any()
            or forecast_volatility(window, before) > cap
            or "turnover" in overruled.get(date, "")
        )
        assert must_trade or np.abs(after - before).sum() <= keys.get("turnover", 9) + CLOSE


@pytest.mark.parametrize("keys", ["max=0.3", "max=0.3,turnover=0.05,risk=0.08"])
def test_a_twin_ledger_changes_no_weight(keys):
    random = np.random.default_rng(0)
    returns = qrport.synthetic_returns(9, 90)
    returns.iloc[40:, :6] = returns.iloc[40:, :6].mask(random.random((50, 6)) < 0.1)
    returns.iloc[50:65, 6] = returns.iloc[70:, 7] = np.nan
    run = qrport.rollwindow(returns, f"ols,min=0,{keys}", WINDOW)
    arguments = run, run.backtests[0], returns.to_numpy(), 0
    real = ledger_of(*arguments)
    alone = ledger_as_known(*arguments)
    assert (alone.held == ledger_as_known(*arguments, twin=real).held).all()
    assert (alone.held != real.held).any()


def placed_under_a_cap(target, held, returns, cap):
    """The first asset is halted."""
    risk = VolatilityCap(cap, np.array(returns), rows_a_year=1, is_fitted=False)
    fixed = np.arange(len(target)) == 0
    return place(np.array(target), np.array(held), fixed, Constraints([], len(target)), risk)


def test_the_others_are_scaled_down_around_a_halted_position():
    """All move together, and the halted one three times as far. The cap allows 0.7 of one."""
    found = placed_under_a_cap([0.05, 0.2, 0.3], [0.2, 0.2, 0.3], [[0.3, 0.1, 0.1]], cap=0.07)
    np.testing.assert_allclose(found, [0.2, 0.04, 0.06], atol=1e-8)


def test_they_are_closed_if_it_is_over_the_cap_alone():
    found = placed_under_a_cap([0.05, 0.2, 0.3], [0.3, 0.2, 0.3], [[0.3, 0.1, 0.1]], cap=0.07)
    assert found.tolist() == [0.3, 0, 0]


def test_but_not_further_than_they_hedge_it():
    found = placed_under_a_cap([0.3, 0.6], [0.1, 0.6], [[0.3, -0.1], [0.3, -0.1]], cap=0.03)
    np.testing.assert_allclose(found, [0.1, 0.6], atol=1e-8)
    found = placed_under_a_cap([0.3, 0.6], [0.15, 0.1], [[0.3, -0.12]], cap=0.02)
    np.testing.assert_allclose(found, [0.15, 0.065 / 0.12], atol=1e-8)


def test_an_unwanted_hedge_of_a_halted_position_is_not_sold():
    found = placed_under_a_cap([0, 0, 0.5], [0.4, 0.4, 0], [[0.3, -0.3, 0.1]], cap=0.05)
    assert found.tolist() == [0.4, 0.4, 0]


def prices_with_a_halt(move):
    """The first of four assets is blank on three rows, and reopens with that move."""
    prices = 50 * (1 + qrport.synthetic_returns(4, 75, seed=3)).cumprod()
    prices.iloc[60:63, 0] = np.nan
    prices.iloc[63:, 0] *= 1 + move
    return prices


@pytest.mark.parametrize("every", ["daily", "7"])
@pytest.mark.parametrize("terms", [{}, {"capital": 1e9}])
def test_the_end_of_a_halt_is_traded_within_the_turnover_cap(every, terms):
    settings = qrport.Settings(every=every)
    run = qrport.rollwindow(prices_with_a_halt(-0.3), "ew,turnover=0.02", 41, settings=settings)
    found = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, **terms))
    assert "turnover-exceeded" not in [notice.code for notice in found.notices]

    ledger = ledger_of(run, run.backtests[0], run.returns.to_numpy(), lag=0)
    assert ledger.trades[1:].sum(axis=1).max() == pytest.approx(0.02)


def test_a_reopened_position_that_is_over_its_bound_takes_no_other_over_theirs():
    bound = Constraints([Range("max", np.ones(4), high=0.3, each=True)], 4)
    target = np.array([0.3, 0.3, 0.2, 0.2])
    held = np.array([0.45, 0.28, 0.14, 0.13])
    found = on_reopening(target, held, np.arange(4) == 0, np.zeros(4, bool), bound, None)
    assert found.max() <= 0.3 and found.sum() == pytest.approx(1)


@pytest.mark.parametrize("fall", [0.8, 0.5])
def test_a_fall_before_a_halt_is_not_taken_for_a_split(here, fall):
    prices = 50 * (1 + qrport.synthetic_returns(4, 110, seed=3)).cumprod()
    prices.iloc[60:80, 0] = prices.iloc[59, 0] * np.geomspace(1, fall, 20)
    prices.iloc[80:, 0] = prices.iloc[79, 0] * prices.iloc[80:, 0] / prices.iloc[80, 0]
    prices.iloc[80, 0] = np.nan
    account = {"cash": 1e6}
    for stop in (60, 81, 100):
        day = qrport.rebalance(prices[:stop], "ew", 50, "book", holdings=account)
        equity = account.get("cash") + pd.Series(account).mul(prices.ffill().iloc[stop - 1]).sum()
        assert day.account.equity == pytest.approx(equity)
        account |= day.orders.set_index("asset")["shares_after"].to_dict() | {"cash": day.cash_left}


def test_a_bound_that_a_halt_kept_broken_comes_before_the_turnover_cap(here):
    """The model is back under the bound long before the account can follow it."""
    prices = prices_with_a_halt(0)
    for row in range(60, 63):
        prices.iloc[row:, 1:] *= 0.88
    spec = "ols,min=0,max=0.3,turnover=0.02"
    account = {"cash": 1e7}
    for stop in range(60, 65):
        day = qrport.rebalance(prices[:stop], spec, 50, "book", holdings=account)
        account |= day.orders.set_index("asset")["shares_after"].to_dict() | {"cash": day.cash_left}
    values = pd.Series(account).drop("cash") * prices.iloc[63]
    assert values.max() / (values.sum() + account["cash"]) == pytest.approx(0.3, abs=1e-3)
    assert "turnover-exceeded" in [notice.code for notice in day.notices]


@pytest.mark.parametrize("last", [0.2, np.nan], ids=["halted", "delisted"])
def test_a_position_without_a_price_earns_no_interest(last):
    returns = np.array([[0.0], [np.nan], [np.nan], [last]])
    ledger = asset_ledger(np.array([[0.5]]), np.array([0]), returns, cash_rates=np.full(4, 0.01))
    wealth = (1 + ledger.totals().gross).prod()
    assert wealth == pytest.approx(0.5 * 1.01**3 + 0.5 * (1 + np.nan_to_num(last)), rel=1e-12)


def test_the_targets_cash_pays_for_a_halted_position_before_anything_is_sold():
    calm = [[0.01, 0.01, 0.01]]
    found = placed_under_a_cap([0, 0.4, 0.4], [0.2, 0.4, 0.4], calm, cap=0.3)
    np.testing.assert_allclose(found, [0.2, 0.4, 0.4])
    found = placed_under_a_cap([0, 0.45, 0.45], [0.2, 0.4, 0.4], calm, cap=0.3)
    np.testing.assert_allclose(found, [0.2, 0.4, 0.4])


@pytest.mark.parametrize(
    ("floor", "expected"), [(0, [0.2, 0.4, 0.4, 0]), (0.05, [0.2, 0.36, 0.36, 0.08])]
)
def test_the_least_position_makes_room_unless_a_limit_needs_it(floor, expected):
    target = [0, 0.45, 0.45, 0.1]
    last = Range("last", np.array([0, 0, 0, 1.0]), low=floor)
    held = np.array([0.2, 0.3, 0.3, 0.2])
    found = place(np.array(target), held, np.arange(4) == 0, Constraints([last], 4, holdings=3))
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_most_of_the_portfolio_is_not_sold_to_make_room():
    target = np.array([0, 0, 0.4, 0.3, 0.3])
    held = np.array([0.01, 0.01, 0.38, 0.3, 0.3])
    assert place(target, held, target == 0, Constraints([], 5, holdings=3)).all()


def test_a_clash_names_the_assets_that_have_left():
    returns = qrport.synthetic_returns(4, 60)
    returns.iloc[-8:, 0] = np.nan
    settings = qrport.Settings(limits=[Limit("tech", ("SYN001",), min=0.05)])
    with pytest.raises(qrport.InputError, match=r"tech >= 0\.05.*leaves SYN001 not investable"):
        qrport.fit(returns, "ols", 50, settings=settings)
