"""What a model sees of each window: its scenarios, and the penalty on each asset."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.fitting.numeraire import numeraires
from qrport.market.signal import scores
from qrport.strategies.kinds import slope_spread
from qrport.strategies.model import Model

MEAN_ABSOLUTE_TO_STD = 1.25  # √(π/2), as for a normal distribution.
NO_NUMERAIRE = -1


class Windows(NamedTuple):
    """A model's inputs that vary by window. Every array has a row for each window."""

    ends: IntArray  # The last rows.
    investable: BoolArray
    numeraires: IntArray
    lambdas: FloatArray  # NaN without a penalty.
    penalties: FloatArray  # On each asset's absolute weight.
    volatility_ratios: FloatArray  # Current over reference. They multiply the shared scenarios.
    means: FloatArray  # Of the returns themselves, for a target return.
    rewards: FloatArray  # The fall in the objective for each unit of weight, from a signal.
    sides: FloatArray  # 1 or -1 where a position must be at least ``smallest``, long or short.

    def take(self, places: slice | IntArray) -> "Windows":
        return Windows._make(part[places] for part in self)

    def reweighted(self, slopes: FloatArray) -> "Windows":
        """The same windows, with each asset's penalty multiplied by its slope."""
        return self._replace(penalties=self.penalties * slopes)


def window_means(values: FloatArray, ends: IntArray, window: int) -> FloatArray:
    """Each column's mean over each window, from running sums."""
    running = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, out=running[1:])
    return (running[ends + 1] - running[ends + 1 - window]) / window


def medians(values: FloatArray, counted: BoolArray) -> FloatArray:
    """The median of the counted values in each row."""
    ordered = np.sort(np.where(counted, values, np.inf), axis=1)
    counts = counted.sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2


def slope_noise(model: Model, sigma: FloatArray) -> FloatArray:
    """The standard deviation of one row's share of the loss's slope in a weight."""
    # A squared loss's slope is the residual; a hedged portfolio has about half an asset's risk.
    return sigma * (sigma / 2 if model.squared else slope_spread(model.levels, model.weights))


def noise_lambda(model: Model, sigma: FloatArray, rows: int, assets: IntArray) -> FloatArray:
    """A share of the steepest slope that pure noise would give the loss in any one weight."""
    assert model.rule and model.rule.value
    return model.rule.value * slope_noise(model, sigma) * np.sqrt(2 * rows * np.log(assets))


def lively(
    returns: FloatArray, ends: IntArray, investable: BoolArray, rows: int, least: float
) -> BoolArray:
    """The assets whose last ``rows`` moves are at least that share of the median asset's."""
    moves = window_means(np.abs(returns), ends, rows)
    return moves >= least * medians(moves, investable)[:, None]


def rescaled(
    returns: FloatArray, volatility: FloatArray, ends: IntArray, investable: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """The returns at one reference volatility for each asset, and each window's volatility ratios.

    The windows then share their rows, and so can start from each other's solutions. An asset's
    reference is its volatility at the end of the first window in which it is investable.
    """
    first_ends = ends[investable.argmax(axis=0)]
    reference = volatility[first_ends, np.arange(returns.shape[1])]
    ratios = np.where(investable, volatility[ends] / reference, 1.0)
    return returns / volatility * reference, ratios


def prepare(
    model: Model,
    lam: float | None,
    window: int,
    returns: FloatArray,
    ends: IntArray,
    investable: BoolArray,
    volatility: FloatArray | None = None,
    signal: FloatArray | None = None,
) -> tuple[FloatArray, Windows]:
    """The shared scenarios, and the windows that end on ``ends``.

    ``lam`` overrides a rule, and ``signal`` has the forecasts of each window.
    """
    if volatility is None:
        scenarios = returns
        ratios = np.broadcast_to(1.0, investable.shape)
    else:
        scenarios, ratios = rescaled(returns, volatility, ends, investable)

    lambdas = np.full(len(ends), np.nan if lam is None else lam)
    tilts = 1.0
    from_noise = model.rule is not None and lam is None
    rewards = np.broadcast_to(0.0, investable.shape)
    if from_noise or model.tilt or model.signal:
        sigmas = MEAN_ABSOLUTE_TO_STD * window_means(np.abs(scenarios), ends, window) * ratios
        typical = medians(sigmas, investable)
        if from_noise:
            lambdas = noise_lambda(model, typical, window, investable.sum(axis=1))
        if signal is not None:
            noise = slope_noise(model, typical) * np.sqrt(window)
            rewards = model.signal * noise[:, None] * scores(signal, investable)
        relative_sigmas = sigmas / np.where(typical > 0, typical, 1)[:, None]
        tilts = relative_sigmas**model.tilt
    penalties = np.nan_to_num(lambdas)[:, None] * tilts * investable

    unpenalised = np.full(len(ends), NO_NUMERAIRE)
    if model.rule and model.numeraire != "none":
        unpenalised = numeraires(returns, window, ends, investable)
        penalties[np.arange(len(ends)), unpenalised] = 0

    means = np.empty((len(ends), 0))
    if model.target is not None:
        means = np.array([returns[end + 1 - window : end + 1].mean(axis=0) for end in ends])

    return scenarios, Windows(
        ends=ends,
        investable=investable,
        numeraires=unpenalised,
        lambdas=lambdas,
        penalties=penalties,
        volatility_ratios=ratios,
        means=means,
        rewards=rewards,
        sides=np.broadcast_to(0.0, investable.shape),
    )
