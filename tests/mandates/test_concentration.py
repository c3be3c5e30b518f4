import numpy as np
import pandas as pd
import pytest

import qrport


@pytest.fixture
def returns():
    return qrport.synthetic_returns(20, 200, seed=3)


def warning_of(result):
    found = [notice for notice in result.notices if notice.code == "concentrated"]
    return found[0] if found else None


def test_a_pinned_price_is_named_with_the_keys_that_end_it(here, returns):
    returns.iloc[-70:, 4] *= 0.02
    run = qrport.rollwindow(returns, "steady,min=0", 100)
    results = [
        qrport.evaluate(run),
        qrport.fit(returns, "steady,min=0", 100),
        qrport.rebalance(returns, "steady,min=0", 100, "book"),
    ]
    for result in results:
        warning = warning_of(result)
        assert warning.assets[0] == "SYN005"
        assert "pinned" in warning.message and "minvol=0.2" in warning.message
    assert qrport.fit(returns, "steady,min=0,minvol=0.2", 100).weights["SYN005"] == 0
    assert not warning_of(qrport.fit(returns, "steady,min=0,max=0.15", 100))


def test_a_fund_of_bills_is_told_from_a_pinned_price(returns):
    returns.iloc[:, 4] *= 0.05
    assert "like cash" in warning_of(qrport.fit(returns, "ols,min=0")).message


def test_a_pair_that_cancels_is_named(returns):
    noise = np.random.default_rng(0).normal(0, 2e-4, len(returns))
    returns.iloc[:, 1] = 3 * returns.iloc[:, 0] + noise
    warning = warning_of(qrport.fit(returns, "ols"))
    assert warning.assets[:2] == ("SYN001", "SYN002")
    assert "synthetic cash" in warning.message


def test_a_warning_of_the_weights_does_not_stop_a_strict_book(here, returns):
    returns.iloc[:, 4] *= 0.3
    day = qrport.rebalance(returns, "ols,min=0", 100, "book", read=qrport.ReadOptions(strict=True))
    assert warning_of(day) and day.status == "decided"


def test_a_book_far_from_its_count_says_so(here, returns):
    returns.iloc[100:] *= 6
    spec = "pqr:0.5,lambda=active:4"
    day = qrport.rebalance(returns, spec, 100, "book")
    (notice,) = [each for each in day.notices if each.code == "inexact-position-count"]
    assert "not 4" in notice.message and "--recalibrate" in notice.message
    trading = qrport.Trading(recalibrate=True)
    day = qrport.rebalance(returns, spec, 100, "other", trading=trading)
    assert abs((day.targets.abs() > 5e-4).sum() - 4) <= 1


def test_a_fund_and_its_inverse_are_a_pair(returns):
    returns.iloc[:, 1] = np.random.default_rng(0).normal(0, 2e-4, len(returns)) - returns.iloc[:, 0]
    assert set(warning_of(qrport.fit(returns, "ols,min=0")).assets) == {"SYN001", "SYN002"}


def test_several_funds_of_bills_are_named_together(returns):
    returns.iloc[:, :5] = np.random.default_rng(0).normal(0, 3e-4, (len(returns), 5))
    assert warning_of(qrport.fit(returns, "ols,min=0")).assets == tuple(returns.columns[:5])


@pytest.mark.parametrize("keys", ["holdings=2", "holdings=8", "max=0.5"])
def test_neither_few_holdings_nor_a_cap_hides_a_pair(returns, keys):
    returns.iloc[:, 1] = np.random.default_rng(0).normal(0, 2e-4, len(returns)) - returns.iloc[:, 0]
    warning = warning_of(qrport.fit(returns, f"ols,min=0,{keys}"))
    assert set(warning.assets) == {"SYN001", "SYN002"} and "synthetic cash" in warning.message


@pytest.mark.parametrize("keys", ["holdings=1", "max=0.7,holdings=5", "max=0.5"])
@pytest.mark.parametrize(("rows", "factor", "why"), [(70, 0.02, "pinned"), (200, 0.25, "bonds")])
def test_nor_an_asset_that_hardly_moves(returns, keys, rows, factor, why):
    returns.iloc[-rows:, 4] *= factor
    warning = warning_of(qrport.fit(returns, f"steady,min=0,speed=1,{keys}", 100))
    assert warning.assets == ("SYN005",) and why in warning.message


def test_a_limit_on_the_asset_itself_shows_that_it_is_meant(returns):
    returns.iloc[:, 4] *= 0.05
    limits = pd.DataFrame({"asset": ["SYN005"], "max": [0.4]})
    found = qrport.fit(returns, "ols,min=0", settings=qrport.Settings(limits=limits))
    assert found.weights["SYN005"] == pytest.approx(0.4) and not warning_of(found)


@pytest.mark.parametrize("keys", ["holdings=1", "holdings=3", "max=0.5,holdings=2"])
def test_a_small_portfolio_of_ordinary_assets_is_not_warned_of(returns, keys):
    found = qrport.fit(returns, f"ols,min=0,{keys}")
    assert found.weights.max() > 1 / 3 and not warning_of(found)
