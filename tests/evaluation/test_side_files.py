"""Rates, benchmarks and weights mean what they say, whatever their units and labels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport

pytestmark = pytest.mark.usefixtures("here")

DAILY = qrport.synthetic_returns(4, 1300, seed=2)
LEVELS = 100 * (1 + DAILY).cumprod()
MONTHLY = LEVELS.resample("ME").last()[:-1]
FIRSTS = MONTHLY.index.to_period("M").to_timestamp()
DAYS = DAILY.index[:300]
WAVE = np.sin(np.arange(300) / 50)


@pytest.fixture(scope="module")
def run():
    return qrport.rollwindow(DAILY[:300], "ew", 50)


def evaluated(run, **settings):
    return qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, **settings))


def cash_a_row(evaluation):
    row = evaluation.metrics.iloc[0]
    return row["mean"] - row["sharpe"] * row["std"]


def codes(evaluation):
    return [notice.code for notice in evaluation.notices if notice.severity != "info"]


@pytest.mark.parametrize(
    ("columns", "declared", "yearly", "is_doubted"),
    [
        ({"rf": 4.5}, "", 0.045, False),
        ({"Yield (%)": 0.05}, "", 0.0005, True),
        ({"3M (bps)": 150}, "", 0.015, False),
        ({"bps_rate": 21}, "", 0.0021, False),
        ({"cash (% per day)": 0.01}, "", 1.0001**252 - 1, False),
        ({"1 Month TBill return (%)": 0.01}, "", 1.0001**252 - 1, True),
        ({"rate": 9.5}, "", 0.095, True),
        ({"DTB3": 0.05}, "", 0.0005, False),
        ({"DTB3": 0.0512}, "", 0.0512, True),
        ({"RATE": 0.0512}, "", 0.0512, True),
        ({"RATE": 0.0512}, ",unit=decimal", 0.0512, False),
        ({"RATE": 0.0512}, ",unit=percent/year", 0.000512, False),
        ({"Close": np.resize([0.09, 0.11], 300)}, "", 0.001, False),
        ({"Adj Close": 100 * 1.045 ** (np.arange(300) / 252)}, "", 0.045, False),
        ({"Mkt-RF": WAVE, "RF": 0.018}, "", 1.00018**252 - 1, False),
        ({"mktrf": WAVE / 100, "rf": 0.00018}, "", 1.00018**252 - 1, False),
        ({"RF": 0.018}, "", 1.00018**252 - 1, True),
        ({"1 Mo": 1.2, "3 Mo": 1.5, "1 Yr": 1.9}, ":3mo", 0.015, False),
        # A 91-day bill at a discount of 5% costs 98.7361.
        ({"DTB3": 5.0}, ",unit=discount", (100 / 98.7361) ** (365 / 91) - 1, False),
    ],
)
def test_a_rates_unit_comes_from_its_witnesses(run, columns, declared, yearly, is_doubted):
    pd.DataFrame(columns, DAYS).to_csv("rates.csv")
    found = evaluated(run, risk_free=f"rates.csv{declared}")
    assert (1 + cash_a_row(found)) ** 252 - 1 == pytest.approx(yearly, rel=1e-3)
    assert ("rate-unit-doubted" in codes(found)) == is_doubted
    assert found.side_files[0].startswith(f"Risk-free: {yearly:.2%} a year on average, from ")


@pytest.mark.parametrize(
    ("columns", "declared"),
    [
        ({"rf": 0.045}, ""),
        ({"% per month": 0.3}, ""),
        ({"x": 1.0001}, ""),
        ({"x": 100 + 30 * WAVE}, ""),
        ({"x": 4.5}, ",unit=percent/row"),
    ],
)
def test_an_ambiguous_or_impossible_rate_is_refused(run, columns, declared):
    pd.DataFrame(columns, DAYS).to_csv("rates.csv")
    with pytest.raises(qrport.InputError, match="unit="):
        evaluated(run, risk_free=f"rates.csv{declared}")


def test_a_table_declares_its_unit_too(run):
    rates = qrport.SideFile(pd.Series(10.0, DAYS), unit="bps/year")
    assert cash_a_row(evaluated(run, risk_free=rates)) == pytest.approx(1.001 ** (1 / 252) - 1)


def test_a_late_rate_is_carried_with_a_note(run):
    found = evaluated(run, risk_free=pd.Series(3.0, DAYS[:-40]))
    assert cash_a_row(found) == pytest.approx(1.03 ** (1 / 252) - 1)
    assert "rate-carried" in codes(found)


@pytest.mark.parametrize("rate_labels", [MONTHLY.index, FIRSTS])
@pytest.mark.parametrize("data_labels", [MONTHLY.index, FIRSTS, FIRSTS + pd.offsets.BMonthEnd()])
def test_a_months_rate_is_earned_in_that_month(data_labels, rate_labels):
    rates = np.linspace(0.05, 0.6, len(MONTHLY)) ** 2
    run = qrport.rollwindow(MONTHLY.set_axis(data_labels), "ew", 12)
    found = evaluated(run, risk_free=pd.Series(rates, rate_labels, name="RF (%)"))
    assert cash_a_row(found) == pytest.approx(rates[13:].mean() / 100)


def average_of(prices):
    return 1000 * (1 + prices.pct_change().fillna(0).mean(axis=1)).cumprod()


WEEKLY = LEVELS.resample("W-FRI").last()[:-1]
MONDAYS = WEEKLY.index - pd.Timedelta(days=4)


@pytest.mark.parametrize(
    ("prices", "data_labels", "index_labels"),
    [
        (MONTHLY, FIRSTS, MONTHLY.index),
        (MONTHLY, MONTHLY.index, FIRSTS),
        (MONTHLY, FIRSTS, FIRSTS),
        (MONTHLY, FIRSTS + pd.offsets.BMonthEnd(), MONTHLY.index),
        (WEEKLY, MONDAYS, WEEKLY.index),
        (WEEKLY, WEEKLY.index, MONDAYS),
        (WEEKLY, MONDAYS, MONDAYS + pd.Timedelta(days=6)),
        (WEEKLY, MONDAYS + pd.Timedelta(days=6), MONDAYS),
    ],
)
def test_an_index_has_a_beta_of_one_to_itself(prices, data_labels, index_labels):
    index = average_of(prices).set_axis(index_labels)
    for stored, given in ((index, None), (None, index)):
        run = qrport.rollwindow(prices.set_axis(data_labels), "ew", 12, benchmark=stored)
        assert evaluated(run, benchmark=given).metrics["beta"][0] == pytest.approx(1)


def test_closes_of_the_first_of_each_month_keep_their_dates():
    index = average_of(LEVELS)
    closes = LEVELS.reindex(FIRSTS[1:], method="ffill")
    found = evaluated(qrport.rollwindow(closes, "ew", 12), benchmark=index)
    expected = index.reindex(closes.index, method="ffill").pct_change()[13:]
    np.testing.assert_allclose(found.returns("benchmark"), expected)


def test_a_lagged_benchmark_is_announced_and_its_remedy_works(run):
    DAILY.mean(axis=1).shift(-1).dropna().rename("index").to_csv("index.csv")
    (warning,) = [
        each
        for each in evaluated(run, benchmark="index.csv").notices
        if each.code == "benchmark-lag"
    ]
    assert "1 row ahead" in warning.message and "dated-by=start" in warning.message
    mended = evaluated(run, benchmark="index.csv,dated-by=start")
    assert mended.metrics["beta"][0] == pytest.approx(1) and "benchmark-lag" not in codes(mended)


def test_a_signal_is_joined_to_monthly_bars_only_once_their_dates_are_declared():
    signal = MONTHLY.pct_change(3).dropna()
    spec = "ols,min=0,signal=1"

    def weights(prices, **read):
        how = {"inputs": {"signal": signal}, "read": qrport.ReadOptions(**read)}
        return qrport.rollwindow(prices, spec, 24, **how).weights(spec, 24)

    with pytest.raises(qrport.InputError, match="--dated-by start"):
        weights(MONTHLY.set_axis(FIRSTS))
    assert weights(MONTHLY.set_axis(FIRSTS), dated_by="start").equals(weights(MONTHLY))


def test_weights_are_bought_at_the_first_close_or_the_last_before_a_weekend():
    prices = LEVELS[:120]
    sunday = prices.index[100] + pd.offsets.Week(weekday=6)
    weights = pd.DataFrame(
        [[40, 30, 20, 10], [0, 0, 0, 100]], [prices.index[0], sunday], prices.columns
    )
    held = qrport.rollwindow(prices, [], 50, weights={"own": weights}).weights("own", 50)
    values = weights.iloc[0] * prices.iloc[50] / prices.iloc[0]
    np.testing.assert_allclose(held.iloc[0], values / values.sum())
    assert held.index[1] == sunday - pd.Timedelta(days=2)


def test_a_fees_unit_is_taken_from_its_heading_or_its_cells(run):
    for text in ("Symbol,Fee (%)\n*,0.3\n", "asset,fee\n*,0.3%\n", "asset,% cost\n*,0.3\n"):
        Path("costs.csv").write_text(text)
        found = evaluated(run, cost_bps="costs.csv").metrics["final_wealth"][0]
        assert found == pytest.approx(evaluated(run, cost_bps=30).metrics["final_wealth"][0])
