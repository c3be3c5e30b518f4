"""What a policy is, and all that it may know on a date."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

from qrport.arrays import BoolArray, FloatArray
from qrport.notices import Notice
from qrport.strategies.constraints import Constraints
from qrport.strategies.mandate import Mandate
from qrport.strategies.model import Model
from qrport.strategies.strategy import Strategy
from qrport.strategies.syntax import Keys, Spec
from qrport.strategies.volatility_cap import VolatilityCap

State: TypeAlias = Any  # What a policy keeps between dates. Books store it, so it is plain JSON.
Build = Callable[[Spec], "Policy"]


class FitSummary(NamedTuple):
    """What a fit gives besides its weights. The defaults are for weights that no solver made."""

    intercepts: tuple[float, ...] = (math.nan,)  # One for each level.
    numeraire: str = ""
    lam: float = math.nan
    objective: float = math.nan
    duality_gap: float = math.nan
    solver: str = "none"


class Target(NamedTuple):
    """The weights to hold from one date on, and the fit behind them."""

    weights: FloatArray
    fit: FitSummary = FitSummary()
    chosen: str = ""  # The spec of that fit, if the policy chooses among several.
    aim: FloatArray | None = None  # The fit's own weights, if an overlay has changed them.
    overruled: str = ""  # The key of a mandate that had to give way to the limits, if any did.

    @property
    def fitted_weights(self) -> FloatArray:
        return self.weights if self.aim is None else self.aim


class Today(Protocol):
    """The market and the fits as of one date. Nothing later can be reached through it."""

    @property
    def date(self) -> str: ...

    @property
    def investable(self) -> BoolArray: ...

    @property
    def eligible(self) -> BoolArray:
        """The investable assets that ``minvol=`` does not leave out."""

    @property
    def constraints(self) -> Constraints:
        """The bounds and limits that the policy's fits keep to."""

    def input(self, name: str) -> FloatArray:
        """Today's values of an input that is declared to decide weights."""

    @property
    def risk_cap(self) -> VolatilityCap | None:
        """The policy's ``risk=``, on today's window."""

    def rows_since(self, date: str) -> int: ...

    def target(self, source: "Policy") -> Target:
        """What ``source`` holds today in a backtest of its own."""

    def holdings(self, source: "Policy") -> FloatArray:
        """That backtest's last target, as it stands before today's trade."""

    def net_returns(self, source: "Policy", rows: int, cost: float) -> FloatArray:
        """What that backtest earned on each of the last ``rows`` rows, today's included."""

    def refit(self, model: Model, held: FloatArray | None, cost: float) -> Target:
        """Today's fit with ``cost`` on each unit of weight that differs from ``held``.

        It keeps the policy's ``holdings`` and ``smallest``, and favours the names that are held.
        """


@dataclass(frozen=True)
class Policy(Strategy):
    """A rule that turns fits, holdings and its own state into a target, date after date."""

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

    @property
    @abstractmethod
    def has_state(self) -> bool:
        """Whether ``step`` leaves a state for the next date."""

    @abstractmethod
    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        """Today's target and state. ``state`` is None at first, as ``held`` is until a purchase."""

    @property
    def takes_steps(self) -> bool:
        """Whether it nears its fit in steps, which must add up even if each is too small to trade.

        A book gives such a policy its model portfolio as ``held``, and any other the real account.
        """
        return False

    @property
    def memory(self) -> float:
        """The decisions after which earlier holdings no longer show in its targets."""
        return math.inf if self.reads_holdings else 0

    @property
    def can_review(self) -> bool:
        """Whether it has ``review``. If not, a date whose target is not needed is stepped too."""
        return False

    def review(self, state: State, today: Today) -> State:
        """The state that ``step`` would leave, found more cheaply and without the holdings."""
        raise NotImplementedError

    @property
    def notices(self) -> list[Notice]:
        """What its user should be told before relying on it."""
        return []

    @property
    def holds_its_fits(self) -> bool:
        """Whether its targets are just its model's fits, which can then be made many at a time."""
        return self in self.sources

    @property
    def self_contained(self) -> bool:
        """Whether it needs no state and no other policy, so that its blocks can run anywhere."""
        return not self.has_state and set(self.sources) <= {self}


@dataclass(frozen=True)
class Overlay(Policy):
    """A policy that adjusts another's targets for what is held."""

    inner: Policy

    @abstractmethod
    def adjust(self, target: Target, held: FloatArray, today: Today) -> Target: ...

    @property
    def models(self) -> list[Model]:
        return self.inner.models

    @property
    def sources(self) -> list[Policy]:
        return self.inner.sources

    @property
    def mandate(self) -> Mandate:
        return self.inner.mandate

    @property
    def reads_holdings(self) -> bool:
        return True

    @property
    def has_state(self) -> bool:
        return self.inner.has_state

    @property
    def takes_steps(self) -> bool:
        return self.inner.takes_steps

    @property
    def can_review(self) -> bool:
        return self.inner.can_review

    @property
    def notices(self) -> list[Notice]:
        return self.inner.notices

    def review(self, state: State, today: Today) -> State:
        return self.inner.review(state, today)

    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        target, state = self.inner.step(state, today, held)
        if held is not None:
            target = self.adjust(target._replace(aim=target.fitted_weights), held, today)
        return target, state
