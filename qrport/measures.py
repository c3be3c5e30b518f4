"""Performance measures: pure functions of returns, with time along the first axis.

Returns are simple and in decimals. A ratio with a zero denominator is NaN.
"""

import math

import numpy as np

from qrport.arrays import FloatArray

INITIAL_WEALTH = 100.0
POSITION_THRESHOLD = 0.0005  # A smaller weight is not counted as a position.
FLOOR_NUDGE = 1e-9  # Keeps 0.29 * 100 from flooring to 28.


def ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The quotient, or NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def lowest_count(rows: int, share: float) -> int:
    """How many of ``rows`` returns lie at or below their ``share`` quantile.

    Counted, not compared: a quantile fit puts many returns exactly on its quantile, where
    round-off would decide them.
    """
    return math.floor(share * (rows - 1) + FLOOR_NUDGE) + 1


def std(returns: FloatArray) -> FloatArray:
    """The sample standard deviation, or NaN with fewer than two rows."""
    if len(returns) < 2:
        return np.full(returns.shape[1:], np.nan)
    # Shifting first makes a constant series come out as exactly zero.
    return (returns - returns[0]).std(axis=0, ddof=1)


def quantile(ordered: FloatArray, level: float) -> FloatArray:
    """NumPy's default quantile, for returns that are already sorted."""
    position = level * (len(ordered) - 1)
    below = ordered[math.floor(position)]
    above = ordered[math.ceil(position)]
    return below + (position % 1) * (above - below)


def distribution(
    returns: FloatArray, alpha: float = 0.1, psi: float = 0.9, risk_free: float = 0.0
) -> dict[str, FloatArray]:
    """Every measure that ignores the order of the returns, from one sort."""
    rows = len(returns)
    ordered = np.sort(returns, axis=0)
    worst = ordered[: lowest_count(rows, alpha)]
    kept, best = np.split(ordered, [lowest_count(rows, psi)])
    mean = ordered.mean(axis=0)
    volatility = std(ordered)
    gains = np.maximum(ordered, 0)
    losses = -np.minimum(ordered, 0).sum(axis=0)
    alpha_risk = -worst.mean(axis=0)
    return {
        "mean": mean,
        "std": volatility,
        "sharpe": ratio(mean - risk_free, volatility),
        "mad": np.abs(ordered - mean).mean(axis=0),
        "value_at_risk": -quantile(ordered, alpha),
        "alpha_risk": alpha_risk,
        "psi1": -kept.mean(axis=0),
        "psi2": ratio(gains[: len(kept)].sum(axis=0), losses),
        "omega": ratio(gains.sum(axis=0), losses),
        "rachev": ratio(alpha_risk * len(best), best.sum(axis=0)),
    }


def wealth(returns: FloatArray) -> FloatArray:
    """The value of 100 after each row. Wealth that reaches zero stays there."""
    return INITIAL_WEALTH * np.cumprod(np.maximum(1 + returns, 0), axis=0)


def drawdown(returns: FloatArray) -> FloatArray:
    """The fall from the running peak, as a positive fraction. The starting 100 is a peak."""
    path = wealth(returns)
    peak = np.maximum(np.maximum.accumulate(path, axis=0), INITIAL_WEALTH)
    return 1 - path / peak


def active(weights: FloatArray) -> FloatArray:
    """The number of positions, long or short, in each row of weights."""
    return (np.abs(weights) > POSITION_THRESHOLD).sum(axis=-1)


def short(weights: FloatArray) -> FloatArray:
    """The number of short positions in each row of weights."""
    return (weights < -POSITION_THRESHOLD).sum(axis=-1)


def sortino(excess: FloatArray) -> FloatArray:
    """The mean excess return over its downside deviation, in which a gain counts as zero."""
    downside_deviation = np.sqrt((np.minimum(excess, 0) ** 2).mean(axis=0))
    return ratio(excess.mean(axis=0), downside_deviation)


def beta(excess: FloatArray, benchmark_excess: FloatArray) -> FloatArray:
    """The least-squares slope of excess returns on the benchmark's."""
    centred = benchmark_excess - benchmark_excess.mean()
    return ratio(centred @ excess, centred @ centred)


def annualised_return(returns: FloatArray, periods: float) -> float:
    """The compound annual growth rate, with ``periods`` rows in a year."""
    growth = np.prod(np.maximum(1 + returns, 0))
    return float(growth ** (periods / len(returns)) - 1)
