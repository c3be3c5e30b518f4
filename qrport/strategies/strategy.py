"""Anything that has weights to evaluate: a policy, or weights that were made elsewhere."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from qrport.strategies.mandate import Mandate
from qrport.strategies.model import Model


@dataclass(frozen=True)
class Strategy(ABC):
    """A source of weights. Two spellings of one are equal, and ``label`` keeps the user's."""

    label: str = field(compare=False)
    stands_for: str | None = field(default=None, compare=False, kw_only=True)  # If it is a preset.

    @property
    @abstractmethod
    def models(self) -> list[Model]:
        """Every model that it may fit."""

    @property
    def mandate(self) -> Mandate:
        return Mandate()

    @property
    def only_model(self) -> Model | None:
        return self.models[0] if len(self.models) == 1 else None

    @property
    def fitted(self) -> bool:
        return any(model.fitted for model in self.models)


@dataclass(frozen=True)
class Outside(Strategy):
    """Weights that were made elsewhere, known only by their name."""

    name: str

    @staticmethod
    def named(name: str) -> "Outside":
        return Outside(name, name)

    @property
    def models(self) -> list[Model]:
        return []
