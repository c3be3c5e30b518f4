"""``trade=``: fit each window with a penalty on the distance from what is held."""

from dataclasses import dataclass, replace
from typing import ClassVar

from qrport.arrays import FloatArray
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Build, Fits, Policy, State, Target
from qrport.strategies.syntax import Keys, Spec, non_negative


@dataclass(frozen=True)
class Refit(Policy):
    model: Model
    cost: float

    KEYS: ClassVar[Keys] = {"trade": non_negative}

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if "trade" not in spec.options:
            return None
        plain, cost = build(spec.without(cls.KEYS)), spec.values(cls.KEYS)["trade"]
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
    def cautions(self) -> list[str]:
        if self.model.squared:
            return []
        return [
            "trade= with a quantile loss is not reproducible: another solver, or round-off in "
            "the data, can move a tenth of the portfolio in time. speed= trades less, and is."
        ]

    def step(self, state: State, fits: Fits, held: FloatArray | None) -> tuple[Target, State]:
        return fits.refit(self.model, held, self.cost), state
