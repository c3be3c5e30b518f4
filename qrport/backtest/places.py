"""Which names get the places of ``holdings`` that fixed positions leave."""

import numpy as np

from qrport.arrays import BoolArray, FloatArray, smallest_first
from qrport.backtest.concessions import concessions
from qrport.strategies.constraints import Constraints
from qrport.strategies.feasibility import cheapest

# These are on the scale of the concessions' costs.
PREFERENCE = 1e-4  # For opening the largest target. It only breaks ties.
WANTED_POSITION_SOLD = 5.0  # For each unit. It pays only to mend a breach of a 200th of its size.


def without_a_place(
    target: FloatArray,
    held: FloatArray,
    fixed: BoolArray,
    constraints: Constraints,
    *,
    may_sell: bool,
) -> BoolArray:
    """The target's names that wait, if the places go to those with which least gives way.

    Each asset that is to be opened or closed gets a switch, which says whether it takes a place.
    With ``may_sell``, so does each that is held and wanted.
    """
    lower, upper = constraints.box()
    is_opening = ~fixed & (held == 0) & (target != 0)
    is_closing = ~fixed & (held != 0) & (target == 0)
    is_sellable = ~fixed & (held * target > 0) & (lower <= 0) & (upper >= 0) & may_sell
    has_switch = is_opening | is_closing | is_sellable
    switched = np.flatnonzero(has_switch)
    room = (constraints.holdings or len(target)) - int(np.count_nonzero(held[~has_switch]))
    if room <= 0:
        return is_opening

    problem = concessions(target, held, fixed, constraints)
    effects, cost, (least, most) = problem.program()
    assets = np.r_[problem.movable, problem.retainable]
    sellable = np.flatnonzero(is_sellable[problem.movable])  # Those variables can reach zero.
    least[sellable] = np.minimum(least[sellable], 0)
    most[sellable] = np.maximum(most[sellable], 0)

    signs = np.r_[np.ones(len(problem.movable)), problem.sides]
    sizes = np.zeros((len(switched), len(cost)))  # Turns the variables into those assets' sizes.
    sizes[:, : len(assets)] = (switched[:, None] == assets) * signs
    sizes *= np.sign(target + held)[switched, None]
    switches = np.eye(len(switched))
    reach = np.abs(target).sum() + np.abs(held).sum()  # More than any one position takes.
    floors = constraints.smallest * is_opening
    floors += np.minimum(constraints.smallest, np.abs(held)) * is_sellable
    ranks = smallest_first(np.abs(target[switched])).argsort() + 1
    rewards = PREFERENCE * ranks / len(ranks) * (target != 0)[switched]
    rewards += WANTED_POSITION_SOLD * (np.abs(held) * is_sellable)[switched]
    found = cheapest(
        cost=np.r_[cost, -rewards],
        box=(np.r_[least, np.zeros(len(switched))], np.r_[most, np.ones(len(switched))]),
        is_whole=np.r_[np.zeros(len(cost)), np.ones(len(switched))],
        rows=[
            (np.hstack([effects.T, np.zeros((effects.shape[1], len(switched)))]), *problem.ranges),
            (np.hstack([sizes, -reach * switches]), -np.inf, 0),
            (np.hstack([sizes, -floors[switched] * switches]), 0, np.inf),
            (np.r_[np.zeros(len(cost)), np.ones(len(switched))], 0, room),
        ],
    )
    left_out = np.zeros(len(target), bool)
    if found is not None:
        left_out[switched] = found[len(cost) :].round() == 0
    return left_out & (target != 0)
