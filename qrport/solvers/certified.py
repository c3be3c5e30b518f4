"""The solver that callers use: the fastest method first, and only certified answers out."""

from functools import lru_cache

from numpy.linalg import LinAlgError

from qrport.errors import SolverError
from qrport.solvers.highs import ColdHighs, WarmHighs
from qrport.solvers.program import Method, Optimum, Program, certify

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


class CertifiedSolver:
    def __init__(self, program: Program, solver: str) -> None:
        self.program = program
        self.methods_for = lru_cache(WARM_STARTS)(lambda lineage: methods(program, solver))

    def solve(self, lineage: int = 0) -> tuple[Optimum, str]:
        """The optimum of the program as it now stands, and the method that found it.

        It starts from the last solve of the same ``lineage``.
        """
        for name, method in self.methods_for(lineage).items():
            try:
                candidate = method.solve()
            except LinAlgError:  # A singular basis is one more way to give up.
                candidate = None
            optimum = certify(self.program, candidate) if candidate else None
            if optimum:
                return optimum, name
            method.reset()
        raise SolverError("no solve passed the optimality check, warm or cold")
