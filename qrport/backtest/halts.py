"""What a backtest trades to while an asset is halted, and when it reopens."""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.caps import Caps
from qrport.backtest.projection import TOLERANCE, place, within_turnover
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap

WAITING_CASH = 1e-3  # Less may be the rounding of outside weights.


def halts(returns: FloatArray) -> BoolArray:
    """Where an asset has no price, between two that it has. A delisted one is sold at its last."""
    observed = ~np.isnan(returns)
    if observed.all():
        return ~observed
    has_traded = np.logical_or.accumulate(observed, axis=0)
    will_trade = np.logical_or.accumulate(observed[::-1], axis=0)[::-1]
    return has_traded & will_trade & ~observed


def on_reopening(
    target: FloatArray,
    held: FloatArray,
    reopened: BoolArray,
    halted: BoolArray,
    constraints: Constraints,
    risk: VolatilityCap | None,
) -> FloatArray:
    """The weights once assets that a halt kept from their targets trade again, between decisions.

    They go to their targets, and the other trading assets pay in proportion to what is held.
    """
    wanted = np.where(reopened, target, held)
    payers = np.where(reopened | halted, 0, np.abs(held))
    cash_waits = abs(target.sum() - held.sum()) > WAITING_CASH
    if payers.any() and not cash_waits:
        after = wanted + (held - wanted).sum() * payers / payers.sum()
        # Drift may have broken a constraint, which only the next decision mends.
        lower, upper = constraints.box()
        bounded = ~halted & (after != 0)
        no_worse = np.clip(after, np.minimum(lower, held), np.maximum(upper, held))
        keeps_limits = np.abs(after - no_worse)[bounded].max(initial=0) <= TOLERANCE
        keeps_limits &= constraints.allowing(held).hold(after, bounded, TOLERANCE)
        if keeps_limits and (risk is None or risk.allowing(held).holds(after)):
            return after
    return place(target, held, halted, constraints, risk)


@dataclass(frozen=True, eq=False)
class HaltRules:
    """What the targets keep to, and so what is traded in their place must."""

    constraints: Constraints
    caps: Caps | None = None

    def on_decision(
        self, close: int, target: FloatArray, held: FloatArray, halted: BoolArray
    ) -> FloatArray:
        """The weights after a rebalance."""
        placed = place(target, held, halted, self.constraints.on(close), self._risk_on(close))
        return self._within_turnover(close, placed, held, halted)

    def between_decisions(
        self,
        close: int,
        target: FloatArray,
        held: FloatArray,
        halted: BoolArray,
        reopened: BoolArray,
    ) -> FloatArray:
        """The weights after any other close. A trade that a halt prevented is made on reopening."""
        if not reopened.any():
            return held
        constraints = self.constraints.on(close)
        placed = on_reopening(target, held, reopened, halted, constraints, self._risk_on(close))
        return self._within_turnover(close, placed, held, halted)

    def _risk_on(self, close: int) -> VolatilityCap | None:
        return self.caps.risk_on(close) if self.caps else None

    def _within_turnover(
        self, close: int, placed: FloatArray, held: FloatArray, halted: BoolArray
    ) -> FloatArray:
        caps = self.caps
        if caps is None or caps.mandate.turnover is None or not held.any():
            return placed  # The first purchase is exempt.
        return within_turnover(
            placed,
            held,
            halted,
            self.constraints.on(close),
            caps.risk_on(close),
            cap=caps.mandate.turnover,
            investable=caps.investable_on(close),
        )
