"""Forecasts as scores without units, and how well those predict."""

import numpy as np

from qrport.arrays import BoolArray, FloatArray

LARGEST_SCORE = 3.0  # So that one wild forecast cannot take the portfolio.
NO_SPREAD = 1e-12  # Of the forecasts' size. Less is round-off.


def scores(values: FloatArray, counted: BoolArray) -> FloatArray:
    """Each row's values in standard deviations from their mean. One that is not known is 0."""
    known = counted & np.isfinite(values)
    values = np.where(known, values, 0.0)
    sizes = np.abs(values).max(axis=1, keepdims=True)
    values = values / np.where(sizes > 0, sizes, 1)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    centred = known * (values - values.sum(axis=1, keepdims=True) / counts)
    spread = np.sqrt((centred**2).sum(axis=1, keepdims=True) / counts)
    standardised = centred / np.where(spread > NO_SPREAD, spread, np.inf)
    return np.clip(standardised, -LARGEST_SCORE, LARGEST_SCORE)


def information_coefficients(
    forecasts: FloatArray, returns: FloatArray, counted: BoolArray
) -> FloatArray:
    """The correlation of the assets' forecasts and returns, on each row that has one."""
    counted = counted & np.isfinite(forecasts)
    forecast_scores = scores(forecasts, counted)
    return_scores = scores(returns, counted)
    sizes = np.linalg.norm(forecast_scores, axis=1) * np.linalg.norm(return_scores, axis=1)
    products = (forecast_scores * return_scores).sum(axis=1)
    return products[sizes > 0] / sizes[sizes > 0]
