"""The tests of volatility and shortfall: their ratios, their size and their power."""

import numpy as np
import pytest
from scipy import stats

import qrport
from qrport.evaluation import risk_tests


def clustered(random, trials, rows, strategies):
    """Like strategies: a shared GARCH factor with t shocks, and a GARCH noise of each one's own."""
    shocks = random.standard_t(6, (rows + 300, trials, strategies + 1)) / 1.5**0.5
    variances = np.ones(shocks.shape[1:])
    for row in shocks:
        row *= variances**0.5
        variances = 0.02 + 0.08 * row**2 + 0.9 * variances
    return np.moveaxis(shocks[300:, :, :1] + 0.7 * shocks[300:, :, 1:], 0, -1)


def rejections(returns, measure):
    terms = {
        "std": risk_tests.volatility_terms,
        "alpha_risk": lambda each: risk_tests.shortfall_terms(each, 0.1),
    }[measure]
    found = []
    for baseline, *others in returns:
        estimates = [risk_tests.block_estimates(terms(each), terms(baseline)) for each in others]
        tests = risk_tests.ratio_tests(np.array(estimates))
        covers = tests["ratio_low"][0] < 1 < tests["ratio_high"][0]
        found.append([tests["p_value"][0] <= 0.05, tests["p_adjusted"].min() <= 0.05, covers])
    return np.mean(found, axis=0)


@pytest.mark.parametrize("measure", ["std", "alpha_risk"])
@pytest.mark.parametrize("rows", [risk_tests.FEWEST_ROWS, 750, 2000])
def test_size_and_power(measure, rows):
    returns = clustered(np.random.default_rng(0), 600, rows, 6)
    single, any_of_five, coverage = rejections(returns, measure)
    calmer = returns[:200, :2] * np.array([1, 0.8])[:, None]
    power = rejections(calmer, measure)[0]
    print(f"{measure} {rows}: {single:.1%}, {any_of_five:.1%}, {coverage:.1%}, power {power:.0%}")
    # Three standard errors above the nominal 5%.
    assert single < 0.077 and any_of_five < 0.077 and coverage > 0.923
    assert power > 4 * single


@pytest.mark.parametrize("freedom", [2, 3, 4, 9, 30])
def test_students_t_is_scipys(freedom):
    for score in (0, -0.7, 2.5, 12):
        expected = 2 * stats.t.sf(abs(score), freedom)
        assert risk_tests.student_tails(score, freedom) == pytest.approx(expected, abs=1e-14)
    assert risk_tests.critical_score(freedom) == pytest.approx(stats.t.isf(0.025, freedom))


def test_the_ratios_are_those_of_the_metrics():
    run = qrport.rollwindow(qrport.synthetic_returns(5, 570), ["ols", "ew"], 50)
    found = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=100))
    ours, baseline = found.metrics[["std", "alpha_risk"]].to_numpy()
    np.testing.assert_allclose(found.tables["risk_comparisons"]["ratio"], ours / baseline)
