"""Benchmarks, rates and outside weights, with each measure held against empyrical or quantstats."""

from pathlib import Path

import empyrical
import numpy as np
import pandas as pd
import pytest
import quantstats

import qrport
from tests.helpers import SOLVERS, on, primal_lp

pytestmark = pytest.mark.usefixtures("here")


def evaluated(run, **settings):
    return qrport.evaluate(run, qrport.EvaluationSettings(**{"bootstrap": 0} | settings))


@pytest.fixture
def returns():
    return qrport.synthetic_returns(6, 500, seed=1)


@pytest.fixture
def index(returns):
    return returns.iloc[:, :3].mean(axis=1).rename("IDX")


@pytest.fixture
def run(returns):
    return qrport.rollwindow(returns, ["ols", "ew"], 100, output="run")


def test_measures_equal_empyricals(run, index):
    found = evaluated(run, benchmark=index, cost_bps=10, risk_free=0.03)
    row, net, market = found.metrics.iloc[0], found.returns("ols"), index[100:]
    cash = 1.03 ** (1 / 252) - 1
    alpha, beta = empyrical.alpha_beta(net, market, cash)
    expected = {
        "annual_alpha": alpha,
        "beta": beta,
        "annual_sortino": empyrical.sortino_ratio(net, cash),
        "calmar": empyrical.calmar_ratio(net),
        "annual_sharpe": empyrical.sharpe_ratio(net, cash),
        "information_ratio": empyrical.excess_sharpe(net, market),
        "annual_information_ratio": quantstats.stats.sharpe(net - market),
        "annual_tracking_error": empyrical.annual_volatility(net - market),
        "annual_up_capture": empyrical.up_capture(net, market),
        "annual_down_capture": empyrical.down_capture(net, market),
        "up_capture": net[market > 0].sum() / market[market > 0].sum(),
        "max_drawdown": -quantstats.stats.max_drawdown(net),
        "annual_return": empyrical.annual_return(net),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)

    own = {name: t[t["strategy"] == "ols"] for name, t in found.tables.items() if "strategy" in t}
    for period in ("yearly", "monthly"):
        np.testing.assert_allclose(
            own[f"{period}_returns"]["return"], empyrical.aggregate_returns(net, period)
        )
    drawdowns = quantstats.stats.drawdown_details(
        quantstats.stats.to_drawdown_series(net)
    ).nsmallest(5, "max drawdown")
    np.testing.assert_allclose(own["drawdowns"]["depth"], -drawdowns["max drawdown"] / 100)
    assert own["drawdowns"]["trough"].tolist() == drawdowns["valley"].tolist()
    for drawdown in own["drawdowns"].dropna().itertuples():
        assert drawdown.rows == len(run.returns[drawdown.peak : drawdown.recovery]) - 1
    rolled = own["rolling"].iloc[-1]
    assert rolled["beta"] == pytest.approx(empyrical.beta(net[-126:], market[-126:]))
    assert rolled["annual_std"] == pytest.approx(quantstats.stats.rolling_volatility(net).iloc[-1])
    sums = own["contributions"][["mean", "alpha_risk"]].sum()
    assert sums.tolist() == pytest.approx(row[["mean", "alpha_risk"]].tolist())
    gains = (run.weights("ols", 100).to_numpy() * run.returns[100:]).mean()
    assert own["contributions"].set_index("asset")["mean"].drop(
        "(costs)"
    ).to_dict() == pytest.approx(gains.to_dict())
    assert own["costs"].set_index("cost_bps").at[10, "annual_sharpe"] == pytest.approx(
        row["annual_sharpe"]
    )


def test_other_dates_are_compounded_or_refused(run, returns, index):
    level = 100 * (1 + index).cumprod()
    weekly = qrport.rollwindow((1 + returns).resample("W").prod()[1:-1] - 1, "ew", 30)
    expected = level.resample("W").last().pct_change()[31:-1]
    np.testing.assert_allclose(evaluated(weekly, benchmark=level).returns("benchmark"), expected)
    closed = evaluated(run, benchmark=level.drop(level.index[200])).returns("benchmark")
    assert (closed.iloc[100], closed.iloc[101]) == pytest.approx(
        (0, level.iloc[201] / level.iloc[199] - 1)
    )
    for wrong, cause in (
        (level[:-1], "has to cover"),
        (level[101:], "has to cover"),
        (level[4::5], "near enough"),
    ):
        with pytest.raises(qrport.InputError, match=cause):
            evaluated(run, benchmark=wrong)


def test_a_benchmark_is_a_file_or_a_column_and_outlives_its_file(cli, run, returns):
    returns.to_csv("both.csv")
    assert "FILE:COLUMN" in cli("evaluate run --benchmark both.csv", 2).stderr
    by_column = cli("evaluate run --benchmark SYN002 --baseline SYN002 --format csv").stdout
    assert cli("evaluate run --benchmark both.csv:SYN002 --format csv").stdout == by_column
    assert set(pd.read_csv("run/tables/comparisons.csv")["baseline"]) == {"benchmark"}
    Path("both.csv").unlink()
    assert "Benchmark: SYN002" in qrport.write_report("run").read_text()


def test_risk_free_files(run, returns):
    days = returns.index
    rates = np.where(days < days[300], 0.25, 4.0)
    pd.DataFrame({"observation_date": days, "DGS3MO": rates}).to_csv("fred.csv", index=False)
    french = "".join(
        f"{day:%Y%m%d}, 0.51, {rate / 250:.3f}\n" for day, rate in zip(days, rates, strict=True)
    )
    Path("french.csv").write_text(f"Made from the CRSP database\n\n,Mkt-RF,RF\n{french}")
    for file, earned in (
        ("fred.csv", (1 + rates[99:-1] / 100) ** (1 / 252) - 1),
        ("french.csv", rates[100:] / 25000),
    ):
        row = evaluated(run, risk_free=file).metrics.iloc[0]
        assert row["sharpe"] == pytest.approx((row["mean"] - earned.mean()) / row["std"])
    with pytest.raises(qrport.InputError, match="has to cover"):
        evaluated(run, risk_free=pd.Series(rates, days)[:400])


def test_costs_by_asset(run, returns):
    flat = evaluated(run, cost_bps=7, borrow_bps=90).returns("ols")
    Path("costs.csv").write_text("asset,bps\nSYN001,7\n*,7\n")
    np.testing.assert_allclose(
        evaluated(run, cost_bps="costs.csv", borrow_bps={"*": 90}).returns("ols"), flat
    )
    first = evaluated(run, cost_bps={"SYN001": 600, "*": 0}).returns("ew").iloc[0]
    assert 1 + first == pytest.approx(0.99 * (1 + returns.iloc[100].mean()))
    with pytest.raises(qrport.InputError, match="no rate for SYN002"):
        evaluated(run, cost_bps={"SYN001": 5})


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tracker_fits_the_excess_returns_in_every_command(returns, index, solver):
    spec, more = (
        "pqr:0.5,lambda=0.001,excess=yes,max=0.3",
        {"benchmark": index, "compute": on(solver)},
    )
    qrport.rollwindow(returns[:480], spec, 450, output="run", benchmark=index[:480])
    run = qrport.rollwindow(returns, spec, 450, output="run", **more)
    _, expected = primal_lp(
        returns.sub(index, axis=0)[49:499].to_numpy(), [0.5], lam=0.001, bounds=(None, 0.3)
    )
    qrport.rebalance(returns[:495], spec, 450, "book", **more)
    day = qrport.rebalance(returns[490:499], spec, 450, "book", benchmark=index[490:499])
    for found in (
        run.weights(spec, 450).iloc[-1],
        qrport.fit(returns[:499], spec, 450, **more).weights,
        day.targets,
    ):
        np.testing.assert_allclose(found, expected, atol=1e-7)
    assert "tracking_error" in evaluated("run").metrics
    with pytest.raises(qrport.InputError, match="needs a --benchmark"):
        qrport.fit(returns, spec)


def test_outside_weights_go_through_the_same_ledger(cli, run, returns):
    returns.to_csv("returns.csv")
    weights = run.weights("ols", 100)
    weights.rename_axis(columns="asset").stack().rename("weight").to_csv("long.csv")
    cli("rollwindow returns.csv --weights Mine/<1>=long.csv -w 100 -o run")
    found = evaluated("run", cost_bps=10, baseline="Mine/<1>", bootstrap=100)
    np.testing.assert_allclose(found.returns("Mine/<1>"), found.returns("ols"), atol=1e-15)
    assert "cannot vouch" in found.caveats[-1]

    held = {returns.index[50]: {"SYN001": 0.5, "SYN002": 0.5}}
    again = qrport.rollwindow(
        returns, [], 100, output="run", weights={"Mine/<1>": held, "late": weights[200:]}
    )
    found = evaluated(qrport.open_run("run"), bootstrap=100)
    wealth = (1 + returns[51:]).cumprod().iloc[:, :2].sum(axis=1)
    np.testing.assert_allclose(found.returns("Mine/<1>"), wealth.pct_change()[49:], atol=1e-14)
    gaps = found.tables["comparisons"].set_index("strategy")["sharpe_difference"]
    assert gaps["late"] == pytest.approx(gaps["ols"])
    assert len(again.strategies()) == 4


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({"2005-06-01": {"SYN01": 1.0}}, "Did you mean"),
        ({"2004-06-04": {"SYN001": 1.0}}, "dated 2004-06-04"),
        ({"2005-06-01": {"SYN001": 0.5, "SYN002": 0.4}}, "sum to 0.9"),
    ],
)
def test_wrong_outside_weights_are_explained(returns, weights, cause):
    with pytest.raises(qrport.InputError, match=cause):
        qrport.rollwindow(returns, "ew", 100, weights={"mine": weights})
