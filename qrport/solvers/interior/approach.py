"""Nears a window's optimum in stages, each on the coefficients that are then closest to moving."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.interior.barrier import Barrier
from qrport.solvers.interior.restricted import Restricted
from qrport.solvers.program import SLOPE_TOLERANCE, SlidingProgram, Solution

WARM_GAP = 2e-3  # About as far from the optimum as the last window's is.
COLD_GAP = 3e-2
SPARE_COEFFICIENTS = 20
MOST_PER_DATE = 2.5  # Free coefficients.
MOST_STEPS = 40  # In one stage.


class Stage(NamedTuple):
    per_free: float  # The coefficients that it moves, for each that is free.
    gap: float  # At which it ends.
    fewest: int = 0  # It moves at least so many.


class Approach:
    """A point for the whole program, and the barrier that last moved it.

    A coefficient that a stage leaves out sits at its nearest kink, which is its *pin*.

    Args:
        program: It stands at the window to solve.
        start: The last window's solution, or zeros.
        free: About how many coefficients will be off their kinks.
    """

    barrier: Barrier

    def __init__(self, program: SlidingProgram, start: Solution, free: int) -> None:
        self.program = program
        self.lo, self.up = program.boxed_slopes()
        self.beta = start.beta.copy()
        self.a = start.multipliers.copy()
        self.free = free
        self.gap = WARM_GAP if self.a.any() else COLD_GAP
        self.is_free = np.zeros(program.width, bool)
        self.is_moved = np.zeros(program.width, bool)
        # The old multipliers still balance the old window, which is what tells who is close.
        self._price(needed=self._by_layer(self.a).sum(axis=0))

    def _by_layer(self, values: FloatArray) -> FloatArray:
        return values[self.program.first_unit :].reshape(-1, self.program.width)

    def _price(self, needed: FloatArray) -> None:
        """Give the unit rows the multipliers that are ``needed``, and find their slack."""
        program = self.program
        y, lo, up, a = map(self._by_layer, (program.y, self.lo, self.up, self.a))
        every = np.arange(program.width)
        layers = np.where(lo < up, np.abs(y - self.beta), np.inf).argmin(axis=0)
        kinks = y[layers, every]

        least = np.where(y > kinks, up, lo)
        most = np.where(y < kinks, lo, up)
        self.slack = np.minimum(needed - least.sum(axis=0), most.sum(axis=0) - needed)
        self.slack[(lo == up).all(axis=0)] = -np.inf

        # Where several kinks meet, each in turn takes what it can. The last taker is the pin.
        a[:] = np.clip(0, least, most)
        for layer, (low, high) in enumerate(zip(least, most, strict=True)):
            taken = np.clip(a[layer] + needed - a.sum(axis=0), low, high)
            layers[np.abs(taken - a[layer]) > SLOPE_TOLERANCE] = layer
            a[layer] = taken
        self.pins = program.first_unit + layers * program.width + every

    @property
    def missed(self) -> int:
        """How many of the coefficients that were left out should have moved."""
        return int((self.slack[~self.is_moved] < 0).sum())

    def _closest(self, count: int) -> IntArray:
        slack = np.where(self.is_free, -np.inf, self.slack)
        certain = int(np.isinf(slack).sum())
        if certain > MOST_PER_DATE * len(self.program.live_dates()):
            raise np.linalg.LinAlgError("too many coefficients are free for one optimum")
        count = min(max(count, certain), self.program.width)
        return np.sort(np.argpartition(slack, count - 1)[:count])

    def advance(self, stage: Stage) -> None:
        """Take at least one step, and as many as the stage needs."""
        program = self.program
        free = min(self.free, len(program.live_dates()))  # A vertex has hardly any more.
        chosen = self._closest(max(int(stage.per_free * free) + SPARE_COEFFICIENTS, stage.fewest))
        beta = self.beta[chosen]
        self.beta = program.y[self.pins]
        terms = Restricted(program, chosen, self.beta)
        if terms.has_twins():  # A simplex stays with the one that it holds, and so trades less.
            raise np.linalg.LinAlgError("the optimum is not unique")
        self.barrier = Barrier(terms, beta, self.a[terms.terms], self.gap)
        self.is_moved[:] = False
        self.is_moved[chosen] = True
        self.go_on(stage.gap)

    def go_on(self, gap: float) -> None:
        """The same, with the coefficients of the last stage."""
        barrier = self.barrier
        terms = barrier.terms
        for _ in range(MOST_STEPS):
            barrier.step()
            if barrier.gap <= gap:
                break
        else:
            raise np.linalg.LinAlgError("the interior method has stalled")
        self.gap = barrier.gap
        self.beta[terms.coefficients] = barrier.beta
        self.a[terms.terms] = barrier.a
        self.is_free[:] = False
        self.is_free[terms.coefficients] = terms.by_coefficient(barrier.is_tight()) == 0
        self.free = int(self.is_free.sum())
        self._price(self._by_layer(self.a).sum(axis=0) - self.program.imbalance(self.a))
