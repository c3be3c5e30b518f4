"""The rows on which a portfolio is rebalanced."""

from collections.abc import Sequence

import numpy as np

from qrport.arrays import IntArray
from qrport.errors import InputError


def decision_rows(dates: Sequence[str], first: int, last: int, every: str) -> IntArray:
    """``first``, then each scheduled row up to ``last``.

    A week or month is traded on its first row: that it was the last is known only afterwards.
    """
    rows = np.arange(first, last + 1)
    if every not in ("weekly", "monthly"):
        return rows[:: 1 if every == "daily" else int(every)]
    if dates[first].isdigit():
        raise InputError(f"--every {every} needs dates, and the data has none. Give a row count.")
    days = np.array(dates[first : last + 1], "datetime64[D]")
    # Day 0 was a Thursday; weeks start on Monday.
    periods = (
        days.astype("datetime64[M]").astype(int)
        if every == "monthly"
        else ((days.astype(int) + 3) // 7)
    )
    return rows[np.diff(periods, prepend=periods[0] - 1) != 0]
