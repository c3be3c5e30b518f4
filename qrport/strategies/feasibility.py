"""Whether constraints can hold together, and which of them clash if not."""

from dataclasses import replace
from typing import Any

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.strategies.constraints import Constraints, Range
from qrport.text import counted, listed

INFEASIBLE = 2  # A status of scipy's milp.
MOST_NAMED = 12  # Of the constraints in a clash.
LARGEST_WEIGHT = 10.0  # Where nothing bounds one. Counting positions needs some bound.
SEARCH_SECONDS = 30
MOST_NODES = 10_000  # Where the answer is traded. Unlike seconds, it is the same on every machine.
COST_SCALE = 1e3  # Lifts the costs that break ties above HiGHS's absolute gap.

Rows = tuple[Any, FloatArray | float, FloatArray | float]  # A matrix, and its least and most values.


def cheapest(
    *, cost: FloatArray, box: tuple[FloatArray, FloatArray], is_whole: FloatArray, rows: list[Rows]
) -> FloatArray | None:
    """The best solution that branch and bound finds for a small mixed-integer program, if any."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    found = milp(
        COST_SCALE * cost,
        constraints=[LinearConstraint(*each) for each in rows],
        bounds=Bounds(*box),
        integrality=is_whole,
        options={"node_limit": MOST_NODES, "mip_rel_gap": 0},
    )
    return None if found.x is None else np.asarray(found.x)


def search(constraints: Constraints, investable: BoolArray, costs: FloatArray | float = 0) -> Any:
    """SciPy's search for weights that meet the constraints; None if the bounds alone cannot.

    The variables are the long and the short parts of the weights, in which the cap is linear, and
    for each part a switch that says whether it is held. A switch costs its asset's ``costs``.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    lower, upper = (np.where(investable, side, 0) for side in constraints.box())
    if (lower > upper).any():
        return None
    least = np.maximum(np.r_[lower, -upper], 0)
    most = np.maximum(np.r_[upper, -lower], 0)
    nothing = np.zeros(len(most))
    ones = np.ones(len(most))

    rows = []
    for group in constraints.groups:
        rows.append(LinearConstraint(np.r_[group.row, -group.row, nothing], group.low, group.high))
    if constraints.gross is not None:
        rows.append(LinearConstraint(np.r_[ones, nothing], ub=constraints.gross))
    if constraints.holdings is not None:
        rows.append(LinearConstraint(np.r_[nothing, ones], ub=constraints.holdings))
    if constraints.limits_positions:
        each = sparse.identity(len(most))
        half = sparse.identity(len(investable))
        reach = sparse.diags(np.minimum(most, LARGEST_WEIGHT))
        rows.append(LinearConstraint(sparse.hstack([each, -reach]), ub=0))
        rows.append(LinearConstraint(sparse.hstack([each, -constraints.smallest * each]), lb=0))
        rows.append(LinearConstraint(sparse.hstack([0 * half, 0 * half, half, half]), ub=1))
    switch_costs = np.tile(costs * np.ones(len(investable)), 2)
    return milp(
        np.r_[nothing, switch_costs],
        constraints=rows,
        bounds=Bounds(lb=np.r_[least, nothing], ub=np.r_[most, most > 0]),
        integrality=np.r_[nothing, ones * constraints.limits_positions],
        options={"time_limit": SEARCH_SECONDS},
    )


def feasible(constraints: Constraints, investable: BoolArray) -> bool:
    """Whether any weights on the investable assets meet all the constraints."""
    found = search(constraints, investable)
    return found is not None and bool(found.status != INFEASIBLE)


def with_budget(constraints: Constraints, investable: BoolArray) -> Constraints:
    assets = counted(int(investable.sum()), "investable asset")
    budget = Range(f"the weights of {assets} sum to 1", np.ones(len(investable)), low=1, high=1)
    return replace(constraints, ranges=[*constraints.ranges, budget])


def feasible_sides(
    constraints: Constraints, investable: BoolArray, costs: FloatArray
) -> FloatArray | None:
    """The cheapest positions that can meet the constraints: 1 if long, -1 if short, or else 0."""
    found = search(with_budget(constraints, investable), investable, costs)
    if found is None or found.x is None:
        return None
    *_, long, short = np.split(found.x.round(), 4)
    return long - short


def clash(constraints: Constraints, investable: BoolArray) -> str | None:
    """The names of a minimal set of constraints that cannot hold together, or None if all can."""
    needed = with_budget(constraints, investable)
    if feasible(needed, investable):
        return None
    # Drop each constraint without which the others still clash.
    keys = []
    unset: dict[str, Any] = {"holdings": None, "smallest": 0.0, "gross": None}
    for key, off in unset.items():
        others = replace(needed, **{key: off})
        if getattr(needed, key) == off or not feasible(others, investable):
            needed = others
        else:
            keys.append(f"{key}={getattr(needed, key):g}")
    for suspect in needed.ranges:
        others = replace(needed, ranges=[item for item in needed.ranges if item is not suspect])
        if not feasible(others, investable):
            needed = others
    return listed([*keys, *(item.name for item in needed.ranges)], most=MOST_NAMED)
