"""An account in whole shares follows its mandate's targets, and does not stall behind them."""

import itertools

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.strategies.constraints import Constraints, Range
from qrport.trading import trimming
from qrport.trading.aim import Rules
from qrport.trading.trades import size_trades

PRICES = 50 * (1 + qrport.synthetic_returns(24, 330, seed=2)).cumprod()


def distances(spec, **terms):
    """By rebalance, how far a simulated account is from its targets."""
    run = qrport.rollwindow(PRICES, spec, 60, settings=qrport.Settings(every="weekly"))
    found = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, cost_bps=10, **terms))
    targets = run.weights(spec, 60)
    trades = found.trades.astype({"asset": str}).pivot(index="date", columns="asset")["shares"]
    shares = trades.reindex(index=targets.index, columns=PRICES.columns).fillna(0).cumsum()
    equity = found.account.set_index("date")["equity"]
    held = (shares * PRICES).div(equity, axis=0).loc[targets.index]
    return (held - targets).abs().sum(axis=1)


@pytest.mark.parametrize("keys", ["holdings=8", "holdings=8,smallest=0.02"])
def test_a_large_account_tracks_targets_that_spend_the_whole_cap(keys):
    assert distances(f"ols,min=0,max=0.2,turnover=0.08,{keys}", capital=1e7).max() < 0.01


@pytest.mark.parametrize("keys", ["", ",holdings=8"])
def test_a_small_one_spends_the_cap_on_orders_that_are_large_enough(keys):
    found = distances(f"ols,min=0,max=0.2,turnover=0.08{keys}", capital=5e4, min_trade=200)
    assert found.mean() < 0.1


def sized(target, shares, prices, cash=0.0, constraints=None, fixed=(), lot=1.0, **rules):
    count = len(target)
    rules = Rules(
        lots=np.full(count, lot), constraints=constraints or Constraints([], count), **rules
    )
    arrays = (np.array(each, float) for each in (target, shares, prices))
    is_fixed = np.isin(range(count), fixed)
    return size_trades(*arrays, cash, rules, fixed=is_fixed, leaving=np.zeros(count, bool)).shares


def test_one_large_gap_does_not_take_the_cap_from_the_sales_that_pay_for_it():
    target = [0.37, *[0.07] * 9]
    found = sized(target, [1000] * 10, [10] * 10, turnover=0.05)
    assert found[0] == pytest.approx(250, abs=10) and found.sum() <= 0


def test_a_cap_that_rounding_passes_leaves_no_odd_share_of_a_closed_position():
    places = Constraints([], 3, holdings=2)
    found = sized([0, 0.9, 0.1], [1001, 9000, 0], [10] * 3, constraints=places, turnover=0.2)
    assert found[0] == -1001 and found[2] > 990


def test_a_new_position_of_just_the_smallest_size_is_not_trimmed_away_for_cash():
    """The sale of the dear asset rounds down, which leaves the purchases 400 short."""
    least = Constraints([], 3, smallest=0.04)
    found = sized([0.7996, 0.1604, 0.04], [900, 100_000, 0], [1000, 1, 1], constraints=least)
    assert found[2] == pytest.approx(40_000, abs=1)


def test_a_step_that_a_halt_prevents_does_not_widen_the_cap():
    found = sized([0, 0.2, 0.8], [3000, 5000, 2000], [10] * 3, fixed=[0], turnover=0.1, step=0.6)
    assert 10 * np.abs(found).sum() == pytest.approx(0.1 * 100_000, abs=20)


def test_the_cap_leaves_no_withdrawal_short_beside_a_halt():
    rules = {"turnover": 0.03, "withdraw": 50_000, "step": 1.0}
    found = sized([0.1, 0, 0.5, 0.4], [2000, 4000, 3000, 1000], [10] * 4, fixed=[0], **rules)
    assert -10 * found.sum() >= 50_000


@pytest.mark.parametrize("seed", [6, 12, 13, 30])
def test_trimming_ends_however_fine_the_lots_and_tight_the_limits(seed, monkeypatch):
    cuts = itertools.count()
    shrunk = trimming.shrunk

    def counted(*arguments):
        assert next(cuts) < 2000
        return shrunk(*arguments)

    monkeypatch.setattr(trimming, "shrunk", counted)
    random = np.random.default_rng(seed)
    prices = random.uniform(2, 300, 8)
    held = random.dirichlet(np.full(8, 5))
    step = random.normal(0, 0.02, 8)
    step -= step.mean()
    target = held + step
    factors = [
        Range("factor", row, row @ target, row @ target) for row in random.normal(1, 0.5, (2, 8))
    ]
    cap = np.abs(step).sum() / 1.01
    rules = {"lot": 1e-6, "turnover": cap, "constraints": Constraints(factors, 8)}
    found = sized(target, 1e12 * held / prices, prices, **rules)
    assert np.abs(found * prices).sum() <= cap * 1e12 * (1 + 1e-9)


def test_a_book_goes_on_trading_beside_a_holding_that_has_left_and_is_halted(here):
    """Its model sells that holding once, as the backtest's targets do."""
    prices = PRICES.iloc[:82, :6].copy()
    prices.iloc[70:, 0] = np.nan
    spec = "ols,min=0,max=0.3,turnover=0.02"
    account = {"cash": 1e7}
    backtest = qrport.rollwindow(prices[9:], spec, 60).weights(spec, 60)
    for stop in range(70, 82):
        day = qrport.rebalance(prices[9:stop], spec, 60, "book", holdings=account)
        account |= day.orders.set_index("asset")["shares_after"].to_dict() | {"cash": day.cash_left}
    assert account["SYN001"] > 0 and "turnover-exceeded" not in str(day.notices)
    pd.testing.assert_series_equal(day.targets, backtest.iloc[-1], atol=1e-4, check_names=False)


def test_positions_that_volume_keeps_under_smallest_are_not_sold_again():
    rules = {"constraints": Constraints([], 4, smallest=0.2), "most_shares": np.full(4, 100.0)}
    found = sized([0.25] * 4, [100] * 4, [10] * 4, cash=96_000, turnover=0.1, **rules)
    assert found.tolist() == [100] * 4


def test_a_sale_that_would_leave_too_little_is_cut_and_not_dropped():
    """The target has drifted under ``smallest``."""
    floor = Constraints([], 2, smallest=0.2)
    found = sized([0.15, 0.85], [500, 500], [10] * 2, constraints=floor)
    assert found[0] == pytest.approx(-300, abs=1)
