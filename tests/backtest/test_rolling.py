import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.backtest.schedule import decision_rows
from qrport.fitting import block
from tests.cases import crossed
from tests.helpers import AUTO, SOLVERS, on

SPECS = [
    "qr:0.1",
    "pqr:0.9",
    "ols",
    "lasso",
    "ew",
    "cvar:0.2,lambda=bc",
    "mqr:0.1/0.5,min=0",
    "ols,target=0.001,max=0.4",
    "pqr:0.9,trade=0.01",
    "lasso,trade=0.0002,min=0",
    "steady",
    "lasso,lambda=noise,trade=0.0002,speed=0.5,gross=1.1,halflife=15",
    AUTO,
    f"{AUTO},trade=0.01",
]


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(block, "BLOCK_ROWS", 37)


def test_weights_carry_the_date_of_their_last_row_and_earn_the_next(returns):
    run = qrport.rollwindow(returns, "ols", 50)
    weights = run.weights("ols", 50)
    assert weights.index.equals(returns.index[49:-1])
    earned = qrport.evaluate(run).wealth.set_index("date")["return"]
    assert earned.index.equals(returns.index[50:])
    np.testing.assert_allclose(earned, (weights.to_numpy() * returns[50:]).sum(axis=1), atol=1e-15)
    assert run.windows("ols", 50)["std"].iloc[40] == pytest.approx(
        (returns[40:90] @ weights.iloc[40]).std()
    )


@crossed(("solver", SOLVERS), ("spec", SPECS))
def test_a_rolled_window_equals_a_fresh_fit(returns, spec, solver):
    rolled = qrport.rollwindow(returns, spec, 90, compute=on(solver)).weights(spec, 90)
    for day in rolled.index[[0, 36, 37, 70, -1]]:
        np.testing.assert_allclose(
            rolled.loc[day], qrport.fit(returns, spec, 90, as_of=day).weights, atol=1e-9
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_later_rows_never_change_earlier_weights(returns, solver):
    changed = returns.copy()
    changed.iloc[150:] = 3 * returns.iloc[150:, ::-1].to_numpy()
    changed.iloc[150:, 2], changed.iloc[150:, 3] = np.nan, 0.0
    before, after = (
        qrport.rollwindow(r, SPECS, 90, compute=on(solver)) for r in (returns, changed)
    )
    for spec in SPECS:
        pd.testing.assert_frame_equal(
            before.weights(spec, 90)[:61], after.weights(spec, 90)[:61], check_exact=True
        )
        assert not before.weights(spec, 90).equals(after.weights(spec, 90))


def test_jobs_do_not_change_results(returns):
    one, two = (
        qrport.rollwindow(returns, SPECS, 90, compute=qrport.Compute(jobs=n)) for n in (1, 2)
    )
    for spec in SPECS:
        pd.testing.assert_frame_equal(
            one.weights(spec, 90), two.weights(spec, 90), check_exact=True
        )


def test_jobs_do_not_change_a_calibration_over_several_blocks(monkeypatch):
    monkeypatch.undo()  # Workers have blocks of the real length.
    returns, specs = qrport.synthetic_returns(8, 360), ["pqr:0.9", "lasso,lambda=active:5"]
    settings = qrport.Settings(calibration="full", every=4, draws=1700)
    one, two = (
        qrport.rollwindow(returns, specs, 61, settings=settings, compute=qrport.Compute(jobs=n))
        for n in (1, 2)
    )
    for spec in specs:
        pd.testing.assert_frame_equal(
            one.windows(spec, 61), two.windows(spec, 61), check_exact=True
        )


def test_calendars_trade_on_the_first_row_of_a_period():
    dates = ["2024-01-26", "2024-01-30", "2024-01-31", "2024-02-01", "2024-02-04", "2024-02-05"]
    assert decision_rows(dates, 0, 5, "weekly").tolist() == [0, 1, 5]
    assert decision_rows(dates, 1, 5, "monthly").tolist() == [1, 3]
    months = [f"{year}-{month:02}-15" for year in (2023, 2024) for month in range(1, 13)]
    assert decision_rows(months, 1, 15, "quarterly").tolist() == [1, 3, 6, 9, 12, 15]
    assert decision_rows(months, 1, 23, "yearly").tolist() == [1, 12]
    assert decision_rows(dates, 1, 5, "2").tolist() == [1, 3, 5]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "spec", ["qr:0.9", "pqr:0.1,lambda=0.01,min=0.01", "ols", "lasso,lambda=1e-4", "ew"]
)
def test_weights_equal_a_fit_on_the_investable_columns(returns, spec, solver):
    returns.iloc[:70, 0] = returns.iloc[140:, 1] = np.nan
    run = qrport.rollwindow(returns, spec, 60, compute=on(solver))
    weights = run.weights(spec, 60)
    for row, out in ((128, ["SYN001"]), (129, []), (145, ["SYN002"]), (198, ["SYN002"])):
        found = weights.loc[returns.index[row]]
        expected = qrport.fit(returns[row - 59 : row + 1].drop(columns=out), spec).weights
        assert (found[out] == 0).all()
        np.testing.assert_allclose(found.drop(out), expected, atol=1e-9)
    assert not run.windows(spec, 60)["solver"].str.contains("cold").any()


@pytest.mark.parametrize(("early", "late"), [("B", "ME"), ("W-FRI", "B")])
def test_a_later_change_of_frequency_changes_no_earlier_weight(returns, early, late):
    """Most rows are of the later frequency, so it would win a vote over all of them."""
    first = pd.date_range("2001-01-01", periods=70, freq=early)
    returns.index = first.append(pd.date_range(first[-1], periods=132, freq=late)[2:])
    if early == "B":  # Two assets share a holiday, which only daily data can have.
        returns.iloc[30:38, :2] = np.nan
    read = qrport.ReadOptions(kind="returns")
    past = qrport.rollwindow(returns[:70], "steady", 50, read=read).weights("steady", 50)
    whole = qrport.rollwindow(returns, "steady", 50, read=read).weights("steady", 50)
    np.testing.assert_allclose(whole[: len(past)], past, atol=1e-10)
    today = qrport.fit(returns, "steady", read=read, window=50)
    assert today.stands_for == qrport.fit(returns[:50], "steady", read=read).stands_for
