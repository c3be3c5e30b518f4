"""The projection, against its definition as SciPy's own solvers read it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog, minimize

import qrport
from qrport.backtest.projection import place
from qrport.settings import Limit
from qrport.strategies.constraints import Constraints, Range


def placed(target, held, fixed, *ranges, gross=None):
    constraints = Constraints(list(ranges), len(target), gross)
    arrays = np.array(target, float), np.array(held, float), np.array(fixed, bool)
    return place(*arrays, constraints).round(7).tolist()


def at_most(high, assets):
    return Range("max", np.ones(assets), high=high, each=True)


def test_the_others_make_up_the_difference_by_their_size():
    assert placed([0.2, 0.2, 0.6], [0, 0, 0], [1, 0, 0]) == [0, 0.25, 0.75]


def test_what_a_bound_turns_away_goes_to_the_rest_and_then_waits_in_cash():
    assert placed([0.2, 0.2, 0.6], [0, 0, 0], [1, 0, 0], at_most(0.6, 3)) == [0, 0.4, 0.6]
    assert placed([0.4, 0.2, 0.4], [0, 0, 0], [1, 0, 0], at_most(0.45, 3)) == [0, 0.45, 0.45]


def test_nothing_is_bought_when_all_that_is_wanted_is_fixed():
    assert placed([1, 0], [0.4, 0.6], [1, 0]) == [0.4, 0]


def test_a_fixed_position_uses_up_its_groups_room_and_may_break_it_alone():
    group = Range("group", np.array([1.0, 1, 0]), high=0.3)
    assert placed([0.1, 0.2, 0.7], [0.25, 0, 0.75], [1, 0, 0], group) == [0.25, 0.05, 0.7]
    assert placed([0.1, 0.2, 0.7], [0.4, 0.2, 0.4], [1, 0, 0], group) == [0.4, 0, 0.6]


def test_an_unwanted_position_is_kept_as_far_as_a_floor_needs_it():
    floor = Range("floor", np.array([1.0, 1, 0]), low=0.2)
    assert placed([0.2, 0, 0.8], [0.05, 0.3, 0.65], [1, 0, 0], floor) == [0.05, 0.15, 0.8]


def random_problem(seed):
    """Constraints that the target keeps narrowly, with a factor among them."""
    generator = np.random.default_rng(seed)
    size = generator.integers(3, 12)
    target, held = (generator.normal(0.1, 0.12, size) for _ in range(2))
    target *= generator.random(size) < 0.85
    target[0] += 1 - target.sum()
    held[0] += generator.choice([1, 1, 0.7, 1.1]) - held.sum()
    ranges = [Range("bounds", np.ones(size), min(target.min(), 0), target.max(), each=True)]
    for row in (1.0 * (generator.random(size) < 0.5), generator.normal(1, 0.7, size)):
        below, above = generator.choice([0, 0.02, np.inf], 2)
        ranges.append(Range("row", row, row @ target - below, row @ target + above))
    gross = np.abs(target).sum() + generator.choice([0, 0.1, 9])
    return target, held, generator.random(size) < 0.3, Constraints(ranges, size, gross)


def breaches(weights, constraints):
    bounds, *groups = constraints.ranges
    found = [*(bounds.low - weights), *(weights - bounds.high)]
    for group in groups:
        found += [group.low - group.row @ weights, group.row @ weights - group.high]
    return np.maximum([*found, np.abs(weights).sum() - constraints.gross, weights.sum() - 1], 0)


@given(st.integers(0, 10**6))
def test_nothing_gets_worse_and_where_all_can_hold_the_point_is_the_nearest(seed):
    target, held, fixed, constraints = random_problem(seed)
    found = place(target, held, fixed, constraints)
    assert (found[fixed] == held[fixed]).all()
    assert (breaches(found, constraints) <= breaches(held, constraints) + 1e-8).all()
    assert not found[(target == 0) & (held == 0)].any()

    bounds, *groups = constraints.ranges
    low = np.where(fixed, held, np.where(target < 0, bounds.low, 0))
    high = np.where(fixed, held, np.where(target > 0, bounds.high, 0))
    sides = np.sign(np.where(fixed, held, target))
    rows = np.array([sign * group.row for group in groups for sign in (1, -1)] + [sides])
    limits = [limit for group in groups for limit in (group.high, -group.low)] + [constraints.gross]
    limits = np.minimum(limits, 99)
    budget = np.ones((1, len(target)))
    start = linprog(0 * target, rows, limits, budget, [1], np.column_stack([low, high]))
    if start.status:
        return

    def distance(weights):
        return (
            (weights - target) ** 2 / np.where(fixed | (target == 0), np.inf, abs(target))
        ).sum()

    best = minimize(
        distance,
        start.x,
        method="SLSQP",
        bounds=np.column_stack([low, high]),
        constraints=[LinearConstraint(rows, ub=limits), LinearConstraint(budget, 1, 1)],
        tol=1e-12,
    )
    assert found.sum() == pytest.approx(1, abs=1e-8)
    assert (rows @ found <= limits + 1e-8).all()
    assert not best.success or distance(found) <= best.fun + 1e-6


@pytest.mark.parametrize("every", ["daily", "monthly"])
def test_a_backtest_that_begins_on_a_saturday_keeps_its_limits_and_invests_on_monday(every):
    returns = qrport.synthetic_returns(6, 130).set_axis(pd.date_range("2021-01-04", periods=130))
    returns.iloc[returns.index.day_of_week >= 5, :4] = np.nan
    returns.iloc[104, 4:] = -0.15  # The Sunday after the first decision.
    coins = Limit("coins", ["SYN005", "SYN006"], 0.02, 0.05)
    settings = qrport.Settings(limits=[coins], every=every)
    run = qrport.rollwindow(returns, "ols,min=0", 104, settings=settings)
    earned = qrport.evaluate(run).returns("ols,min=0")
    assert earned.iloc[0] == pytest.approx(0.05 * -0.15)
    monday = run.weights("ols,min=0", 104).loc[: returns.index[105]].iloc[-1]
    assert earned.iloc[2] == pytest.approx(monday @ returns.iloc[106])
