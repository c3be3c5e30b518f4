"""Risk forecasts: their definition, their causality and their coverage."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qrport
from qrport.forecasting import coverage

RETURNS = qrport.synthetic_returns(6, 800, seed=4)


def forecasts(returns, spec="ols", window=100, **settings):
    run = qrport.rollwindow(returns, spec, window)
    return qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, **settings))


def decayed_mean(values, halflife):
    return np.average(values, weights=0.5 ** (np.arange(len(values))[::-1] / halflife))


def test_a_forecast_is_what_the_manual_defines():
    """Row by row and in plain loops, for weights that were not fitted."""
    weights = np.array([0.5, 0.4, 0.3, -0.2, 0, 0])
    earned = RETURNS.to_numpy() @ weights
    market = RETURNS.mean(axis=1).to_numpy()
    errors = []
    losses = []
    excesses = []
    laplace = stats.laplace(scale=0.5**0.5)
    for row in range(20, len(earned) + 1):
        past = earned[max(row - 500, 0) : row]
        tilted = past**2 * np.where(past < 0, 1.5, 0.5)
        recent = np.mean([decayed_mean(tilted, halflife) for halflife in (3, 10, 30)])
        moves = market[:row]
        stress = decayed_mean(moves**2 * np.where(moves < 0, 1.8, 0.2), 6)
        volatility = (0.8 * recent + 0.2 * np.mean(past**2)) ** 0.5
        volatility *= np.clip(stress / decayed_mean(moves**2, 50), 0.1, 10) ** 0.1
        scale = 1.3 * decayed_mean(np.minimum(np.abs(errors), 6), 90) if errors else 1
        own = np.quantile(losses, 0.95) if losses else 0
        quantile = (len(losses) * own + 400 * laplace.isf(0.05)) / (len(losses) + 400)
        depth = (sum(excesses) + 10 * 0.5**0.5) / (len(excesses) + 10)
        if row < len(earned):
            errors.append(earned[row] / volatility)
            losses.append(-errors[-1] / scale)
            if losses[-1] > quantile:
                excesses.append(min(losses[-1] - quantile, 6))
    found = qrport.risk(RETURNS, weights=dict(zip(RETURNS, weights, strict=True))).forecasts[0]
    assert found.value_at_risk == pytest.approx(volatility * scale * quantile, rel=1e-9)
    assert found.expected_shortfall == pytest.approx(
        volatility * scale * (quantile + depth), rel=1e-9
    )


@pytest.mark.parametrize("spec", ["steady", "ols,risk=0.08"])
def test_a_changed_row_moves_no_forecast_up_to_its_own(spec):
    changed = RETURNS.copy()
    changed.iloc[650] = -0.2
    was, now = (forecasts(each, spec).tables["forecasts"] for each in (RETURNS, changed))
    is_earlier = was["date"] <= RETURNS.index[650]
    assert was[is_earlier].equals(now[is_earlier])
    assert (now["value_at_risk"] > 1.5 * was["value_at_risk"])[~is_earlier].iloc[0]


@pytest.mark.parametrize("spec", ["steady", "ew,turnover=0.01", "ols,min=0,max=0.3,risk=0.08"])
@pytest.mark.parametrize(("every", "lag"), [("daily", 0), ("monthly", 2)])
@pytest.mark.parametrize("blank_rows", [3, 50])
def test_nor_does_a_return_that_turns_a_delisting_into_a_halt(spec, every, lag, blank_rows):
    halted = RETURNS[:200].copy()
    halted.iloc[-1 - blank_rows : -1, 0] = np.nan
    delisted = halted.copy()
    delisted.iloc[-1, 0] = np.nan
    settings = qrport.EvaluationSettings(bootstrap=0, lag=lag)
    tables = []
    for returns in (halted, delisted):
        run = qrport.rollwindow(returns, spec, 100, settings=qrport.Settings(every=every))
        tables.append(qrport.evaluate(run, settings).tables["forecasts"])
    assert tables[0].equals(tables[1])


def test_a_forecast_holds_a_short_halt_still_and_says_that_it_lacks_a_long_one():
    returns = RETURNS[:300].copy()
    returns.iloc[200:230, 0] = np.nan
    weights = pd.DataFrame(0.0, returns.index[[99, 201]], returns.columns)
    weights.iloc[0, 0] = weights.iloc[1, 1] = 1

    def evaluated(rows):
        run = qrport.rollwindow(returns, [], 100, weights={"own": weights[:rows]})
        return qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0))

    kept = evaluated(1).tables["forecasts"].set_index("date")["value_at_risk"]
    switched = evaluated(2)
    differs = switched.tables["forecasts"].set_index("date")["value_at_risk"] != kept
    assert differs.idxmax() == returns.index[206]  # Bought on the sixth blank close.
    (notice,) = (each for each in switched.notices if each.code == "risk-leaves-out")
    assert "100% of wealth, on 25 dates" in notice.message


@pytest.mark.parametrize(("spec", "window"), [("ew", 12), ("ols", 200)])
def test_nor_does_an_amendment_which_begins_a_record_of_its_own(here, spec, window):
    def recorded():
        found = qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0))
        return found.tables["forecasts"].query("level == 0.05").set_index("date")["value_at_risk"]

    for stop in (300, 310):
        qrport.rebalance(RETURNS[:stop], "ols", 12, "book")
    before = recorded()
    day = qrport.rebalance(RETURNS[:320], spec, window, "book", trading=qrport.Trading(amend=True))
    qrport.rebalance(RETURNS[:325], spec, window, "book")
    after = recorded()
    np.testing.assert_allclose(after[before.index], before, rtol=1e-12)
    assert after[RETURNS.index[320]] == pytest.approx(day.risk_after[0].value_at_risk)


def test_nor_does_the_interest_on_cash_whose_rate_a_row_depends_on_all_dates():
    run = qrport.rollwindow(RETURNS, "ew,risk=0.05", 100, settings=qrport.Settings(every="monthly"))
    with_rate, without = (
        qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, risk_free=rate))
        for rate in (0.05, 0)
    )
    assert with_rate.tables["forecasts"].equals(without.tables["forecasts"])


def test_a_runs_risk_takes_outside_weights_that_are_dated_on_its_last_row():
    weights = {RETURNS.index[99]: {"SYN001": 1.0}, RETURNS.index[-1]: {"SYN002": 1.0}}
    found = qrport.risk(qrport.rollwindow(RETURNS, [], 100, weights={"own": weights}))
    assert found.contributions.set_index("asset")["weight"].to_dict() == {"SYN002": 1}


def test_a_runs_risk_is_the_forecast_of_its_next_row():
    held = pd.DataFrame([np.full(6, 1 / 6)], RETURNS.index[99:100], RETURNS.columns)
    whole, cut = (
        qrport.rollwindow(each, [], 100, weights={"own": held}) for each in (RETURNS, RETURNS[:-1])
    )
    expected = qrport.evaluate(whole).tables["forecasts"].tail(2)
    found = qrport.risk(cut).table()
    np.testing.assert_allclose(found, expected[found.columns])


def test_an_overfitted_strategy_is_breached_as_often_as_it_should_be():
    found = forecasts(qrport.synthetic_returns(40, 3000), "ols").tables["forecast_tests"]
    assert 0.04 < found["hit_rate"][0] < 0.06 and 0.006 < found["hit_rate"][1] < 0.015
    assert found["shortfall_ratio"].between(0.85, 1.15).all()


def test_it_beats_historical_simulation_when_volatility_moves():
    storms = np.exp(0.7 * np.sin(np.arange(2000) / 25))
    returns = qrport.synthetic_returns(5, 2000).mul(storms, axis=0)
    found = forecasts(returns, "ew").tables["forecast_tests"]
    assert (found["pinball_loss"] < 0.95 * found["historical_loss"]).all()


def test_too_little_history_gives_a_reason_and_no_number():
    table = forecasts(RETURNS[:80], "ew", 30, risk_level=0.025).tables["forecasts"]
    assert table["value_at_risk"].isna().tolist() == [True] * 30 + [False] * 20
    assert "fewer than 60" in table["reason"][0]
    listed_late = RETURNS.copy()
    listed_late.iloc[:-10, 0] = np.nan
    found = qrport.risk(listed_late, weights={"SYN001": 0.5, "SYN002": 0.5}, max_var=0.5)
    assert found.forecasts[0].value_at_risk is None and found.exit_code == 11


def test_a_partly_traded_target_is_held_against_its_own_quantile():
    spec = "qr:0.2,speed=0.05"
    run = qrport.rollwindow(RETURNS[:300], spec, 50)
    hits = []
    for date, weights in run.weights(spec, 50).iterrows():
        row = RETURNS.index.get_loc(date)
        window = RETURNS[row - 49 : row + 1] @ weights
        hits.append(RETURNS.iloc[row + 1] @ weights < np.sort(window)[9])
    assert qrport.evaluate(run).tables["intercepts"]["hit_rate"].item() == np.mean(hits)


@pytest.mark.parametrize(
    ("hits", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_zones_are_basels(hits, zone):
    assert coverage.basel_zone(np.arange(300) >= 300 - hits, 0.01) == zone


def test_christoffersens_test_is_that_of_a_table_of_transitions():
    is_hit = np.random.default_rng(0).random(500) < 0.1
    is_hit[100:106] = True
    table = pd.crosstab(is_hit[:-1], is_hit[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert coverage.christoffersen(is_hit) == pytest.approx(expected)


def test_the_shortfall_is_rejected_only_if_losses_go_deeper():
    ratios = np.random.default_rng(0).exponential(0.3, 100)
    assert coverage.shortfall_test(ratios + 0.9) < 0.01 < coverage.shortfall_test(ratios + 0.7)
