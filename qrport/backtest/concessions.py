"""What must give way when some positions are fixed, as a linear program."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.highs_interface import Bounds, minimise, new_highs
from qrport.strategies.constraints import Constraints, Range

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
