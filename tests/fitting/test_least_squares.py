import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import qrport
from qrport.settings import Limit
from tests.helpers import naive_numeraire


def test_ols_is_the_global_minimum_variance_portfolio(returns):
    direction = np.linalg.solve(returns.cov(), np.ones(8))
    np.testing.assert_allclose(qrport.fit(returns, "ols").weights, direction / direction.sum())


def test_constrained_lasso_matches_a_general_optimiser(returns):
    r, split = returns.to_numpy(), np.c_[np.eye(8), -np.eye(8)]
    penalty = np.tile(np.arange(8) != naive_numeraire(r), 2) * 0.0005
    group = np.r_[1, 1, 1, np.zeros(5)]
    found = minimize(
        lambda x: 1e3 * (((r - r.mean(axis=0)) @ split @ x) ** 2).sum() / 2 + 1e3 * penalty @ x,
        np.full(16, 0.1),
        method="SLSQP",
        bounds=[(0, 0.4)] * 8 + [(0, 0.05)] * 8,
        constraints=[
            LinearConstraint(np.array([np.ones(8), 1e3 * r.mean(axis=0)]) @ split, 1, 1),
            LinearConstraint(group @ split, lb=0.45),
        ],
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    settings = qrport.Settings(limits=[Limit("group g", returns.columns[:3], min=0.45)])
    fit = qrport.fit(
        returns, "lasso,lambda=0.0005,min=-0.05,max=0.4,target=0.001", settings=settings
    )
    assert fit.objective == pytest.approx(found.fun / 1e3, rel=1e-8)
    np.testing.assert_allclose(fit.weights, split @ found.x, atol=1e-5)
