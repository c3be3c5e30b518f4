"""The solver that callers use: the fastest method first, and only certified answers out."""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import SolverError
from qrport.solvers.certificate import certify
from qrport.solvers.highs import ColdHighs, WarmHighs
from qrport.solvers.program import Batch, Candidate, Method, Program

WARM_STARTS = 8


def methods(program: Program, solver: str) -> dict[str, Method]:
    """The methods to try in turn, by the name that a run records. Heavy imports wait till here."""
    if program.squared:
        from qrport.solvers.least_squares import ActiveSet, ColdActiveSet

        return {"active-set": ActiveSet(program), "active-set-cold": ColdActiveSet(program)}
    highs: dict[str, Method] = {"highs": WarmHighs(program), "highs-cold": ColdHighs(program)}
    if solver == "pivot":
        from qrport.solvers.pivot.method import Pivot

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
    """Each problem starts from the last one of its lineage, or of any if the lineage is new."""

    def __init__(self, program: Program, solver: str) -> None:
        self.program = program
        (self.name, self.latest), *self.fallbacks = methods(program, solver).items()
        self.warm: dict[Hashable, Method] = {}  # In the order of their last use.

    def attempt(self, batch: Batch, lineages: Sequence[Hashable]) -> Candidate:
        """The fastest method's claims, which are worth nothing until they are ``proven``."""
        parts, first = [], 0
        for lineage, run in itertools.groupby(lineages):
            places = slice(first, first + len(list(run)))
            parts.append(self._method_for(lineage).solve_batch(batch.take(places)))
            first = places.stop
        return parts[0] if len(parts) == 1 else Candidate.joined(parts)

    def proven(self, batch: Batch, found: Candidate, lineages: Sequence[Hashable]) -> Optima:
        """Each claim that fails is replaced by a slower method's."""
        holds, objective, gap = certify(self.program, batch, found)
        optima = Optima(found.beta, objective, gap, np.full(len(holds), self.name, "U20"))
        for place in np.flatnonzero(~holds).tolist():
            self._method_for(lineages[place]).reset()
            for column, value in zip(optima, self._fall_back(batch, place), strict=True):
                column[place] = value
        return optima

    def forget(self, lineage: Hashable) -> None:
        self.warm.pop(lineage, None)

    def _method_for(self, lineage: Hashable) -> Method:
        known = lineage in self.warm
        self.latest = self.warm.pop(lineage) if known else self.latest.forked()
        self.warm[lineage] = self.latest
        if len(self.warm) > WARM_STARTS:
            del self.warm[next(iter(self.warm))]
        return self.latest

    def _fall_back(self, batch: Batch, place: int) -> tuple[FloatArray, float, float, str]:
        problem = batch.take(slice(place, place + 1))
        for name, method in self.fallbacks:
            found = method.solve_batch(problem)
            (holds,), (objective,), (gap,) = certify(self.program, problem, found)
            if holds:
                return found.beta[0], objective, gap, name
            method.reset()
        raise UncertifiedError(place)
