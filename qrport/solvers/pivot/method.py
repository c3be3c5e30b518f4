"""The pivot solver, which sends each problem to the faster of its two ways."""

from copy import copy
from itertools import pairwise

import numpy as np

from qrport.solvers.pivot.rounds import OnWorkingSets
from qrport.solvers.pivot.tableau import OnTableau, suits_tableau
from qrport.solvers.program import Batch, Candidate, Method, Program


class Pivot(Method):
    def __init__(self, program: Program) -> None:
        self.program = program
        self.on_working_sets, self.on_tableau = OnWorkingSets(program), OnTableau(program)

    def reset(self) -> None:
        self.on_working_sets.reset()
        self.on_tableau.reset()

    def forked(self) -> "Pivot":
        twin = copy(self)
        twin.on_working_sets = self.on_working_sets.forked()
        twin.on_tableau = self.on_tableau.forked()
        return twin

    def solve_batch(self, batch: Batch) -> Candidate:
        """Each problem decides for itself, so that a later window has no say in an earlier one."""
        suited = suits_tableau(self.program, batch)
        if not suited.any():
            return self.on_working_sets.solve_batch(batch)
        parts, cuts = [], np.flatnonzero(np.diff(suited)) + 1
        for first, stop in pairwise([0, *cuts, len(suited)]):
            way = self.on_tableau if suited[first] else self.on_working_sets
            parts.append(way.solve_batch(batch.take(slice(first, stop))))
        return Candidate.joined(parts)
