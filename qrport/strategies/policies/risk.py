"""``risk=``: hold cash while the portfolio's forecast volatility is above a cap."""

from dataclasses import dataclass, replace
from typing import ClassVar

from qrport.arrays import FloatArray
from qrport.strategies.mandate import Mandate
from qrport.strategies.policies.policy import Build, Overlay, Policy, State, Target, Today
from qrport.strategies.scaling import scaled_down
from qrport.strategies.syntax import Keys, Spec, number

LEAST_INVESTED = 1e-6  # With less, the holdings say nothing of the full portfolio.


@dataclass(frozen=True)
class Risk(Overlay):
    """An overlay that scales a fully invested portfolio down to a yearly volatility of ``cap``."""

    cap: float

    KEYS: ClassVar[Keys] = {
        "risk": number("a yearly volatility, such as 0.1 for 10%", lambda cap: 0 < cap < 2)
    }

    @classmethod
    def from_spec(cls, spec: Spec, build: Build) -> Policy | None:
        if "risk" not in spec.options:
            return None
        return cls(str(spec), build(spec.without(cls.KEYS)), spec.values(cls.KEYS)["risk"])

    @property
    def mandate(self) -> Mandate:
        return replace(self.inner.mandate, risk=self.cap)

    @property
    def reads_holdings(self) -> bool:
        return self.inner.reads_holdings

    @property
    def memory(self) -> float:
        return self.inner.memory

    def step(self, state: State, today: Today, held: FloatArray | None) -> tuple[Target, State]:
        as_if_invested = None
        if held is not None and held.sum() > LEAST_INVESTED:
            as_if_invested = held / held.sum()
        target, state = self.inner.step(state, today, as_if_invested)
        return self.adjust(target._replace(aim=target.fitted_weights), held, today), state

    def adjust(self, target: Target, held: FloatArray | None, today: Today) -> Target:
        cap = today.risk_cap
        assert cap
        weights = scaled_down(target.weights, cap, today.constraints, today.investable)
        return target._replace(weights=weights, overruled="" if cap.holds(weights) else "risk")
