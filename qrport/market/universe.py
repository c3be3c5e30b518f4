"""Which assets are investable on each date, judged from the rows up to that date alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.settings import Membership, Settings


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


def universe(
    returns: FloatArray,
    dates: Sequence[str],
    assets: Sequence[str],
    window: int,
    settings: Settings,
) -> Universe:
    observed = ~np.isnan(returns)
    gap = rows_since(observed)
    full = rows_since(gap > settings.max_gap) >= window
    full[: window - 1] = False

    stale = np.zeros_like(full)
    if settings.stale_rows:
        moved = observed & (returns != 0)
        moves = np.cumsum(moved, axis=0, dtype=np.int32)
        moves[window:] -= moves[:-window].copy()
        still = rows_since(moved)
        stale = ((still >= settings.stale_rows) & (still > gap)) | (2 * moves < window)
        stale[:, [asset in settings.cash_column for asset in assets]] = False

    inside = members(settings.membership, dates, assets)
    investable = inside & full & ~stale
    return Universe(investable, ~inside, inside & ~full, inside & full & stale)
