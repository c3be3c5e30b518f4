"""``speed=``: trade a share of the way from the holdings to the target."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qrport.arrays import FloatArray
from qrport.strategies.deviations import deviate, in_proportion
from qrport.strategies.policies.policy import Build, Overlay, Policy, Target, Today
from qrport.strategies.syntax import Keys, Spec, number

LEFTOVER = 0.001  # An unwanted position below this is closed.
ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Partway(Overlay):
    """An overlay that trades only the share ``speed`` of the way to the target."""

    speed: float

    KEYS: ClassVar[Keys] = {"speed": number("above 0, and at most 1", lambda share: 0 < share <= 1)}

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if "speed" not in spec.options:
            return None
        inner = build(spec.without(cls.KEYS))
        speed = spec.values(cls.KEYS)["speed"]
        return cls(str(spec), inner, speed) if speed < 1 else replace(inner, label=str(spec))

    @property
    def takes_steps(self) -> bool:
        return True

    def adjust(self, target: Target, held: FloatArray, today: Today) -> FloatArray:
        wanted = target.weights
        behind = (1 - self.speed) * (held - wanted)
        unwanted = np.abs(wanted) < ROUND_OFF
        behind[unwanted & (np.abs(behind) < LEFTOVER)] = 0
        return deviate(wanted, behind, today.constraints, today.investable, in_proportion)
