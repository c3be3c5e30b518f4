"""Where the account will be outside its mandate, even once the orders are filled.

The check makes sure that no order worsens a breach. Fixed positions and the rules of trading can
still leave one standing.
"""

from collections.abc import Iterator

import numpy as np

from qrport import notices
from qrport.arrays import FloatArray
from qrport.notices import Notice
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap
from qrport.text import listed

NOTICEABLE_BREACH = 0.02  # Of wealth.
NOTICEABLE_RISK = 1.05  # Times the cap.
ROUND_OFF = 1e-9
CAUSES = "A fixed position, another limit or a rule of trading stands in the way."


def broken_limits(weights: FloatArray, targets: FloatArray, constraints: Constraints) -> list[str]:
    """The bounds and limits that the targets keep, and that the weights noticeably do not."""
    broken = []
    for limit in constraints.allowing(targets).ranges:
        if limit.each:  # A floor lapses for an asset that is on its way out.
            values = weights[(limit.row > 0) & ((targets != 0) | (weights != 0))]
        else:
            values = np.array([limit.row @ weights])
        if (np.maximum(limit.low - values, values - limit.high) > NOTICEABLE_BREACH).any():
            broken.append(limit.name)
    gross = np.abs(weights).sum()
    if constraints.gross is not None and gross > constraints.gross + NOTICEABLE_BREACH:
        broken.append(f"gross={constraints.gross:g}")
    return broken


def limits_left_broken(
    reached: FloatArray, targets: FloatArray, constraints: Constraints
) -> Iterator[Notice]:
    broken = broken_limits(reached, targets, constraints)
    if constraints.too_many(np.where(np.abs(reached) > ROUND_OFF, reached, 0)):
        broken.append(f"holdings={constraints.holdings}")
    if broken:
        message = f"After these orders the account still breaks {listed(broken)}. {CAUSES}"
        yield notices.warning("limits-exceeded", message)


def over_turnover(traded: float, cap: float | None) -> Iterator[Notice]:
    """A warning of orders beyond ``turnover=``."""
    if cap is not None and traded > cap + ROUND_OFF:
        message = (
            f"These orders trade {traded:.3f} of wealth, and turnover={cap:g}. Keeping the limits "
            "and any risk=, raising cash and selling an asset that has left come first."
        )
        yield notices.warning("turnover-exceeded", message)


def is_too_risky(weights: FloatArray, risk: VolatilityCap | None) -> bool:
    return risk is not None and risk.forecast(weights) > NOTICEABLE_RISK * risk.cap


def over_risk(reached: FloatArray, risk: VolatilityCap | None) -> Iterator[Notice]:
    """A warning of an account whose forecast volatility will be above ``risk=``."""
    if risk and is_too_risky(reached, risk):
        message = (
            "After these orders the account's forecast volatility is "
            f"{risk.forecast(reached):.3f}, and risk={risk.cap:g}. {CAUSES}"
        )
        yield notices.warning("risk-exceeded", message)


def would_mend(
    placed: FloatArray, held: FloatArray, constraints: Constraints, risk: VolatilityCap | None
) -> bool:
    """Whether going to the placed weights ends a noticeable breach."""
    if is_too_risky(held, risk) and not is_too_risky(placed, risk):
        return True
    remaining = broken_limits(placed, placed, constraints)
    return broken_limits(held, placed, constraints) != remaining
