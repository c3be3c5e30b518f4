import numpy as np
import pandas as pd
import pytest

import qrport

RETURNS = qrport.synthetic_returns(5, 300)
START, BEFORE, END = (str(RETURNS.index[row].date()) for row in (150, 149, 250))


def evaluated(run, **settings):
    return qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=20, bootstrap=100, **settings))


@pytest.mark.parametrize(("every", "lag"), [("daily", 0), ("monthly", 0), ("7", 2)])
def test_a_period_is_measured_as_the_same_sub_period_is(every, lag):
    run = qrport.rollwindow(RETURNS, ["steady", "ew"], 80, settings=qrport.Settings(every=every))
    whole = evaluated(run, lag=lag, split=(BEFORE, END))
    part = evaluated(run, lag=lag, start=START, end=END)
    expected = whole.metrics[whole.metrics["period"] == f"{START} to {END}"]
    pd.testing.assert_frame_equal(
        part.metrics.drop(columns="period"), expected.drop(columns="period").reset_index(drop=True)
    )
    forecasts = whole.tables["forecasts"]
    kept = forecasts[forecasts["date"].between(START, END)].reset_index(drop=True)
    pd.testing.assert_frame_equal(part.tables["forecasts"], kept)


def test_common_puts_every_window_size_on_the_same_dates(cli):
    qrport.rollwindow(RETURNS, ["ols", "ew"], [50, 120], output="run")
    cli("evaluate run --common --capital 1e6 --capital 1e4 --lot 1e-6 --benchmark SYN001")
    assert set(pd.read_csv("run/metrics.csv")["rows"]) == {180}
    cli(f"evaluate run --start {START} --end {END}")
    assert f"From {START} to {END}" in qrport.write_report("run").read_text()
    assert "too early" in cli("evaluate run --end 2004-12-01", 2).stderr
    assert "after the last row" in cli(f"evaluate run --start {END} --end {START}", 2).stderr


def test_an_account_to_an_end_is_the_start_of_the_whole_one():
    run = qrport.rollwindow(50 * (1 + RETURNS).cumprod(), "ew", 50)
    flows = {RETURNS.index[60]: 1000.0, RETURNS.index[-2]: 500.0}
    whole, cut = (
        qrport.evaluate(run, qrport.EvaluationSettings(capital=20_000, flows=flows, end=end))
        for end in (None, END)
    )
    shared = len(cut.account) - 1  # Nothing is traded on the last date.
    np.testing.assert_allclose(cut.account["cash"][:shared], whole.account["cash"][:shared])
    assert cut.side_files[0].startswith("Flows: 1,000.00 paid in")


def test_a_strategy_that_was_ruined_earlier_is_left_out(tmp_path):
    returns = RETURNS.copy()
    returns.iloc[55, 0] = 0.3
    rash = {returns.index[49]: {"SYN001": -9.0, "SYN002": 10.0}}
    run = qrport.rollwindow(returns, "ew", 50, weights={"rash": rash})
    settings = qrport.EvaluationSettings(start=START)
    found = qrport.evaluate(run, settings)
    assert found.metrics["strategy"].tolist() == ["ew"]
    assert (
        "rash had lost everything"
        in qrport.write_report(run, settings, output=tmp_path).read_text()
    )
