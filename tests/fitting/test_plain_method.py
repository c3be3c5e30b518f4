"""The fast solvers against the plain statement of the method, and that against its definition."""

import numpy as np
import pytest

import qrport
from qrport.fitting.reference import quantile_portfolio
from tests.helpers import SOLVERS, on

WINDOW = 101  # No level below makes θ·window whole, so the intercept is unique.


def test_a_single_asset_has_its_own_quantile_as_intercept():
    returns = np.array([[0.03], [-0.02], [0.01], [0.05], [-0.04]])
    weights, intercept = quantile_portfolio(returns, level=0.3)
    assert weights == pytest.approx([1])
    assert intercept == pytest.approx(-0.02)


def test_a_steep_penalty_leaves_only_the_asset_with_the_best_lower_returns():
    steady = np.full(11, 0.01)
    lucky = np.r_[np.zeros(10), 0.5]  # Its mean is higher, but Ψ1 leaves its best return out.
    weights, _ = quantile_portfolio(np.c_[lucky, steady], level=0.5, lam=100)
    assert weights == pytest.approx([0, 1])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("lam", [0, 0.03])
def test_every_rolled_window_has_the_plain_answer(solver, level, lam):
    returns = qrport.synthetic_returns(assets=15, rows=WINDOW + 25, seed=2)
    spec = f"pqr:{level},lambda={lam}" if lam else f"qr:{level}"
    run = qrport.rollwindow(returns, spec, WINDOW, compute=on(solver))
    windows = run.windows(spec, WINDOW)
    assert set(windows["solver"]) == {solver}
    if lam:
        assert windows["numeraire"].nunique() > 1
    for day, weights in run.weights(spec, WINDOW).iterrows():
        window = returns.loc[:day].tail(WINDOW).to_numpy()
        expected, intercept = quantile_portfolio(window, level, lam)
        np.testing.assert_allclose(weights, expected, atol=1e-8)
        assert windows.at[day, "intercept"] == pytest.approx(intercept, abs=1e-10)
