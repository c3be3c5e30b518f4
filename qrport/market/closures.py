"""Rows on which an asset's own market was closed, which are no gaps in its data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray

LONGEST_HOLIDAY = 15  # Rows. China's New Year has closed its exchanges for up to 13 weekdays.
WEEKEND = (4, 5, 6)  # Friday to Sunday; which of them depends on the country.


class Closures(NamedTuple):
    known: BoolArray  # Closed, as far as the rows up to that one show.
    proven: BoolArray  # Closed, as the row on which the market reopened shows.


def weekends(observed: BoolArray, days: np.ndarray) -> BoolArray:
    """The weekend days on which an asset has so far never traded."""
    closed, weekdays = np.zeros_like(observed), (days.astype(int) + 3) % 7
    for weekday in WEEKEND:
        rows = weekdays == weekday
        closed[rows] = ~np.logical_or.accumulate(observed[rows], axis=0)
    return closed


def holidays(observed: BoolArray, weekend: BoolArray) -> Closures:
    """A gap that several assets begin and end together is a holiday of their market.

    When all of a market that is already known stops at once, that is taken for another.
    """
    known, proven = np.zeros((2, *observed.shape), bool)
    markets = np.zeros(observed.shape[1], int)  # 0: not known yet.
    last_seen = np.full(observed.shape[1], -1)
    absent = np.zeros(observed.shape[1], int)  # Open days since.
    for row, present in enumerate(observed):
        returned = present & (last_seen >= 0) & (absent > 0) & (absent <= LONGEST_HOLIDAY)
        for start in np.unique(last_seen[returned]):
            group = returned & (last_seen == start)
            if group.sum() > 1:
                proven[start + 1 : row, group] = True
                markets[group] = (
                    markets.max() + 1 + np.unique(markets[group], return_inverse=True)[1]
                )
        last_seen[present] = row
        absent = np.where(present, 0, absent + ~weekend[row])
        stopped = (markets > 0) & (absent > 0) & (absent <= LONGEST_HOLIDAY)
        if stopped.any():
            closed = np.setdiff1d(markets[stopped], markets[present])
            for market in closed:
                members = stopped & (markets == market)
                known[row] |= members & (members.sum() > 1) & (absent == absent[members].min())
    return Closures(known, proven)


def closures(observed: BoolArray, dates: Sequence[str]) -> Closures:
    """None are found in data that is not daily, going by its first rows."""
    none = np.broadcast_to(False, observed.shape)
    has_gaps = (np.logical_or.accumulate(observed, axis=0) & ~observed).any()
    if not has_gaps or dates[0].isdigit():
        return Closures(none, none)
    days = np.array(dates, "datetime64[D]")
    if np.median(np.diff(days[:20]).astype(int)) > 3:
        return Closures(none, none)
    weekend = weekends(observed, days)
    found = holidays(observed, weekend)
    return Closures(found.known | weekend, found.proven | found.known | weekend)
