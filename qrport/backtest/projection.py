"""Where a portfolio goes when some of its positions are fixed. The ledger and the orders share it.

The fixed positions stay as they are held. The others go to the point x that is nearest to the
target w, by Σ (x − w)² / |w|, among those that keep every constraint and are fully invested.
No position is opened that the target lacks, and none changes its side. Where a fixed position
takes up one of ``holdings``, the smallest that was to be opened waits, unless a limit needs it.

Where no such point exists, things give way in this order: cash waits, an unwanted position is
kept, a constraint stays broken, cash stays overdrawn. The last two never get worse than they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray, smallest_first
from qrport.solvers.highs_interface import Bounds, minimise, new_highs
from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.feasibility import cheapest
from qrport.strategies.region import nearest_point

TOLERANCE = 1e-9  # Of a weight, as in the solvers' certificate.
# What each unit of weight that gives way costs.
IDLE_CASH = 1.0
UNWANTED_POSITION = 3.0
BROKEN_CONSTRAINT = 1e3
OVERDRAFT = 1e6
PREFERENCE = 1e-4  # For opening the largest target. It only breaks ties.


class Slack(NamedTuple):
    """One way to give way: a variable from 0 to ``most``, with its effect on each row."""

    effect: FloatArray
    most: float
    cost: float


class Concessions(NamedTuple):
    """The linear program of what must give way. Its variables are weights, and then slacks."""

    movable: IntArray  # The assets of those weights.
    retainable: IntArray  # Those of the first slacks, which keep what is held outside the box.
    sides: FloatArray  # Of the box, on which each of those is held.
    columns: FloatArray  # Of the weights.
    box: Bounds
    ranges: Bounds
    slacks: list[Slack]

    def program(self) -> tuple[FloatArray, FloatArray, Bounds]:
        """The effects on the rows, the costs and the bounds of all its variables."""
        slacks = self.slacks
        lower, upper = self.box
        effects = np.vstack([self.columns.T, [slack.effect for slack in slacks]])
        cost = np.r_[np.zeros(len(lower)), [slack.cost for slack in slacks]]
        least = np.r_[lower, np.zeros(len(slacks))]
        most = np.r_[upper, [slack.most for slack in slacks]]
        return effects, cost, (least, most)


def place(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> FloatArray:
    """The weights to trade to. They sum to what the target does, less any cash that has to wait."""
    if not (target != held)[fixed].any():
        return target.copy()
    constraints = constraints.allowing(target)
    placed = largest_opened(target, held, fixed, constraints)
    waiting = ~fixed & (held == 0) & (target != 0) & (placed == 0)
    if not (constraints.limits_positions and waiting.any()):
        return placed
    if constraints.hold(placed, ~fixed & (placed != 0), TOLERANCE):
        return placed
    left_out = openings_left_out(target, held, fixed, constraints)
    return largest_opened(target, held, fixed | left_out, constraints)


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


def free_box(target: FloatArray, constraints: Constraints) -> tuple[FloatArray, FloatArray]:
    """Each asset's bounds, on its target's side of zero."""
    lower, upper = constraints.box()
    floor = constraints.smallest
    lower = np.where(target > 0, np.maximum(lower, floor), np.where(target < 0, lower, 0))
    upper = np.where(target < 0, np.minimum(upper, -floor), np.where(target > 0, upper, 0))
    return lower, upper


def concessions(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> Concessions:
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
    return Concessions(
        movable=movable,
        retainable=retainable,
        sides=np.sign(excess[retainable]),
        columns=columns,
        box=(lower[movable], upper[movable]),
        ranges=(low, high),
        slacks=slacks,
    )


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


def openings_left_out(
    target: FloatArray, held: FloatArray, fixed: BoolArray, constraints: Constraints
) -> BoolArray:
    """The openings that wait if the free places go to the names with which least gives way.

    Each asset that is to be opened or closed gets a switch, which says whether it takes a place.
    """
    is_opening = ~fixed & (held == 0) & (target != 0)
    is_closing = ~fixed & (held != 0) & (target == 0)
    switched = np.flatnonzero(is_opening | is_closing)
    room = (constraints.holdings or len(target)) - int(np.count_nonzero(held[~is_closing]))
    if room <= 0:
        return is_opening

    problem = concessions(target, held, fixed, constraints)
    effects, cost, (least, most) = problem.program()
    assets = np.r_[problem.movable, problem.retainable]
    signs = np.r_[np.ones(len(problem.movable)), problem.sides]
    sizes = np.zeros((len(switched), len(cost)))  # Turns the variables into those assets' sizes.
    sizes[:, : len(assets)] = (switched[:, None] == assets) * signs
    sizes *= np.sign(target + held)[switched, None]
    switches = np.eye(len(switched))
    reach = np.abs(target).sum() + np.abs(held).sum()  # More than any one position takes.
    floors = constraints.smallest * is_opening[switched]
    ranks = smallest_first(np.abs(target[switched])).argsort() + 1
    found = cheapest(
        cost=np.r_[cost, -PREFERENCE * ranks / len(ranks) * is_opening[switched]],
        box=(np.r_[least, np.zeros(len(switched))], np.r_[most, np.ones(len(switched))]),
        is_whole=np.r_[np.zeros(len(cost)), np.ones(len(switched))],
        rows=[
            (np.hstack([effects.T, np.zeros((effects.shape[1], len(switched)))]), *problem.ranges),
            (np.hstack([sizes, -reach * switches]), -np.inf, 0),
            (np.hstack([sizes, -floors * switches]), 0, np.inf),
            (np.r_[np.zeros(len(cost)), np.ones(len(switched))], 0, room),
        ],
    )
    left_out = np.zeros(len(target), bool)
    if found is not None:
        left_out[switched] = found[len(cost) :].round() == 0
    return left_out & is_opening


def breaches_allowed(rows: FloatArray, under: FloatArray, over: FloatArray) -> list[Slack]:
    """Idle cash, and each row's breach as far as it is broken now. The budget is the first row."""
    units = np.eye(len(rows))
    slacks = [Slack(units[0], np.inf, IDLE_CASH), Slack(-units[0], over[0], OVERDRAFT)]
    for place in range(1, len(rows)):
        cost = BROKEN_CONSTRAINT / (np.abs(rows[place]).max() or 1)
        slacks.append(Slack(units[place], under[place], cost))
        slacks.append(Slack(-units[place], over[place], cost))
    return slacks


def least_given(problem: Concessions) -> tuple[FloatArray, FloatArray]:
    """Weights that need the cheapest slacks, and how much of each slack they need."""
    effects, cost, box = problem.program()
    highs = new_highs()
    solved = minimise(highs, effects, cost=cost, box=box, ranges=problem.ranges)
    assert solved, "the holdings themselves are a solution"
    found = np.array(highs.getSolution().col_value)
    count = len(problem.movable)
    return found[:count], found[count:]
