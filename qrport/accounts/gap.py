"""Why an account earned other than its ideal weights: parts that add up, row by row and in all.

Cash that is idle or spent misses the ideal return. An order that waits misses its asset's return.
Rounding is what the holdings, had every order been filled, earned beyond the ideal return.
"""

from collections.abc import Mapping

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray

PARTS = ("rounding", "idle_cash", "commissions", "spread", "impact", "unfilled", "borrowing")
NO_GAP = 1e-9  # Of final wealth.


def row_parts(
    *,
    ideal: FloatArray,
    gains: FloatArray,
    idle: FloatArray,
    interest: FloatArray | float,
    costs: Mapping[str, FloatArray],
    unfilled: FloatArray,
    unfilled_gains: FloatArray,
) -> dict[str, FloatArray]:
    """Each row's parts. All amounts are shares of the wealth at the row's start.

    ``idle`` is the cash beyond the ideal's own, and ``unfilled`` the net value of waiting orders.
    """
    idle_if_filled = idle - unfilled
    paid = {name: costs.get(name, 0 * ideal) for name in ("commissions", "spread", "impact")}
    invested = 1 - idle_if_filled - sum(paid.values())
    return {
        "rounding": gains + unfilled_gains - invested * ideal,
        "idle_cash": interest - idle_if_filled * ideal,
        **{name: -cost * (1 + ideal) for name, cost in paid.items()},
        "unfilled": -unfilled_gains,
        "borrowing": -costs.get("borrowing", 0 * ideal),
    }


def linked(
    parts: Mapping[str, FloatArray], net: FloatArray, ideal: FloatArray, periods: float
) -> list[dict[str, object]]:
    """The gap in total return and, if ``periods`` is known, in annualised return, with its parts.

    A row's part has compounded at the account's returns before it, and at the ideal ones after it
    (the GRAP method), so the parts add up to the gap with no remainder.
    """
    before = np.cumprod(np.r_[1, 1 + net[:-1]])
    after = np.cumprod(np.r_[1, 1 + ideal[:0:-1]])[::-1]
    totals = {name: float(parts[name] @ (before * after)) + 0.0 for name in PARTS}
    growth = float(np.prod(1 + net))
    ideal_growth = float(np.prod(1 + ideal))

    def row(basis: str, ideal_return: float, own_return: float, scale: float) -> dict[str, object]:
        returns = {"ideal": ideal_return, "account": own_return, "gap": own_return - ideal_return}
        return {"basis": basis, **returns, **{name: scale * totals[name] for name in PARTS}}

    rows = [row("total", ideal_growth - 1, growth - 1, scale=1)]
    if np.isnan(periods):
        return rows
    annual = measures.annualised_return(net, periods)
    ideal_annual = measures.annualised_return(ideal, periods)
    if abs(growth - ideal_growth) > NO_GAP * ideal_growth:
        scale = (annual - ideal_annual) / (growth - ideal_growth)
    else:  # That ratio's limit.
        scale = periods / len(net) * (1 + ideal_annual) / ideal_growth
    return [*rows, row("annual", ideal_annual, annual, scale)]


def tracking_error(net: FloatArray, ideal: FloatArray, periods: float) -> float:
    """The annualised volatility of the gap."""
    return float(measures.std(net - ideal) * periods**0.5)
