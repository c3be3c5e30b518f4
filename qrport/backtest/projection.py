"""Where a portfolio goes when some of its positions are fixed. The ledger and the orders share it.

The fixed positions stay as they are held. The others go to the point x that is nearest to the
target w, by Σ (x − w)² / |w|, among those that keep every constraint and are fully invested.
No position is opened that the target lacks, and none changes its side. Where a fixed position
takes up one of ``holdings``, the smallest that was to be opened waits, unless a limit needs it.
Under ``risk=`` the target's cash gives way first, and the others are then scaled down until the
whole keeps the cap.

Where no such point exists, things give way in this order: cash waits, an unwanted position is
kept, a constraint stays broken, cash stays overdrawn. The last two never get worse than they are.
"""

from dataclasses import replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray, smallest_first
from qrport.backtest.concessions import concessions, least_given
from qrport.backtest.places import without_a_place
from qrport.strategies.constraints import Constraints
from qrport.strategies.move import Move
from qrport.strategies.region import nearest_point
from qrport.strategies.scaling import scaled_down
from qrport.strategies.volatility_cap import VolatilityCap

TOLERANCE = 1e-9  # Of a weight, as in the solvers' certificate.


def place(
    target: FloatArray,
    held: FloatArray,
    fixed: BoolArray,
    constraints: Constraints,
    risk: VolatilityCap | None = None,
) -> FloatArray:
    """The weights to trade to."""
    if not (target != held)[fixed].any():
        return target.copy()
    constraints = constraints.allowing(target)
    if risk is None:
        return within_limits(target, held, fixed, constraints)
    placed = within_limits(paid_from_cash(target, held, fixed), held, fixed, constraints)
    return within_risk(placed, held, fixed, constraints, risk.allowing(target))


def paid_from_cash(target: FloatArray, held: FloatArray, fixed: BoolArray) -> FloatArray:
    """The target, with its cash standing in for what fixed positions hold beyond their targets."""
    surplus = np.where(fixed, held - target, 0)
    paid = min(surplus.sum(), 1 - target.sum())
    return target + surplus * (paid / surplus.sum()) if paid > TOLERANCE else target


def within_turnover(
    placed: FloatArray,
    held: FloatArray,
    fixed: BoolArray,
    constraints: Constraints,
    risk: VolatilityCap | None,
    *,
    cap: float,
    investable: BoolArray,
) -> FloatArray:
    """As far toward the placed weights as ``cap`` pays for, or as the limits and ``risk`` need."""
    if np.abs(placed - held).sum() <= cap + TOLERANCE:
        return placed
    move = Move(
        placed,
        held,
        constraints.fixing(held, fixed).allowing(placed),
        allowed=(placed != 0) | (investable & (held != 0)),
        risk=risk and risk.allowing(placed),
    )
    return np.where(fixed, held, move.within(cap))


def within_risk(
    placed: FloatArray,
    held: FloatArray,
    fixed: BoolArray,
    constraints: Constraints,
    risk: VolatilityCap,
) -> FloatArray:
    """The placed weights, with those that are not fixed scaled down to the cap."""
    if risk.holds(placed):
        return placed
    around_fixed = constraints.fixing(held, fixed).allowing(placed)
    scaled = np.where(fixed, held, scaled_down(placed, risk, around_fixed, placed != 0))
    if risk.allowing(held).holds(scaled):
        return scaled
    # What was to be sold hedges the fixed positions.
    may_stay = held.sum() <= 1 + TOLERANCE and around_fixed.hold(held, held != 0, TOLERANCE)
    return held.copy() if may_stay else scaled


def within_limits(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """The nearest point, among the names that get a place."""
    placed = largest_opened(target, held, fixed, constraints)
    if constraints.too_many(placed):
        placed = least_closed(placed, target, held, fixed, constraints)
    waiting = ~fixed & (held == 0) & (target != 0) & (placed == 0)
    if not (constraints.limits_positions and waiting.any()):
        return placed
    for may_sell in (False, True):
        if constraints.hold(placed, ~fixed & (placed != 0), TOLERANCE):
            break
        left_out = without_a_place(target, held, fixed, constraints, may_sell=may_sell)
        found = largest_opened(target, np.where(left_out, 0, held), fixed | left_out, constraints)
        if not (may_sell and worsens_a_group(found, held, constraints)):
            placed = found
    return placed


def least_closed(
    placed: FloatArray,
    target: FloatArray,
    held: FloatArray,
    fixed: BoolArray,
    constraints: Constraints,
) -> FloatArray:
    """The placed weights with the smallest ones sold, if that makes room for the fixed ones.

    They stay if that takes more than an equal weight, or if a limit needs them.
    """
    assert constraints.holdings
    lower, upper = constraints.box()
    closable = np.flatnonzero(~fixed & (placed != 0) & (lower <= 0) & (upper >= 0))
    least = closable[smallest_first(np.abs(placed[closable]))][: constraints.too_many(placed)]
    if np.abs(placed[least]).sum() > 1 / constraints.holdings:
        return placed
    left_out = ~fixed & (placed == 0)
    left_out[least] = True
    found = around(target, np.where(left_out, 0, held), fixed | left_out, constraints)
    return found if constraints.hold(found, ~fixed & (found != 0), TOLERANCE) else placed


def worsens_a_group(weights: FloatArray, held: FloatArray, constraints: Constraints) -> bool:
    return any(
        not group.low - TOLERANCE <= group.row @ weights <= group.high + TOLERANCE
        for group in constraints.allowing(held).groups
    )


def largest_opened(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """The nearest point, with the smallest openings left to wait until the others are allowed."""
    fixed = fixed.copy()
    while True:
        placed = around(target, held, fixed, constraints)
        openings = ~fixed & (held == 0) & (placed != 0)
        if not constraints.too_many(placed):
            openings &= constraints.too_small(placed, TOLERANCE)
        if not openings.any():
            return placed
        fixed[np.where(openings, np.abs(target), np.inf).argmin()] = True


def around(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """The nearest point, however many positions it has."""
    spread = spread_by_size(target, held, fixed)
    constraints = replace(constraints, holdings=None)
    keeps_sides = (spread * target >= 0)[~fixed].all()
    if keeps_sides and constraints.hold(spread, ~fixed & (target != 0), TOLERANCE):
        return spread
    return nearest_allowed(target, held, fixed, constraints)


def spread_by_size(target: FloatArray, held: FloatArray, fixed: BoolArray) -> FloatArray:
    """The nearest point under the budget alone: the others make up the difference by their size."""
    sizes = np.where(fixed, 0, np.abs(target))
    if not sizes.any():
        return np.where(fixed, held, 0.0)
    difference = (target - held)[fixed].sum()
    return np.where(fixed, held, target + difference * sizes / sizes.sum())


def nearest_allowed(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """A linear program finds what must give way, and a quadratic one the nearest point."""
    problem = concessions(target, held, fixed, constraints)
    weights, given = least_given(problem)

    shift = given @ np.array([slack.effect for slack in problem.slacks])
    low, high = problem.ranges
    goal = target[problem.movable]
    nearest = nearest_point(
        goal, np.abs(goal), problem.columns, problem.box, (low - shift, high - shift), TOLERANCE
    )
    placed = np.where(fixed, held, 0.0)
    placed[problem.movable] = np.clip(weights, *problem.box) if nearest is None else nearest
    placed[problem.retainable] += problem.sides * given[: len(problem.retainable)]
    return placed
