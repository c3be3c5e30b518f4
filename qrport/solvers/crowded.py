"""Hands a window to the interior method if its portfolio has about as many positions as rows.

Such a fit passes through nearly every row, at every level. Its vertex has far more zero residuals
than a basis has places, and a simplex spends thousands of pivots without moving.
"""

from copy import copy

import numpy as np

from qrport.solvers.method import Method, OneAtATime
from qrport.solvers.program import SlidingProgram, Solution, WindowTerms

FEWEST_DATES = 200  # A smaller window is quick either way.
SPARSE = 0.5  # Free coefficients for each date.
MARGIN = 0.05  # The simplex hands over this much later, so that the two do not take turns.


def free_count(program: SlidingProgram, solution: Solution) -> int:
    """How many coefficients are at no kink of a unit row."""
    units = slice(program.first_unit, None)
    has_kink = (program.lo[units] < program.up[units]).reshape(-1, program.width)
    is_at_kink = program.y[units].reshape(has_kink.shape) == solution.beta
    return int((~(has_kink & is_at_kink).any(axis=0)).sum())


class Interior(OneAtATime):
    """The interior method alone. From a cold start, it gives up on a window that is sparse."""

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.reset()

    def reset(self) -> None:
        self.last: Solution | None = None

    def forked(self) -> "Interior":
        return copy(self)

    def solve(self) -> Solution | None:
        from qrport.solvers.interior.method import optimum  # scipy.linalg is slow to import.

        program = self.program
        if self.last is None:
            start = Solution(np.zeros(program.width), np.zeros(len(program.y)))
            guess = int(SPARSE * len(program.live_dates()))
            self.last = optimum(program, start, guess, fewest=guess)
        else:
            self.last = optimum(program, self.last, free_count(program, self.last), fewest=0)
        return self.last


class SimplexOrInterior(Method):
    """A simplex method, which the interior method relieves while the last window was crowded.

    Args:
        crowded: The free coefficients for each date, from which the interior method is faster.
    """

    def __init__(self, simplex: Method, crowded: float) -> None:
        self.program = simplex.program
        self.simplex = simplex
        self.interior = Interior(self.program)
        self.crowded = crowded
        self.may_be_crowded = True

    def reset(self) -> None:
        self.simplex.reset()
        self.interior.reset()
        self.may_be_crowded = True

    def forked(self) -> "SimplexOrInterior":
        twin = copy(self)
        twin.simplex = self.simplex.forked()
        twin.interior = self.interior.forked()
        return twin

    def solve_batch(self, batch: WindowTerms) -> Solution:
        dates = len(batch.below) // self.program.levels
        if not FEWEST_DATES <= dates < self.program.width - self.program.levels:
            return self.simplex.solve_batch(batch)
        parts = []
        first = 0
        while first < len(batch.stops):
            places = slice(first, first + 1 if self.may_be_crowded else None)
            parts.append(self._solve(batch.take(places), dates))
            first += len(parts[-1].beta)
        return Solution.joined(parts)

    def _solve(self, batch: WindowTerms, dates: int) -> Solution:
        if self.may_be_crowded:
            found = self.interior.solve_batch(batch)
            if last := self.interior.last:
                self.may_be_crowded = free_count(self.program, last) >= self.crowded * dates
                return found
        found = self.simplex.solve_batch(batch)
        # A position at a bound counts too, but the interior method soon finds that out.
        positions = int(np.count_nonzero(found.beta[-1]))
        self.may_be_crowded = positions >= (self.crowded + MARGIN) * dates
        return found
