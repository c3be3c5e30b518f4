"""One round of pivots on a tableau, which writes the non-basic terms' rows in the basic ones."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.choices import (
    SMALLEST_PIVOT,
    Basics,
    Candidates,
    blank_basics,
    blank_candidates,
    long_step,
    steepest_edge,
)
from qrport.solvers.pivot.jit import compiled, entry, inlined
from qrport.solvers.pivot.state import excess
from qrport.solvers.pivot.vectors import add, fill, subtract_rows
from qrport.solvers.program import RESIDUAL_TOLERANCE

OPTIMAL, UNFINISHED, STUCK = range(3)


class Tableau(NamedTuple):
    """A round only reads ``table``. Its caller subtracts columnsᵀ·rows, a pair for each pivot."""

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
def candidates_of(tableau: Tableau) -> Candidates:
    """Puts each term outside on the side of its residual. Those switched off have no side."""
    table, outside, _, e, a, lo, up, _, _ = tableau
    candidates = blank_candidates(outside, table)
    _, _, _, side, distance, spans, residuals, _, _, _ = candidates
    for c, term in enumerate(outside):
        lean = 2 * a[term] - lo[term] - up[term] if abs(e[term]) <= RESIDUAL_TOLERANCE else e[term]
        a[term], spans[c] = up[term] if lean > 0 else lo[term], up[term] - lo[term]
        side[c] = (1.0 if lean > 0 else -1.0) * (spans[c] > 0)
        residuals[c], distance[c] = e[term], side[c] * e[term]
    return candidates


@inlined
def basics_of(tableau: Tableau, side: FloatArray) -> Basics:
    """The norms are over the live rows alone, so that no later row can steer the pivots."""
    a, lo, up, norms, scores = blank_basics(len(tableau.basic))
    for b, term in enumerate(tableau.basic):
        a[b], lo[b], up[b], norms[b] = 0.0, tableau.lo[term], tableau.up[term], 1.0
    for c, term in enumerate(tableau.outside):
        row, multiplier, live = tableau.table[c], tableau.a[term], abs(side[c])
        if live or multiplier:
            for b in range(len(a)):
                a[b] -= multiplier * row[b]
                norms[b] += live * row[b] * row[b]
    return Basics(a, lo, up, norms, scores)


@compiled
def add_row(
    tableau: Tableau, pivots: int, c: int, times: float, out: FloatArray, pending: FloatArray
) -> None:
    """Adds a row as stored. ``pending`` gains what is still to be taken off, by pivot."""
    add(out, times, tableau.table[c])
    for p in range(pivots):
        pending[p] += times * tableau.columns[p, c]


@entry
def pivot_round(arrays: tuple) -> tuple[int, int]:
    """Returns the number of pivots, and how they ended."""
    tableau = Tableau(*arrays)
    table, outside, basic, e, a, lo, up, columns, rows = tableau
    candidates = candidates_of(tableau)
    _, _, _, side, distance, spans, residuals, alpha, passed, _ = candidates
    basics = basics_of(tableau, side)
    pending, order = np.empty(len(rows)), np.arange(len(rows))

    pivots, end = min(len(rows), 0), UNFINISHED  # A plain 0 would compile each callee once more.
    while pivots < len(rows):
        place = steepest_edge(basics)
        if place < 0:
            end = OPTIMAL
            break
        sign = 1.0 if basics.a[place] > basics.up[place] else -1.0
        slope = excess(basics.a[place], basics.lo[place], basics.up[place])
        for c in range(len(alpha)):
            alpha[c] = sign * table[c, place]
        for p in range(pivots):
            pending[p] = sign * rows[p, place]
        subtract_rows(alpha, pending, columns, order[:pivots], 0)
        length = 1.0
        for c in range(len(alpha)):
            length += (side[c] * alpha[c]) ** 2
        flips = long_step(candidates, slope, SMALLEST_PIVOT * np.sqrt(length))
        if flips < 0:
            end = STUCK
            break
        chosen = passed[flips]
        step = max(distance[chosen], 0.0) / abs(alpha[chosen])
        add(residuals, step, alpha)

        fill(pending, 0.0)
        for c in passed[:flips]:
            a[outside[c]] = lo[outside[c]] if side[c] > 0 else up[outside[c]]
            side[c] = -side[c]
            slope -= side[c] * spans[c] * alpha[c]
            add_row(tableau, pivots, c, -side[c] * spans[c], basics.a, pending)
        subtract_rows(basics.a, pending, rows, order[: pivots if flips else 0], 0)

        row, column = rows[pivots], columns[pivots]
        fill(row, 0.0)
        fill(pending, 0.0)
        add_row(tableau, pivots, chosen, 1.0, row, pending)
        subtract_rows(row, pending, rows, order[:pivots], 0)
        change, scale = slope / alpha[chosen], sign / alpha[chosen]
        add(basics.a, -change, row)
        row[place] -= 1
        for b in range(len(row)):
            row[b] *= scale
            basics.norms[b] = max(basics.norms[b], row[b] * row[b] * length)  # Devex's estimate.
        for c in range(len(column)):
            column[c] = sign * alpha[c]
        column[chosen] += 1

        entering, leaving = outside[chosen], basic[place]
        outside[chosen], basic[place] = leaving, entering
        a[leaving] = up[leaving] if sign > 0 else lo[leaving]
        spans[chosen] = up[leaving] - lo[leaving]
        side[chosen], residuals[chosen] = sign * (spans[chosen] > 0), sign * step
        basics.a[place], basics.norms[place] = a[entering] + change, length * scale**2
        basics.lo[place], basics.up[place] = lo[entering], up[entering]
        for c in range(len(distance)):
            distance[c] = side[c] * residuals[c]
        pivots += 1

    for c, term in enumerate(outside):
        e[term] = residuals[c]
    for b, term in enumerate(basic):
        e[term], a[term] = 0.0, basics.a[b]
    return pivots, end
