"""The interior method: as a start for HiGHS, and alone on windows that a fit passes through."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.solvers import crowded, highs
from qrport.solvers.certificate import certify_current
from qrport.solvers.interior import method, newton
from qrport.solvers.interior.restricted import Restricted
from qrport.solvers.program import Solution
from tests.helpers import SOLVERS
from tests.solvers.problems import FLAWS, awkward_returns, optimizer_for

SPECS = [
    "pqr:0.9",
    "cvar:0.2,lambda=1",
    "mqr:0.1/0.5/0.9,lambda=1,numeraire=none",
    "mqr:0.1/0.5,lambda=1,min=0,max=0.3",
    "pqr:0.5,gross=1.5,target=0",
]


def cold_weights(optimizer, windows):
    """By HiGHS on each whole program, with no start of any kind."""
    formulation = optimizer.formulation
    found = highs.ColdHighs(formulation.program).solve_batch(formulation.batch(windows))
    return formulation.weights(found.beta, windows)


def always_interior(patch):
    for name in ("DATES", "CELLS", "EFFORT"):
        patch.setattr(highs, f"INTERIOR_FROM_{name}", 0)
    patch.setattr(crowded, "FEWEST_DATES", 0)


@pytest.mark.parametrize("spec", SPECS)
def test_a_start_spares_most_pivots_and_changes_no_weight(spec, monkeypatch):
    returns = qrport.synthetic_returns(60, 260).to_numpy()
    pivots = []
    minimise = highs.minimise

    def counting(solver, *arguments, **keywords):
        solved = minimise(solver, *arguments, **keywords)
        pivots[-1] += solver.getInfo().simplex_iteration_count
        return solved

    def fitted():
        pivots.append(0)
        optimizer, windows = optimizer_for(spec, returns, 250, 0.03, "highs")
        return optimizer.fit(windows)

    monkeypatch.setattr(highs, "minimise", counting)
    monkeypatch.setattr(highs, "INTERIOR_FROM_DATES", np.inf)
    plain = fitted()
    always_interior(monkeypatch)
    started = fitted()
    np.testing.assert_allclose(started.weights, plain.weights, atol=1e-10)
    assert set(started.method) == {"highs"} and pivots[1] < pivots[0] / 4


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("form", [newton.ByCoefficient, newton.ByDate])
def test_a_direction_solves_newtons_equations(form, spec):
    returns = qrport.synthetic_returns(30, 12).to_numpy()
    optimizer, windows = optimizer_for(spec, returns, 12, 0.03, "highs")
    program = optimizer.formulation.program
    program.move_to(optimizer.formulation.batch(windows), 0)
    terms = Restricted(program, np.arange(program.width), np.zeros(program.width))
    weights, pull, a = np.random.default_rng(0).lognormal(size=(3, len(terms.terms)))
    of_beta, of_fit, of_a = form(terms, weights, a, rough=False).solve(pull)
    z = program.term_rows(terms.terms)
    np.testing.assert_allclose(of_fit, z @ of_beta, atol=1e-10)
    np.testing.assert_allclose(of_a, weights * (pull - z @ of_beta), atol=1e-10)
    np.testing.assert_allclose((a + of_a) @ z, -terms.linear, atol=1e-10)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("assets", "window", "digits"), [(400, 40, 6), (400, 40, 3), (999, 99, 6)])
def test_a_fit_through_every_row_needs_no_simplex(assets, window, digits, solver, monkeypatch):
    always_interior(monkeypatch)
    returns = qrport.synthetic_returns(assets, window + 2).to_numpy().round(digits)
    optimizer, windows = optimizer_for(SPECS[2], returns, window, 1e-3, solver)
    monkeypatch.setattr(type(optimizer.solver.latest.simplex), "solve_batch", None)
    found = optimizer.fit(windows)
    assert set(found.method) == {solver} and np.ptp(found.intercepts, axis=1).max() < 1e-12
    np.testing.assert_allclose(found.weights, cold_weights(optimizer, windows), atol=1e-10)
    assert (found.weights != 0).sum(axis=1).max() <= window


def test_a_sparse_optimum_is_left_to_the_simplex():
    optimizer, windows = optimizer_for(
        "pqr:0.9", qrport.synthetic_returns(400, 200).to_numpy(), 200, 0.3, "highs"
    )
    program = optimizer.formulation.program
    program.move_to(optimizer.formulation.batch(windows), 0)
    start = Solution(np.zeros(program.width), np.zeros(len(program.y)))
    assert method.optimum(program, start, 100, fewest=140) is None
    assert certify_current(program, method.optimum(program, start, 100, fewest=0)).holds[0]


@given(
    st.integers(0, 999),
    st.sampled_from(FLAWS),
    st.sampled_from(SPECS[:4]),
    st.sampled_from([8, 70]),
    st.sampled_from([0.0, 1e-3, 0.05]),
)
def test_awkward_data_gets_the_same_objective(seed, flaw, spec, assets, lam):
    returns = awkward_returns(seed, flaw, 34, assets, 0.01)

    def objectives():
        optimizer, windows = optimizer_for(spec, returns, 30, lam, "highs")
        try:
            return optimizer.fit(windows).objective
        except qrport.InputError:  # Some have no minimum.
            return np.nan

    expected = objectives()
    with pytest.MonkeyPatch.context() as patch:
        always_interior(patch)
        np.testing.assert_allclose(objectives(), expected, rtol=1e-8, atol=1e-10)


def test_twins_do_not_trade_places(monkeypatch):
    always_interior(monkeypatch)
    returns = np.tile(qrport.synthetic_returns(20, 280).to_numpy(), 2)
    optimizer, windows = optimizer_for(SPECS[2], returns, 250, 0.01, "highs")
    first, second = np.hsplit(optimizer.fit(windows).weights != 0, 2)
    assert not (first[:-1] & second[1:]).any() and not (second[:-1] & first[1:]).any()


@pytest.mark.parametrize(
    ("spec", "is_crowded"),
    [("steady,lambda=noise:0.01", True), ("pqr:0.5,lambda=0.001", True), ("steady,min=0", False)],
)
def test_a_crowded_fit_says_what_to_change(spec, is_crowded):
    found = qrport.fit(qrport.synthetic_returns(300, 41), spec, 40)
    assert ("crowded-fit" in [notice.code for notice in found.notices]) == is_crowded


@pytest.mark.parametrize("assets", [60, 400])
def test_a_changed_later_row_moves_no_earlier_bit(assets, monkeypatch):
    always_interior(monkeypatch)
    returns = qrport.synthetic_returns(assets, 72)
    changed = returns.copy()
    changed.iloc[-5:] *= -3
    first, second = (
        qrport.rollwindow(each, "steady", 60).weights("steady", 60)[:-4]
        for each in (returns, changed)
    )
    assert first.equals(second)
