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
