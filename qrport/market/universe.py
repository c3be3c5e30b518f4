"""Which assets are investable on each date, judged from the rows up to that date alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.market.closures import Closures, closures
from qrport.settings import Membership, Settings
from qrport.text import counted

LONG_AGO = np.int32(-(2**30))  # As a row. Far from overflow in 32 bits.


class Universe(NamedTuple):
    """Which assets are investable on each date, and for the others the first reason why not."""

    investable: BoolArray
    outside_index: BoolArray
    short_history: BoolArray
    stale: BoolArray


def rows_since(event: BoolArray) -> np.ndarray:
    """The rows since the event last occurred: 0 on its own row, and a huge number before any."""
    rows = np.arange(len(event), dtype=np.int32)[:, None]
    return rows - np.maximum.accumulate(np.where(event, rows, LONG_AGO), axis=0)


def short_gaps(returns: FloatArray, max_gap: int) -> BoolArray:
    """Where an asset has no return, but had one within ``max_gap`` rows."""
    missing = np.isnan(returns)
    return missing & (rows_since(~missing) <= max_gap) if missing.any() else missing


def members(spells: Sequence[Membership], dates: Sequence[str], assets: Sequence[str]) -> BoolArray:
    """Which assets are in the index on each date. Without any spells, all are."""
    inside = np.full((len(dates), len(assets)), not spells)
    days = np.array(dates)
    columns = {asset: column for column, asset in enumerate(assets)}
    for spell in spells:
        if spell.asset in columns:
            first = np.searchsorted(days, spell.start) if spell.start else 0
            last = np.searchsorted(days, spell.end, side="right") if spell.end else len(days)
            inside[first:last, columns[spell.asset]] = True
    return inside


def window_counts(event: BoolArray, window: int) -> np.ndarray:
    """How often the event occurs in the window that ends on each row."""
    counts = np.cumsum(event, axis=0, dtype=np.int32)
    counts[window:] -= counts[:-window].copy()
    return counts


def has_full_window(
    observed: BoolArray, gap: np.ndarray, closed: Closures, window: int, max_gap: int
) -> BoolArray:
    """Where a window lies behind an asset with no gap of more than ``max_gap`` open days."""
    too_long = gap > max_gap
    lasting = too_long  # The gaps that spoil every window that they are in.
    if closed.proven.any():
        listed = np.logical_or.accumulate(observed, axis=0)
        closed_so_far = np.cumsum(closed.known, axis=0, dtype=np.int32)
        closed_before_gap = np.maximum.accumulate(np.where(observed, closed_so_far, 0), axis=0)
        too_long = gap - (closed_so_far - closed_before_gap) > max_gap
        # A file can begin while a market is closed. That is told from a listing by later closures.
        has_closures = (closed.known & listed)[:window].any(axis=0)
        open_days_unlisted = (~listed & ~closed.known).sum(axis=0)
        on_time = has_closures & (open_days_unlisted <= max(max_gap, 1))
        too_long &= listed | ~on_time
        lasting = too_long & ~(closed.proven & listed)
    full = (rows_since(lasting) >= window) & ~too_long
    full[: window - 1] = False
    return full


def is_stale(
    moved: BoolArray, gap: np.ndarray, closed: Closures, window: int, stale_rows: int
) -> BoolArray:
    """Where a price has stood still for ``stale_rows``, or on over half of the window's rows."""
    open_rows = window - window_counts(closed.known, window) if closed.known.any() else window
    still = rows_since(moved)
    stands_still = (still >= stale_rows) & (still > gap)
    return stands_still | (2 * window_counts(moved, window) < open_rows)


def universe(
    returns: FloatArray,
    dates: Sequence[str],
    assets: Sequence[str],
    window: int,
    settings: Settings,
) -> Universe:
    observed = ~np.isnan(returns)
    gap = rows_since(observed)
    closed = closures(observed, dates)
    full = has_full_window(observed, gap, closed, window, settings.max_gap)

    stale = np.zeros_like(full)
    if settings.stale_rows:
        moved = observed & (returns != 0)
        stale = is_stale(moved, gap, closed, window, settings.stale_rows)
        stale[:, [asset in settings.cash_column for asset in assets]] = False

    inside = members(settings.membership, dates, assets)
    return Universe(
        investable=inside & full & ~stale,
        outside_index=~inside,
        short_history=inside & ~full,
        stale=inside & full & stale,
    )


def never_investable(found: Universe, returns: FloatArray, window: int) -> dict[int, str]:
    """The reason for each asset, by column, that no date can hold."""
    reasons = {}
    for column in np.flatnonzero(~found.investable.any(axis=0)).tolist():
        rows = np.flatnonzero(~np.isnan(returns[:, column]))
        if found.outside_index[window - 1 :, column].all():
            reasons[column] = "not in --membership"
        elif found.stale[:, column].any():
            reasons[column] = "a stale price"
        elif not len(rows) or rows[-1] - rows[0] < window:
            reasons[column] = f"only {counted(len(rows), 'return')}"
        else:
            longest = int(np.diff(rows).max()) - 1
            reasons[column] = f"gaps of up to {counted(longest, 'row')}, see --max-gap"
    return reasons
