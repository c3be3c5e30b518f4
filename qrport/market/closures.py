"""Rows on which an asset's own market was closed, which are no gaps in its data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, IntArray
from qrport.market.calendar import FEWEST_STEPS
from qrport.market.periods import DAILY_STEP, MONDAY_OFFSET

LONGEST_HOLIDAY = 15  # Rows. China's New Year has closed its exchanges for up to 13 weekdays.
WEEKEND = (4, 5, 6)  # Friday to Sunday; which of them depends on the country.
NO_MARKET = 0


class Closures(NamedTuple):
    """Where each asset's market was closed, by row and asset."""

    known: BoolArray  # As far as the rows up to that one show.
    proven: BoolArray  # As the row on which the market reopened shows.


def weekends(observed: BoolArray, days: np.ndarray) -> BoolArray:
    """The weekend days on which an asset has so far never traded."""
    closed = np.zeros_like(observed)
    weekdays = (days.astype(int) + MONDAY_OFFSET) % 7
    for weekday in WEEKEND:
        rows = weekdays == weekday
        closed[rows] = ~np.logical_or.accumulate(observed[rows], axis=0)
    return closed


def split_off(markets: IntArray, group: BoolArray) -> None:
    """Moves the group's assets to new markets. Those that were apart before stay apart."""
    _, old_market = np.unique(markets[group], return_inverse=True)
    markets[group] = markets.max() + 1 + old_market


def holidays(observed: BoolArray, weekend: BoolArray) -> Closures:
    """The gaps that several assets begin and end together, which shows that they share a market.

    From then on, a row on which all of that market stops at once is known to be a holiday.
    """
    assets = observed.shape[1]
    known = np.zeros(observed.shape, bool)
    proven = np.zeros(observed.shape, bool)
    markets = np.full(assets, NO_MARKET)
    last_seen = np.full(assets, -1)
    absent = np.zeros(assets, int)  # Open days since it was last seen.
    for row, present in enumerate(observed):
        returned = present & (last_seen >= 0) & (absent > 0) & (absent <= LONGEST_HOLIDAY)
        for start in np.unique(last_seen[returned]):
            group = returned & (last_seen == start)
            if group.sum() > 1:
                proven[start + 1 : row, group] = True
                split_off(markets, group)

        last_seen[present] = row
        absent = np.where(present, 0, absent + ~weekend[row])
        stopped = (markets != NO_MARKET) & (absent > 0) & (absent <= LONGEST_HOLIDAY)
        if not stopped.any():
            continue
        for market in np.setdiff1d(markets[stopped], markets[present]):
            members = stopped & (markets == market)
            if members.sum() > 1:
                known[row] |= members & (absent == absent[members].min())
    return Closures(known, proven)


def closures(observed: BoolArray, dates: Sequence[str]) -> Closures:
    """Weekends and holidays. None are found in data that is not daily, going by its first rows."""
    none = np.broadcast_to(False, observed.shape)
    has_gaps = (np.logical_or.accumulate(observed, axis=0) & ~observed).any()
    if not has_gaps or dates[0].isdigit():
        return Closures(none, none)
    days = np.array(dates, "datetime64[D]")
    if np.median(np.diff(days[:FEWEST_STEPS]).astype(int)) > DAILY_STEP:
        return Closures(none, none)
    weekend = weekends(observed, days)
    found = holidays(observed, weekend)
    return Closures(known=found.known | weekend, proven=found.proven | found.known | weekend)
