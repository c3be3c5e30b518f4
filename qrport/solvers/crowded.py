"""Hands a window to the interior method if its portfolio has about as many positions as rows.

Such a fit passes through nearly every row, at every level. Its vertex has far more zero residuals
than a basis has places, and a simplex spends thousands of pivots without moving.
"""

from copy import copy

import numpy as np

from qrport.solvers.method import Method, OneAtATime
from qrport.solvers.program import SlidingProgram, Solution, WindowTerms

FEWEST_DATES = 200  # A smaller window is quick either way.
MARGIN = 0.05  # The simplex hands over this much later, so that the two do not take turns.


def free_count(program: SlidingProgram, solution: Solution) -> int:
    """How many coefficients are at no kink of a unit row."""
    units = slice(program.first_unit, None)
    has_kink = (program.lo[units] < program.up[units]).reshape(-1, program.width)
    is_at_kink = program.y[units].reshape(has_kink.shape) == solution.beta
    return int((~(has_kink & is_at_kink).any(axis=0)).sum())


class Interior(OneAtATime):
    """The interior method alone. It gives up on a window that is not crowded."""

    def __init__(self, program: SlidingProgram, crowded: float) -> None:
        self.program = program
        self.crowded = crowded
        self.reset()

    def reset(self) -> None:
        self.last: Solution | None = None

    def forked(self) -> "Interior":
        return copy(self)

    def solve(self) -> Solution | None:
        from qrport.solvers.interior.method import optimum  # scipy.linalg is slow to import.

        program = self.program
        dates = len(program.live_dates())
        if self.last is None:
            start = Solution(np.zeros(program.width), np.zeros(len(program.y)))
            free = dates // 2
        else:
            start = self.last
            free = free_count(program, start)
        self.last = optimum(program, start, free, fewest=self.crowded * dates)
        return self.last


class SimplexOrInterior(Method):
    """A simplex method, which the interior method relieves while the last window was crowded.

    Args:
        crowded: The free coefficients for each date, from which the interior method is faster.
    """

    def __init__(self, simplex: Method, crowded: float) -> None:
        self.program = simplex.program
        self.simplex = simplex
        self.interior = Interior(self.program, crowded)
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
        parts: list[Solution] = []
        while self.may_be_crowded and len(parts) < len(batch.stops):
            found = self.interior.solve_batch(batch.take(slice(len(parts), len(parts) + 1)))
            self.may_be_crowded = not np.isnan(found.beta).any()
            if self.may_be_crowded:
                parts.append(found)
        if len(parts) < len(batch.stops):
            parts.append(self.simplex.solve_batch(batch.take(slice(len(parts), None))))
            # A position at a bound counts too, but the interior method soon finds that out.
            positions = int(np.count_nonzero(parts[-1].beta[-1]))
            self.may_be_crowded = positions >= (self.interior.crowded + MARGIN) * dates
        return Solution.joined(parts)
