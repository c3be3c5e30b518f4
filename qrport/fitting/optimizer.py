"""Fits a model on many windows, and explains those that have no fit."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError, NoMinimumError, QrportError, SolverError
from qrport.fitting.formulation import Formulation
from qrport.fitting.scenarios import Windows
from qrport.solvers.certified import CertifiedSolver, UncertifiedError
from qrport.solvers.highs import is_unbounded
from qrport.solvers.program import Solution, WindowTerms
from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.feasibility import clash
from qrport.strategies.model import Model
from qrport.strategies.penalties import NON_CONVEX, Penalty, slopes_by_step
from qrport.text import listed

LATER_STEPS = "later steps"  # The warm-start key of a reweighting's third step and those after it.
TERMS_PER_BATCH = 2**16  # Small batches stay in the processor's cache.
FEWEST_WINDOWS_PER_BATCH = 8


class Fitted(NamedTuple):
    """The certified fits of several windows. Every array has a row for each."""

    weights: FloatArray
    intercepts: FloatArray
    objective: FloatArray
    gap: FloatArray
    method: np.ndarray
    pulls: FloatArray  # From ``Formulation.pulls``, if names are chosen.

    def last(self) -> "Fitted":
        return Fitted._make(column[-1:].copy() for column in self)

    @staticmethod
    def joined(parts: Iterable["Fitted"]) -> "Fitted":
        columns = zip(*parts, strict=True)
        return Fitted._make(np.concatenate(column) for column in columns)


class NoFitError(Exception):
    """One window has no certified fit. The program is left standing at it."""

    def __init__(self, window: Windows) -> None:
        self.window = window


def warm_start_keys(windows: Windows, step: int) -> list[Hashable]:
    """A key for each window at one step of its reweighting. Fits that lie close share a key.

    A new numeraire moves the optimum far, but numeraires tend to alternate. The first two steps
    of a reweighting are nearer to the last window's than to each other; the rest are small.
    """
    if step > 1:
        return [LATER_STEPS]
    return [(numeraire, step) for numeraire in windows.numeraires.tolist()]


class Optimizer:
    """One model's formulation and solver, for windows that share their scenarios.

    Args:
        window: The rows in each window.
        solver: ``highs`` or ``pivot``.
        trade_cost: The penalty on each unit of weight traded.
        window_name: Names a window in messages, given its last row.
        left_out: Names the assets that are not investable on that row.
    """

    def __init__(
        self,
        model: Model,
        scenarios: FloatArray,
        *,
        window: int,
        constraints: Constraints,
        solver: str,
        trade_cost: float = 0.0,
        window_name: Callable[[int], str] = str,
        left_out: Callable[[int], list[str]] = lambda _: [],
    ) -> None:
        self.model = model
        self.constraints = constraints
        self.window_name = window_name
        self.left_out = left_out
        self.formulation = Formulation(
            model, scenarios, window=window, constraints=constraints, trade_cost=trade_cost
        )
        self.solver = CertifiedSolver(self.formulation.program, solver)

    def fit(self, windows: Windows, held: FloatArray | None = None) -> Fitted:
        """Fit each window, warm from an earlier one. Trades are measured from ``held``."""
        try:
            return self.try_fit(windows, held)
        except NoFitError as error:
            raise self.explained(error.window) from None

    def try_fit(self, windows: Windows, held: FloatArray | None = None) -> Fitted:
        """The same, but a failure is a ``NoFitError``, whose cause has not been looked for."""
        count = len(windows.ends)
        fits = []
        if self.model.penalty == "l1":
            terms = len(self.formulation.program.y)
            size = max(TERMS_PER_BATCH // terms, FEWEST_WINDOWS_PER_BATCH)
            for first in range(0, count, size):
                fits.append(self._solve(windows.take(slice(first, first + size)), held))
        else:
            for place in range(count):
                window = windows.take(slice(place, place + 1))
                fits.append(self.reweightings(window, held).last())
        return Fitted.joined(fits)

    def reweightings(self, window: Windows, held: FloatArray | None = None) -> Fitted:
        """One window's ℓ1 fit, then a fit for each reweighting of its non-convex penalty.

        The steps are certified together, which is several times cheaper. If one has to be
        repaired, those after it were misled, so the window is done again step by step.
        """
        model = self.model
        penalty = partial(NON_CONVEX[model.penalty], knot=model.knot, q=model.q)
        self.solver.forget(LATER_STEPS)
        fits, slopes = self._reweight_then_certify(window, held, penalty)
        if (fits.method != self.solver.name).any():
            fits, slopes = self._certify_each_reweighting(window, held, penalty)

        # Each step minimised a tangent to the penalty. Report the penalty itself.
        sizes = np.abs(fits.weights)
        values, _ = penalty(sizes)
        correction = (values - slopes * sizes) @ window.penalties[0]
        return fits._replace(objective=fits.objective + correction)

    def _reweight_then_certify(
        self, window: Windows, held: FloatArray | None, penalty: Penalty
    ) -> tuple[Fitted, FloatArray]:
        """Each step's fit and slopes, with all steps certified in one batch at the end."""
        formulation = self.formulation
        solutions = []
        keys: list[Hashable] = []

        def weights_at(slopes: FloatArray) -> FloatArray:
            batch = formulation.batch(window.reweighted(slopes), held)
            (key,) = warm_start_keys(window, step=len(keys))
            solution = self.solver.attempt(batch, [key])
            keys.append(key)
            solutions.append(solution)
            return formulation.weights(solution.beta, window)[0]

        slopes = slopes_by_step(penalty, window.penalties[0] > 0, weights_at)
        copies = window.take(np.zeros(len(slopes), np.int64))
        steps = copies.reweighted(slopes)
        batch = formulation.batch(steps, held)
        return self._certified(steps, batch, Solution.joined(solutions), keys), slopes

    def _certify_each_reweighting(
        self, window: Windows, held: FloatArray | None, penalty: Penalty
    ) -> tuple[Fitted, FloatArray]:
        """Each step's fit and slopes, with each step certified before the next is taken."""
        fits: list[Fitted] = []

        def weights_at(slopes: FloatArray) -> FloatArray:
            fits.append(self._solve(window.reweighted(slopes), held, step=len(fits)))
            return fits[-1].weights[0]

        slopes = slopes_by_step(penalty, window.penalties[0] > 0, weights_at)
        return Fitted.joined(fits), slopes

    def _solve(self, windows: Windows, held: FloatArray | None, step: int = 0) -> Fitted:
        batch = self.formulation.batch(windows, held)
        keys = warm_start_keys(windows, step)
        found = self.solver.attempt(batch, keys)
        return self._certified(windows, batch, found, keys)

    def _certified(
        self, windows: Windows, batch: WindowTerms, found: Solution, keys: list[Hashable]
    ) -> Fitted:
        """The solutions as certified fits. A window that has none raises an error."""
        formulation = self.formulation
        try:
            optima = self.solver.certified(batch, found, keys)
        except UncertifiedError as error:
            formulation.program.move_to(batch, error.place)
            raise NoFitError(windows.take(slice(error.place, error.place + 1))) from None
        pulls: FloatArray = np.empty((len(windows.ends), 0))
        if self.constraints.limits_positions:
            pulls = formulation.pulls(optima.multipliers, windows)
        return Fitted(
            weights=formulation.weights(optima.beta, windows),
            intercepts=formulation.intercepts(optima.beta),
            objective=optima.objective / formulation.loss_scale,
            gap=optima.gap / formulation.loss_scale,
            method=optima.method,
            pulls=pulls,
        )

    def constraints_on(self, window: Windows) -> Constraints:
        """All that restricts one window's weights, but for the budget."""
        constraints = self.constraints.on(int(window.ends[0]))
        target = self.model.target
        if target is None:
            return constraints
        scale = self.formulation.scale
        mean = Range(f"target={target:g}", window.means[0] * scale, target * scale, target * scale)
        return replace(constraints, ranges=[*constraints.ranges, mean])

    def explained(self, window: Windows) -> QrportError:
        """The error that says why the window at which the program stands has no fit."""
        name = self.window_name(window.ends[0])
        (investable,) = window.investable
        if names := clash(self.constraints_on(window), investable):
            advice = "Relax one"
            if left_out := self.left_out(window.ends[0]):
                advice += (
                    f"; but first check the data, as it leaves {listed(left_out)} not investable "
                    "on this date. qrport load shows their gaps, and a higher --max-gap keeps an "
                    "asset through a halt"
                )
            return InputError(f"{name}: these constraints cannot hold together: {names}. {advice}.")
        if is_unbounded(self.formulation.program):
            if self.model.signal:
                return NoMinimumError(
                    f"{name}: the objective has no minimum, as the signal's reward outgrows the "
                    "risk. Lower signal=, or add bounds with min= and max=."
                )
            return NoMinimumError(
                f"{name}: the risk has no minimum, because some long-short position gains even on "
                "its worst days. Add a larger lambda=, bounds with min= and max=, or a longer "
                "window."
            )
        return SolverError(f"{name}: {UncertifiedError(0)}.")
