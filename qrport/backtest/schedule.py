"""The rows on which a portfolio is rebalanced."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qrport.arrays import IntArray
from qrport.errors import InputError
from qrport.market.calendar import periods_per_year
from qrport.strategies.presets import Cadence

TRADING_DAYS = 252
DECISIONS_A_YEAR = {"daily": TRADING_DAYS, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}


def decision_rows(dates: Sequence[str], first: int, last: int, every: str) -> IntArray:
    """``first``, then each scheduled row up to ``last``.

    A period is traded on its first row: which was its last is known only afterwards.
    """
    rows = np.arange(first, last + 1)
    if every == "daily" or every.isdigit():
        return rows[:: 1 if every == "daily" else int(every)]
    if dates[first].isdigit():
        raise InputError(f"--every {every} needs dates, and the data has none. Give a row count.")
    days = np.array(dates[first : last + 1], "datetime64[D]")
    if every == "weekly":
        periods = (days.astype(int) + 3) // 7  # Day 0 was a Thursday; weeks start on Monday.
    else:
        periods = days.astype("datetime64[M]").astype(int) // (12 // DECISIONS_A_YEAR[every])
    return rows[np.diff(periods, prepend=periods[0] - 1) != 0]


def cadence(index: pd.Index, window: int, every: str) -> Cadence:
    """Judged on the first window, so that later dates change nothing. Undated rows are days."""
    row = max(TRADING_DAYS / (periods_per_year(index[:window]) or TRADING_DAYS), 1)
    decision = int(every) * row if every.isdigit() else TRADING_DAYS / DECISIONS_A_YEAR[every]
    return Cadence(row, max(decision, row))
