"""Deposits and withdrawals: the rows that they fall on, and the return that weighs them."""

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.alignment import own_days
from qrport.market.calendar import labels
from qrport.market.inputs import Input, days_of
from qrport.text import listed

WIDEST_LOG_GROWTH = 200.0  # Over the whole record.
BISECTIONS = 70


def flows_by_row(flows: Input | None, index: pd.Index, first: int) -> FloatArray:
    """Each row's flow, for an account that opens on row ``first``. A day off counts as the next."""
    amounts = np.zeros(len(index))
    if flows is None:
        return amounts
    assert flows.dates is not None
    days = own_days(flows, index, "--flows")
    rows = days_of(index).astype(np.int64)
    if (outside := (days < rows[first]) | (days > rows[-1])).any():
        start, end = labels(index[[first, -1]])
        raise InputError(
            f"--flows has dates outside those on which every account is open, {start} to {end}: "
            f"{listed(flows.dates[outside].astype(str))}. Remove them."
        )
    np.add.at(amounts, rows.searchsorted(days), flows.values[:, 0])
    return amounts


def money_weighted(paid_in: FloatArray, final: float, periods: float) -> float:
    """The internal rate of return, a year, of amounts paid in at each close before the last.

    It is the one steady rate at which they would have grown to ``final``; NaN if none would.
    """
    rows = np.flatnonzero(paid_in)
    ages = 1 - rows / len(paid_in)

    def surplus(log_growth: float) -> float:
        return float(paid_in[rows] @ np.exp(log_growth * ages)) - final

    if final <= 0 and (paid_in >= 0).all():
        return -1.0
    low = -WIDEST_LOG_GROWTH
    high = WIDEST_LOG_GROWTH
    if not surplus(low) < 0 < surplus(high):
        return np.nan
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if surplus(middle) < 0:
            low = middle
        else:
            high = middle
    with np.errstate(over="ignore"):
        return float(np.expm1(low * periods / len(paid_in)))
