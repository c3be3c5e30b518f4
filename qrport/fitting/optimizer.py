"""Fits a model on many windows, and explains those that have no fit."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError, NoMinimumError, QrportError, SolverError
from qrport.fitting.formulation import Formulation, Problem
from qrport.fitting.scenarios import Windows
from qrport.solvers.certified import CertifiedSolver, UncertifiedError
from qrport.solvers.highs import is_unbounded
from qrport.solvers.program import Batch, Candidate
from qrport.strategies.constraints import Range, clash
from qrport.strategies.penalties import NON_CONVEX, slopes_by_step

LATER_STEPS = "later steps"
BATCH_CELLS = 2**16  # Of a batch's terms. Small batches stay in the processor's cache.


class Fitted(NamedTuple):
    """Every array has a row for each window."""

    weights: FloatArray
    intercepts: FloatArray
    objective: FloatArray
    gap: FloatArray
    method: np.ndarray

    def last(self) -> "Fitted":
        return Fitted(*(part[-1:].copy() for part in self))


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
            return joined(self.reweightings(window, held).last() for window in each)
        size = max(BATCH_CELLS // len(self.form.program.y), 8)
        parts = (windows.take(slice(first, first + size)) for first in range(0, count, size))
        return joined(self._solve(part, held) for part in parts)

    def reweightings(self, window: Windows, held: FloatArray | None = None) -> Fitted:
        """One window's ℓ1 fit, then a fit for each reweighting of its non-convex penalty.

        The steps are certified together, which is several times cheaper. If one has to be
        repaired, those after it were misled, so the window is done again step by step.
        """
        form, model, (lambdas,) = self.form, self.model, window.penalties
        penalty = partial(NON_CONVEX[model.penalty], knot=model.knot, q=model.q)
        claims: list[Candidate] = []
        sure: list[Fitted] = []

        def claimed(slopes: FloatArray) -> FloatArray:
            batch = form.batch(window._replace(penalties=window.penalties * slopes), held)
            claims.append(self.solver.attempt(batch, self._lineages(window, len(claims))))
            return form.weights(claims[-1].beta, window)[0]

        def certified(slopes: FloatArray) -> FloatArray:
            stepped = window._replace(penalties=window.penalties * slopes)
            sure.append(self._solve(stepped, held, len(sure)))
            return sure[-1].weights[0]

        self.solver.forget(LATER_STEPS)
        slopes = slopes_by_step(penalty, lambdas > 0, claimed)
        steps = window.take(np.zeros(len(slopes), np.int64))._replace(penalties=lambdas * slopes)
        lineages = [self._lineages(window, step)[0] for step in range(len(slopes))]
        fits = self._proven(steps, form.batch(steps, held), Candidate.joined(claims), lineages)
        if (fits.method != self.solver.name).any():
            slopes = slopes_by_step(penalty, lambdas > 0, certified)
            fits = joined(sure)
        sizes = np.abs(fits.weights)
        return fits._replace(
            objective=fits.objective + (penalty(sizes)[0] - slopes * sizes) @ lambdas
        )

    def _lineages(self, windows: Windows, step: int) -> list[Hashable]:
        """Which earlier fit is nearest to each.

        A new numeraire moves the optimum far, but numeraires tend to alternate. The first two steps
        of a reweighting are nearer to the last window's than to each other; the rest are small.
        """
        if step > 1:
            return [LATER_STEPS]
        return [(numeraire, step) for numeraire in windows.numeraires.tolist()]

    def _solve(self, windows: Windows, held: FloatArray | None, step: int = 0) -> Fitted:
        batch, lineages = self.form.batch(windows, held), self._lineages(windows, step)
        return self._proven(windows, batch, self.solver.attempt(batch, lineages), lineages)

    def _proven(
        self, windows: Windows, batch: Batch, found: Candidate, lineages: list[Hashable]
    ) -> Fitted:
        form = self.form
        try:
            beta, objective, gap, method = self.solver.proven(batch, found, lineages)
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
