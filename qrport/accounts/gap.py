"""Why an account earned other than its ideal weights: parts that add up, row by row and in all.

Cash that is spent misses the ideal return. An order that waits misses its asset's return. Rounding
is what the difference between the orders and their aim earned beyond the ideal return. What is left
comes from cash that was not meant to be invested, or not yet.
"""

from collections.abc import Mapping

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray

TRADING_COSTS = ("commissions", "spread", "impact")
PARTS = ("rounding", "idle_cash", *TRADING_COSTS, "unfilled", "borrowing", "dividends")
NO_GAP = 1e-9  # Of final wealth.


def row_parts(
    *,
    net: FloatArray,
    ideal: FloatArray,
    costs: Mapping[str, FloatArray],
    rounding: FloatArray,
    unfilled_gains: FloatArray,
    dividends: FloatArray,
) -> dict[str, FloatArray]:
    """Each row's parts. All amounts are shares of the wealth at the row's start.

    ``dividends`` are those that the data's returns, and so the ideal ones, leave out.
    """
    nothing = np.zeros(len(ideal))
    parts = {
        "rounding": rounding,
        **{name: -costs.get(name, nothing) * (1 + ideal) for name in TRADING_COSTS},
        "unfilled": -unfilled_gains,
        "borrowing": -costs.get("borrowing", nothing),
        "dividends": dividends,
    }
    return {**parts, "idle_cash": net - ideal - sum(parts.values())}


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
