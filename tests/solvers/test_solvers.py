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
from qrport.solvers.certificate import certify, certify_current
from qrport.solvers.highs import ColdHighs, WarmHighs
from qrport.solvers.pivot.method import Pivot
from qrport.solvers.program import SlidingProgram, Solution
from tests.helpers import SOLVERS, on
from tests.solvers.problems import FLAWS, awkward_returns, optimizer_for


def median_program():
    """Minimise Σ ½|y − β| over y = 1, 2, 7: the optimum is 3, at β = 2."""
    half = np.array([0.5, 0.5, 0.5, 0])
    y = np.array([1.0, 2, 7, 0])
    return SlidingProgram(rows=np.ones((3, 1)), observations=3, y=y, lo=-half, up=half, stop=3)


def certified_objective(program, beta, multipliers):
    found = certify_current(program, Solution(np.array([beta], float), np.array(multipliers)))
    return found.objective[0] if found.holds[0] else None


def test_the_certificate_passes_only_the_optimum():
    a = [-0.5, 0, 0.5, 0]
    assert certified_objective(median_program(), 2, a) == 3
    assert certified_objective(median_program(), 2.000001, a) is None
    assert certified_objective(median_program(), np.nan, a) is None
    # These close the gap for β = 3, but only by leaving the multipliers out of balance,
    assert certified_objective(median_program(), 3, [-0.5, 0.25, 0.5, 0]) is None
    # and these only by leaving their bounds.
    assert certified_objective(median_program(), 3, [-1, 0.5, 0.5, 0]) is None


def test_the_certificate_refuses_a_broken_constraint():
    program = median_program()
    program.y[3], program.up[3] = 3, np.inf  # β ≥ 3
    assert certified_objective(program, 2, [-0.5, 0, 0.5, 0]) is None


AWKWARD = {
    "seed": st.integers(0, 10**6),
    "flaw": st.sampled_from(FLAWS),
    "window": st.sampled_from([8, 30, 150]),
    "assets": st.sampled_from([3, 12, 45]),
    "scale": st.sampled_from([1e-7, 0.01, 100]),
    "lam": st.sampled_from([0, 0.01, 1, 1e4]),
    "bounds": st.sampled_from(
        ["", ",min=0", ",min=-0.1,max=0.5", ",gross=1.3", ",numeraire=none,tilt=1"]
    ),
}


@pytest.mark.parametrize("solver", SOLVERS)
@given(level=st.sampled_from([0.001, 0.1, 0.5, 0.9, 0.999]), **AWKWARD)
def test_warm_solves_equal_cold_highs_on_awkward_data(
    solver, level, seed, flaw, window, assets, scale, lam, bounds
):
    returns = awkward_returns(seed, flaw, window + 6, assets, scale)
    optimizer, windows = optimizer_for(f"pqr:{level}{bounds}", returns, window, lam * scale, solver)
    program = optimizer.formulation.program
    batch = optimizer.formulation.batch(windows)
    for place, objective in enumerate(optimizer.fit(windows).objective):
        program.move_to(batch, place)
        expected = program.y @ ColdHighs(program).solve().multipliers / optimizer.formulation.scale
        assert objective == pytest.approx(expected, rel=1e-8, abs=1e-9 * scale)


@given(**AWKWARD)
def test_least_squares_reach_a_certified_optimum_on_awkward_data(
    seed, flaw, window, assets, scale, lam, bounds
):
    returns = awkward_returns(seed, flaw, window + 6, assets, scale)
    arguments = f"lasso{bounds}", returns, window, lam * scale**2, "highs"
    optimizer, windows = optimizer_for(*arguments)
    for place, warm in enumerate(optimizer.fit(windows).objective):
        (cold,) = optimizer_for(*arguments)[0].fit(windows.take([place])).objective
        assert warm == pytest.approx(cold, rel=1e-8, abs=1e-9 * scale**2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "spec", ["qr:0.9", "pqr:0.1", "pqr:0.5,min=0,max=0.1,trade=0.01", "qr:0.9,target=0.001"]
)
def test_ordinary_data_needs_no_fallback(solver, spec):
    run = qrport.rollwindow(qrport.synthetic_returns(30, 400), spec, 300, compute=on(solver))
    assert set(run.windows(spec, 300)["solver"]) == {solver}


def test_a_portfolio_of_hundreds_of_positions_needs_no_fallback():
    spec = "pqr:0.9,lambda=1e-6"
    run = qrport.rollwindow(qrport.synthetic_returns(230, 303), spec, 300, compute=on("pivot"))
    assert set(run.windows(spec, 300)["solver"]) == {"pivot"}


def test_a_window_that_pivot_gives_up_on_does_not_stop_the_next(returns):
    optimizer, windows = optimizer_for("qr:0.9", returns.to_numpy(), 197, 0, "pivot")
    program = optimizer.formulation.program
    batch = optimizer.formulation.batch(windows)
    batch.rows[1] = 0  # No weights can meet this budget.
    found = Pivot(program).solve_batch(batch)
    assert certify(program, batch, found).holds.tolist() == [True, False, True, True]


def test_a_wrong_answer_falls_back_and_is_recorded(returns, monkeypatch):
    expected = qrport.rollwindow(returns, "qr:0.9", 190).weights("qr:0.9", 190)
    honest = Pivot.solve_batch

    def slightly_wrong(self, batch):
        found = honest(self, batch)
        return found._replace(beta=1.01 * found.beta)

    monkeypatch.setattr(Pivot, "solve_batch", slightly_wrong)
    for fallback in ("highs", "highs-cold"):
        run = qrport.rollwindow(returns, "qr:0.9", 190, compute=on("pivot"))
        assert set(run.windows("qr:0.9", 190)["solver"]) == {fallback}
        np.testing.assert_allclose(run.weights("qr:0.9", 190), expected, atol=1e-9)
        monkeypatch.setattr(WarmHighs, "solve", lambda self: None)


def test_a_window_that_always_fails_stops_the_run(returns, monkeypatch):
    monkeypatch.setattr("qrport.solvers.certificate.GAP_TOLERANCE", -1)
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
    start = "from qrport.solvers.pivot.jit import compiled, entry\n"
    caller = "from .inner import inner\n@entry\ndef outer(): return inner()"
    (package / "outer.py").write_text(start + caller)
    command = [sys.executable, "-c", "from qrport.solvers.pivot.outer import outer; print(outer())"]
    for value in (1, 22):
        (package / "inner.py").write_text(f"{start}@compiled\ndef inner(): return {value}")
        assert int(subprocess.check_output(command)) == value


SUMS = """
import numpy as np
from qrport.solvers.pivot.jit import entry
from qrport.solvers.pivot.vectors import dots, subtract_rows, triple_dots

@entry
def sums(matrix, out, order):
    dots(matrix, len(order), matrix[0], out[3])
    triple_dots(matrix, len(order), matrix[:3], out, False)
    subtract_rows(out[4], matrix[1], matrix, order, len(order) - len(out[4]))

out = np.zeros((5, 95))
sums(np.random.default_rng(0).normal(size=(95, 95)), out, np.arange(95))
print(len(sums.stats.cache_hits), out.tobytes().hex())
"""


def test_code_just_compiled_gives_the_same_bits_as_code_from_the_cache(here, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(here / "cache"))
    (here / "sums.py").write_text(SUMS)
    fresh, cached = (subprocess.check_output([sys.executable, "sums.py"]).split() for _ in range(2))
    assert (fresh[0], cached[0]) == (b"0", b"1")
    assert fresh[1] == cached[1]


@pytest.mark.parametrize(("spec", "lam"), [("qr:0.9", None), ("mqr:0.1/0.9,lambda=1", 0.1)])
def test_the_shortcuts_of_a_wide_program_need_no_fallback(spec, lam):
    returns = qrport.synthetic_returns(210, 330).to_numpy()
    optimizer, windows = optimizer_for(spec, returns, 300, lam, "highs")
    found = optimizer.fit(windows)
    formulation = optimizer.formulation
    last = windows.take(slice(-1, None))
    cold = ColdHighs(formulation.program).solve_batch(formulation.batch(last))
    assert set(found.method) == {"highs"}
    np.testing.assert_allclose(found.weights[-1:], formulation.weights(cold.beta, last), atol=1e-8)
