"""What a policy is, and all that it may know on a date."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

from qrport.arrays import BoolArray, FloatArray
from qrport.strategies.constraints import Constraints
from qrport.strategies.model import Model
from qrport.strategies.strategy import Strategy
from qrport.strategies.syntax import Keys, Spec

State: TypeAlias = Any  # What a policy keeps between dates. Books store it, so it is plain JSON.
Build = Callable[[Spec], "Policy"]


class Target(NamedTuple):
    weights: FloatArray
    facts: dict[str, Any]  # Of the fit behind them: columns of the per-window table.


class TrackRecord(NamedTuple):
    earned: FloatArray  # Net returns out of sample, up to and including today's.
    drifted: FloatArray  # The last target, as it stands before today's trade.


class Fits(Protocol):
    """The fits as of one date. Nothing later can be reached through it."""

    @property
    def date(self) -> str: ...

    @property
    def investable(self) -> BoolArray: ...

    @property
    def constraints(self) -> Constraints:
        """The bounds and limits that the policy's fits keep to."""

    def rows_since(self, date: str) -> int: ...

    def target(self, source: "Policy") -> Target:
        """What ``source`` holds today in a backtest of its own."""

    def record(self, source: "Policy", rows: int, cost: float) -> TrackRecord:
        """How that backtest did over the last ``rows`` rows."""

    def refit(self, model: Model, held: FloatArray | None, cost: float) -> Target:
        """Today's fit with ``cost`` on each unit of weight that differs from ``held``."""


@dataclass(frozen=True)
class Policy(Strategy):
    KEYS: ClassVar[Keys] = {}

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> "Policy | None":
        """The policy that ``spec`` asks for, if it asks for this one."""
        return None

    @property
    @abstractmethod
    def sources(self) -> list["Policy"]:
        """The policies whose own backtests it reads."""

    @property
    @abstractmethod
    def reads_holdings(self) -> bool:
        """Whether its targets depend on ``held``, and so on its whole path."""

    @abstractmethod
    def step(self, state: State, fits: Fits, held: FloatArray | None) -> tuple[Target, State]:
        """Today's target. ``state`` is None at first, and ``held`` before the first purchase."""

    def review(self, state: State, fits: Fits) -> State:
        """The state that ``step`` would leave, for a date whose target is not needed."""
        return state

    @property
    def cautions(self) -> list[str]:
        """What its user should be told before relying on it."""
        return []

    @property
    def self_contained(self) -> bool:
        """Such a policy has no state and reads no other, so its blocks can run anywhere."""
        return set(self.sources) <= {self} and type(self).review is Policy.review


@dataclass(frozen=True)
class Overlay(Policy):
    """A policy that adjusts another's targets for what is held."""

    inner: Policy

    @abstractmethod
    def adjust(self, wanted: FloatArray, held: FloatArray, fits: Fits) -> FloatArray: ...

    @property
    def models(self) -> list[Model]:
        return self.inner.models

    @property
    def sources(self) -> list[Policy]:
        return self.inner.sources

    @property
    def reads_holdings(self) -> bool:
        return True

    @property
    def cautions(self) -> list[str]:
        return self.inner.cautions

    @property
    def self_contained(self) -> bool:
        return self.inner.self_contained and not self.sources

    def review(self, state: State, fits: Fits) -> State:
        return self.inner.review(state, fits)

    def step(self, state: State, fits: Fits, held: FloatArray | None) -> tuple[Target, State]:
        target, state = self.inner.step(state, fits, held)
        if held is not None:
            target = Target(self.adjust(target.weights, held, fits), target.facts)
        return target, state
