"""The numeraire of each window: the asset with the lowest Ψ1, the first on a tie."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.measures import lowest_count

PSI = 0.9
SUM_ROUND_OFF = 1e-10  # As a share of the largest running sum.
SORTS_PER_BATCH = 512  # After a crash the bound rules out few assets; this keeps memory flat.
# Windows that share a bound must share most of their rows, or it is too loose to help.
MAX_GROUP_SPAN = 32
WINDOW_ROWS_PER_SPAN = 16


def neighbour_groups(ends: IntArray, window: int) -> list[IntArray]:
    """The places of the windows, in groups that end within a few rows of each other."""
    span = max(1, min(MAX_GROUP_SPAN, window // WINDOW_ROWS_PER_SPAN))
    labels = (ends - ends[0]) // span
    cuts = np.flatnonzero(np.diff(labels)) + 1
    return np.split(np.arange(len(ends)), cuts)


def numeraires(returns: FloatArray, window: int, ends: IntArray, investable: BoolArray) -> IntArray:
    """The numeraire of each window that ends on ``ends``. ``investable`` has a row for each.

    The lowest Ψ1 is the largest sum of all but the best returns. Neighbouring windows share most
    rows, and the best returns of those rows bound that sum from above for all of them at once.
    Only the few assets that the bound cannot rule out are sorted window by window.
    """
    kept = lowest_count(window, PSI)
    series = np.ascontiguousarray(returns.T)
    windows = sliding_window_view(series, window, axis=1)
    running = np.zeros((len(returns) + 1, returns.shape[1]))
    np.cumsum(returns, axis=0, out=running[1:])
    round_off = SUM_ROUND_OFF * np.abs(running).max()

    def exact_sums(assets: IntArray, starts: IntArray) -> FloatArray:
        return np.sort(windows[assets, starts], axis=1)[:, :kept].sum(axis=1)

    def upper_bounds(starts: IntArray, stops: IntArray) -> FloatArray:
        shared = series[:, starts[-1] : stops[0]]
        cut = shared.shape[1] - (window - kept)
        best = np.partition(shared, cut - 1, axis=1)[:, cut:].sum(axis=1)
        return running[stops] - running[starts] - best

    chosen = []
    for group in neighbour_groups(ends, window):
        stops = ends[group] + 1
        starts = stops - window
        bounds = np.where(investable[group], upper_bounds(starts, stops), -np.inf)

        # The asset with the highest bound sets the sum to beat.
        every_window = np.arange(len(group))
        favourites = bounds.argmax(axis=1)
        to_beat = exact_sums(favourites, starts)
        sums = np.full(bounds.shape, -np.inf)
        sums[every_window, favourites] = to_beat
        bounds[every_window, favourites] = -np.inf

        places, rivals = np.nonzero(bounds >= to_beat[:, None] - round_off)
        for first in range(0, len(places), SORTS_PER_BATCH):
            batch = slice(first, first + SORTS_PER_BATCH)
            sums[places[batch], rivals[batch]] = exact_sums(rivals[batch], starts[places[batch]])
        chosen.append(sums.argmax(axis=1))
    return np.concatenate(chosen)
