"""Answers computed on real data with R's quantreg, scikit-learn and NumPy."""

import json

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.fitting import belloni
from tests.cases import crossed
from tests.helpers import SOLVERS, on


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("number", range(28))
def test_single_windows(market_data, number, solver):
    case = json.loads((market_data / "reference/fits.jsonl").read_text().splitlines()[number])
    data = market_data / f"data/{case['data']}.parquet"
    fit = qrport.fit(
        data, case["strategy"], case["window"], as_of=case["as_of"], compute=on(solver)
    )
    weights = pd.Series(case["weights"]).reindex(fit.weights.index, fill_value=0)
    assert fit.numeraire == case["numeraire"]
    assert fit.objective == pytest.approx(case["objective"], rel=1e-8)
    assert fit.intercept == pytest.approx(case["intercept"], abs=1e-8)
    np.testing.assert_allclose(fit.weights, weights, rtol=0, atol=1e-6)


@crossed(("solver", SOLVERS), ("number", range(14)))
def test_whole_backtests(market_data, number, solver):
    expected = pd.read_csv(market_data / "reference/rolling-us94.csv").iloc[number].dropna()
    data = market_data / "data/us94.parquet"
    run = qrport.rollwindow(data, expected["strategy"], expected["window"], compute=on(solver))
    found = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0)).metrics.iloc[0]
    for name, value in expected.drop(["window", "strategy"]).items():
        assert found[name] == pytest.approx(value, rel=1e-4), name


@pytest.mark.parametrize("number", range(4))
def test_tau(market_data, number):
    case = pd.read_csv(market_data / "reference/tau.csv").iloc[number]
    sample = pd.read_parquet(market_data / f"data/{case['data']}.parquet")[: case["first_rows"]]
    assert belloni.tau(sample.to_numpy(), 25_000, seed=0) == pytest.approx(case["tau"], rel=0.01)


def test_ragged_prices_backtest_as_they_are(market_data, caplog):
    run = qrport.rollwindow(market_data / "data/ragged-prices.csv", "pqr:0.9,lambda=0.1", 500)
    for suspect in (
        "ANTM 2005-06-02",
        "IRM 2006-02-02",
        "IRM 2006-02-03",
        "TRMB 2007-02-23",
        "TRMB 2007-02-26",
    ):
        assert suspect in caplog.text
    weights = run.weights("pqr:0.9,lambda=0.1", 500)
    full_window = run.returns.notna().rolling(500).sum().loc[weights.index] == 500
    assert (weights.to_numpy()[~full_window] == 0).all()
    assert weights["V"].any()


def test_folder_of_tickers_matches_the_panel(market_data, caplog):
    found = qrport.load(market_data / "data/per-ticker")
    assert list(found.columns) == ["AAPL", "BRK.B", "JNJ", "KO", "V", "XOM"]
    assert "DA-BF.B-T-2021-04-21.csv" in caplog.text
    expected = pd.read_parquet(market_data / "data/us396.parquet").loc[found.index, ["AAPL", "KO"]]
    np.testing.assert_allclose(found[["AAPL", "KO"]], expected, rtol=0, atol=1e-8)
