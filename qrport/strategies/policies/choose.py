"""``pqr:auto``: hold the candidate with the best trailing out-of-sample score."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypedDict

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray
from qrport.notices import Notice
from qrport.strategies.mandate import Mandate
from qrport.strategies.model import Model, lambda_rule
from qrport.strategies.policies.policy import Build, Policy, State, Target, Today
from qrport.strategies.syntax import Keys, Spec, count, fraction, non_negative, one_of, several

SIGNS = {"sharpe": 1, "psi1": -1, "psi2": 1, "alpha_risk": -1}  # -1 where lower is better.
DEFAULT_GRID = {"levels": "0.1/0.3/0.5/0.7/0.9", "lambdas": "bc/bc:2/bc:4"}
FEWEST_ROWS = 20


class Choice(TypedDict):
    """The state of a ``Choose``: the candidate that it holds, and its last review."""

    candidate: int
    date: str
    wait: int  # Rows from that date to the next review.


@dataclass(frozen=True)
class Choose(Policy):
    """The policy that holds whichever of its candidates scored best over ``lookback`` rows."""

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
        levels = values.pop("levels")
        rules = values.pop("lambdas")
        shared = spec.without(cls.KEYS).options
        candidates = tuple(
            build(Spec("pqr", repr(level), {"lambda": str(rule), **shared}))
            for level in levels
            for rule in rules
        )
        if len(set(candidates)) < len(candidates):
            raise ValueError("a level or a lambda is given twice.")
        assert not any(each.has_state for each in candidates), "a Choice holds no state of theirs"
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
    def mandate(self) -> Mandate:
        return self.candidates[0].mandate

    @property
    def has_state(self) -> bool:
        return True

    @property
    def can_review(self) -> bool:
        return True

    @property
    def notices(self) -> list[Notice]:
        return self.candidates[0].notices

    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        choice = self.review(state, today)
        candidate = self.candidates[choice["candidate"]]
        target, _ = candidate.step(None, today, held)
        return target._replace(chosen=candidate.label), choice

    def review(self, state: Choice | None, today: Today) -> Choice:
        if state is None:
            return Choice(candidate=self.opening, date=today.date, wait=self.lookback)
        if today.rows_since(state["date"]) < state["wait"]:
            return state
        current = state["candidate"]
        scores = self._scores(current, today)
        best = int(scores.argmax()) if scores.max() > scores[current] else current
        return Choice(candidate=best, date=today.date, wait=self.interval)

    def _scores(self, current: int, today: Today) -> FloatArray:
        """Each candidate's score if it were taken up today. Higher is better."""
        cost = self.cost / 1e4
        earned = np.column_stack(
            [today.net_returns(candidate, self.lookback, cost) for candidate in self.candidates]
        )
        targets = np.array([today.target(candidate).weights for candidate in self.candidates])
        switches = np.abs(targets - today.holdings(self.candidates[current])).sum(axis=1)
        # Today's trade is charged to each record, spread evenly so that it adds no variance.
        found = measures.distribution(earned - cost * switches / self.lookback)
        return np.nan_to_num(SIGNS[self.score] * found[self.score], nan=-np.inf)
