import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.backtest.walk import Walk
from tests.trading.books import filled


def test_the_portfolio_is_scaled_to_the_manuals_forecast(returns):
    full = qrport.fit(returns, "ols,min=0", 100)
    earned = returns.tail(100) @ full.weights
    variance = (earned**2).ewm(halflife=20).mean().iloc[-1]
    forecast = np.sqrt(252 * variance) / (1 - full.measures["active"] / 100)
    capped = qrport.fit(returns, f"ols,min=0,risk={forecast / 2}", 100)
    np.testing.assert_allclose(capped.weights, full.weights / 2, atol=1e-9)
    loose = qrport.fit(returns, f"ols,min=0,risk={forecast * 1.01}", 100)
    np.testing.assert_allclose(loose.weights, full.weights, atol=1e-9)


def test_cash_earns_the_risk_free_rate_between_rebalances(cli, data, returns):
    cli(f"rollwindow {data} -s ew,risk=0.05 -w 100 -o run --every monthly")
    cli("evaluate run --risk-free 0.05")
    targets = qrport.open_run("run").weights("ew,risk=0.05", 100)
    assert targets.sum(axis=1).max() < 0.8
    positions = targets.iloc[0]
    cash = 1 - positions.sum()
    for date, row in returns[returns.index > targets.index[0]].iterrows():
        positions = positions * (1 + row)
        cash *= 1.05 ** (1 / 252)
        wealth = positions.sum() + cash
        if date in targets.index:
            positions = wealth * targets.loc[date]
            cash = wealth - positions.sum()
    assert pd.read_csv("run/wealth.csv")["wealth"].iloc[-1] == pytest.approx(100 * wealth, rel=1e-9)


def test_the_orders_hold_the_cash(here, returns):
    prices = 50 * (1 + returns).cumprod()
    day = qrport.rebalance(prices, "ew,risk=0.05", 100, "book", holdings={"cash": 1e6})
    assert day.cash_left == pytest.approx(1e6 * (1 - day.targets.sum()), abs=500)
    assert day.cash_left > 2e5
    assert "cash-idle" not in [notice.code for notice in day.notices]


def test_a_floor_that_allows_no_cash_is_announced(returns):
    found = qrport.fit(returns, "ols,min=0.1,risk=0.01")
    np.testing.assert_allclose(found.weights, 0.1, atol=1e-9)
    assert "risk-exceeded" in [notice.code for notice in found.notices]


def test_a_new_book_replays_only_what_still_shows(here, monkeypatch):
    returns = qrport.synthetic_returns(4, 400)
    spec = "ols,speed=0.5"
    backtest = qrport.rollwindow(returns, spec, 30).weights(spec, 30)
    stepped = []
    step = Walk._step
    monkeypatch.setattr(Walk, "_step", lambda *given: stepped.append(0) or step(*given))
    day = qrport.rebalance(returns[:-1], spec, 30, "book")
    np.testing.assert_allclose(day.targets, backtest.iloc[-1], atol=1e-11)
    assert len(stepped) < 50


def test_an_unreachable_cap_scales_down_to_a_floor_and_reshuffles_nothing(returns):
    betas = pd.Series(np.linspace(0.5, 1.5, 8), returns.columns, name="beta")
    how = {
        "settings": qrport.Settings(limits=pd.DataFrame({"group": ["beta"], "min": [0.4]})),
        "inputs": {"exposures": betas.to_frame()},
    }
    full = qrport.fit(returns, "ols,min=0", **how).weights
    capped = qrport.fit(returns, "ols,min=0,risk=0.001", **how).weights
    np.testing.assert_allclose(capped, full * 0.4 / (full @ betas), atol=1e-9)


@pytest.mark.parametrize("keys", ["speed=0.2", "turnover=0.05", "smallest=0.08"])
def test_the_forecast_counts_the_targets_own_positions(returns, keys):
    spec = f"qr:0.2,min=0,risk=0.06,{keys}"
    forecasts = []
    for date, weights in qrport.rollwindow(returns[:90], spec, 40).weights(spec, 40).iterrows():
        earned = returns.loc[:date].tail(40) @ weights
        variance = (earned**2).ewm(halflife=20).mean().iloc[-1]
        forecasts.append(np.sqrt(252 * variance) / (1 - (weights.abs() > 1e-9).sum() / 40))
    assert max(forecasts) == pytest.approx(0.06, abs=1e-9)


def test_an_unreachable_cap_leaves_the_turnover_cap_whole(returns):
    betas = pd.Series(np.linspace(0.5, 1.5, 8), returns.columns, name="beta")
    spec = "qr:0.2,min=0,holdings=3,risk=0.001,turnover=0.1"
    run = qrport.rollwindow(
        returns[:90],
        spec,
        40,
        settings=qrport.Settings(limits=pd.DataFrame({"group": ["beta"], "min": [0.4]})),
        inputs={"exposures": betas.to_frame()},
    )
    weights = run.weights(spec, 40)
    before = weights.shift()
    earned = before * returns.loc[weights.index]
    held = (before + earned).div(1 + earned.sum(axis=1), axis=0)
    assert (weights - held).abs().sum(axis=1).max() == pytest.approx(0.1, abs=1e-9)
    assert (run.windows(spec, 40)["overruled"] == "risk").all()


def test_a_book_that_risk_has_emptied_buys_back_within_the_turnover_cap(here):
    returns = qrport.synthetic_returns(4, 112, seed=3)
    returns.iloc[60] = -0.3
    prices = 50 * (1 + returns).cumprod()
    spec = "ols,min=0,smallest=0.2,risk=0.08,turnover=0.25"
    account = {"cash": 1e6}
    traded = []
    for stop in (60, 61, 111):  # On the last, the crash has left the window.
        day = qrport.rebalance(prices[:stop], spec, 50, "book", holdings=account)
        traded.append(day.traded)
        account = filled(account, day)
        assert (account["SYN002"] == 0) == (stop == 61)
    assert traded[0] > 0.5 and traded[2] == pytest.approx(0.25, abs=1e-3)
