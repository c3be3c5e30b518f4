"""The plain policy: hold each window's fit."""

from dataclasses import dataclass

from qrport.arrays import FloatArray
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Policy, State, Target, Today


@dataclass(frozen=True)
class Hold(Policy):
    """The policy whose target is each window's fit."""

    model: Model

    @property
    def models(self) -> list[Model]:
        return [self.model]

    @property
    def sources(self) -> list[Policy]:
        return [self]

    @property
    def reads_holdings(self) -> bool:
        return False

    @property
    def has_state(self) -> bool:
        return False

    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        return today.target(self), state
