"""Which assets are investable on each date, judged from the rows up to that date alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.market.closures import Closures, closures
from qrport.settings import Membership, Settings
from qrport.text import counted


class Universe(NamedTuple):
    """Dates by assets. Each asset that is out is out for the first reason that applies."""

    investable: BoolArray
    outside_index: BoolArray
    short_history: BoolArray
    stale: BoolArray


def rows_since(event: BoolArray) -> np.ndarray:
    """0 on a row where the event occurs; a huge number before it first has."""
    rows = np.arange(len(event), dtype=np.int32)[:, None]
    return rows - np.maximum.accumulate(np.where(event, rows, np.int32(-(2**30))), axis=0)


def members(spells: Sequence[Membership], dates: Sequence[str], assets: Sequence[str]) -> BoolArray:
    inside = np.full((len(dates), len(assets)), not spells)
    days, columns = np.array(dates), {asset: j for j, asset in enumerate(assets)}
    for spell in spells:
        if spell.asset in columns:
            first = np.searchsorted(days, spell.start) if spell.start else 0
            last = np.searchsorted(days, spell.end, side="right") if spell.end else len(days)
            inside[first:last, columns[spell.asset]] = True
    return inside


def window_counts(event: BoolArray, window: int) -> np.ndarray:
    counts = np.cumsum(event, axis=0, dtype=np.int32)
    counts[window:] -= counts[:-window].copy()
    return counts


def has_full_window(
    observed: BoolArray, gap: np.ndarray, closed: Closures, window: int, max_gap: int
) -> BoolArray:
    too_long = lasting = gap > max_gap
    if closed.proven.any():
        listed = np.logical_or.accumulate(observed, axis=0)
        shut = np.cumsum(closed.known, axis=0, dtype=np.int32)
        shut -= np.maximum.accumulate(np.where(observed, shut, 0), axis=0)
        too_long = gap - shut > max_gap
        # A file can begin while a market is closed. That is told from a listing by later closures.
        has_closures = (closed.known & listed)[:window].any(axis=0)
        on_time = has_closures & ((~listed & ~closed.known).sum(axis=0) <= max(max_gap, 1))
        too_long &= listed | ~on_time
        lasting = too_long & ~(closed.proven & listed)
    full = (rows_since(lasting) >= window) & ~too_long
    full[: window - 1] = False
    return full


def universe(
    returns: FloatArray,
    dates: Sequence[str],
    assets: Sequence[str],
    window: int,
    settings: Settings,
) -> Universe:
    observed = ~np.isnan(returns)
    gap, closed = rows_since(observed), closures(observed, dates)
    full = has_full_window(observed, gap, closed, window, settings.max_gap)

    stale = np.zeros_like(full)
    if settings.stale_rows:
        moved = observed & (returns != 0)
        open_rows = window - window_counts(closed.known, window) if closed.known.any() else window
        still = rows_since(moved)
        stale = ((still >= settings.stale_rows) & (still > gap)) | (
            2 * window_counts(moved, window) < open_rows
        )
        stale[:, [asset in settings.cash_column for asset in assets]] = False

    inside = members(settings.membership, dates, assets)
    investable = inside & full & ~stale
    return Universe(investable, ~inside, inside & ~full, inside & full & stale)


def never_investable(found: Universe, returns: FloatArray, window: int) -> dict[int, str]:
    """The reason for each asset, by column, that no date can hold."""
    reasons = {}
    for j in np.flatnonzero(~found.investable.any(axis=0)).tolist():
        rows = np.flatnonzero(~np.isnan(returns[:, j]))
        if found.outside_index[window - 1 :, j].all():
            reasons[j] = "not in --membership"
        elif found.stale[:, j].any():
            reasons[j] = "a stale price"
        elif not len(rows) or rows[-1] - rows[0] < window:
            reasons[j] = f"only {counted(len(rows), 'return')}"
        else:
            reasons[j] = (
                f"gaps of up to {counted(int(np.diff(rows).max()) - 1, 'row')}, see --max-gap"
            )
    return reasons
