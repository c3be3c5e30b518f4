"""The solver that callers use: the fastest method first, and only certified answers out."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.errors import SolverError
from qrport.solvers.certificate import certify
from qrport.solvers.highs import ColdHighs, WarmHighs
from qrport.solvers.program import Batch, Candidate, Method, Program

WARM_STARTS = 6


def methods(program: Program, solver: str) -> dict[str, Method]:
    """The methods to try in turn, by the name that a run records. Heavy imports wait till here."""
    if program.squared:
        from qrport.solvers.least_squares import ActiveSet

        active_set = ActiveSet(program)  # A failure resets it, so its second try is cold.
        return {"active-set": active_set, "active-set-cold": active_set}
    highs: dict[str, Method] = {"highs": WarmHighs(program), "highs-cold": ColdHighs(program)}
    if solver == "pivot":
        from qrport.solvers.pivot.rounds import Pivot

        return {"pivot": Pivot(program), **highs}
    return highs


class Optima(NamedTuple):
    beta: FloatArray
    objective: FloatArray
    gap: FloatArray
    method: np.ndarray  # The name of the one that found each.


class UncertifiedError(SolverError):
    def __init__(self, place: int) -> None:
        super().__init__("no solve passed the optimality check, warm or cold")
        self.place = place


class CertifiedSolver:
    def __init__(self, program: Program, solver: str) -> None:
        self.program = program
        self.methods_for = lru_cache(WARM_STARTS)(lambda lineage: methods(program, solver))

    def solve(self, batch: Batch, lineages: IntArray) -> Optima:
        """Each problem starts from the last one of the same lineage."""
        found, name = Candidate.blank(self.program, batch), ""
        for lineage in dict.fromkeys(lineages.tolist()):
            places = np.flatnonzero(lineages == lineage)
            name, fastest = next(iter(self.methods_for(lineage).items()))
            part = batch if len(places) == len(lineages) else batch.take(places)
            found.beta[places], found.multipliers[places] = fastest.solve_batch(part)
        holds, objective, gap = certify(self.program, batch, found)
        optima = Optima(found.beta, objective, gap, np.full(len(holds), name, "U20"))
        for place in np.flatnonzero(~holds).tolist():
            self._fall_back(batch, int(lineages[place]), place, optima)
        return optima

    def _fall_back(self, batch: Batch, lineage: int, place: int, optima: Optima) -> None:
        (_, fastest), *others = self.methods_for(lineage).items()
        fastest.reset()
        problem = batch.take(np.array([place]))
        for name, method in others:
            found = method.solve_batch(problem)
            (holds,), (objective,), (gap,) = certify(self.program, problem, found)
            if holds:
                for column, value in zip(
                    optima, (found.beta[0], objective, gap, name), strict=True
                ):
                    column[place] = value
                return
            method.reset()
        raise UncertifiedError(place)
