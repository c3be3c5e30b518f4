"""``trade=``, ``holdings=`` and ``smallest=``: fit each window in view of what is held."""

from dataclasses import dataclass, replace
from typing import ClassVar

from qrport.arrays import FloatArray
from qrport.notices import Notice, warning
from qrport.strategies.mandate import Mandate
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Build, Policy, State, Target, Today
from qrport.strategies.syntax import Keys, Spec, count, non_negative, number


@dataclass(frozen=True)
class Refit(Policy):
    """The policy whose fit pays ``cost`` on each unit traded, or may hold only some names."""

    model: Model
    cost: float
    positions: Mandate

    KEYS: ClassVar[Keys] = {
        "trade": non_negative,
        "holdings": count,
        "smallest": number("a weight, such as 0.02", lambda weight: 0 <= weight <= 1),
    }

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if not spec.options.keys() & cls.KEYS.keys():
            return None
        plain = build(spec.without(cls.KEYS))
        values = spec.values(cls.KEYS)
        if not plain.fitted:
            raise ValueError(f"{spec.head} has no option {next(iter(values))!r}.")
        if not any(values.values()):
            return replace(plain, label=str(spec))
        cost = values.pop("trade", 0.0)
        return cls(str(spec), replace(plain.models[0], label=str(spec)), cost, Mandate(**values))

    @property
    def mandate(self) -> Mandate:
        return self.positions

    @property
    def models(self) -> list[Model]:
        return [self.model]

    @property
    def sources(self) -> list[Policy]:
        return []

    @property
    def reads_holdings(self) -> bool:
        return True

    @property
    def has_state(self) -> bool:
        return False

    @property
    def notices(self) -> list[Notice]:
        if self.model.squared or not self.cost:
            return []
        message = (
            "trade= with a quantile loss is not reproducible: another solver, or round-off in "
            "the data, can move a tenth of the portfolio in time. speed= trades less, and is."
        )
        return [warning("not-reproducible", message)]

    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        return today.refit(self.model, held, self.cost), state
