"""``pqr:auto``: hold the candidate with the best trailing out-of-sample score."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypedDict

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray
from qrport.strategies.model import Model, lambda_rule
from qrport.strategies.policies.policy import Build, Fits, Policy, State, Target
from qrport.strategies.syntax import Keys, Spec, count, fraction, non_negative, one_of, several

SIGNS = {"sharpe": 1, "psi1": -1, "psi2": 1, "alpha_risk": -1}  # -1 where lower is better.
DEFAULT_GRID = {"levels": "0.1/0.3/0.5/0.7/0.9", "lambdas": "bc/bc:2/bc:4"}
FEWEST_ROWS = 20


class Choice(TypedDict):
    candidate: int
    date: str
    wait: int  # Rows from that date to the next review.


@dataclass(frozen=True)
class Choose(Policy):
    candidates: tuple[Policy, ...]
    opening: int  # Held until there is a record to score.
    score: str = "sharpe"
    lookback: int = 250
    interval: int = 21
    cost: float = 10.0  # In basis points.

    KEYS: ClassVar[Keys] = {
        "levels": several(fraction),
        "lambdas": several(lambda_rule),
        "score": one_of(*SIGNS),
        "lookback": count,
        "interval": count,
        "cost": non_negative,
    }

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if spec.head != "pqr:auto":
            return None
        if "lambda" in spec.options:
            raise ValueError("pqr:auto has no option 'lambda'. Did you mean 'lambdas'?")
        values = replace(spec, options={**DEFAULT_GRID, **spec.options}).values(cls.KEYS)
        levels, rules = values.pop("levels"), values.pop("lambdas")
        shared = spec.without(cls.KEYS).options
        candidates = tuple(
            build(Spec("pqr", repr(level), {"lambda": str(rule), **shared}))
            for level in levels
            for rule in rules
        )
        if len(set(candidates)) < len(candidates):
            raise ValueError("a level or a lambda is given twice.")
        if values.get("lookback", cls.lookback) < FEWEST_ROWS:
            raise ValueError(f"lookback must be {FEWEST_ROWS} rows or more.")
        middle_level_first_lambda = len(levels) // 2 * len(rules)
        return cls(str(spec), candidates, middle_level_first_lambda, **values)

    @property
    def models(self) -> list[Model]:
        return [model for candidate in self.candidates for model in candidate.models]

    @property
    def sources(self) -> list[Policy]:
        return list(self.candidates)

    @property
    def reads_holdings(self) -> bool:
        return any(candidate.reads_holdings for candidate in self.candidates)

    @property
    def cautions(self) -> list[str]:
        return self.candidates[0].cautions

    def step(self, state: State, fits: Fits, held: FloatArray | None) -> tuple[Target, State]:
        choice = self.review(state, fits)
        candidate = self.candidates[choice["candidate"]]
        target, _ = candidate.step(None, fits, held)
        return Target(target.weights, target.facts | {"chosen": candidate.label}), choice

    def review(self, state: Choice | None, fits: Fits) -> Choice:
        if state is None:
            return Choice(candidate=self.opening, date=fits.date, wait=self.lookback)
        if fits.rows_since(state["date"]) < state["wait"]:
            return state
        current = state["candidate"]
        scores = self._scores(current, fits)
        best = int(scores.argmax()) if scores.max() > scores[current] else current
        return Choice(candidate=best, date=fits.date, wait=self.interval)

    def _scores(self, current: int, fits: Fits) -> FloatArray:
        cost = self.cost / 1e4
        records = [fits.record(candidate, self.lookback, cost) for candidate in self.candidates]
        targets = np.array([fits.target(candidate).weights for candidate in self.candidates])
        switches = np.abs(targets - records[current].drifted).sum(axis=1)
        earned = np.column_stack([record.earned for record in records])
        # Today's trade is charged to each record, spread evenly so that it adds no variance.
        found = measures.distribution(earned - cost * switches / self.lookback)
        return np.nan_to_num(SIGNS[self.score] * found[self.score], nan=-np.inf)
