"""Each constraint of a mandate holds in every target, by sums that share no code with qrport."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as property_settings
from hypothesis import strategies as st

import qrport
from tests.helpers import SOLVERS, on

WINDOW = 30
CLOSE = 1e-8
HEADS = ["steady", "pqr:0.9,lambda=0.002", "qr:0.3", "ols", "lasso,lambda=0.00005", "cvar:0.3"]
KEYS = {
    "min": [0, 0, -0.2],
    "max": [0.4, 0.6],
    "gross": [None, None, 1.3],
    "holdings": [None, 4, 6],
    "smallest": [None, None, 0.03, 0.08],
    "turnover": [None, None, 0.05, 0.3],
    "risk": [None, None, 0.08],
    "speed": [None, 0.3],
    "band": [None, None, 0.02],
    "signal": [None, 0.5],
}
LIMITS = pd.DataFrame({"group": ["beta", "odd"], "min": [None, None], "max": [1.0, 0.6]})


def drawn_keys(random):
    keys = {key: options[random.integers(len(options))] for key, options in KEYS.items()}
    return {key: value for key, value in keys.items() if value is not None}


def drawn_market(random, seed):
    """Nine assets, with a late listing, a halt and a delisting; their betas change once."""
    returns = qrport.synthetic_returns(9, 60, seed)
    returns.iloc[:8, 0] = np.nan
    returns.iloc[40:42, random.integers(1, 8)] = np.nan
    returns.iloc[48:, 8] = np.nan
    tables = [
        pd.DataFrame(
            {
                "date": date,
                "asset": returns.columns,
                "beta": random.permutation(np.linspace(0.4, 1.4, 9)),
                "parity": ["even", "odd"] * 4 + ["even"],
            }
        )
        for date in returns.index[[0, 45]]
    ]
    signal = pd.DataFrame(random.normal(size=(6, 9)), returns.index[::10], returns.columns)
    return returns, pd.concat(tables, ignore_index=True), signal


def forecast_volatility(window, weights):
    """The manual's forecast."""
    decay = 0.5 ** (np.arange(len(window))[::-1] / 20)
    divisor = 1 - (np.abs(weights) > 1e-9).sum() / len(window)
    return np.sqrt(252 * np.average((window @ weights) ** 2, weights=decay)) / divisor


def drifted(weights, returns):
    return weights * (1 + returns) / (1 + weights @ returns)


@pytest.mark.parametrize("solver", SOLVERS)
@property_settings(max_examples=property_settings().max_examples // 5)
@given(seed=st.integers(0, 10**6))
def test_every_target_keeps_its_whole_mandate(solver, seed):
    random = np.random.default_rng(seed)
    returns, exposures, signal = drawn_market(random, seed)
    keys = drawn_keys(random)
    spec = ",".join([random.choice(HEADS), *(f"{key}={value}" for key, value in keys.items())])
    has_limits = random.random() < 0.5
    run = qrport.rollwindow(
        returns,
        spec,
        WINDOW,
        settings=qrport.Settings(limits=LIMITS if has_limits else ()),
        compute=on(solver),
        inputs={"exposures": exposures, "signal": signal},
    )
    overruled = run.windows(spec, WINDOW).get("overruled", pd.Series()).dropna()

    held = None
    for date, target in run.weights(spec, WINDOW).iterrows():
        weights = target.to_numpy()
        positions = weights[weights != 0]
        window = returns.loc[:date].tail(WINDOW).fillna(0).to_numpy()
        assert keys["min"] - CLOSE <= weights.min() and weights.max() <= keys["max"] + CLOSE
        assert np.abs(weights).sum() <= keys.get("gross", np.inf) + CLOSE
        assert len(positions) <= keys.get("holdings", 9)
        assert (np.abs(positions) >= keys.get("smallest", 0) - CLOSE).all()
        if has_limits:
            known = exposures[exposures["date"] <= date].tail(9)
            assert weights @ known["beta"].to_numpy() <= 1.0 + CLOSE
            assert weights[1::2].sum() <= 0.6 + CLOSE
        if "risk" in keys:
            assert weights.sum() <= 1 + CLOSE
            assert forecast_volatility(window, weights) <= keys["risk"] + CLOSE
        else:
            assert weights.sum() == pytest.approx(1, abs=CLOSE)
        if "turnover" in keys and held is not None:
            is_over = np.abs(weights - drifted(held, window[-1])).sum() > keys["turnover"] + CLOSE
            assert is_over == ("turnover" in overruled.get(date, ""))
        held = weights


def test_the_turnover_cap_gives_way_only_as_far_as_a_limit_needs(returns):
    """A beta cap that tightens overnight. The least trade that meets it is a linear program."""
    from scipy.optimize import linprog

    betas = np.linspace(0.5, 1.5, 8)
    tables = [
        pd.DataFrame({"date": date, "asset": returns.columns, "beta": values})
        for date, values in zip(returns.index[[0, 150]], (betas, betas[::-1]), strict=True)
    ]
    spec = "ols,min=0,turnover=0.02"
    limits = pd.DataFrame({"group": ["beta"], "max": [0.7]})
    run = qrport.rollwindow(
        returns,
        spec,
        100,
        settings=qrport.Settings(limits=limits),
        inputs={"exposures": pd.concat(tables)},
    )
    before, after = run.weights(spec, 100).loc[returns.index[149:151]].to_numpy()
    held = drifted(before, returns.iloc[150].to_numpy())
    least = linprog(
        np.ones(16),
        A_ub=[np.r_[betas[::-1], -betas[::-1]]],
        b_ub=[0.7 - held @ betas[::-1]],
        A_eq=[np.repeat([1, -1], 8)],
        b_eq=[0],
        bounds=[(0, None)] * 8 + [(0, weight) for weight in held],
    )
    assert np.abs(after - held).sum() == pytest.approx(least.fun, rel=1e-3)
    (notice,) = [each for each in qrport.evaluate(run).notices if each.code == "turnover-exceeded"]
    assert str(returns.index[150].date()) in notice.dates


@pytest.mark.parametrize("name", ["exposures", "signal"])
def test_a_changed_later_row_moves_no_earlier_weight(name):
    returns, exposures, signal = drawn_market(np.random.default_rng(0), 0)
    spec = "steady,min=0,max=0.5,holdings=5,signal=1"
    settings = qrport.Settings(limits=LIMITS.assign(max=[0.8, 0.6]))
    inputs = {"exposures": exposures, "signal": signal}
    changed = {"exposures": exposures.copy(), "signal": signal.copy()}
    changed["exposures"].loc[9:, "beta"] = exposures["beta"].to_numpy()[:8:-1]
    changed["signal"].iloc[4] *= -1
    since = returns.index[{"exposures": 45, "signal": 40}[name]]

    was, now = (
        qrport.rollwindow(returns, spec, WINDOW, settings=settings, inputs=each).weights(
            spec, WINDOW
        )
        for each in (inputs, inputs | {name: changed[name]})
    )
    assert was[was.index < since].equals(now[now.index < since])
    assert not np.allclose(was.loc[since], now.loc[since], atol=1e-4)


@pytest.mark.parametrize(
    "keys", ["holdings=4,smallest=0.05", "risk=0.08,turnover=0.1", "signal=0.5,band=0.01"]
)
def test_a_book_with_a_mandate_has_the_targets_of_its_backtest(here, keys):
    returns, exposures, signal = drawn_market(np.random.default_rng(1), 1)
    spec = f"steady,min=0,max=0.5,{keys}"
    how = {
        "settings": qrport.Settings(limits=LIMITS),
        "inputs": {"exposures": exposures, "signal": signal},
    }
    backtest = qrport.rollwindow(returns, spec, WINDOW, **how).weights(spec, WINDOW)
    for date in returns.index[42:50]:
        day = qrport.rebalance(returns.loc[:date], spec, WINDOW, "book", **how)
        found = day.targets.reindex(returns.columns, fill_value=0)
        np.testing.assert_allclose(found, backtest.loc[date], atol=1e-9)


@pytest.mark.parametrize("keys", ["turnover=0.05", "holdings=4,smallest=0.05", "risk=0.08"])
def test_a_book_with_holdings_records_its_mandates_checks(here, returns, keys):
    prices = 50 * (1 + returns).cumprod()
    account = {"cash": 1e6}
    for end in (-2, -1):
        day = qrport.rebalance(prices[:end], f"ols,min=0,{keys}", 100, "book", holdings=account)
        account |= day.orders.set_index("asset")["shares_after"].to_dict() | {"cash": day.cash_left}
        assert day.status == "decided" and all(check.passed for check in day.checks)


def test_a_cap_too_low_to_open_a_position_is_announced(returns):
    def codes(cap):
        found = qrport.fit(returns[:105], f"ols,min=0,smallest=0.05,turnover={cap}", 100)
        return [notice.code for notice in found.notices]

    assert "names-frozen" in codes(0.09) and "names-frozen" not in codes(0.1)
