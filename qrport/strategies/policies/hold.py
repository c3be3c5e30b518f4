"""The plain policy: hold each window's fit."""

from dataclasses import dataclass

from qrport.arrays import FloatArray
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Fits, Policy, State, Target


@dataclass(frozen=True)
class Hold(Policy):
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

    def step(self, state: State, fits: Fits, held: FloatArray | None) -> tuple[Target, State]:
        return fits.target(self), state
