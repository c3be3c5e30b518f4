"""Weights measured on their own windows."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.fitting.block import Block
from qrport.market.arrays import Market


def in_sample_returns(
    weights: FloatArray, returns: FloatArray, ends: IntArray, window: int
) -> FloatArray:
    """Each row of weights applied to its own window: a column of returns for each."""
    starts = ends - window + 1
    earned = weights @ returns[starts[0] : ends[-1] + 1].T
    windows = sliding_window_view(earned, window, axis=1)
    return windows[np.arange(len(ends)), starts - starts[0]].T


def measured(block: Block, market: Market, window: int) -> Block:
    """The block with its counts of positions and its in-sample measures."""
    market = market.behind(block.rows, window)
    ends = block.rows - market.offset
    counts = {
        "investable": market.investable[window][ends].sum(axis=1),
        "active": measures.active(block.weights),
        "short": measures.short(block.weights),
    }
    earned = in_sample_returns(block.weights, market.returns, ends, window)
    return replace(block, in_sample=counts | measures.distribution(earned))
