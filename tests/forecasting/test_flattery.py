"""A fit looks safe on its own window. Holdings are corrected as far as they are that fit."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.forecasting.flattery import Fitting, positions_of_blend
from qrport.forecasting.forecast import Forecaster
from qrport.store import books
from qrport.trading.forecasts import before_and_after

VOLATILITY = 0.01
WINDOW = 60


def independent(assets, rows=300, seed=0):
    values = np.random.default_rng(seed).normal(0, VOLATILITY, (rows, assets))
    dates = pd.bdate_range("2020-01-01", periods=rows)
    return pd.DataFrame(values, dates, [f"A{each}" for each in range(assets)])


def true_value_at_risk(weights):
    return NormalDist().inv_cdf(0.95) * VOLATILITY * np.linalg.norm(weights)


@pytest.mark.parametrize("share", [1, 0.5, 0])
def test_any_mix_of_a_crowded_fit_and_equal_weights_gets_its_true_risk(share):
    ratios = []
    for seed in range(40):
        returns = independent(38, seed=seed).to_numpy()
        fit = np.linalg.solve(np.cov(returns[-WINDOW:].T), np.ones(38))
        fit /= fit.sum()
        held = share * fit + (1 - share) / 38
        fitting = Fitting(weights=fit, positions=38, window=WINDOW, stop=300)
        found = Forecaster(returns).forecast(held[None], 300, [0.05], fitting)
        ratios.append(found.value_at_risk.item() / true_value_at_risk(held))
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_a_book_corrects_the_rows_of_its_fit_and_not_those_since(tmp_path):
    returns = independent(38, rows=400)
    terms = {"output": tmp_path / "book", "settings": qrport.Settings(every="yearly")}
    targets = qrport.rebalance(returns[:300], "ols", WINDOW, **terms).targets
    qrport.rebalance(returns, "ols", WINDOW, **terms)
    found = qrport.risk(tmp_path / "book").forecasts[0].value_at_risk
    assert found == pytest.approx(true_value_at_risk(targets), rel=0.25)


def test_a_fit_that_is_too_crowded_has_no_forecast_until_it_has_a_record(tmp_path):
    returns = independent(50)
    qrport.rebalance(returns, "ols", WINDOW, tmp_path / "book")
    found = qrport.risk(tmp_path / "book", max_var=0.5)
    assert "longer window" in found.forecasts[0].reason and found.exit_code == 11
    run = qrport.rollwindow(returns, "ols", WINDOW)
    table = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0)).tables["forecasts"]
    assert table["value_at_risk"][::2].isna().tolist() == [True] * 60 + [False] * 180


@pytest.mark.parametrize("assets", [15, 30, 50])
def test_an_account_that_was_never_fitted_has_the_same_risk_in_a_book(tmp_path, assets):
    returns = independent(assets)
    prices = 100 * (1 + returns).cumprod() / (1 + returns).prod()
    holdings = dict.fromkeys(returns, 100) | {"cash": 0}
    expected = qrport.risk(prices, holdings=holdings).forecasts[0].value_at_risk
    before = qrport.rebalance(prices, "ols", WINDOW, tmp_path / "b", holdings=holdings).risk_before
    in_book = qrport.risk(tmp_path / "b", holdings=holdings).forecasts
    assert before[0].value_at_risk == pytest.approx(expected)
    assert in_book[0].value_at_risk == pytest.approx(expected)


def test_what_was_held_is_judged_by_the_fit_that_it_came_from(tmp_path):
    returns = independent(30)
    opened = []
    for rows in (280, 300):
        qrport.rebalance(returns[:rows], "ols", WINDOW, tmp_path / str(rows))
        opened.append(books.read_book(books.book_folder(tmp_path / str(rows))))
    earlier, today = opened
    fitting = Fitting(weights=earlier.targets.to_numpy(), positions=30, window=WINDOW, stop=280)
    expected = Forecaster(returns.to_numpy()).forecast(fitting.weights[None], 300, [0.05], fitting)
    before, _ = before_and_after(today, earlier.targets, earlier)
    assert before[0].value_at_risk == pytest.approx(expected.value_at_risk.item())
    before, after = before_and_after(today, today.targets, earlier)
    assert before == after


def test_leftovers_of_earlier_fits_are_no_crowd():
    assert positions_of_blend(np.r_[np.full(10, 0.095), np.full(50, 0.001)], 60, WINDOW) == 20
    assert positions_of_blend(np.full(50, 0.02), 50, WINDOW) == 50
