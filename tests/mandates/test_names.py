"""Which names are held under holdings= and smallest=."""

from itertools import combinations

import numpy as np
import pytest

import qrport
from qrport.backtest.projection import place
from qrport.fitting import selection
from qrport.strategies.constraints import Constraints, Range
from tests.helpers import SOLVERS, on, primal_lp


def best_by_enumeration(window, most, bounds):
    """The lowest objective of any set of names, each with its weight in ``bounds``."""
    objectives = [
        primal_lp(window[:, names], [0.2], bounds=bounds, numeraire=False)[0]
        for count in range(2, most + 1)
        for names in combinations(range(window.shape[1]), count)
    ]
    return min(objectives)


@pytest.mark.parametrize(
    ("keys", "most", "bounds"),
    [
        ("holdings=3", 3, (None, None)),
        ("min=0,max=0.5,holdings=3", 3, (0, 0.5)),
        ("min=0,smallest=0.3", 3, (0.3, None)),
    ],
)
def test_the_exact_solve_finds_the_best_of_all_sets_of_names(keys, most, bounds):
    returns = qrport.synthetic_returns(7, 50, seed=4)
    best = best_by_enumeration(returns.to_numpy(), most, bounds)
    exact = qrport.fit(returns, f"qr:0.2,{keys}", exact=True)
    assert exact.objective == pytest.approx(best, rel=1e-7)
    assert "names-certified" in [notice.code for notice in exact.notices]
    for solver in SOLVERS:
        found = qrport.fit(returns, f"qr:0.2,{keys}", compute=on(solver))
        assert best * (1 - 1e-9) <= found.objective <= best * 1.005
        assert "names-not-certified" in [notice.code for notice in found.notices]


def test_the_exact_solve_improves_on_a_poor_start(monkeypatch):
    returns = qrport.synthetic_returns(7, 50, seed=4)
    poor = np.arange(7) < 3
    monkeypatch.setattr(selection.Selection, "best", lambda self: self.trial(poor, np.zeros(7)))
    best = best_by_enumeration(returns.to_numpy(), 3, (0, None))
    assert qrport.fit(returns, "qr:0.2,min=0,holdings=3").objective > 1.01 * best
    found = qrport.fit(returns, "qr:0.2,min=0,holdings=3", exact=True)
    assert found.objective == pytest.approx(best, rel=1e-7)


def test_a_search_that_runs_out_of_time_gives_a_true_bound():
    returns = qrport.synthetic_returns(60, 200)
    found = qrport.fit(returns, "qr:0.2,min=-1,max=1,holdings=6", exact=True, time_limit=0.01)
    assert "time-limit" in [notice.code for notice in found.notices]
    relaxed = qrport.fit(returns, "qr:0.2,min=-1,max=1").objective
    assert relaxed - 1e-9 <= found.objective - found.duality_gap < found.objective


def test_incumbents_stay_where_a_fresh_search_would_churn():
    returns = qrport.synthetic_returns(15, 130, seed=2)
    spec = "qr:0.2,min=0,holdings=4"

    def entries(weights):
        held = np.asarray(weights) != 0
        return int((held[1:] & ~held[:-1]).sum())

    rolled = qrport.rollwindow(returns, spec, 80).weights(spec, 80)
    afresh = [qrport.fit(returns.loc[:date].tail(80), spec).weights for date in rolled.index]
    assert entries(rolled) <= entries(afresh) / 2


def test_a_clearly_better_challenger_gets_in(returns):
    returns.iloc[100:, 5] *= 0.1
    returns.iloc[:100, 5] *= 5
    spec = "ols,min=0,holdings=2"
    weights = qrport.rollwindow(returns, spec, 50).weights(spec, 50).iloc[:, 5]
    assert weights.iloc[0] == 0 and weights.iloc[-1] > 0.8


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ("max=0.15,holdings=5", r"holdings=5, max=0.15, the weights of 8"),
        ("min=0,max=0.45,smallest=0.4", r"smallest=0.4, min=0, max=0.45"),
        ("min=0.01,holdings=3", r"holdings=3, min=0.01"),
    ],
)
def test_keys_that_clash_are_named(returns, keys, named):
    with pytest.raises(qrport.InputError, match=f"cannot hold together: {named}"):
        qrport.fit(returns, f"qr:0.5,{keys}")


@pytest.mark.parametrize("spec", ["qr:0.5", "ols,holdings=3", "pqr:0.5,penalty=mcp,holdings=3"])
def test_an_exact_solve_that_cannot_be_had_is_refused(returns, spec):
    with pytest.raises(qrport.InputError, match="--exact"):
        qrport.fit(returns, spec, exact=True)


def placed_around_a_halt(target, held, *floors, smallest=0.0):
    """The first asset is halted, and there are as many places as the target has positions."""
    size = len(target)
    ranges = [Range("floor", np.isin(range(size), members) * 1.0, low) for members, low in floors]
    constraints = Constraints(ranges, size, holdings=np.count_nonzero(target), smallest=smallest)
    return place(np.array(target), np.array(held), np.arange(size) == 0, constraints)


@pytest.mark.parametrize("smallest", [0, 0.1])
def test_the_free_place_beside_a_halt_goes_to_the_name_that_a_floor_needs(smallest):
    target = [0, 0.6, 0.3, 0.1]
    held = [0.3, 0.7, 0, 0]
    found = placed_around_a_halt(target, held, ([3], 0.1), smallest=smallest)
    np.testing.assert_allclose(found, [0.3, 0.6, 0, 0.1], atol=1e-9)
    found = placed_around_a_halt(target, held, smallest=smallest)
    np.testing.assert_allclose(found, [0.3, 0.7 * 2 / 3, 0.7 / 3, 0], atol=1e-9)


def test_the_largest_names_that_keep_every_floor_get_the_free_places():
    target = [0, 0.4, 0.25, 0.15, 0.12, 0.08]
    found = placed_around_a_halt(target, [0.2, 0.8, 0, 0, 0, 0], ([4], 0.1), ([5], 0.05))
    assert np.flatnonzero(found).tolist() == [0, 1, 2, 4, 5]
    assert found[4] >= 0.1 - 1e-9 and found[5] >= 0.05 - 1e-9


@pytest.mark.parametrize("smallest", [0, 0.1])
def test_the_least_wanted_position_makes_room_for_a_name_that_a_floor_needs(smallest):
    target = [0, 0.6, 0.3, 0.1]
    held = [0.3, 0.5, 0.2, 0]
    found = placed_around_a_halt(target, held, ([3], 0.1), smallest=smallest)
    np.testing.assert_allclose(found, [0.3, 0.6, 0, 0.1], atol=1e-9)
    found = placed_around_a_halt(target, held, ([3], 0.1), ([2], 0.2), smallest=smallest)
    assert np.flatnonzero(found).tolist() == [0, 2, 3]


def test_but_not_if_every_position_has_a_floor_of_its_own():
    floors = ([3], 0.1), ([2], 0.05), ([1], 0.05)
    found = placed_around_a_halt([0, 0.6, 0.3, 0.1], [0.3, 0.5, 0.2, 0], *floors)
    assert np.flatnonzero(found).tolist() == [0, 1, 2]


def test_a_floor_that_the_halt_breaks_does_not_excuse_another():
    found = placed_around_a_halt([0, 0.6, 0.3, 0.1], [0.3, 0.7, 0, 0], ([3], 0.1), ([1, 2, 3], 0.9))
    np.testing.assert_allclose(found, [0.3, 0.6, 0, 0.1], atol=1e-9)
