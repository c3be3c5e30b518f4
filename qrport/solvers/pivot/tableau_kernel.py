"""One round of pivots on a full tableau."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.choices import (
    NONE_FOUND,
    SMALLEST_PIVOT,
    Basic,
    NonBasic,
    blank_basic,
    blank_nonbasic,
    long_step,
    steepest_edge,
)
from qrport.solvers.pivot.jit import compiled, entry, inlined
from qrport.solvers.pivot.state import excess
from qrport.solvers.pivot.vectors import add, fill, subtract_rows
from qrport.solvers.program import RESIDUAL_TOLERANCE

OPTIMAL, UNFINISHED, STUCK = range(3)  # The outcomes of a round.


class Tableau(NamedTuple):
    """The non-basic terms' rows, written as weighted sums of the basic terms' rows.

    A round only reads ``table``. Each pivot leaves its rank-one update in ``columns`` and ``rows``,
    and the round's caller then subtracts columnsᵀ·rows.
    """

    table: FloatArray  # A row for each term outside the basis, and a column for each in it.
    outside: IntArray
    basic: IntArray
    e: FloatArray  # These four are by term.
    a: FloatArray
    lo: FloatArray
    up: FloatArray
    columns: FloatArray
    rows: FloatArray


@inlined
def nonbasic_of(tableau: Tableau) -> NonBasic:
    """The terms outside the basis, each given the slope on its residual's side."""
    nonbasic = blank_nonbasic(tableau.outside, tableau.table)
    for index, term in enumerate(tableau.outside):
        e = tableau.e[term]
        lo = tableau.lo[term]
        up = tableau.up[term]
        lean = 2 * tableau.a[term] - lo - up if abs(e) <= RESIDUAL_TOLERANCE else e
        span = up - lo
        side = (1.0 if lean > 0 else -1.0) * (span > 0)
        tableau.a[term] = up if lean > 0 else lo
        nonbasic.spans[index] = span
        nonbasic.side[index] = side
        nonbasic.residuals[index] = e
        nonbasic.distance[index] = side * e
    return nonbasic


@inlined
def basic_of(tableau: Tableau, side: FloatArray) -> Basic:
    """The basic terms. Their norms leave out later windows' rows, which must not steer a pivot."""
    basic = blank_basic(len(tableau.basic))
    a = basic.a
    norms = basic.norms
    for place, term in enumerate(tableau.basic):
        basic.lo[place] = tableau.lo[term]
        basic.up[place] = tableau.up[term]
        norms[place] = 1.0
    for index, term in enumerate(tableau.outside):
        row = tableau.table[index]
        multiplier = tableau.a[term]
        live = abs(side[index])
        if live or multiplier:
            for place in range(len(a)):
                a[place] -= multiplier * row[place]
                norms[place] += live * row[place] * row[place]
    return basic


@compiled
def add_row(
    tableau: Tableau, pivots: int, index: int, times: float, out: FloatArray, pending: FloatArray
) -> None:
    """Add a multiple of a stored row. ``pending`` gains what each pivot has yet to take off."""
    add(out, times, tableau.table[index])
    for pivot in range(pivots):
        pending[pivot] += times * tableau.columns[pivot, index]


@compiled
def leave_basis(
    tableau: Tableau, place: int, nonbasic: NonBasic, index: int, sign: float, step: float
) -> None:
    """Make the term at ``place`` non-basic at ``index``, on the side of zero given by ``sign``."""
    term = tableau.basic[place]
    span = tableau.up[term] - tableau.lo[term]
    tableau.outside[index] = term
    tableau.a[term] = tableau.up[term] if sign > 0 else tableau.lo[term]
    nonbasic.spans[index] = span
    nonbasic.side[index] = sign * (span > 0)
    nonbasic.residuals[index] = sign * step


@compiled
def enter_basis(
    tableau: Tableau, basic: Basic, place: int, term: int, change: float, norm: float
) -> None:
    """Make a term basic at ``place``, and move its multiplier off its bound by ``change``."""
    tableau.basic[place] = term
    basic.a[place] = tableau.a[term] + change
    basic.lo[place] = tableau.lo[term]
    basic.up[place] = tableau.up[term]
    basic.norms[place] = norm


@entry
def pivot_round(arrays: tuple) -> tuple[int, int]:
    """Pivot until the optimum, or until ``rows`` is full. Returns the count and the outcome."""
    tableau = Tableau(*arrays)
    nonbasic = nonbasic_of(tableau)
    basic = basic_of(tableau, nonbasic.side)

    rows = tableau.rows
    side = nonbasic.side
    spans = nonbasic.spans
    alpha = nonbasic.alpha
    residuals = nonbasic.residuals
    pending = np.empty(len(rows))
    order = np.arange(len(rows))

    outcome = UNFINISHED
    pivots = min(len(rows), 0)  # A plain 0 would compile each callee once more.
    while pivots < len(rows):
        # Choose the leaving term, and bring its column up to date.
        place = steepest_edge(basic)
        if place == NONE_FOUND:
            outcome = OPTIMAL
            break
        sign = 1.0 if basic.a[place] > basic.up[place] else -1.0
        slope = excess(basic.a[place], basic.lo[place], basic.up[place])
        for index in range(len(alpha)):
            alpha[index] = sign * tableau.table[index, place]
        for pivot in range(pivots):
            pending[pivot] = sign * rows[pivot, place]
        subtract_rows(alpha, pending, tableau.columns, order[:pivots], 0)

        # Choose the entering term, and step to its kink.
        norm = 1.0
        for index in range(len(alpha)):
            norm += (side[index] * alpha[index]) ** 2
        flips = long_step(nonbasic, slope, SMALLEST_PIVOT * np.sqrt(norm))
        if flips == NONE_FOUND:
            outcome = STUCK
            break
        chosen = nonbasic.passed[flips]
        step = max(nonbasic.distance[chosen], 0.0) / abs(alpha[chosen])
        add(residuals, step, alpha)

        # Move the terms that the step passed to their other bound.
        fill(pending, 0.0)
        for index in nonbasic.passed[:flips]:
            term = tableau.outside[index]
            tableau.a[term] = tableau.lo[term] if side[index] > 0 else tableau.up[term]
            side[index] = -side[index]
            slope -= side[index] * spans[index] * alpha[index]
            add_row(tableau, pivots, index, -side[index] * spans[index], basic.a, pending)
        subtract_rows(basic.a, pending, rows, order[: pivots if flips else 0], 0)

        # Bring the entering term's row up to date, and update the multipliers with it.
        row = rows[pivots]
        fill(row, 0.0)
        fill(pending, 0.0)
        add_row(tableau, pivots, chosen, 1.0, row, pending)
        subtract_rows(row, pending, rows, order[:pivots], 0)
        change = slope / alpha[chosen]
        scale = sign / alpha[chosen]
        add(basic.a, -change, row)

        # Record the table's update. The norms become Devex's estimates.
        row[place] -= 1
        for other in range(len(row)):
            row[other] *= scale
            basic.norms[other] = max(basic.norms[other], row[other] * row[other] * norm)
        column = tableau.columns[pivots]
        for index in range(len(column)):
            column[index] = sign * alpha[index]
        column[chosen] += 1

        entering = tableau.outside[chosen]
        leave_basis(tableau, place, nonbasic, chosen, sign, step)
        enter_basis(tableau, basic, place, entering, change, norm * scale**2)
        for index in range(len(side)):
            nonbasic.distance[index] = side[index] * residuals[index]
        pivots += 1

    for index, term in enumerate(tableau.outside):
        tableau.e[term] = residuals[index]
    for place, term in enumerate(tableau.basic):
        tableau.e[term] = 0.0
        tableau.a[term] = basic.a[place]
    return pivots, outcome
