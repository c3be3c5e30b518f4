"""What every solution method offers to the certified solver."""

from abc import ABC, abstractmethod
from copy import copy
from typing import TypeVar

import numpy as np

from qrport.solvers.program import SlidingProgram, Solution, WindowTerms

Holder = TypeVar("Holder")


class Method(ABC):
    """An algorithm that solves a program's windows, with the warm start that it has reached."""

    program: SlidingProgram

    @abstractmethod
    def solve_batch(self, batch: WindowTerms) -> Solution:
        """Solve each window, starting from the last. Where the method gives up, β is NaN."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the warm start."""

    @abstractmethod
    def forked(self) -> "Method":
        """An independent copy with the same warm start."""


class OneAtATime(Method):
    """A method that solves a batch by moving the program to each window in turn."""

    @abstractmethod
    def solve(self) -> Solution | None:
        """Solve the program as it now stands. None means that the method gave up."""

    def solve_batch(self, batch: WindowTerms) -> Solution:
        found = Solution.unsolved(self.program, batch)
        for place in range(len(batch.stops)):
            self.program.move_to(batch, place)
            try:
                solution = self.solve()
            except np.linalg.LinAlgError:  # A singular basis is one more way to give up.
                solution = None
            if solution is None:
                self.reset()
            else:
                found.beta[place] = solution.beta
                found.multipliers[place] = self.program.live(solution.multipliers)
        return found


def with_own_arrays(original: Holder) -> Holder:
    """A shallow copy, with its own copies of the arrays and lists that it holds directly."""
    twin = copy(original)
    for name, value in vars(original).items():
        if isinstance(value, np.ndarray | list):
            setattr(twin, name, value.copy())
    return twin
