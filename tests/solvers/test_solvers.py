import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from benchmarks.peers import cold_highs, regression
from qrport.solvers import certified
from qrport.solvers.highs import ColdHighs, WarmHighs
from qrport.solvers.pivot.rounds import Pivot
from qrport.solvers.program import Candidate, Program, certify
from qrport.strategies.constraints import constraints_for
from qrport.strategies.optimizer import Optimizer, Problem
from qrport.strategies.spec import parse
from tests.helpers import SOLVERS, on


def median_program():
    """Minimise Σ ½|y − β| over y = 1, 2, 7: the optimum is 3, at β = 2."""
    half = np.array([0.5, 0.5, 0.5, 0])
    return Program(np.ones((3, 1)), 3, np.array([1.0, 2, 7, 0]), -half, half, stop=3)


def test_the_certificate_passes_only_the_optimum():
    a = np.array([-0.5, 0, 0.5, 0])
    assert certify(median_program(), Candidate(np.array([2.0]), a)).objective == 3
    assert certify(median_program(), Candidate(np.array([2.000001]), a)) is None
    assert certify(median_program(), Candidate(np.array([np.nan]), a)) is None
    # These close the gap for β = 3, but only by leaving the multipliers out of balance.
    assert (
        certify(median_program(), Candidate(np.array([3.0]), np.array([-0.5, 0.25, 0.5, 0])))
        is None
    )


def test_the_certificate_refuses_a_broken_constraint():
    program = median_program()
    program.y[3], program.up[3] = 3, np.inf  # β ≥ 3
    assert certify(program, Candidate(np.array([2.0]), np.array([-0.5, 0, 0.5, 0]))) is None


def awkward_returns(seed, flaw, rows, assets, scale):
    generator = np.random.default_rng(seed)
    r = generator.standard_t(3, (rows, assets)) + generator.normal(size=(rows, 1))
    if flaw == "ties":
        r = np.round(r)
    elif flaw == "zeros":
        r[generator.random(r.shape) < 0.6] = 0
        r[::5] = 0
    elif flaw == "duplicates":
        r[:, -1], r[:, 0] = r[:, 1], (r[:, 1] + r[:, assets // 2]) / 2
        r[1::4] = r[0]
    elif flaw == "cash":
        r[:, 0] = 0.1
    elif flaw == "mixed scales":
        r *= 10.0 ** generator.integers(-2, 3, assets)
    return r * scale


def optimizer_for(spec, returns, window, lam, solver):
    (model,) = parse(spec).models
    constraints = constraints_for(model, (), [str(j) for j in range(returns.shape[1])])
    return Optimizer(Problem(model, window, lam, constraints, solver), returns)


AWKWARD = {
    "seed": st.integers(0, 10**6),
    "flaw": st.sampled_from(["none", "ties", "zeros", "duplicates", "cash", "mixed scales"]),
    "window": st.sampled_from([8, 30, 150]),
    "assets": st.sampled_from([3, 12, 45]),
    "scale": st.sampled_from([1e-7, 0.01, 100]),
    "lam": st.sampled_from([0, 0.01, 1, 1e4]),
    "bounds": st.sampled_from(["", ",min=0", ",min=-0.1,max=0.5"]),
}


@pytest.mark.parametrize("solver", SOLVERS)
@given(level=st.sampled_from([0.001, 0.1, 0.5, 0.9, 0.999]), **AWKWARD)
def test_warm_solves_equal_cold_highs_on_awkward_data(
    solver, level, seed, flaw, window, assets, scale, lam, bounds
):
    returns = awkward_returns(seed, flaw, window + 6, assets, scale)
    optimizer = optimizer_for(f"pqr:{level}{bounds}", returns, window, lam * scale, solver)
    for end in range(window - 1, len(returns)):
        fit = optimizer.fit(end, np.ones(assets, bool), end // 3 % 2)
        cold = ColdHighs(optimizer.program).solve()
        expected = optimizer.program.y @ cold.multipliers / optimizer.scale
        assert fit.objective == pytest.approx(expected, rel=1e-8, abs=1e-9 * scale)


@given(**AWKWARD)
def test_least_squares_reach_a_certified_optimum_on_awkward_data(
    seed, flaw, window, assets, scale, lam, bounds
):
    returns = awkward_returns(seed, flaw, window + 6, assets, scale)
    arguments = f"lasso{bounds}", returns, window, lam * scale**2, "highs"
    optimizer, everyone = optimizer_for(*arguments), np.ones(assets, bool)
    for end in range(window - 1, len(returns)):
        warm, cold = (
            o.fit(end, everyone, end // 3 % 2) for o in (optimizer, optimizer_for(*arguments))
        )
        assert warm.objective == pytest.approx(cold.objective, rel=1e-8, abs=1e-9 * scale**2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "spec", ["qr:0.9", "pqr:0.1", "pqr:0.5,min=0,max=0.1,trade=0.01", "qr:0.9,target=0.001"]
)
def test_ordinary_data_needs_no_fallback(solver, spec):
    run = qrport.rollwindow(qrport.synthetic_returns(30, 400), spec, 300, compute=on(solver))
    assert set(run.windows(spec, 300)["solver"]) == {solver}


def test_a_wrong_answer_falls_back_and_is_recorded(returns, monkeypatch):
    expected = qrport.rollwindow(returns, "qr:0.9", 190).weights("qr:0.9", 190)
    honest = Pivot.solve
    monkeypatch.setattr(
        Pivot, "solve", lambda self: (c := honest(self))._replace(beta=c.beta * 1.01)
    )
    for fallback in ("highs", "highs-cold"):
        run = qrport.rollwindow(returns, "qr:0.9", 190, compute=on("pivot"))
        assert set(run.windows("qr:0.9", 190)["solver"]) == {fallback}
        np.testing.assert_allclose(run.weights("qr:0.9", 190), expected, atol=1e-9)
        monkeypatch.setattr(WarmHighs, "solve", lambda self: None)


def test_a_window_that_always_fails_stops_the_run(returns, monkeypatch):
    monkeypatch.setattr(certified, "certify", lambda program, candidate: None)
    with pytest.raises(qrport.SolverError, match=f"qr:0.9 on {returns.index[99].date()}"):
        qrport.rollwindow(returns, "qr:0.9", 100)


def test_pivot_without_numba_says_how_to_install_it(cli, data, monkeypatch):
    monkeypatch.setattr(qrport.settings, "find_spec", lambda name: None)
    assert "[fast]" in cli(f"fit {data} -s lasso --solver pivot", 2).stderr


def test_a_long_cold_solve_is_accurate_enough_to_certify():
    window = qrport.synthetic_returns(396, 2530).to_numpy()[289:789]
    expected = qrport.fit(window, "qr:0.9").objective
    assert cold_highs([regression(window, 0)], 0.9, 0).objectives == pytest.approx(
        [expected], rel=1e-9
    )


def test_highs_solves_after_the_process_has_run_it_on_more_threads():
    code = (
        "import highspy, qrport; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 2);"
        "h.minimize(h.addVariable(0, 1));"
        "run = qrport.rollwindow(qrport.synthetic_returns(5, 60), 'qr:0.5', 50);"
        "print(*set(run.windows('qr:0.5', 50)['solver']))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "highs"


def test_compiled_code_is_not_reused_after_a_called_function_changes(here):
    package = shutil.copytree(Path(qrport.__file__).parent, here / "qrport") / "solvers/pivot"
    start = "from qrport.solvers.pivot.jit import compiled\n"
    caller = "from .inner import inner\n@compiled\ndef outer(): return inner()"
    (package / "outer.py").write_text(start + caller)
    command = [sys.executable, "-c", "from qrport.solvers.pivot.outer import outer; print(outer())"]
    for value in (1, 22):
        (package / "inner.py").write_text(f"{start}@compiled\ndef inner(): return {value}")
        assert int(subprocess.check_output(command)) == value
