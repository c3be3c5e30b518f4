import numpy as np
import pytest

from qrport import measures

ELEVEN = np.array([3, -4, 1, 0, -2, 5, -1, 2, 10, -3, 4]) / 100


def test_measures_match_a_hand_calculation():
    # Sorted: -4 -3 -2 -1 0 1 2 3 4 5 | 10. lowest(0.1) is two returns and lowest(0.9) ten.
    std = np.sqrt((185 - 15**2 / 11) / 10) / 100
    assert {k: float(v) for k, v in measures.distribution(ELEVEN).items()} == pytest.approx(
        {
            "mean": 0.15 / 11,
            "std": std,
            "sharpe": 0.15 / 11 / std,
            "mad": 2 * (24 - 5 * 15 / 11) / 11 / 100,
            "value_at_risk": 0.03,
            "alpha_risk": 0.035,
            "psi1": -0.005,
            "psi2": 1.5,
            "omega": 2.5,
            "rachev": 0.35,
        }
    )


def test_value_at_risk_interpolates_as_numpy_does():
    returns = np.random.default_rng(0).normal(size=(37, 3))
    found = measures.distribution(returns, alpha=0.07)["value_at_risk"]
    np.testing.assert_allclose(found, -np.quantile(returns, 0.07, axis=0))


def test_counts_are_not_decided_by_round_off():
    assert measures.lowest_count(101, 0.29) == 30


def test_a_zero_denominator_is_missing():
    found = measures.distribution(np.full(30, 0.001))
    assert np.isnan([found["sharpe"], found["psi2"], found["omega"]]).all()


def test_the_starting_wealth_is_a_peak():
    assert measures.drawdown(np.array([-0.1, 0.05])).max() == pytest.approx(0.1)


def test_wealth_stays_at_zero():
    assert measures.wealth(np.array([0.5, -1.5, -3.0, 1.0])).tolist() == [150, 0, 0, 0]
