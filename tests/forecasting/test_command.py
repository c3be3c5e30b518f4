import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport


@pytest.fixture
def prices(here, returns):
    prices = 50 * (1 + returns).cumprod()
    prices.to_csv("prices.csv")
    return prices


def test_holdings_give_money_parts_exposures_and_the_worst_times(cli, prices):
    Path("holdings.csv").write_text("asset,shares\nSYN001,100\nSYN002,-20\ncash,1000\n")
    Path("betas.csv").write_text("asset,beta\nSYN001,2\n*,1\n")
    line = "risk prices.csv --holdings holdings.csv --exposures betas.csv --format json"
    found = json.loads(cli(line).stdout)
    values = prices.iloc[-1, :2] * [100, -20]
    equity = values.sum() + 1000
    forecast = found["forecasts"][0]
    assert forecast["value_at_risk_money"] == pytest.approx(forecast["value_at_risk"] * equity)
    parts = sum(each["shortfall_0.05"] for each in found["contributions"])
    assert parts == pytest.approx(forecast["expected_shortfall"])
    assert found["exposures"][-1]["amount"] == pytest.approx(values @ [2, 1] / equity)
    for span, rows in (("day", 1), ("week", 5)):
        losses = -prices.iloc[:, :2].pct_change(rows) @ values / equity
        worst = next(each for each in found["stress"] if each["span"] == span)
        assert (worst["loss"], worst["last"]) == (
            pytest.approx(losses.max()),
            f"{losses.idxmax():%F}",
        )
    cli(f"{line} --max-var {forecast['value_at_risk'] * 1.01}")
    cli(f"{line} --max-var {forecast['value_at_risk'] * 0.99}", 11)
    assert "Shortfall" in cli("risk prices.csv --holdings holdings.csv").stdout


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nSYN001,0.6\nSYN002,0.4\n",
        "Ticker,Weight (%)\nSYN001,60\nSYN002,40\n",
        "date,SYN001,SYN002\n2005-01-03,1,0\n2005-02-01,0.6,0.4\n2030-01-01,0,1\n",
    ],
)
def test_weights_may_be_by_asset_or_by_date(prices, text):
    Path("weights.csv").write_text(text)
    expected = qrport.risk(prices, weights={"SYN001": 0.6, "SYN002": 0.4}).forecasts
    assert qrport.risk(prices, weights="weights.csv").forecasts == expected


def test_a_rebalance_records_the_risk_before_and_after_its_orders(cli, prices):
    Path("holdings.csv").write_text("asset,shares\nSYN003,1000\ncash,0\n")
    assert (
        "before" in cli("rebalance prices.csv -s ew -w 100 -o book --holdings holdings.csv").stdout
    )
    decision = json.loads(Path("book/book.json").read_text())["decisions"][-1]
    before = qrport.risk(prices, weights={"SYN003": 1.0}).table()
    np.testing.assert_allclose(pd.DataFrame(decision["risk_before"])[before.columns], before)
    assert decision["risk_after"] == list(map(vars, qrport.risk("book").forecasts))
    assert decision["risk_after"] != decision["risk_before"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("run", "Pick one of the run's strategies"),
        ("run -s ew --weights prices.csv", "no use for a run"),
        ("prices.csv", "--holdings or as --weights"),
        ("run -s ew --risk-level 0.99", "such as 0.01"),
        ("run -s ew --max-var 2", "share of wealth"),
    ],
)
def test_a_wrong_call_is_explained(cli, prices, flags, cause):
    qrport.rollwindow(prices, ["ew", "ols"], 100, output="run")
    assert cause in cli(f"risk {flags}", 2).stderr
