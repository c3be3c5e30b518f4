import numpy as np
import pytest
from scipy.optimize import linprog

import qrport
from qrport.settings import Limit
from tests.helpers import SOLVERS, naive_numeraire, on, primal_lp

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


@pytest.mark.parametrize(
    ("spec", "problem"),
    [
        ("qr:0.1", {"levels": [0.1]}),
        ("PQR(0.9),lambda=0.05", {"levels": [0.9], "lam": 0.05}),
        ("qr:0.1,target=0.002", {"levels": [0.1], "target": 0.002}),
        (
            "pqr:0.5,lambda=0.02,min=-0.02,max=0.2",
            {"levels": [0.5], "lam": 0.02, "bounds": (-0.02, 0.2)},
        ),
        ("mqr:0.1/0.3,weights=1/2", {"levels": [0.1, 0.3], "shares": [0.6, 0.4]}),
        (
            "mqr:0.1/0.3,lambda=0.03,min=0",
            {"levels": [0.1, 0.3], "shares": [0.75, 0.25], "lam": 0.03, "bounds": (0, None)},
        ),
        ("mqr:0.2", {"levels": [0.2]}),
    ],
)
def test_the_optimum_equals_an_independent_primal(returns, solver, spec, problem):
    fit = qrport.fit(returns, spec, compute=on(solver))
    objective, weights = primal_lp(returns.to_numpy(), **problem)
    assert fit.objective == pytest.approx(objective, rel=1e-9)
    np.testing.assert_allclose(fit.weights, weights, atol=1e-7)


def test_group_limits_hold_at_the_optimum(returns, solver):
    first, last = np.repeat(np.eye(2), 4, axis=1)
    limits = [Limit("group a", returns.columns[:4], max=0.1), Limit("SYN008", ["SYN008"], min=0.4)]
    fit = qrport.fit(returns, "qr:0.9", settings=qrport.Settings(limits=limits), compute=on(solver))
    objective, _ = primal_lp(
        returns.to_numpy(), [0.9], groups=[(first, 0.1), (-np.eye(8)[7], -0.4)]
    )
    assert fit.objective == pytest.approx(objective, rel=1e-9)
    assert fit.weights @ last >= 0.9 - 1e-12


def test_trading_is_penalised_from_drifted_holdings(returns, solver):
    spec = "pqr:0.9,lambda=0.02,trade=0.01"
    run = qrport.rollwindow(
        returns, spec, 100, settings=qrport.Settings(every=20), compute=on(solver)
    )
    weights, r = run.weights(spec, 100).to_numpy(), returns.to_numpy()
    grown = weights[0] * (1 + r[100:120]).prod(axis=0)
    objective, expected = primal_lp(r[20:120], [0.9], lam=0.02, trade=(0.01, grown / grown.sum()))
    assert run.windows(spec, 100)["objective"].iloc[1] == pytest.approx(objective, rel=1e-9)
    np.testing.assert_allclose(weights[1], expected, atol=1e-7)


@pytest.mark.parametrize("lam", [0, 0.05])
def test_cvar_matches_rockafellar_and_uryasev(returns, solver, lam):
    r = returns.to_numpy()
    rows, n = r.shape
    penalty = np.where(np.arange(n) == naive_numeraire(r), 0, lam / (0.1 * rows))
    # Long and short parts, value at risk, and the excess losses.
    found = linprog(
        np.r_[penalty, penalty, 1, np.full(rows, 1 / (0.1 * rows))],
        np.c_[-r, r, -np.ones(rows), -np.eye(rows)],
        np.zeros(rows),
        [np.r_[np.ones(n), -np.ones(n), np.zeros(rows + 1)]],
        [1],
        [(0, None)] * 2 * n + [(None, None)] + [(0, None)] * rows,
    )
    fit = qrport.fit(returns, f"cvar:0.1,lambda={lam}", compute=on(solver))
    assert fit.objective / (0.1 * rows) == pytest.approx(found.fun, rel=1e-8)
    np.testing.assert_allclose(fit.weights, found.x[:n] - found.x[n : 2 * n], atol=1e-6)


def test_cvar_without_a_minimum_says_so(returns, solver):
    returns["SYN002"] = returns["SYN001"] + 0.001
    for panel in (returns, qrport.synthetic_returns(280, 300)):
        with pytest.raises(qrport.InputError, match="no minimum"):
            qrport.fit(panel, "cvar:0.1", compute=on(solver))


@pytest.mark.parametrize("spec", ["qr:0.3", "ols"])
def test_unpenalised_weights_ignore_column_order(returns, solver, spec):
    forward, backward = (
        qrport.fit(r, spec, compute=on(solver)) for r in (returns, returns.iloc[:, ::-1])
    )
    np.testing.assert_allclose(forward.weights, backward.weights[::-1], atol=1e-10)


@pytest.mark.parametrize("spec", ["qr:0.3", "ols"])
def test_duplicate_and_collinear_assets_leave_the_optimum_as_it_is(returns, solver, spec, caplog):
    expected = qrport.fit(returns, spec).objective
    returns = returns.assign(TWIN=returns["SYN001"], MIX=returns.iloc[:, 1:3].mean(axis=1))
    assert qrport.fit(returns, spec, compute=on(solver)).objective == pytest.approx(
        expected, rel=1e-9
    )
    assert "TWIN = SYN001" in caplog.text


@pytest.mark.parametrize("spec", ["pqr:0.9", "lasso"])
def test_an_infeasible_set_names_only_what_clashes(returns, solver, spec):
    limits = [
        Limit("group tech", ["SYN001", "SYN002"], min=0.7),
        Limit("SYN005", ["SYN005"], max=0.1),
    ]
    with pytest.raises(qrport.InputError, match=r"together: max=0\.3, group tech >= 0\.7\. "):
        qrport.fit(
            returns,
            f"{spec},min=0,max=0.3",
            settings=qrport.Settings(limits=limits),
            compute=on(solver),
        )
    with pytest.raises(qrport.InputError, match=r"min=0, target=0\.5, the weights of 8"):
        qrport.fit(returns, f"{spec},min=0,target=0.5", compute=on(solver))


def test_a_bounded_problem_with_more_assets_than_rows_is_solved(solver):
    wide = qrport.synthetic_returns(50, 40)
    objective, _ = primal_lp(wide.to_numpy(), [0.1], bounds=(0, None))
    assert qrport.fit(wide, "qr:0.1,min=0", compute=on(solver)).objective == pytest.approx(
        objective
    )
