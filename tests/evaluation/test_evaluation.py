import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qrport
from qrport.evaluation import inference
from qrport.forecasting import coverage


def evaluated(run, **settings):
    return qrport.evaluate(run, qrport.EvaluationSettings(**{"bootstrap": 0} | settings))


@pytest.fixture
def run(returns):
    return qrport.rollwindow(returns, ["qr:0.1", "qr:0.9", "ols", "ew"], 100)


def test_wealth_restarts_in_each_sub_period(run, returns):
    split = str(returns.index[139].date())
    full, first, second = (
        evaluated(run, split=split).metrics.query("strategy == 'ols'").itertuples()
    )
    assert (first.last, first.rows, second.rows) == (split, 40, 60)
    assert first.final_wealth * second.final_wealth / 100 == pytest.approx(full.final_wealth)
    assert 39 * first.turnover + 60 * second.turnover == pytest.approx(99 * full.turnover)


def test_equal_weights_have_no_turnover_but_trade_against_drift(run, returns):
    row = evaluated(run).metrics.set_index("strategy").loc["ew"]
    grown = 1 + returns[100:-1]
    trades = (grown.div(grown.sum(axis=1), axis=0) - 1 / 8).abs().sum(axis=1)
    assert row["turnover"] == 0
    assert row["traded_turnover"] == pytest.approx((1 + trades.sum()) / 100)


def test_at_the_break_even_cost_wealth_is_that_of_cash(returns):
    run = qrport.rollwindow(returns + 0.003, "ols", 100)
    rates = {"risk_free": 0.05, "borrow_bps": 200}
    cost = evaluated(run, **rates).metrics.at[0, "break_even_bps"]
    net = evaluated(run, cost_bps=cost, **rates).metrics.iloc[0]
    assert net["final_wealth"] == pytest.approx(100 * 1.05 ** (100 / 252))
    assert net["sharpe"] == pytest.approx((net["mean"] - (1.05 ** (1 / 252) - 1)) / net["std"])
    assert net["gross_final_wealth"] == evaluated(run).metrics.at[0, "final_wealth"]


@pytest.mark.parametrize(
    ("frequency", "periods"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("QE", 4)]
)
def test_annualising_follows_the_frequency(returns, frequency, periods):
    returns.index = pd.date_range("1970-01-01", periods=200, freq=frequency)
    row = evaluated(qrport.rollwindow(returns, "ew", 50)).metrics.iloc[0]
    assert row["annual_std"] == pytest.approx(row["std"] * periods**0.5)


def test_ruin_is_reported(returns):
    returns.iloc[150] = -1.0
    row = evaluated(qrport.rollwindow(returns, "ew", 50)).metrics.iloc[0]
    assert (row["final_wealth"], row["max_drawdown"]) == (0, 1)
    assert row["ruined_on"] == str(returns.index[150].date())


def test_the_papers_tables(run, returns):
    tables = evaluated(run, alpha=0.25).tables
    asset = tables["assets"].iloc[0]
    assert asset["kurtosis"] == pytest.approx(stats.kurtosis(returns["SYN001"], fisher=False))
    assert asset["skewness"] == pytest.approx(stats.skew(returns["SYN001"]))
    weights = run.weights("qr:0.9", 100).to_numpy()
    residuals = (weights * returns[100:]).sum(axis=1) - run.windows("qr:0.9", 100)[
        "intercept"
    ].to_numpy()
    row = tables["intercepts"].set_index("strategy").loc["qr:0.9"]
    assert [row["residual_mean"], row["hit_rate"]] == pytest.approx(
        [residuals.mean(), (residuals < 0).mean()]
    )
    risks = [-(returns[i : i + 100] @ w).quantile(0.25) for i, w in enumerate(weights)]
    summary = tables["in_sample"].set_index(["strategy", "measure"])
    assert summary.at[("qr:0.9", "value_at_risk"), "median"] == pytest.approx(np.median(risks))
    assert tables["levels"]["family"].tolist() == ["qr", "qr", "ols"]


def test_kupiec_is_the_likelihood_ratio_test():
    expected = stats.power_divergence([35, 215], [25, 225], lambda_="log-likelihood").pvalue
    assert coverage.kupiec(35, 250, 0.1) == pytest.approx(expected)
    assert coverage.kupiec(0, 250, 0.1) < 1e-10


def test_a_real_difference_is_found_and_a_twin_is_not(returns):
    returns["SYN001"] = 0.002 + returns["SYN001"] / 10
    run = qrport.rollwindow(returns, ["ols", "ew", "ols,min=0.125"], 50)
    tests = evaluated(run, bootstrap=500).tables["comparisons"]
    assert tests[["strategy", "baseline", "verdict"]].to_numpy().tolist() == [
        ["ols", "ew", "higher"],
        ["ols,min=0.125", "ew", "unclear"],
    ]


def test_size_and_coverage_by_simulation():
    """Six strategies share one true Sharpe ratio, with fat tails and clustered volatility."""
    trials, rows, sharpe = 400, 750, 0.05
    generator = np.random.default_rng(0)
    shocks = generator.standard_t(6, (rows, trials, 7)) / np.sqrt(1.5)
    variance = np.ones((trials, 7))
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.05 * row**2 + 0.9 * variance
    samples = (sharpe + 0.8 * shocks[..., :1] + 0.6 * shocks[..., 1:]).transpose(1, 2, 0)
    resamples = inference.resampled_rows(rows, 400)
    counts = np.array([np.bincount(picked, minlength=rows) for picked in resamples]) / rows
    covered = corrected = uncorrected = 0
    for sample in samples:
        mean = counts @ sample.T
        draws = mean / np.sqrt(counts @ sample.T**2 - mean**2)
        found = sample.mean(axis=1) / sample.std(axis=1)
        low, high = inference.interval(draws[:, 0])
        single, adjusted = inference.stepdown(found[1:] - found[0], draws[:, 1:] - draws[:, :1])
        covered += (low <= sharpe <= high) / trials
        corrected += (adjusted <= 0.05).any() / trials
        uncorrected += (single <= 0.05).any() / trials
    print(f"coverage {covered:.3f}, size {corrected:.3f}, uncorrected size {uncorrected:.3f}")
    three_errors = 3 * np.sqrt(0.05 * 0.95 / trials)
    assert covered == pytest.approx(0.95, abs=three_errors)
    assert corrected == pytest.approx(0.05, abs=three_errors)
    assert uncorrected > 0.05 + three_errors


def test_a_lag_earns_each_target_that_much_later(run, returns):
    earned = evaluated(run, lag=2).wealth.query("strategy == 'ols'").set_index("date")["return"]
    expected = (returns[102:] * run.weights("ols", 100)[:-2].to_numpy()).sum(axis=1)
    pd.testing.assert_series_equal(earned, expected, check_names=False, check_freq=False)


def test_the_yearly_borrow_fee_is_spread_over_the_years_rows(run):
    wealth = evaluated(run, borrow_bps=504).wealth.query("strategy == 'qr:0.9'")
    shorts = -run.weights("qr:0.9", 100).clip(upper=0).sum(axis=1).to_numpy()
    assert shorts.min() > 0
    kept = (1 + wealth["return"]) / (1 + wealth["gross_return"])
    np.testing.assert_allclose(kept, 1 - 0.0002 * shorts, rtol=1e-13)


def test_hits_are_tested_against_the_level(run):
    for row in evaluated(run).tables["intercepts"].itertuples():
        level, hits = float(row.strategy.removeprefix("qr:")), round(100 * row.hit_rate)
        expected = stats.power_divergence(
            [hits, 100 - hits], [100 * level, 100 * (1 - level)], lambda_="log-likelihood"
        )
        assert (row.level, row.kupiec_p) == pytest.approx((level, expected.pvalue))


def test_each_window_size_counts_as_one_more_try(returns):
    returns["SYN001"] = 0.001 + returns["SYN001"] / 10
    alone, together = (
        evaluated(qrport.rollwindow(returns, ["ols", "ew"], sizes), bootstrap=200)
        .tables["comparisons"]
        .iloc[0]
        for sizes in (50, [50, 60, 70])
    )
    assert together["p_adjusted"] == pytest.approx(3 * alone["p_adjusted"])


def test_resamples_come_in_blocks_of_the_cube_root():
    rows = inference.resampled_rows(1000, 200)
    breaks = (np.diff(rows) % 1000 != 1).mean()
    assert 1 / breaks == pytest.approx(10, rel=0.03)


def test_resamples_are_those_of_arch():
    from arch.bootstrap import StationaryBootstrap

    expected = [rows for (rows,), _ in StationaryBootstrap(7, np.arange(300), seed=0).bootstrap(50)]
    assert np.array_equal(inference.resampled_rows(300, 50), expected)


def test_a_ruined_portfolio_stops_and_is_not_ranked(cli, returns):
    returns["SYN001"] = 0.01 + returns["SYN001"] / 10
    returns.iloc[120, 1] = 3.0
    geared = pd.DataFrame({"SYN001": 1.5, "SYN002": -0.5}, returns.index[99:])
    qrport.rollwindow(returns, "ew", 100, weights={"geared": geared}, output="run")
    found = evaluated("run", split="2005-06-01", bootstrap=100)
    (row,) = found.metrics.query("strategy == 'geared' and period == 'full'").itertuples()
    lived = np.append(returns[100:120].iloc[:, :2] @ [1.5, -0.5], -1)
    assert (row.rows, row.mean, row.annual_return) == pytest.approx((21, lived.mean(), -1))
    assert (found.metrics["strategy"] == "geared").sum() == 2
    assert "comparisons" not in found.tables
    assert "highest Sharpe ratio is that of ew" in " ".join(cli("evaluate run").stdout.split())


def test_likely_slips_are_warned_of(run, returns, caplog):
    evaluated(run, alpha=0.95)
    qrport.fit(returns, "cvar:0.95,min=0")
    qrport.fit(returns.assign(TWIN=returns["SYN001"].round(5)), "ols")
    for text in ("write --alpha 0.05", "write cvar:0.05", "Extreme leverage", "TWIN = SYN001"):
        assert text in caplog.text


def test_turnover_dates_and_contributions_from_the_weights(run, returns):
    evaluation = evaluated(run, bootstrap=0)
    row, weights = evaluation.metrics.set_index("strategy").loc["ols"], run.weights("ols", 100)
    assert row["turnover"] == pytest.approx(weights.diff()[1:].abs().sum(axis=1).mean())
    assert [row["first"], row["last"]] == [str(day.date()) for day in returns.index[[100, -1]]]
    gains = returns[100:] * weights.to_numpy()
    worst = gains.loc[gains.sum(axis=1).nsmallest((len(gains) - 1) // 10 + 1).index]
    parts = evaluation.tables["contributions"].query("strategy == 'ols'").set_index("asset")
    assert parts["alpha_risk"].to_dict() == pytest.approx((-worst.mean()).to_dict())
    assert list(evaluation.tables["drawdowns"])[:2] == ["window", "strategy"]


def test_a_benchmark_has_to_cover_the_earned_rows_and_no_more(run, returns):
    index = returns.mean(axis=1)
    assert (
        len(evaluated(run, benchmark=index[101:], lag=1).returns("benchmark")) == len(index) - 101
    )
    with pytest.raises(qrport.InputError, match="has to cover"):
        evaluated(run, benchmark=index[102:], lag=1)


def test_an_interval_leaves_out_a_fortieth_at_each_end():
    assert inference.interval(np.arange(1001.0)) == pytest.approx([25, 975])


def test_a_sub_period_without_a_first_purchase_has_a_break_even_cost(returns):
    run = qrport.rollwindow(returns + 0.003, "ew", 100)
    split = (str(returns.index[150].date()),)
    assert (evaluated(run, split=split, bootstrap=0).metrics["break_even_bps"] > 0).all()


def test_calendar_returns_carry_their_years_and_months(run, returns):
    months = evaluated(run, bootstrap=0).tables["monthly_returns"].query("strategy == 'ew'")
    expected = sorted({(day.year, day.month) for day in returns.index[100:]})
    assert list(zip(months["year"], months["month"], strict=True)) == expected


def test_an_intervals_estimate_is_the_measure_itself(run):
    evaluation = evaluated(run, bootstrap=100)
    estimates = evaluation.tables["intervals"].query("measure == 'sharpe'")["estimate"]
    assert estimates.tolist() == pytest.approx(evaluation.metrics["sharpe"].tolist())


def test_each_level_has_its_own_intercept(returns):
    spec, levels = "mqr:0.1/0.5/0.9", [0.1, 0.5, 0.9]
    run = qrport.rollwindow(returns, spec, 101)
    weights = run.weights(spec, 101)
    # An intercept is its level's quantile of the window, here the 11th, 51st and 91st return.
    quantiles = pd.DataFrame(
        [np.sort(returns.loc[:day][-101:] @ row)[[10, 50, 90]] for day, row in weights.iterrows()]
    )
    stored = run.windows(spec, 101)[["intercept", "intercept_2", "intercept_3"]]
    np.testing.assert_allclose(stored, quantiles, atol=1e-12)
    fit = qrport.fit(returns[:-1], spec, 101)
    assert fit.intercepts == pytest.approx(quantiles.iloc[-1].tolist())

    earned = (weights.to_numpy() * returns[101:]).sum(axis=1).to_numpy()
    residuals = earned[:, None] - quantiles
    table = evaluated(run).tables["intercepts"]
    assert table["level"].tolist() == levels
    np.testing.assert_allclose(table["intercept_mean"], quantiles.mean(), atol=1e-12)
    np.testing.assert_allclose(table["residual_std"], residuals.std(), atol=1e-12)
    np.testing.assert_allclose(table["hit_rate"], (residuals < 0).mean())
