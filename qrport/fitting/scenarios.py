"""What a model sees of each window: its scenarios, and the penalty on each asset."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.fitting.numeraire import numeraires
from qrport.strategies.kinds import slope_spread
from qrport.strategies.model import Model

MEAN_ABSOLUTE_TO_STD = 1.25  # √(π/2), as for a normal distribution.
NO_NUMERAIRE = -1


class Windows(NamedTuple):
    """Every array has a row for each window."""

    ends: IntArray
    investable: BoolArray
    numeraires: IntArray
    lambdas: FloatArray  # NaN without a penalty.
    penalties: FloatArray  # On each asset's absolute weight.
    stretches: FloatArray  # A window's scenarios are the shared ones, times these.
    means: FloatArray  # Of the returns themselves.

    def take(self, places: slice | IntArray) -> "Windows":
        return Windows._make(part[places] for part in self)


def window_means(values: FloatArray, ends: IntArray, window: int) -> FloatArray:
    running = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, out=running[1:])
    return (running[ends + 1] - running[ends + 1 - window]) / window


def medians(values: FloatArray, counted: BoolArray) -> FloatArray:
    ordered, counts = np.sort(np.where(counted, values, np.inf), axis=1), counted.sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2


def noise_lambda(model: Model, sigma: FloatArray, rows: int, assets: IntArray) -> FloatArray:
    """A share of the steepest slope that pure noise would give the loss in any one weight."""
    assert model.rule and model.rule.value
    # A squared loss's slope is the residual; a hedged portfolio has about half an asset's risk.
    spread = sigma / 2 if model.squared else slope_spread(model.levels, model.weights)
    return model.rule.value * sigma * spread * np.sqrt(2 * rows * np.log(assets))


def rescaled(
    returns: FloatArray, volatility: FloatArray, ends: IntArray, investable: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Scenarios at one fixed volatility for each asset, and each window's factors to its own.

    The windows then share their rows, and so can start from each other's solutions.
    """
    first_fitted = volatility[ends[investable.argmax(axis=0)], np.arange(returns.shape[1])]
    stretches = np.where(investable, volatility[ends] / first_fitted, 1.0)
    return returns / volatility * first_fitted, stretches


def prepare(
    model: Model,
    lam: float | None,
    window: int,
    returns: FloatArray,
    ends: IntArray,
    investable: BoolArray,
    volatility: FloatArray | None = None,
) -> tuple[FloatArray, Windows]:
    """The shared scenarios, and the windows that end on ``ends``. ``lam`` overrides a rule."""
    scenarios, stretches = returns, np.broadcast_to(1.0, investable.shape)
    if volatility is not None:
        scenarios, stretches = rescaled(returns, volatility, ends, investable)

    lambdas, tilts = np.full(len(ends), np.nan if lam is None else lam), 1.0
    from_noise = model.rule is not None and lam is None
    if from_noise or model.tilt:
        sigmas = MEAN_ABSOLUTE_TO_STD * window_means(np.abs(scenarios), ends, window) * stretches
        typical = medians(sigmas, investable)
        if from_noise:
            lambdas = noise_lambda(model, typical, window, investable.sum(axis=1))
        tilts = (sigmas / np.where(typical > 0, typical, 1)[:, None]) ** model.tilt
    penalties = np.nan_to_num(lambdas)[:, None] * tilts * investable

    chosen = np.full(len(ends), NO_NUMERAIRE)
    if model.rule and model.numeraire != "none":
        chosen = numeraires(returns, window, ends, investable)
        penalties[np.arange(len(ends)), chosen] = 0

    means = np.empty((len(ends), 0))
    if model.target is not None:
        means = np.array([returns[end + 1 - window : end + 1].mean(axis=0) for end in ends])
    return scenarios, Windows(ends, investable, chosen, lambdas, penalties, stretches, means)
