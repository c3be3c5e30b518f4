"""Whether constraints can hold together, and which of them clash if not."""

from dataclasses import replace
from typing import Any, NamedTuple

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

# A matrix, and its least and most values.
Rows = tuple[Any, FloatArray | float, FloatArray | float]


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


class Program(NamedTuple):
    """The constraints as a mixed-integer program, without its costs.

    The variables are the long and the short parts of the weights, in which the cap is linear, and
    for each part a switch that says whether it is held.
    """

    rows: list[Rows]
    least: FloatArray
    most: FloatArray
    is_whole: FloatArray


def program_of(constraints: Constraints, investable: BoolArray) -> Program | None:
    """The program of the weights that meet the constraints; None if the bounds alone cannot."""
    from scipy import sparse

    lower, upper = (np.where(investable, side, 0) for side in constraints.box())
    if (lower > upper).any():
        return None
    least = np.maximum(np.r_[lower, -upper], 0)
    most = np.maximum(np.r_[upper, -lower], 0)
    nothing = np.zeros(len(most))
    ones = np.ones(len(most))

    rows: list[Rows] = []
    for group in constraints.groups:
        rows.append((np.r_[group.row, -group.row, nothing], group.low, group.high))
    if constraints.gross is not None:
        rows.append((np.r_[ones, nothing], -np.inf, constraints.gross))
    if constraints.holdings is not None:
        rows.append((np.r_[nothing, ones], -np.inf, constraints.holdings))
    if constraints.limits_positions:
        each = sparse.identity(len(most))
        half = sparse.identity(len(investable))
        reach = sparse.diags(np.minimum(most, LARGEST_WEIGHT))
        rows.append((sparse.hstack([each, -reach]), -np.inf, 0))
        rows.append((sparse.hstack([each, -constraints.smallest * each]), 0, np.inf))
        rows.append((sparse.hstack([0 * half, 0 * half, half, half]), -np.inf, 1))
    return Program(
        rows=rows,
        least=np.r_[least, nothing],
        most=np.r_[most, most > 0],
        is_whole=np.r_[nothing, ones * constraints.limits_positions],
    )


def search(constraints: Constraints, investable: BoolArray, costs: FloatArray | float = 0) -> Any:
    """SciPy's search for weights that meet the constraints; None if the bounds alone cannot.

    Holding an asset costs its ``costs``.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    program = program_of(constraints, investable)
    if program is None:
        return None
    switch_costs = np.tile(costs * np.ones(len(investable)), 2)
    return milp(
        np.r_[np.zeros(len(switch_costs)), switch_costs],
        constraints=[LinearConstraint(*each) for each in program.rows],
        bounds=Bounds(program.least, program.most),
        integrality=program.is_whole,
        options={"time_limit": SEARCH_SECONDS},
    )


def least_trade_sides(
    constraints: Constraints, investable: BoolArray, held: FloatArray, costs: FloatArray
) -> FloatArray | None:
    """The sides of the positions that meet the constraints with the least trade from ``held``.

    Holding an asset costs its ``costs`` besides. The constraints must include a budget.
    """
    from scipy import sparse

    program = program_of(constraints, investable)
    if program is None:
        return None
    # A further variable for each part is what is sold of it. It trades its change plus twice that.
    parts = np.maximum(np.r_[held, -held], 0)
    ones = np.ones(len(parts))
    each = sparse.identity(len(parts))
    rows: list[Rows] = [(sparse.hstack([each, 0 * each, each]), parts, np.inf)]
    for matrix, low, high in program.rows:
        known = sparse.csr_matrix(matrix)
        rows.append(
            (sparse.hstack([known, sparse.csr_matrix((known.shape[0], len(parts)))]), low, high)
        )
    found = cheapest(
        cost=np.r_[ones, costs, costs, 2 * ones],
        box=(np.r_[program.least, 0 * ones], np.r_[program.most, parts]),
        is_whole=np.r_[program.is_whole, 0 * ones],
        rows=rows,
    )
    if found is None:
        return None
    _, _, long, short, _, _ = np.split(found.round(), 6)
    return long - short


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
