"""Targets for a run of dates, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.strategies.policies.policy import FitSummary, Target

BLOCK_ROWS = 256


def in_blocks(rows: IntArray, window: int) -> list[IntArray]:
    """``rows``, cut at fixed places so that no result depends on the workers or on later data."""
    block_numbers = (rows - window + 1) // BLOCK_ROWS
    cuts = np.flatnonzero(np.diff(block_numbers)) + 1
    return [part for part in np.split(rows, cuts) if len(part)]


@dataclass(frozen=True, kw_only=True)
class Block:
    """The targets of several dates, and the fit behind each. Every array has a row a date."""

    rows: IntArray  # The panel's row of each date.
    weights: FloatArray
    intercepts: FloatArray  # A column for each level.
    numeraires: np.ndarray
    lambdas: FloatArray
    objectives: FloatArray
    duality_gaps: FloatArray
    solvers: np.ndarray
    chosen: np.ndarray
    overruled: np.ndarray
    in_sample: Mapping[str, np.ndarray] = field(default_factory=dict)  # Counts and measures.

    @staticmethod
    def of(rows: IntArray, targets: Sequence[Target]) -> "Block":
        fits = [target.fit for target in targets]
        return Block(
            rows=rows,
            weights=np.array([target.weights for target in targets]),
            intercepts=np.array([fit.intercepts for fit in fits]),
            numeraires=np.array([fit.numeraire for fit in fits]),
            lambdas=np.array([fit.lam for fit in fits]),
            objectives=np.array([fit.objective for fit in fits]),
            duality_gaps=np.array([fit.duality_gap for fit in fits]),
            solvers=np.array([fit.solver for fit in fits]),
            chosen=np.array([target.chosen for target in targets]),
            overruled=np.array([target.overruled for target in targets]),
        )

    @staticmethod
    def unfitted(rows: IntArray, weights: FloatArray) -> "Block":
        """For weights that no solver made."""
        return Block.of(rows, [Target(each) for each in weights])

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        parts = [block.as_arrays() for block in blocks]
        whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Block.from_arrays(whole)

    def target_on(self, row: int) -> Target:
        """The target of one of its rows."""
        place = int(self.rows.searchsorted(row))
        fit = FitSummary(
            intercepts=tuple(self.intercepts[place]),
            numeraire=self.numeraires[place],
            lam=self.lambdas[place],
            objective=self.objectives[place],
            duality_gap=self.duality_gaps[place],
            solver=self.solvers[place],
        )
        return Target(self.weights[place], fit, self.chosen[place])

    def as_arrays(self) -> dict[str, np.ndarray]:
        """All of it by name, as workers return it and checkpoints keep it."""
        return {name: getattr(self, name) for name in _ARRAYS} | dict(self.in_sample)

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "Block":
        in_sample = {name: values for name, values in arrays.items() if name not in _ARRAYS}
        return Block(**{name: arrays[name] for name in _ARRAYS}, in_sample=in_sample)


_ARRAYS = tuple(each.name for each in fields(Block) if each.name != "in_sample")
