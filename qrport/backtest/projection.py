"""Where a portfolio goes when some of its positions are fixed. The ledger and the orders share it.

The fixed positions stay as they are held. The others go to the point x that is nearest to the
target w, by Σ (x − w)² / |w|, among those that keep every constraint and are fully invested.
No position is opened that the target lacks, and none changes its side. Where a fixed position
takes up one of ``holdings``, the smallest that was to be opened waits.

Where no such point exists, things give way in this order: cash waits, an unwanted position is
kept, a constraint stays broken, cash stays overdrawn. The last two never get worse than they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.highs_interface import minimise, new_highs
from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.region import nearest_point

TOLERANCE = 1e-9  # Of a weight, as in the solvers' certificate.
# What each unit of weight that gives way costs.
IDLE_CASH = 1.0
UNWANTED_POSITION = 3.0
BROKEN_CONSTRAINT = 1e3
OVERDRAFT = 1e6


class Slack(NamedTuple):
    """One way to give way: a variable from 0 to ``most``, with its effect on each row."""

    effect: FloatArray
    most: float
    cost: float


def place(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """The weights to trade to. They sum to what the target does, less any cash that has to wait."""
    if not (target != held)[fixed].any():
        return target.copy()
    constraints = constraints.allowing(target)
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


def free_box(target: FloatArray, constraints: Constraints) -> tuple[FloatArray, FloatArray]:
    """Each asset's bounds, on its target's side of zero."""
    lower, upper = constraints.box()
    floor = constraints.smallest
    lower = np.where(target > 0, np.maximum(lower, floor), np.where(target < 0, lower, 0))
    upper = np.where(target < 0, np.minimum(upper, -floor), np.where(target > 0, upper, 0))
    return lower, upper


def nearest_allowed(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """A linear program finds what must give way, and a quadratic one the nearest point."""
    lower, upper = free_box(target, constraints)
    excess = np.where(fixed, 0, held - np.clip(held, lower, upper))  # Held outside the box.
    movable = np.flatnonzero(~fixed & (target != 0))
    retainable = np.flatnonzero(excess)
    staying = np.where(fixed, held, 0.0)

    total = float(target.sum())
    ranges = [Range("budget", np.ones(len(target)), total, total), *constraints.groups]
    rows = np.array([each.row for each in ranges])
    effects = rows[:, retainable] * np.sign(excess[retainable])
    taken = rows @ staying
    if constraints.gross is not None:  # On the target's side of zero, it is linear.
        ranges.append(Range("gross", np.sign(target), high=constraints.gross))
        rows = np.vstack([rows, np.sign(target)])
        effects = np.vstack([effects, np.ones(len(retainable))])
        taken = np.append(taken, np.abs(staying).sum())
    low = np.array([each.low for each in ranges]) - taken
    high = np.array([each.high for each in ranges]) - taken

    columns = rows[:, movable]
    sizes = np.abs(excess[retainable])
    as_held = columns @ (held - excess)[movable] + effects @ sizes
    slacks = [Slack(*each, UNWANTED_POSITION) for each in zip(effects.T, sizes, strict=True)]
    slacks += breaches_allowed(rows, np.maximum(low - as_held, 0), np.maximum(as_held - high, 0))
    box = lower[movable], upper[movable]
    weights, given = least_given(columns, box, (low, high), slacks)

    shift = given @ np.array([slack.effect for slack in slacks])
    placed = staying
    goal = target[movable]
    nearest = nearest_point(
        goal, np.abs(goal), columns, box, (low - shift, high - shift), TOLERANCE
    )
    placed[movable] = np.clip(weights, *box) if nearest is None else nearest
    placed[retainable] += np.sign(excess[retainable]) * given[: len(retainable)]
    return placed


def breaches_allowed(rows: FloatArray, under: FloatArray, over: FloatArray) -> list[Slack]:
    """Idle cash, and each row's breach as far as it is broken now. The budget is the first row."""
    units = np.eye(len(rows))
    slacks = [Slack(units[0], np.inf, IDLE_CASH), Slack(-units[0], over[0], OVERDRAFT)]
    for place in range(1, len(rows)):
        cost = BROKEN_CONSTRAINT / (np.abs(rows[place]).max() or 1)
        slacks.append(Slack(units[place], under[place], cost))
        slacks.append(Slack(-units[place], over[place], cost))
    return slacks


def least_given(
    columns: FloatArray,
    box: tuple[FloatArray, FloatArray],
    ranges: tuple[FloatArray, FloatArray],
    slacks: list[Slack],
) -> tuple[FloatArray, FloatArray]:
    """Weights that need the cheapest slacks, and how much of each slack they need."""
    count = columns.shape[1]
    lower, upper = box
    highs = new_highs()
    solved = minimise(
        highs,
        np.vstack([columns.T, [slack.effect for slack in slacks]]),
        cost=np.r_[np.zeros(count), [slack.cost for slack in slacks]],
        box=(np.r_[lower, np.zeros(len(slacks))], np.r_[upper, [slack.most for slack in slacks]]),
        ranges=ranges,
    )
    assert solved, "the holdings themselves are a solution"
    found = np.array(highs.getSolution().col_value)
    return found[:count], found[count:]
