"""``turnover=``: trade no more than a share of wealth at a rebalance, unless the limits need it."""

from dataclasses import dataclass, replace
from typing import ClassVar

from qrport.arrays import FloatArray
from qrport.notices import Notice, warning
from qrport.strategies.mandate import Mandate
from qrport.strategies.move import TOLERANCE, Move
from qrport.strategies.policies.policy import Build, Overlay, Policy, Target, Today
from qrport.strategies.syntax import Keys, Spec, number


@dataclass(frozen=True)
class Turnover(Overlay):
    """An overlay that stops on the way to the target once ``cap`` is bought and sold."""

    cap: float

    KEYS: ClassVar[Keys] = {
        "turnover": number("a share of wealth, such as 0.05 for 5%", lambda cap: 0 < cap <= 2)
    }

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if "turnover" not in spec.options:
            return None
        return cls(str(spec), build(spec.without(cls.KEYS)), spec.values(cls.KEYS)["turnover"])

    @property
    def mandate(self) -> Mandate:
        return replace(self.inner.mandate, turnover=self.cap)

    @property
    def takes_steps(self) -> bool:
        return True

    @property
    def notices(self) -> list[Notice]:
        smallest = self.mandate.smallest
        if self.cap >= 2 * smallest:
            return super().notices
        message = (
            f"turnover={self.cap:g} cannot pay for a new position of smallest={smallest:g} and the "
            f"sale that funds it, so the names will hardly change. Raise it to {2 * smallest:g} or "
            "more, or lower smallest=."
        )
        return [*super().notices, warning("names-frozen", message)]

    def adjust(self, target: Target, held: FloatArray, today: Today) -> Target:
        risk = today.risk_cap
        eligible = today.eligible
        move = Move(target.weights, held, today.constraints, allowed=eligible, risk=risk)
        weights = move.within(self.cap)
        is_over = move.traded(weights) > self.cap + TOLERANCE
        if is_over and held[today.investable & ~eligible].any():
            # What minvol= leaves out can still be held, so its sale goes first but keeps the cap.
            move = Move(weights, held, today.constraints, allowed=today.investable, risk=risk)
            weights = move.within(self.cap)
        overruled = []
        if risk and not risk.holds(weights):
            overruled.append("risk")
        if move.traded(weights) > self.cap + TOLERANCE:
            overruled.append("turnover")
        return target._replace(weights=weights, overruled=",".join(overruled))
