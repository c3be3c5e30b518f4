"""``trade=``: fit each window with a penalty on the distance from what is held."""

from dataclasses import dataclass, replace
from typing import ClassVar

from qrport.arrays import FloatArray
from qrport.notices import Notice, warning
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Build, Policy, State, Target, Today
from qrport.strategies.syntax import Keys, Spec, non_negative


@dataclass(frozen=True)
class Refit(Policy):
    """The policy whose fit pays ``cost`` on each unit of weight that it trades."""

    model: Model
    cost: float

    KEYS: ClassVar[Keys] = {"trade": non_negative}

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if "trade" not in spec.options:
            return None
        plain = build(spec.without(cls.KEYS))
        cost = spec.values(cls.KEYS)["trade"]
        if not plain.fitted:
            raise ValueError(f"{spec.head} has no option 'trade'.")
        return cls(str(spec), plain.models[0], cost) if cost else replace(plain, label=str(spec))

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
        if self.model.squared:
            return []
        message = (
            "trade= with a quantile loss is not reproducible: another solver, or round-off in "
            "the data, can move a tenth of the portfolio in time. speed= trades less, and is."
        )
        return [warning("not-reproducible", message)]

    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        return today.refit(self.model, held, self.cost), state
