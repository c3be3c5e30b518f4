"""``steady``, rebuilt from docs/steady.md with none of qrport's code."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import qrport

WINDOW = 120
LEVELS = np.array([0.1, 0.5, 0.9])
RETURNS = qrport.synthetic_returns(25, 200, seed=3)
RETURNS.iloc[5::7, :4] = 0.0


def volatility(history):
    moves = np.abs(history[history != 0])
    return np.average(moves, weights=0.5 ** (np.arange(len(moves))[::-1] / 60))


def fit_on(returns):
    rows = range(len(returns) - WINDOW, len(returns))
    v = np.array([[volatility(column[: row + 1]) for column in returns.T] for row in rows])
    x = returns[rows] * v[-1] / v
    sigmas = 1.25 * np.abs(x).mean(axis=0)
    sigma = np.median(sigmas)
    spread = np.mean(np.sqrt(LEVELS * (1 - LEVELS)))
    n = x.shape[1]
    lam = 0.25 * sigma * spread * np.sqrt(2 * WINDOW * np.log(n))
    penalties = lam * (sigmas / sigma) ** 2

    # The variables: long, short, the residuals above and below zero, and the intercepts.
    thetas = LEVELS.repeat(WINDOW)
    cost = np.r_[penalties, penalties, thetas / 3, (1 - thetas) / 3, 0, 0, 0]
    stacked = np.tile(x, (3, 1))
    each = np.eye(3 * WINDOW)
    residuals = np.c_[stacked, -stacked, -each, each, -np.eye(3).repeat(WINDOW, axis=0)]
    budget = np.r_[np.ones(n), -np.ones(n), np.zeros(6 * WINDOW + 3)]
    found = linprog(
        cost,
        A_eq=sparse.csr_matrix(np.vstack([residuals, budget])),
        b_eq=np.r_[np.zeros(3 * WINDOW), 1],
        bounds=[(0, None)] * (len(cost) - 3) + [(None, None)] * 3,
    )
    return found.x[:n] - found.x[n : 2 * n], lam, found.fun


def test_a_fit_is_the_manuals():
    weights, lam, objective = fit_on(RETURNS.to_numpy())
    found = qrport.fit(RETURNS, "steady,speed=1", WINDOW)
    np.testing.assert_allclose(found.weights, weights, atol=1e-8)
    assert (found.lam, found.objective) == pytest.approx((lam, objective), rel=1e-9)


def test_a_target_is_the_manuals():
    targets = qrport.rollwindow(RETURNS, "steady", WINDOW).weights("steady", WINDOW).to_numpy()
    returns = RETURNS.to_numpy()
    closed = 0
    for row in range(len(returns) - 6, len(returns) - 1):
        held = targets[row - WINDOW] * (1 + returns[row])
        fit, *_ = fit_on(returns[: row + 1])
        deviations = 0.93 * (held / held.sum() - fit)
        is_closed = (np.abs(fit) < 1e-9) & (np.abs(deviations) < 0.001)
        closed += np.count_nonzero(deviations[is_closed])
        deviations[is_closed] = 0
        surplus = deviations.sum()
        of_its_sign = deviations * surplus > 0
        if of_its_sign.any():
            deviations[of_its_sign] *= 1 - surplus / deviations[of_its_sign].sum()
        np.testing.assert_allclose(targets[row - WINDOW + 1], fit + deviations, atol=1e-8)
    assert closed
