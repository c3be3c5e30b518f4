"""Fits a model on many windows, and explains those that have no fit."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError, NoMinimumError, QrportError, SolverError
from qrport.solvers.certified import CertifiedSolver, UncertifiedError
from qrport.solvers.highs import is_unbounded
from qrport.strategies.constraints import Range, clash
from qrport.strategies.formulation import Formulation, Problem
from qrport.strategies.penalties import NON_CONVEX
from qrport.strategies.scenarios import Windows

MAX_REWEIGHTINGS = 100
SETTLED = 1e-9
BATCH_CELLS = 2**16  # Of a batch's terms. Small batches stay in the processor's cache.


class Fitted(NamedTuple):
    """Every array has a row for each window."""

    weights: FloatArray
    intercepts: FloatArray
    objective: FloatArray
    gap: FloatArray
    method: np.ndarray


def joined(parts: Iterable[Fitted]) -> Fitted:
    return Fitted(*map(np.concatenate, zip(*parts, strict=True)))


class Optimizer:
    """``name`` gives a window's name in messages, from its last row."""

    def __init__(
        self, problem: Problem, scenarios: FloatArray, name: Callable[[int], str] = str
    ) -> None:
        self.problem, self.model, self.name = problem, problem.model, name
        self.form = Formulation(problem, scenarios)
        self.solver = CertifiedSolver(self.form.program, problem.solver)

    def fit(self, windows: Windows, held: FloatArray | None = None) -> Fitted:
        """``held`` is what a trade is measured from."""
        count = len(windows.ends)
        if self.model.penalty != "l1":
            each = (windows.take(slice(place, place + 1)) for place in range(count))
            return joined(list(self.reweightings(window, held))[-1] for window in each)
        size = max(BATCH_CELLS // len(self.form.program.y), 8)
        parts = (windows.take(slice(first, first + size)) for first in range(0, count, size))
        return joined(self._solve(part, held) for part in parts)

    def reweightings(self, window: Windows, held: FloatArray | None = None) -> Iterator[Fitted]:
        """One window's ℓ1 fit, then a fit for each reweighting of its non-convex penalty."""
        penalty, (lambdas,) = NON_CONVEX[self.model.penalty], window.penalties
        slopes: FloatArray = np.ones(len(lambdas))
        for _ in range(MAX_REWEIGHTINGS):
            fit = self._solve(window._replace(penalties=window.penalties * slopes), held)
            size = np.abs(fit.weights[0])
            values, next_slopes = penalty(size, self.model.knot, self.model.q)
            yield fit._replace(objective=fit.objective + lambdas @ (values - slopes * size))
            if np.abs(next_slopes - slopes).max(where=lambdas > 0, initial=0) <= SETTLED:
                return
            slopes = next_slopes

    def _solve(self, windows: Windows, held: FloatArray | None) -> Fitted:
        form, batch = self.form, self.form.batch(windows, held)
        # A new numeraire moves a simplex far, but they tend to alternate: each keeps its own basis.
        lineages = np.zeros_like(windows.ends) if self.model.squared else windows.numeraires
        try:
            beta, objective, gap, method = self.solver.solve(batch, lineages)
        except UncertifiedError as error:
            form.program.move_to(batch, error.place)
            kind, cause = self._explain(windows, error)
            raise kind(f"{self.name(windows.ends[error.place])}: {cause}.") from None
        weights, scale = form.weights(beta, windows), form.loss_scale
        return Fitted(weights, form.intercepts(beta), objective / scale, gap / scale, method)

    def _explain(self, windows: Windows, error: UncertifiedError) -> tuple[type[QrportError], str]:
        constraints, target, scale = self.problem.constraints, self.model.target, self.form.scale
        if target is not None:
            means = windows.means[error.place]
            pinned = Range(f"target={target:g}", means * scale, target * scale, target * scale)
            constraints = replace(constraints, ranges=[*constraints.ranges, pinned])
        if names := clash(constraints, windows.investable[error.place]):
            return InputError, f"these constraints cannot hold together: {names}. Relax one"
        if is_unbounded(self.form.program):
            return NoMinimumError, (
                "the risk has no minimum, because some long-short position gains even on its "
                "worst days. Add a larger lambda=, bounds with min= and max=, or a longer window"
            )
        return SolverError, str(error)
