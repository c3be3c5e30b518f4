"""The solver that callers use: the fastest method first, and only certified answers out."""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import SolverError
from qrport.solvers.certificate import certify
from qrport.solvers.crowded import SimplexOrInterior
from qrport.solvers.highs import ColdHighs, WarmHighs
from qrport.solvers.method import Method
from qrport.solvers.program import SlidingProgram, Solution, WindowTerms
from qrport.threads import limit_loaded_libraries

MAX_WARM_STARTS = 8  # Each holds a basis inverse.
# Free coefficients for each date, from which the interior method beats each simplex.
CROWDED_FOR_HIGHS = 0.7
CROWDED_FOR_PIVOT = 0.9
METHOD_NAME_DTYPE = "U20"  # Wide enough for any fallback's name.


def methods(program: SlidingProgram, solver: str) -> dict[str, Method]:
    """The methods to try in turn, by the name that a run records."""
    # scipy.linalg and numba are slow to import, so each waits until it is needed.
    if program.squared:
        from qrport.solvers.least_squares import ActiveSet, ColdActiveSet

        return {"active-set": ActiveSet(program), "active-set-cold": ColdActiveSet(program)}
    cold = {"highs-cold": ColdHighs(program)}
    if solver == "pivot":
        from qrport.solvers.pivot.method import Pivot

        pivot = SimplexOrInterior(Pivot(program), CROWDED_FOR_PIVOT)
        return {"pivot": pivot, "highs": WarmHighs(program), **cold}
    return {"highs": SimplexOrInterior(WarmHighs(program), CROWDED_FOR_HIGHS), **cold}


class Optima(NamedTuple):
    """The certified optimum of each window in a batch."""

    beta: FloatArray
    multipliers: FloatArray
    objective: FloatArray
    gap: FloatArray
    method: np.ndarray  # The name of the method that found it.


class UncertifiedError(SolverError):
    """No method gave a certified optimum for the window at ``place`` in its batch."""

    def __init__(self, place: int) -> None:
        super().__init__("no solve passed the optimality check, warm or cold")
        self.place = place


class CertifiedSolver:
    """A fast method, the certificate that checks it, and slower methods to fall back on.

    The caller gives each window a warm-start key. A window starts from the last one with the same
    key or, if its key is new, from the last one solved.
    """

    def __init__(self, program: SlidingProgram, solver: str) -> None:
        self.program = program
        fastest, *self.fallbacks = methods(program, solver).items()
        limit_loaded_libraries()
        self.name, self.latest = fastest
        self.warm_starts: dict[Hashable, Method] = {}  # Least recently used first.

    def attempt(self, batch: WindowTerms, keys: Sequence[Hashable]) -> Solution:
        """The fastest method's solutions, which are worth nothing until they are ``certified``."""
        parts = []
        first = 0
        for key, run in itertools.groupby(keys):
            stop = first + len(list(run))
            method = self._warm_start(key)
            parts.append(method.solve_batch(batch.take(slice(first, stop))))
            first = stop
        return parts[0] if len(parts) == 1 else Solution.joined(parts)

    def certified(self, batch: WindowTerms, found: Solution, keys: Sequence[Hashable]) -> Optima:
        """The solutions, with each that fails its certificate replaced by a slower method's."""
        holds, objective, gap = certify(self.program, batch, found)
        names = np.full(len(holds), self.name, METHOD_NAME_DTYPE)
        optima = Optima(found.beta, found.multipliers, objective=objective, gap=gap, method=names)
        for place in np.flatnonzero(~holds).tolist():
            self._warm_start(keys[place]).reset()
            for column, value in zip(optima, self._fall_back(batch, place), strict=True):
                column[place] = value
        return optima

    def forget(self, key: Hashable) -> None:
        """Drop a key's warm start, so that its next window starts from the last one solved."""
        self.warm_starts.pop(key, None)

    def _warm_start(self, key: Hashable) -> Method:
        """The fastest method, as the last window with this key left it."""
        if key in self.warm_starts:
            self.latest = self.warm_starts.pop(key)
        else:
            self.latest = self.latest.forked()
        self.warm_starts[key] = self.latest
        if len(self.warm_starts) > MAX_WARM_STARTS:
            oldest = next(iter(self.warm_starts))
            del self.warm_starts[oldest]
        return self.latest

    def _fall_back(
        self, batch: WindowTerms, place: int
    ) -> tuple[FloatArray, FloatArray, float, float, str]:
        """One window's row of ``Optima``, from the first slower method that passes."""
        window = batch.take(slice(place, place + 1))
        for name, method in self.fallbacks:
            found = method.solve_batch(window)
            holds, objective, gap = certify(self.program, window, found)
            if holds[0]:
                return found.beta[0], found.multipliers[0], objective[0], gap[0], name
            method.reset()
        raise UncertifiedError(place)
