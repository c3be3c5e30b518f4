"""An account's step toward its target, when that is further away than ``turnover=`` allows."""

import numpy as np

from qrport.arrays import FloatArray
from qrport.strategies.constraints import Constraints

MOST_LOST = 0.05  # Of a step, in trades that are too small for an order.


def is_spread_too_thin(trades: FloatArray, smallest_orders: FloatArray) -> bool:
    sizes = np.abs(trades)
    return bool(sizes[sizes < smallest_orders].sum() > MOST_LOST * sizes.sum())


def in_fewer_orders(
    step: FloatArray,
    held: FloatArray,
    placed: FloatArray,
    constraints: Constraints,
    smallest_orders: FloatArray,
) -> FloatArray:
    """Weights that buy and sell as much as ``step`` does, in the assets furthest from ``placed``.

    Where places are counted, they open and close the positions that it does.
    """
    start = held
    goal = placed
    if constraints.limits_positions:
        sides = np.sign(step)
        start = np.where(sides == np.sign(held), held, sides * constraints.smallest)
        goal = sides * np.maximum(sides * placed, constraints.smallest)
        goal = np.where(step == held, held, goal)  # It may be fixed.

    def spent_on(gaps: FloatArray, amount: float) -> FloatArray:
        can_be_ordered = np.minimum(gaps, amount) + np.abs(start - held) >= smallest_orders
        return largest_gaps(np.where(can_be_ordered & (gaps > 0), gaps, 0), amount)

    to_sell = np.maximum(start - step, 0).sum()
    to_buy = np.maximum(step - start, 0).sum()
    weights = start - spent_on(start - goal, to_sell)
    # What no sale could use may invest idle cash.
    unused = to_sell - (start - weights).sum()
    to_buy += np.clip(placed.sum() - weights.sum() - to_buy, 0, unused)
    return weights + spent_on(goal - start, to_buy)


def largest_gaps(gaps: FloatArray, amount: float) -> FloatArray:
    """The ``amount``, shared in proportion among the fewest gaps that can take it."""
    largest_first = np.argsort(-gaps, kind="stable")
    chosen = largest_first[: gaps[largest_first].cumsum().searchsorted(amount) + 1]
    shares = np.zeros(len(gaps))
    if room := gaps[chosen].sum():
        shares[chosen] = gaps[chosen] * min(amount / room, 1)
    return shares
