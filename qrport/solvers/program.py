"""The one problem form that every strategy is written in.

    minimise  Σ_i max(lo_i e_i, up_i e_i),   e_i = y_i − z_i·β
    dual:     maximise y·a   subject to   Zᵀa = 0,   lo ≤ a ≤ up

Terms come in three runs: observations, constraints, then layers of unit rows. A layer holds one
term for each coefficient, and its rows of Z are never stored. An infinite slope makes a term a
hard constraint; two zero slopes switch it off. Least squares replaces each live observation's
term by ½e².
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from qrport.arrays import FloatArray, IntArray

Held = TypeVar("Held")

# For data scaled to order one.
SLOPE_TOLERANCE = 1e-10
RESIDUAL_TOLERANCE = 1e-11
STATIONARITY_TOLERANCE = 1e-8


class Batch(NamedTuple):
    """What sets each of several problems apart. Every array has a row for each."""

    stops: IntArray  # The live observations end here,
    below: FloatArray  # and have these slopes in every problem.
    above: FloatArray
    rows: FloatArray  # Those of the constraints.
    y: FloatArray  # These three cover the constraints and the unit rows.
    lo: FloatArray
    up: FloatArray

    def take(self, places: slice) -> "Batch":
        varying = (self.rows, self.y, self.lo, self.up)
        return Batch(
            self.stops[places], self.below, self.above, *(part[places] for part in varying)
        )


@dataclass
class Program:
    """One problem at a time, out of a sequence that shares its observations."""

    rows: FloatArray
    observations: int
    y: FloatArray
    lo: FloatArray
    up: FloatArray
    squared: bool = False
    magnitude: float = 1.0  # Of a row's squared entries under least squares, at the largest.
    start: int = 0  # Observations outside [start, stop) have zero slopes.
    stop: int = 0
    levels: int = 1  # A date has this many observations, alike but for an intercept at the end.

    @property
    def width(self) -> int:
        return int(self.rows.shape[1])

    @property
    def first_unit(self) -> int:
        return len(self.rows)

    @cached_property
    def columns(self) -> FloatArray:
        """What each date's observations share, by coefficient, for products with a sparse β."""
        return self.rows[: self.observations : self.levels, : -self.levels].T.copy()

    def move_to(self, batch: Batch, place: int) -> None:
        self.lo[self.start : self.stop] = self.up[self.start : self.stop] = 0
        self.stop = int(batch.stops[place])
        self.start = self.stop - len(batch.below)
        self.lo[self.start : self.stop], self.up[self.start : self.stop] = batch.below, batch.above
        rest = slice(self.observations, None)
        self.rows[rest], self.y[rest] = batch.rows[place], batch.y[place]
        self.lo[rest], self.up[rest] = batch.lo[place], batch.up[place]

    def live(self, values: FloatArray) -> FloatArray:
        """One value for each term, without those of the observations that are switched off."""
        return np.concatenate([values[self.start : self.stop], values[self.observations :]])

    def coefficient(self, unit_terms: IntArray) -> IntArray:
        return (unit_terms - self.first_unit) % self.width

    def term_rows(self, terms: IntArray) -> FloatArray:
        """The rows of Z for the sorted ``terms``, unit rows included."""
        stored = int(np.searchsorted(terms, self.first_unit))
        if stored == len(terms):
            return self.rows[terms]
        rows = np.zeros((len(terms), self.width))
        rows[:stored] = self.rows[terms[:stored]]
        rows[np.arange(stored, len(terms)), self.coefficient(terms[stored:])] = 1
        return rows

    def residuals(self, beta: FloatArray) -> FloatArray:
        e = self.y.copy()
        e[self.start : self.stop] -= self.rows[self.start : self.stop] @ beta
        e[self.observations : self.first_unit] -= self.rows[self.observations :] @ beta
        e[self.first_unit :].reshape(-1, len(beta))[:] -= beta
        return e

    def imbalance(self, a: FloatArray) -> FloatArray:
        """Zᵀa over the live terms."""
        total = a[self.start : self.stop] @ self.rows[self.start : self.stop]
        total += a[self.observations : self.first_unit] @ self.rows[self.observations :]
        for layer in a[self.first_unit :].reshape(-1, self.width):
            total += layer
        return total

    def steep_slope(self, live: int) -> float:
        """What stands in for an infinite slope, with that many live observations.

        With every multiplier boxed, any basis is dual feasible, so a warm start needs no first
        phase. The certificate catches the rare case in which the slope was not steep enough.
        """
        return 1e4 * live * self.magnitude

    def boxed_slopes(self) -> tuple[FloatArray, FloatArray]:
        steep = self.steep_slope(self.stop - self.start)
        return np.maximum(self.lo, -steep), np.minimum(self.up, steep)


class Candidate(NamedTuple):
    """A solver's claim: coefficients and the multipliers that should prove them optimal.

    For a batch, both have a row for each problem, with the multipliers of its live terms only.
    """

    beta: FloatArray
    multipliers: FloatArray

    @staticmethod
    def blank(program: Program, batch: Batch) -> "Candidate":
        count, terms = len(batch.stops), len(batch.below) + batch.y.shape[1]
        return Candidate(np.full((count, program.width), np.nan), np.zeros((count, terms)))

    @staticmethod
    def joined(parts: Iterable["Candidate"]) -> "Candidate":
        return Candidate(*map(np.concatenate, zip(*parts, strict=True)))


def with_own_arrays(original: Held) -> Held:
    """A copy that shares all but the arrays and lists that it holds directly."""
    twin = copy(original)
    for name, value in vars(original).items():
        if isinstance(value, np.ndarray | list):
            setattr(twin, name, value.copy())
    return twin


class Method(ABC):
    program: Program

    @abstractmethod
    def solve_batch(self, batch: Batch) -> Candidate:
        """Each problem starts from the last. Where the method gives up, its β is NaN."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the warm start."""

    @abstractmethod
    def forked(self) -> "Method":
        """Another with the same warm start, to go its own way from there."""


class OneAtATime(Method):
    @abstractmethod
    def solve(self) -> Candidate | None:
        """Solve the program as it now stands; None when the method gives up."""

    def solve_batch(self, batch: Batch) -> Candidate:
        found = Candidate.blank(self.program, batch)
        for place in range(len(batch.stops)):
            self.program.move_to(batch, place)
            try:
                candidate = self.solve()
            except np.linalg.LinAlgError:  # A singular basis is one more way to give up.
                candidate = None
            if candidate is None:
                self.reset()
            else:
                found.beta[place] = candidate.beta
                found.multipliers[place] = self.program.live(candidate.multipliers)
        return found
