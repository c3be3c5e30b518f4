"""``speed=``: trade a share of the way from the holdings to the target."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qrport.arrays import FloatArray
from qrport.strategies.deviations import LEFTOVER, deviate, in_proportion
from qrport.strategies.policies.policy import Build, Overlay, Policy, Target, Today
from qrport.strategies.syntax import Keys, Spec, number

ROUND_OFF = 1e-9
FORGOTTEN = 1e-12  # The share of old holdings that is as good as none.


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

    @property
    def memory(self) -> float:
        return self.inner.memory + math.log(FORGOTTEN) / math.log1p(-self.speed)

    def adjust(self, target: Target, held: FloatArray, today: Today) -> Target:
        wanted = target.weights
        behind = (1 - self.speed) * (held - wanted)
        unwanted = np.abs(wanted) < ROUND_OFF
        behind[unwanted & (np.abs(behind) < LEFTOVER)] = 0
        weights = deviate(wanted, behind, today.constraints, today.eligible, in_proportion)
        return target._replace(weights=weights)
