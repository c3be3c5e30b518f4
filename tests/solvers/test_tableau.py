import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.solvers.certificate import certify
from qrport.solvers.pivot import tableau
from qrport.solvers.pivot.tableau import OnTableau, suits_tableau
from tests.helpers import on
from tests.solvers.problems import FLAWS, awkward_returns, optimizer_for

WIDE = qrport.synthetic_returns(130, 420)


def problems(spec, returns, window):
    optimizer, windows = optimizer_for(spec, returns, window, None, "pivot")
    return optimizer.formulation.program, optimizer.formulation.batch(windows)


@given(
    spec=st.sampled_from(["qr:0.001", "qr:0.5", "qr:0.9", "mqr:0.1/0.5/0.9"]),
    seed=st.integers(0, 10**6),
    flaw=st.sampled_from([flaw for flaw in FLAWS if flaw != "mixed scales"]),
    shape=st.sampled_from([(8, 3), (8, 12), (46, 45), (150, 45)]),
    every=st.sampled_from([1, 13]),
)
def test_every_answer_is_certified_on_awkward_data(spec, seed, flaw, shape, every):
    window, assets = shape
    program, batch = problems(spec, awkward_returns(seed, flaw, window + 40, assets, 0.01), window)
    method = OnTableau(program)
    for places in (slice(0, 20, every), slice(20, None, every)):
        part = batch.take(places)
        assert certify(program, part, method.solve_batch(part)).holds.all()


@pytest.mark.parametrize(
    ("spec", "suited"),
    [
        ("qr:0.9", True),
        ("cvar:0.1", True),
        ("qr:0.9,min=-1", False),
        ("qr:0.9,target=0.001", False),
        ("mqr:0.1/0.5/0.9", False),
    ],
)
def test_wide_windows_get_the_weights_of_highs(spec, suited):
    returns = WIDE[:335]
    assert set(suits_tableau(*problems(spec, returns.to_numpy(), 301))) == {suited}
    ours, theirs = (
        qrport.rollwindow(returns, spec, 301, compute=on(s)) for s in ("pivot", "highs")
    )
    assert set(ours.windows(spec, 301)["solver"]) == {"pivot"}
    np.testing.assert_allclose(ours.weights(spec, 301), theirs.weights(spec, 301), atol=1e-8)


def test_windows_that_suit_it_can_alternate_with_others():
    optimizer, windows = optimizer_for("qr:0.9", WIDE.to_numpy()[:330], 301, None, "pivot")
    windows.investable[10:20, 5] = False
    ratios = np.ones(windows.investable.shape)
    ratios[25:, 7] = 1.5
    windows = windows._replace(volatility_ratios=ratios)
    suited = suits_tableau(optimizer.formulation.program, optimizer.formulation.batch(windows))
    assert np.flatnonzero(suited).tolist() == [*range(10), *range(20, 25)]
    assert set(optimizer.fit(windows).method) == {"pivot"}


def test_later_rows_in_the_tableau_change_no_earlier_answer():
    returns = WIDE.to_numpy()[:340].copy()
    returns[:, 1] = returns[:, 0]  # With twins, another path could end at another optimum.
    altered = np.vstack([returns[:320], -9 * returns[320:]])
    first, second = (
        OnTableau(program).solve_batch(batch).beta
        for program, batch in (problems("qr:0.9", each, 301) for each in (returns, altered))
    )
    np.testing.assert_array_equal(first[:20], second[:20])
    assert not np.allclose(first[20:], second[20:])


def test_a_window_that_it_gives_up_on_does_not_stop_the_next(monkeypatch):
    program, batch = problems("qr:0.9", WIDE.to_numpy()[:305], 301)
    honest, works = tableau.pivot_to_optimum, iter([True, True, False, False, True])
    monkeypatch.setattr(tableau, "pivot_to_optimum", lambda table: next(works) and honest(table))
    found = OnTableau(program).solve_batch(batch)
    assert np.isnan(found.beta[:, 0]).tolist() == [False, False, True, True, False]
    assert certify(program, batch, found).holds.tolist() == [True, True, False, False, True]
