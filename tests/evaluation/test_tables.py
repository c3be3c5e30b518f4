"""The further tables, each worked out again with pandas from the net returns and the weights."""

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.evaluation import inference
from qrport.fitting import belloni

CASH = 1.05 ** (1 / 252) - 1
RETURNS = qrport.synthetic_returns(4, 420, seed=4)
INDEX = RETURNS.mean(axis=1).rename("IDX")
RATES = pd.Series(np.linspace(1, 9, len(RETURNS)), RETURNS.index, name="DGS3MO")


def evaluated(run, **settings):
    return qrport.evaluate(run, qrport.EvaluationSettings(**{"bootstrap": 0} | settings))


def held(returns, window=20, **weights):
    """A run of constant weights in the first assets, bought every day."""
    days = returns.index[window - 1 : -1]
    tables = {
        name: pd.DataFrame([row] * len(days), days, returns.columns[: len(row)])
        for name, row in weights.items()
    }
    return qrport.rollwindow(returns, [], window, weights=tables)


@pytest.fixture(scope="module")
def run():
    return held(RETURNS, geared=[1.5, -0.5], plain=[0, 0, 1])


@pytest.fixture(scope="module")
def found(run):
    return evaluated(run, benchmark=INDEX, borrow_bps=300, risk_free=0.05, bootstrap=199)


def own(found, name, strategy="geared"):
    table = found.tables[name]
    return table[table["strategy"] == strategy]


def sharpe(net):
    return (net.mean() - CASH) / net.std()


def test_years_compound_and_the_latest_holdings_are_the_last_targets(found):
    net, years = found.returns("geared"), own(found, "yearly_returns")
    expected = (1 + net).groupby(net.index.year).prod() - 1
    assert dict(zip(years["year"], years["return"], strict=True)) == pytest.approx(dict(expected))
    assert own(found, "holdings")[["date", "asset", "weight"]].to_numpy().tolist() == [
        [RETURNS.index[-2], "SYN001", 1.5],
        [RETURNS.index[-2], "SYN002", -0.5],
    ]
    assert own(found, "holdings", "plain")["asset"].tolist() == ["SYN003"]


def test_drawdowns_worked_by_hand():
    wealth = [100, 100, 100, 110, 99, 110.5, 120, 108, 60, 90, 121, 110]
    returns = pd.DataFrame({"A": wealth}, RETURNS.index[:12]).pct_change()[1:]
    given = {"settings": qrport.Settings(stale_rows=0), "read": qrport.ReadOptions(kind="returns")}
    run = qrport.rollwindow(returns, "ew", 2, **given)
    table, day = evaluated(run).tables["drawdowns"], RETURNS.index.strftime("%Y-%m-%d")
    assert table["depth"].tolist() == pytest.approx([0.5, 0.1, 1 / 11])
    assert table[["peak", "trough", "recovery", "rows"]].fillna("").to_numpy().tolist() == [
        [day[6], day[8], day[10], 4],
        [day[3], day[4], day[5], 2],
        [day[10], day[11], "", 1],
    ]


def test_each_point_of_a_cost_curve_is_an_evaluation_at_that_cost(run, found):
    names = ["sharpe", "annual_sharpe", "annual_return", "final_wealth"]
    curve = own(found, "costs").set_index("cost_bps")
    assert curve.index.tolist() == [0, 2, 5, 10, 20, 30, 50]
    costly = evaluated(run, cost_bps=30, borrow_bps={"*": 300}, risk_free=0.05)
    net, row = costly.returns("geared"), costly.metrics.iloc[0]
    assert curve.loc[30, names].tolist() == pytest.approx(row[names].tolist())
    assert row["annual_sharpe"] == pytest.approx(sharpe(net) * 252**0.5)
    assert row["annual_sortino"] == pytest.approx(row["sortino"] * 252**0.5)
    assert own(found, "costs", "benchmark").empty
    gross = RETURNS[20:].iloc[:, :2] @ [1.5, -0.5]
    np.testing.assert_allclose(1 + found.returns("geared"), (1 + gross) * (1 - 0.5 * 0.03 / 252))


def test_rolling_measures_cover_half_a_year_in_excess_of_cash(run):
    found = evaluated(run, benchmark=INDEX, risk_free=RATES)
    net, table = found.returns("geared"), own(found, "rolling")
    assert table["date"].tolist() == net.index[125:].tolist()
    cash = ((1 + RATES.shift() / 100) ** (1 / 252) - 1)[-126:]
    slope = np.polyfit(INDEX[-126:] - cash, net[-126:] - cash, 1)[0]
    assert table["beta"].iloc[-1] == pytest.approx(slope, rel=1e-9)
    assert table["annual_std"].iloc[-1] == pytest.approx(net[-126:].std() * 252**0.5)


def test_contributions_and_costs_sum_to_the_measures(found):
    names = ["mean", "alpha_risk"]
    assert own(found, "contributions")[names].sum().tolist() == pytest.approx(
        found.metrics.loc[0, names].tolist()
    )
    assert found.metrics["gross_exposure"].tolist() == [2, 1, 1]


def test_intervals_and_tests_are_those_of_the_resamples(found):
    rows = inference.resampled_rows(400, 199, seed=0)
    ours, theirs = (found.returns(name) for name in ("geared", "benchmark"))
    draws = [sharpe(pd.DataFrame(net.to_numpy()[rows].T)) for net in (ours, theirs)]
    interval = own(found, "intervals").set_index("measure").loc["sharpe", ["low", "high"]]
    assert interval.tolist() == pytest.approx(draws[0].quantile([0.025, 0.975]).tolist())
    gap, gaps = sharpe(ours) - sharpe(theirs), draws[0] - draws[1]
    p_value = (1 + (abs(gaps - gap) >= abs(gap)).sum()) / 200
    test = own(found, "comparisons")[["sharpe_difference", "low", "high", "p_value"]].iloc[0]
    assert test.tolist() == pytest.approx([gap, *gaps.quantile([0.025, 0.975]), p_value])


def test_every_window_size_is_in_every_table():
    returns = RETURNS[:100].assign(LATE=RETURNS["SYN001"][90:100] * 2)
    found = evaluated(
        qrport.rollwindow(returns, ["ew", "ols,min=0.25"], [20, 40, 41]), bootstrap=100
    )
    for name in ("data_rules", "never_investable", "holdings"):
        assert set(found.tables[name]["window"]) == {20, 40, 41}
    assert set(found.tables["intervals"]["window"]) == {20, 40}  # The third has 59 rows.
    assert found.tables["comparisons"]["p_adjusted"].max() == 1
    with pytest.raises(qrport.InputError, match="Give window="):
        found.returns("ew")


def test_a_ruined_strategy_is_no_baseline_and_has_no_holdings():
    returns = RETURNS[:100].copy()
    returns.iloc[90, 1] = 3.0
    found = evaluated(held(returns, geared=[1.5, -0.5], plain=[1.0]), bootstrap=100)
    assert found.baselines == {20: "plain"}
    for name in ("holdings", "costs", "intervals"):
        assert set(found.tables[name]["strategy"]) == {"plain"}


def test_the_effect_of_a_suspect_is_what_its_proposal_would_change():
    returns = RETURNS[:100] / 10
    returns.iloc[50, 0] = 1.01 / 2 - 1
    found = evaluated(held(returns, half=[0.5, 0.5]), risk_free=0.05)
    assert found.tables["suspects"]["effect"].tolist() == pytest.approx([0.5 * (-0.495 - 0.01)])
    returns.iloc[50, 0] = 0.01
    net, row = returns[20:].iloc[:, :2].mean(axis=1), found.tables["without_suspects"].iloc[0]
    assert [row["sharpe_without"], row["final_wealth_without"]] == pytest.approx(
        [sharpe(net), 100 * (1 + net).prod()]
    )


def test_the_assets_wealth_and_the_uses_of_the_rules_for_gaps():
    returns = RETURNS[:100].copy()
    # Only the second gap is in a fitted window: a long one follows the first.
    returns.iloc[10, 0] = returns.iloc[12:30, 0] = returns.iloc[80:82, 0] = np.nan
    tables = evaluated(qrport.rollwindow(returns, "ew", 20)).tables
    assert tables["assets"].at[1, "final_wealth"] == pytest.approx(
        100 * (1 + returns).prod().iloc[1]
    )
    counts = tables["data_rules"].set_index("rule")["count"]
    assert counts["missing returns in short gaps counted as zero"] == 2


def test_a_trackers_residuals_are_in_excess_of_the_benchmark():
    specs = ["qr:0.5,excess=yes", "pqr:0.5,lambda=0.01"]
    run = qrport.rollwindow(RETURNS[:60], specs, 50, benchmark=INDEX[:60])
    found = evaluated(run, formula_draws=100)
    for spec, index in zip(specs, (INDEX[50:60], 0), strict=True):
        residuals = found.returns(spec) - index - run.windows(spec, 50)["intercept"].to_numpy()
        assert own(found, "intercepts", spec)["residual_mean"].item() == pytest.approx(
            residuals.mean()
        )
    lambdas = found.tables["positions"][["lambda", "formula_lambda"]]
    assert (lambdas.notna().all(axis=1).tolist(), lambdas.at[1, "lambda"]) == ([False, True], 0.01)


def test_a_sub_period_is_named_by_its_own_dates(run):
    days = RETURNS.index.strftime("%Y-%m-%d")
    periods = own(evaluated(run, split=days[99]), "sub_periods")["period"]
    assert periods.tolist() == [f"{days[20]} to {days[99]}", f"{days[100]} to {days[-1]}"]
    for edge in (days[19], days[-1]):
        with pytest.raises(qrport.InputError, match=f"20: {days[20]} to {days[-1]}"):
            evaluated(run, split=edge)


@pytest.mark.parametrize("rate", [{"risk_free": 0.02}, {"borrow_bps": 50}])
def test_a_yearly_rate_needs_dates(rate):
    run = qrport.rollwindow(RETURNS[:30].reset_index(drop=True), "ew", 20)
    with pytest.raises(qrport.InputError, match="need --periods-per-year"):
        evaluated(run, **rate)


@pytest.mark.parametrize(("row", "turnovers"), [(29, [1.5, np.nan, 1.5]), (30, [1.5, 2, 1])])
def test_a_change_of_target_counts_in_the_sub_period_that_it_first_earns_in(row, turnovers):
    days, assets = RETURNS.index[[19, 29, 40]], RETURNS.columns[:2]
    weights = pd.DataFrame([[1, 0], [0, 1], [0.5, 0.5]], days, assets)
    run = qrport.rollwindow(RETURNS, [], 20, weights={"own": weights})
    found = evaluated(run, split=str(RETURNS.index[row].date())).metrics
    np.testing.assert_array_equal(found["turnover"], turnovers)


def test_the_break_even_cost_of_a_small_trade_can_be_high():
    # The second sub-period is one row: a trade of 2% of wealth, then a gain of 1%.
    returns = RETURNS[:22].copy()
    returns.iloc[20:] = [[0.002], [0.01]]
    weights = pd.DataFrame([[0.5, 0.5], [0.51, 0.49]], returns.index[19:21], returns.columns[:2])
    run = qrport.rollwindow(returns, [], 20, weights={"own": weights})
    found = evaluated(run, split=str(returns.index[20].date())).metrics["break_even_bps"]
    assert found.iloc[-1] == pytest.approx(1e4 * (1 - 1 / 1.01) / 0.02)


def test_a_suspect_without_a_proposal_is_left_out_as_a_zero():
    returns = RETURNS.copy()
    returns.iloc[100, 0] = 1.5
    for_a_day = pd.DataFrame(np.eye(4)[[1, 0, 1]], returns.index[[19, 99, 100]], returns.columns)

    def result():
        run = qrport.rollwindow(returns, [], 20, weights={"own": for_a_day})
        return evaluated(run, risk_free=RATES)

    tables = result().tables
    assert tables["suspects"]["effect"].tolist() == [1.5]
    returns.iloc[100, 0] = 0
    found, expected = tables["without_suspects"], result().metrics
    for name in ("final_wealth", "sharpe"):
        assert found[f"{name}_without"].item() == pytest.approx(expected[name].item(), rel=1e-12)


def test_returns_need_a_window_size_if_there_are_two():
    with pytest.raises(qrport.InputError, match="one of 20, 30"):
        evaluated(qrport.rollwindow(RETURNS[:40], "ew", [20, 30])).returns("ew")


def test_a_gap_counts_as_zero_in_sample_at_any_tail_level():
    gappy = RETURNS[:60].copy()
    gappy.iloc[30, 0] = np.nan
    run = qrport.rollwindow(gappy, "ew", 40)
    usual, other = (evaluated(run, alpha=a).tables["in_sample"] for a in (0.1, 0.2))
    rows = usual["measure"].isin(["mean", "std"])
    pd.testing.assert_frame_equal(usual[rows], other[rows])


def test_jobs_bounds_the_threads_that_draw_the_formula(cli, data, monkeypatch):
    cli(f"rollwindow {data} -s pqr:0.5,lambda=0.01 -w 50 -o out")
    asked = []
    monkeypatch.setattr(belloni, "tau", lambda *arguments: asked.append(arguments[-1]) or 1.0)
    for jobs in (1, 3):
        settings = qrport.EvaluationSettings(formula_draws=100 * jobs, bootstrap=0)
        qrport.write_report("out", settings=settings, compute=qrport.Compute(jobs=jobs))
    assert asked == [1, 3]
