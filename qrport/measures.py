"""Performance measures: pure functions of returns, with time along the first axis.

Returns are simple and in decimals. A ratio with a zero denominator is NaN.
"""

import math

import numpy as np

from qrport.arrays import FloatArray

INITIAL_WEALTH = 100.0
POSITION_THRESHOLD = 0.0005


def ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    return numerator / np.where(denominator == 0, np.nan, denominator)


def lowest_count(rows: int, share: float) -> int:
    """How many of ``rows`` returns lie at or below their ``share`` quantile.

    Counted, not compared: a quantile fit puts many returns exactly on its quantile, where
    round-off would decide them. The nudge keeps 0.29 * 100 from flooring to 28.
    """
    return math.floor(share * (rows - 1) + 1e-9) + 1


def std(returns: FloatArray) -> FloatArray:
    if len(returns) < 2:
        return np.full(returns.shape[1:], np.nan)
    # Shifting first makes a constant series come out as exactly zero.
    return (returns - returns[0]).std(axis=0, ddof=1)


def quantile(ordered: FloatArray, level: float) -> FloatArray:
    """NumPy's default quantile, for returns that are already sorted."""
    position = level * (len(ordered) - 1)
    below, above = ordered[math.floor(position)], ordered[math.ceil(position)]
    return below + (position % 1) * (above - below)


def distribution(
    returns: FloatArray, alpha: float = 0.1, psi: float = 0.9, risk_free: float = 0.0
) -> dict[str, FloatArray]:
    """Every measure that ignores the order of the returns, from one sort."""
    rows = len(returns)
    ordered = np.sort(returns, axis=0)
    worst = ordered[: lowest_count(rows, alpha)]
    kept, best = np.split(ordered, [lowest_count(rows, psi)])
    mean, spread = ordered.mean(axis=0), std(ordered)
    gains = np.maximum(ordered, 0)
    losses = -np.minimum(ordered, 0).sum(axis=0)
    alpha_risk = -worst.mean(axis=0)
    return {
        "mean": mean,
        "std": spread,
        "sharpe": ratio(mean - risk_free, spread),
        "mad": np.abs(ordered - mean).mean(axis=0),
        "value_at_risk": -quantile(ordered, alpha),
        "alpha_risk": alpha_risk,
        "psi1": -kept.mean(axis=0),
        "psi2": ratio(gains[: len(kept)].sum(axis=0), losses),
        "omega": ratio(gains.sum(axis=0), losses),
        "rachev": ratio(alpha_risk * len(best), best.sum(axis=0)),
    }


def wealth(returns: FloatArray) -> FloatArray:
    """100 compounded. Wealth that reaches zero stays there."""
    return INITIAL_WEALTH * np.cumprod(np.maximum(1 + returns, 0), axis=0)


def drawdown(returns: FloatArray) -> FloatArray:
    """The fall from the running peak, as a positive fraction. The starting 100 is a peak."""
    path = wealth(returns)
    return 1 - path / np.maximum(np.maximum.accumulate(path, axis=0), INITIAL_WEALTH)


def active(weights: FloatArray) -> FloatArray:
    return (np.abs(weights) > POSITION_THRESHOLD).sum(axis=-1)


def short(weights: FloatArray) -> FloatArray:
    return (weights < -POSITION_THRESHOLD).sum(axis=-1)


def sortino(excess: FloatArray) -> FloatArray:
    """The downside deviation is over all rows, with gains counted as zero."""
    return ratio(excess.mean(axis=0), np.sqrt((np.minimum(excess, 0) ** 2).mean(axis=0)))


def beta(excess: FloatArray, benchmark_excess: FloatArray) -> FloatArray:
    centred = benchmark_excess - benchmark_excess.mean()
    return ratio(centred @ excess, centred @ centred)


def yearly_growth(returns: FloatArray, periods: float) -> float:
    return float(np.prod(np.maximum(1 + returns, 0)) ** (periods / len(returns)) - 1)
