"""The pivot solver, which sends each window to the faster of its two variants."""

from copy import copy
from itertools import pairwise

import numpy as np

from qrport.solvers.method import Method
from qrport.solvers.pivot.rounds import OnWorkingSets
from qrport.solvers.pivot.tableau import OnTableau, suits_tableau
from qrport.solvers.program import SlidingProgram, Solution, WindowTerms


class Pivot(Method):
    """A compiled dual simplex, on a full tableau where that suits and on working sets elsewhere."""

    def __init__(self, program: SlidingProgram) -> None:
        self.program = program
        self.on_working_sets = OnWorkingSets(program)
        self.on_tableau = OnTableau(program)

    def reset(self) -> None:
        self.on_working_sets.reset()
        self.on_tableau.reset()

    def forked(self) -> "Pivot":
        twin = copy(self)
        twin.on_working_sets = self.on_working_sets.forked()
        twin.on_tableau = self.on_tableau.forked()
        return twin

    def solve_batch(self, batch: WindowTerms) -> Solution:
        # The choice is made for each window, so that a later one has no say in an earlier one.
        suited = suits_tableau(self.program, batch)
        if not suited.any():
            return self.on_working_sets.solve_batch(batch)
        switches = np.flatnonzero(np.diff(suited)) + 1
        parts = []
        for first, stop in pairwise([0, *switches, len(suited)]):
            variant = self.on_tableau if suited[first] else self.on_working_sets
            parts.append(variant.solve_batch(batch.take(slice(first, stop))))
        return Solution.joined(parts)
