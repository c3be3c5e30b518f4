import json

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.helpers import on

DAILY = (
    "mqr:0.1/0.5/0.9,weights=0.1/0.5/0.9,lambda=noise:0.25,numeraire=none,tilt=2,halflife=60,"
    "speed=0.07"
)


def test_steady_is_what_it_says_it_stands_for(cli, data, returns):
    fit = json.loads(cli(f"fit {data} -s steady -w 100 --format json").stdout)
    assert (fit["strategy"], fit["stands_for"]) == ("steady", DAILY)
    assert fit["weights"] == pytest.approx(qrport.fit(returns, DAILY, 100).weights.to_dict())
    assert DAILY in cli(f"rollwindow {data} -s steady -w 100 -o run -j 1").stderr
    assert DAILY in "".join(cli("evaluate run").stdout.split())
    assert DAILY in cli(f"rebalance {data} -s steady -w 100 -o book --format json").stdout


def test_any_key_overrides_it(returns):
    fit = qrport.fit(returns, "steady:0.9,halflife=none,speed=1,lambda=bc,tilt=0,numeraire=psi1")
    assert fit.weights.equals(qrport.fit(returns, "pqr:0.9").weights)


@pytest.mark.parametrize(
    ("frequency", "every", "ending"),
    [
        ("D", "daily", "halflife=60,speed=0.07"),
        ("B", "weekly", "halflife=60,speed=0.3"),
        ("B", "10", "halflife=60,speed=0.52"),
        ("W", "daily", "halflife=24,speed=0.15"),
        ("ME", "daily", "halflife=24,speed=0.28"),
    ],
)
def test_it_suits_the_data_and_the_schedule(returns, here, frequency, every, ending):
    returns.index = pd.date_range("1990-01-01", periods=200, freq=frequency)
    settings = qrport.Settings(every=every)
    for rows in (150, 200):
        qrport.rollwindow(returns[:rows], "steady", 100, settings=settings, output="run")
    run = qrport.open_run("run")
    (spec,) = qrport.evaluate(run).tables["presets"]["stands_for"]
    assert spec.endswith(ending)
    fresh = qrport.rollwindow(returns, spec, 100, settings=settings).weights(spec, 100)
    np.testing.assert_allclose(run.weights("steady", 100), fresh, atol=1e-9)


@pytest.mark.parametrize("spec", ["steady", "steady,min=0,max=0.1"])
def test_neither_the_solver_nor_round_off_moves_it(spec):
    returns = qrport.synthetic_returns(30, 700)
    returns = returns.mask(returns.abs() < 3e-4, 0.0)  # Prices in cents often stand still.
    nudged = returns + 1e-12 * np.random.default_rng(0).standard_normal(returns.shape)
    first, *others = (
        qrport.rollwindow(data, spec, 200, compute=on(solver)).weights(spec, 200)
        for data, solver in ((returns, "pivot"), (returns, "highs"), (nudged, "pivot"))
    )
    np.testing.assert_allclose(others, [first, first], rtol=0, atol=1e-6)


def test_trade_is_said_not_to_be_reproducible_with_a_quantile_loss(cli, data):
    assert "not reproducible" in cli(f"fit {data} -s qr:0.9,trade=0.01 -w 190").stderr
    assert "not reproducible" not in cli(f"fit {data} -s ols,trade=0.01 -w 190").stderr


@pytest.fixture
def later_preset(monkeypatch):
    """Changes what steady stands for, as a later release might."""
    return lambda: monkeypatch.setattr("qrport.strategies.presets.DAILY_SPEED", 0.5)


@pytest.mark.parametrize("again", ["steady,max=0.3,min=0", "STEADY,min=0,max=0.30"])
def test_a_run_and_a_book_keep_the_spec_that_they_stored(returns, here, later_preset, again):
    spec = "steady,max=0.3,min=0"
    expected = qrport.rollwindow(returns[:160], spec, 100).weights(spec, 100)
    qrport.rollwindow(returns[:150], spec, 100, output="run")
    opened = qrport.rebalance(returns[:150], spec, 100, "book")

    later_preset()
    run = qrport.rollwindow(returns[:160], again, 100, output="run")
    assert run.strategies() == [(spec, 100)]
    np.testing.assert_allclose(run.weights(spec, 100), expected, atol=1e-9)
    day = qrport.rebalance(returns[:151], again, 100, "book")
    assert day.stands_for == opened.stands_for
    np.testing.assert_allclose(day.targets, expected.loc[day.date], atol=1e-9)
    assert "speed=0.5" in qrport.rebalance(returns[:150], spec, 100, "new").stands_for


def test_recalibrating_a_stored_preset_changes_only_its_lambda(returns, here, later_preset):
    opened = qrport.rebalance(returns[:150], "steady", 100, "book").stands_for
    later_preset()
    with pytest.raises(qrport.InputError, match="differs in --strategy"):
        qrport.rebalance(returns[:151], "steady,speed=0.5", 100, "book")
    recalibrate = qrport.Trading(recalibrate=True)
    day = qrport.rebalance(returns[:151], "steady,lambda=0.01", 100, "book", trading=recalibrate)
    assert day.stands_for == opened.replace("noise:0.25", "0.01")
    assert qrport.rebalance(returns[:152], day.stands_for, 100, "book").status == "decided"
