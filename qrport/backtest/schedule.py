"""The rows on which a portfolio is rebalanced."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qrport.arrays import IntArray
from qrport.errors import InputError
from qrport.market.arrays import Market
from qrport.market.calendar import periods_per_year
from qrport.market.periods import MONDAY_OFFSET
from qrport.strategies.presets import Cadence

TRADING_DAYS = 252
DECISIONS_A_YEAR = {"daily": TRADING_DAYS, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}


def decision_rows(dates: Sequence[str], first: int, last: int, every: str) -> IntArray:
    """``first``, then each scheduled row up to ``last``.

    A period is traded on its first row: which was its last is known only afterwards.
    """
    rows = np.arange(first, last + 1)
    if every == "daily":
        return rows
    if every.isdigit():
        return rows[:: int(every)]
    if dates[first].isdigit():
        raise InputError(f"--every {every} needs dates, and the data has none. Give a row count.")
    days = np.array(dates[first : last + 1], "datetime64[D]")
    if every == "weekly":
        periods = (days.astype(int) + MONDAY_OFFSET) // 7
    else:
        months = 12 // DECISIONS_A_YEAR[every]
        periods = days.astype("datetime64[M]").astype(int) // months
    return rows[np.diff(periods, prepend=periods[0] - 1) != 0]


def scheduled_rows(market: Market, window: int, last: int, every: str) -> IntArray:
    """The rows of a backtest: from the first with an investable asset, up to ``last``."""
    if last < window - 1:
        raise InputError(
            f"A window of {window} leaves none of the {len(market.dates)} rows out of sample. "
            "Use a shorter window (-w)."
        )
    possible = market.investable[window][: last + 1].any(axis=1)
    if not possible.any():
        raise no_assets(market, window, last)
    return decision_rows(market.dates, int(possible.argmax()), last, every)


def no_assets(market: Market, window: int, row: int) -> InputError:
    return InputError(
        f"No asset is investable on {market.dates[row]}: none is an index member with {window} "
        "rows of moving prices behind it. Check -w, --end, --max-gap and --membership."
    )


def rows_a_year(index: pd.Index, window: int) -> float:
    """As the first window shows it, so that no later row changes it."""
    return periods_per_year(index[:window]) or TRADING_DAYS


def cadence(index: pd.Index, window: int, every: str) -> Cadence:
    """How far apart the rows and the decisions are. Rows without dates count as days.

    It is judged on the first window, so that later dates change nothing.
    """
    row = max(TRADING_DAYS / rows_a_year(index, window), 1)
    decision = int(every) * row if every.isdigit() else TRADING_DAYS / DECISIONS_A_YEAR[every]
    return Cadence(row=row, decision=max(decision, row))
