"""Mehrotra's predictor-corrector method on a restricted program.

A multiplier has *room* to each of its two bounds, and a residual has a *part* on each side of zero.
At the optimum, each room times the part on its side is zero. The method keeps these products
positive and about equal, and shrinks their mean, the *gap*. The lower side is stored first.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.solvers.interior.newton import ByCoefficient, ByDate
from qrport.solvers.interior.restricted import Restricted

SIDES = np.array([[1.0], [-1.0]])  # How each room changes with its multiplier.
TO_BOUNDARY = 0.999  # The share of the longest step that is taken.
HEAVIEST_CONSTRAINT = 10  # Times the heaviest observation. More would swamp the others' digits.
WIDEST_RANGE = 20.0  # Stands in for that of a hard constraint, at the start.
# A corrector costs as much as the factors of a narrow program, and far less than a wide one's.
WIDTH_PER_CORRECTOR = 250
LONG_ENOUGH = 0.9  # A step that needs none,
LONGER = 0.3  # and what one tries to add.
CENTRAL = 10  # Products within this factor of the gap are left alone.
TELLING = 4  # Once the gap has shrunk by this factor, a change in weight is no accident.
ROUGH_GAP = 3e-6  # Above it, single precision is enough for a direction, and twice as fast.
WIDE_PER_DATE = 1.1  # Coefficients, from which an equation for each date is the smaller system.
FIRST_RESIDUAL = 0.2  # Times √(gap / range). At the start, a zero residual counts as this large.


class Direction(NamedTuple):
    beta: FloatArray
    fit: FloatArray  # Zβ.
    a: FloatArray
    rooms: FloatArray
    parts: FloatArray


def longest(values: FloatArray, changes: FloatArray) -> float:
    """The longest step, up to 1, that keeps the values positive."""
    return 1 / max(-float((changes / values).min()) / TO_BOUNDARY, 1.0)


class Barrier:
    """A point inside the bounds. It starts near the given one, with about that gap."""

    def __init__(self, terms: Restricted, beta: FloatArray, a: FloatArray, gap: float) -> None:
        self.terms = terms
        self.beta = beta
        self.e = terms.y - terms.times(beta)
        ranges = np.minimum(terms.up - terms.lo, WIDEST_RANGE)
        sizes = np.abs(self.e) + FIRST_RESIDUAL * np.sqrt(gap / ranges)
        margin = np.minimum(gap / sizes, ranges / 4)
        self.a = np.clip(a, terms.lo + margin, terms.up - margin)
        self.rooms = np.array([self.a - terms.lo, terms.up - self.a])
        central = gap / self.rooms
        # A broken constraint is left for the steps to mend: its steep slope would swamp the gap.
        true_parts = np.where(terms.is_hard, 0, central.min(axis=0) - SIDES * self.e)
        self.parts = np.maximum(true_parts, central)
        self.earlier: list[tuple[float, FloatArray]] = []  # Each step's gap and weights.
        self._measure()

    def _measure(self) -> None:
        self.gap = float(np.vdot(self.rooms, self.parts)) / self.rooms.size
        self.ratios = self.parts / self.rooms
        self.weights = 1 / (self.ratios[0] + self.ratios[1])

    def is_tight(self) -> BoolArray:
        """The terms that are headed for a zero residual. Their weights grow as the gap shrinks."""
        clearly_wider = [weights for gap, weights in self.earlier if gap > TELLING * self.gap]
        before = clearly_wider[-1] if clearly_wider else self.earlier[0][1]
        return (self.weights > before) | self.terms.is_hard.all(axis=0)

    def capped_weights(self) -> FloatArray:
        weights = self.weights.copy()
        observations = self.terms.observations
        of_constraints = weights[observations : self.terms.first_unit]
        heaviest = HEAVIEST_CONSTRAINT * weights[:observations].max()
        np.minimum(of_constraints, heaviest, out=of_constraints)
        return weights

    def _factorised(self) -> ByCoefficient | ByDate:
        """The quickest form of Newton's equations that round-off leaves regular."""
        terms = self.terms
        weights = self.capped_weights()
        is_wide = terms.width > WIDE_PER_DATE * len(terms.by_date)
        if self.gap > ROUGH_GAP:
            with suppress(np.linalg.LinAlgError):
                return (ByDate if is_wide else ByCoefficient)(terms, weights, self.a, rough=True)
        if is_wide:
            with suppress(np.linalg.LinAlgError):
                return ByDate(terms, weights, self.a, rough=False)
        return ByCoefficient(terms, weights, self.a, rough=False)

    def _lengths(self, change: Direction) -> tuple[float, float]:
        return longest(self.rooms, change.rooms), longest(self.parts, change.parts)

    def _centring(
        self, change: Direction, dual_length: float, primal_length: float, gap: float
    ) -> FloatArray:
        """Gondzio's change of aim, for products that a longer step takes far from ``gap``."""
        rooms = self.rooms + min(dual_length + LONGER, 1) * change.rooms
        parts = self.parts + min(primal_length + LONGER, 1) * change.parts
        products = rooms * parts
        wanted = np.clip(products, gap / CENTRAL, gap * CENTRAL)
        return np.maximum(wanted - products, -gap * CENTRAL) / self.rooms

    def step(self) -> None:
        terms = self.terms
        equations = self._factorised()

        def toward(aims: FloatArray) -> Direction:
            """Newton's direction, if each part aims at so much."""
            of_beta, of_fit, of_a = equations.solve(self.e + aims[0] - aims[1])
            of_rooms = SIDES * of_a
            of_parts = aims - self.parts - self.ratios * of_rooms
            return Direction(of_beta, of_fit, of_a, of_rooms, of_parts)

        guess = toward(np.zeros(self.rooms.shape))
        dual_length, primal_length = self._lengths(guess)
        rooms = self.rooms + dual_length * guess.rooms
        parts = self.parts + primal_length * guess.parts
        next_gap = self.gap * (np.vdot(rooms, parts) / rooms.size / self.gap) ** 3

        aims = (next_gap - guess.rooms * guess.parts) / self.rooms
        change = toward(aims)
        dual_length, primal_length = self._lengths(change)
        for _ in range(terms.width // WIDTH_PER_CORRECTOR):
            if min(dual_length, primal_length) > LONG_ENOUGH:
                break
            aims = aims + self._centring(change, dual_length, primal_length, next_gap)
            corrected = toward(aims)
            lengths = self._lengths(corrected)
            if sum(lengths) <= dual_length + primal_length:
                break
            change = corrected
            dual_length, primal_length = lengths

        self.a += dual_length * change.a
        self.rooms += dual_length * change.rooms
        self.beta += primal_length * change.beta
        self.e -= primal_length * change.fit
        self.parts += primal_length * change.parts
        self.earlier.append((self.gap, self.weights))
        self._measure()
