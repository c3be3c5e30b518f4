"""``band=``: leave alone the assets that are near their targets."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qrport.arrays import FloatArray
from qrport.strategies.deviations import deviate, largest_first
from qrport.strategies.policies.policy import Build, Overlay, Policy, Target, Today
from qrport.strategies.syntax import Keys, Spec, number


@dataclass(frozen=True)
class Band(Overlay):
    """An overlay that does not trade the assets within ``width`` of the fit."""

    width: float

    KEYS: ClassVar[Keys] = {"band": number("a weight, such as 0.01", lambda width: 0 <= width < 1)}

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if "band" not in spec.options:
            return None
        inner = build(spec.without(cls.KEYS))
        width = spec.values(cls.KEYS)["band"]
        return cls(str(spec), inner, width) if width else replace(inner, label=str(spec))

    def adjust(self, target: Target, held: FloatArray, today: Today) -> Target:
        wanted = target.weights
        near_the_fit = np.abs(held - target.fitted_weights) <= self.width
        tolerated = np.where(near_the_fit, held - wanted, 0)
        # What the others' trades cost or raise is met by those nearest the band's edge.
        weights = deviate(wanted, tolerated, today.constraints, today.eligible, largest_first)
        return target._replace(weights=weights)
