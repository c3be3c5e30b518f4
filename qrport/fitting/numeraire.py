"""The numeraire of each window: the asset with the lowest Ψ1, the first on a tie."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.measures import lowest_count

PSI = 0.9
BATCH = 512  # After a crash the bound rules out few assets; this keeps memory flat.


def numeraires(returns: FloatArray, window: int, ends: IntArray, investable: BoolArray) -> IntArray:
    """For the windows whose last rows are ``ends``; ``investable`` has a row for each.

    The lowest Ψ1 is the largest sum of all but the best returns. Neighbouring windows share most
    rows, and the best returns of those rows bound that sum from above for all of them at once.
    Only the few assets that the bound cannot rule out are sorted window by window.
    """
    kept = lowest_count(window, PSI)
    series = np.ascontiguousarray(returns.T)
    windows = sliding_window_view(series, window, axis=1)
    starts = ends - window + 1
    running = np.zeros((len(returns) + 1, returns.shape[1]))
    np.cumsum(returns, axis=0, out=running[1:])
    round_off = 1e-10 * np.abs(running).max()

    def exact(assets: IntArray, first_rows: IntArray) -> FloatArray:
        return np.sort(windows[assets, first_rows], axis=1)[:, :kept].sum(axis=1)

    chosen = []
    neighbours = (ends - ends[0]) // max(1, min(32, window // 16))
    for group in np.split(np.arange(len(ends)), np.flatnonzero(np.diff(neighbours)) + 1):
        first, last = starts[group], ends[group]
        shared = series[:, first[-1] : last[0] + 1]
        cut = shared.shape[1] - (window - kept)
        best = np.partition(shared, cut - 1, axis=1)[:, cut:].sum(axis=1)
        bound = np.where(investable[group], running[last + 1] - running[first] - best, -np.inf)
        favourite, every = bound.argmax(axis=1), np.arange(len(group))
        sums = np.full(bound.shape, -np.inf)
        sums[every, favourite] = to_beat = exact(favourite, first)
        bound[every, favourite] = -np.inf
        places, rivals = np.nonzero(bound >= to_beat[:, None] - round_off)
        for start in range(0, len(places), BATCH):
            place, rival = places[start : start + BATCH], rivals[start : start + BATCH]
            sums[place, rival] = exact(rival, first[place])
        chosen.append(sums.argmax(axis=1))
    return np.concatenate(chosen)
