import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.fitting.numeraire import numeraires
from qrport.solvers.pivot.method import Pivot
from qrport.strategies.penalties import NON_CONVEX
from tests.helpers import SOLVERS, naive_numeraire, on
from tests.solvers.problems import optimizer_for

WIDE = qrport.synthetic_returns(25, 160, seed=2)
KINDS = [("pqr:0.9", 0.03), ("lasso", 0.0005)]


@given(
    st.integers(0, 999), st.sampled_from([2, 11, 40, 300]), st.sampled_from([1, 7]), st.booleans()
)
def test_the_sliding_numeraire_equals_a_fresh_sort(seed, window, step, twins):
    generator = np.random.default_rng(seed)
    r = generator.standard_t(3, (window + 70, 9))
    r[:, 5:] = r[:, :4] if twins else r[:, 5:]
    ends = np.arange(window - 1, len(r), step)
    investable = generator.random((len(ends), 9)) < 0.7
    investable[:, 8] = True
    expected = [
        np.flatnonzero(mask)[naive_numeraire(r[end + 1 - window : end + 1, mask])]
        for end, mask in zip(ends, investable, strict=True)
    ]
    assert numeraires(r, window, ends, investable).tolist() == expected


def test_one_tau_serves_every_level():
    lams = [qrport.fit(WIDE, spec).lam for spec in ("pqr:0.5", "pqr:0.9", "pqr:0.9,lambda=bc:2")]
    assert np.divide(lams, lams[0]) == pytest.approx([1, 0.6, 1.2])


@pytest.mark.parametrize("kind", ["pqr:0.9", "lasso", "cvar:0.1"])
def test_active_finds_that_many_positions(kind):
    assert qrport.fit(WIDE, f"{kind},lambda=active:9").measures["active"] == 9


def test_an_unreachable_count_is_refused():
    with pytest.raises(qrport.InputError, match="No lambda gives 90 active"):
        qrport.fit(WIDE, "lasso,lambda=active:90")


def test_lasso_matches_the_median_regression_by_default():
    assert len({qrport.fit(WIDE, spec).measures["active"] for spec in ("lasso", "pqr:0.5")}) == 1


def test_full_calibration_matches_the_mean_over_the_windows():
    specs = ["lasso,lambda=match:0.08", "pqr:0.5,lambda=0.08"]
    run = qrport.rollwindow(WIDE, specs, 80, settings=qrport.Settings(calibration="full"))
    lasso, pqr = (run.windows(spec, 80)["active"].mean() for spec in specs)
    assert abs(lasso - pqr) <= 0.25


@pytest.mark.parametrize("name", NON_CONVEX)
def test_each_slope_is_the_derivative_of_its_penalty(name):
    size = np.linspace(0, 0.2, 200_001)
    value, slope = NON_CONVEX[name](size, 0.02, 0.5)
    assert value[0] == 0
    assert (np.diff(slope) <= 0).all()
    np.testing.assert_allclose(
        np.diff(value) / 1e-6, (slope[1:] + slope[:-1]) / 2, rtol=1e-4, atol=1e-5
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("kind", "lam"), KINDS)
@pytest.mark.parametrize("name", NON_CONVEX)
class TestNonConvex:
    def test_the_true_objective_never_rises(self, name, kind, lam, solver):
        r = WIDE.to_numpy()
        optimizer, window = optimizer_for(f"{kind},penalty={name}", r, len(r), lam, solver)
        objectives = []
        for weights, intercept, objective, *_ in zip(*optimizer.reweightings(window), strict=True):
            e = r @ weights - intercept
            penalised = np.delete(weights, naive_numeraire(r))
            loss = e @ e / 2 if kind == "lasso" else e @ (0.9 - (e < 0))
            objectives.append(loss + lam * NON_CONVEX[name](abs(penalised), 0.02, 0.5)[0].sum())
            assert objective == pytest.approx(objectives[-1], rel=1e-10)
        assert (np.diff(objectives) <= 1e-13).all()
        assert objectives[-1] < objectives[0]

    def test_earlier_windows_leave_no_trace(self, name, kind, lam, solver):
        spec = f"{kind},lambda={lam},penalty={name},max=0.3"
        rolled = qrport.rollwindow(WIDE, spec, 130, compute=on(solver)).weights(spec, 130)
        for day in rolled.index[[7, 18, -1]]:
            np.testing.assert_allclose(
                rolled.loc[day], qrport.fit(WIDE, spec, 130, as_of=day).weights, atol=1e-8
            )

    def test_the_limit_is_l1(self, name, kind, lam, solver):
        limit = "q=0.999999999" if name == "lq" else "knot=1e8"
        fit = qrport.fit(WIDE, f"{kind},lambda={lam},penalty={name},{limit}", compute=on(solver))
        np.testing.assert_allclose(
            fit.weights, qrport.fit(WIDE, f"{kind},lambda={lam}").weights, atol=1e-7
        )


@pytest.mark.parametrize("factor", [3, np.nan])
def test_a_wrong_step_of_a_reweighting_misleads_none_after_it(monkeypatch, factor):
    spec = "pqr:0.9,lambda=0.03,penalty=scad"
    expected, honest, calls = qrport.fit(WIDE, spec).weights, Pivot.solve_batch, itertools.count()

    def wrong_at_first(self, batch):
        found = honest(self, batch)
        return found if next(calls) else found._replace(beta=factor * found.beta[:, ::-1])

    monkeypatch.setattr(Pivot, "solve_batch", wrong_at_first)
    np.testing.assert_allclose(
        qrport.fit(WIDE, spec, compute=on("pivot")).weights, expected, atol=1e-9
    )
