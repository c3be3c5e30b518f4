"""Value at risk and expected shortfall of the next row, from earlier rows alone.

docs/risk.md defines the method, and says how its constants were chosen.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from qrport.arrays import BoolArray, FloatArray
from qrport.forecasting.flattery import CROWDED, MOST_CROWDED, Fitting
from qrport.forecasting.history import CASH_LIKE, FEWEST_OWN_ROWS, History

# All in rows.
HISTORY = 500
FEWEST_ROWS = 60
LOSS_ROWS = 20  # An error counts only if there are so many rows, and a loss among the last of them.
HALFLIVES = (3, 10, 30)
CALIBRATION_HALFLIFE = 90
MARKET_HALFLIVES = (6, 50)
PRIOR_ROWS = 400  # That the Laplace distribution counts for, beside the record's own errors.
BLOCK = 128

LONG_RUN_SHARE = 0.2
ASYMMETRY = 0.5  # A loss counts for 1 + this, and a gain for 1 - this.
MARKET_ASYMMETRY = 0.8
MARKET_POWER = 0.1  # On the ratio of two variances.
MOST_MARKET_RATIO = 10.0
LARGEST_ERROR = 6.0  # Volatilities. One crash must not raise a year of forecasts.
MEAN_ABSOLUTE_TO_STD = 1.3
LAPLACE_SCALE = math.sqrt(0.5)  # At a variance of 1.
PRIOR_BREACHES = 10
UNKNOWN_SHARE = 0.1  # Of the exposure, that may be in assets with hardly any history.
OPEN_SHARE = 0.5  # Of the exposure, that must trade on a row for its error to count.

TOO_FEW_ROWS = f"there are fewer than {FEWEST_ROWS} earlier rows"
TOO_NEW = (
    f"over a tenth of the exposure is in assets that have under {FEWEST_OWN_ROWS} earlier returns, "
    "or have not moved for as many rows (if that is cash, name it in --cash-column)"
)
TOO_CROWDED = (
    "the fit has over two positions for every three rows of its window, which hides its risk. "
    f"Use a longer window, or a run with a record of {FEWEST_ROWS} rows"
)


class Forecasts(NamedTuple):
    """Losses as shares of wealth: a row for each row of weights, and a column for each level."""

    value_at_risk: FloatArray
    expected_shortfall: FloatArray
    reasons: np.ndarray  # Why a row has none; blank if it has.


class Record(NamedTuple):
    """What is held over each row from ``first`` on."""

    held: FloatArray
    exposures: FloatArray
    first: int
    teaches: BoolArray  # The rows whose errors count.


class Prelude(NamedTuple):
    """What a record begins with: how its first weights would have done on the rows before it."""

    earned: FloatArray
    variances: FloatArray
    inflation: float = 1.0  # Of the record's own variances, which a crowded fit flatters too.
    is_blind: bool = False  # Whether the fit is too crowded for these rows to show its risk.


def earlier_mean(values: FloatArray, halflife: float) -> FloatArray:
    """On each row, an exponential mean of the values on the rows before it."""
    return pd.Series(values).ewm(halflife=halflife, ignore_na=True).mean().shift().to_numpy()


@cache
def kernels(rows: int) -> tuple[FloatArray, FloatArray]:
    """What each of ``rows`` earlier rows counts for, oldest first: as a gain, and as a loss."""
    ages = np.arange(rows)[::-1]
    decays = [0.5 ** (ages / halflife) for halflife in HALFLIVES]
    recent = (1 - LONG_RUN_SHARE) * np.mean([decay / decay.sum() for decay in decays], axis=0)
    long_run = LONG_RUN_SHARE / max(rows, 1)
    return long_run + (1 - ASYMMETRY) * recent, long_run + (1 + ASYMMETRY) * recent


def row_weights(earned: FloatArray) -> FloatArray:
    """What each of a portfolio's earlier returns counts for in its variance. Time runs across."""
    of_gains, of_losses = kernels(earned.shape[-1])
    return np.where(earned < 0, of_losses, of_gains)


def laplace_tail(level: float) -> tuple[float, float]:
    """The value at risk and the shortfall of a Laplace distribution with a variance of 1."""
    value_at_risk = -LAPLACE_SCALE * math.log(2 * level)
    return value_at_risk, value_at_risk + LAPLACE_SCALE


def tail_of(losses: FloatArray, level: float) -> tuple[FloatArray, FloatArray]:
    """On each row, the value at risk and shortfall of the standardised losses before it."""
    prior, prior_shortfall = laplace_tail(level)
    earlier = pd.Series(losses).shift().expanding()
    counts = np.nan_to_num(earlier.count().to_numpy())
    own = np.nan_to_num(earlier.quantile(1 - level).to_numpy())
    value_at_risk = np.maximum((counts * own + PRIOR_ROWS * prior) / (counts + PRIOR_ROWS), 0)

    is_breach = losses > value_at_risk
    excess = np.where(is_breach, np.minimum(losses - value_at_risk, LARGEST_ERROR), 0)
    total = np.cumsum(excess) - excess + PRIOR_BREACHES * (prior_shortfall - prior)
    breaches = np.cumsum(is_breach) - is_breach + PRIOR_BREACHES
    return value_at_risk, value_at_risk + total / breaches


def variances(weights: FloatArray, returns: FloatArray, first: int) -> FloatArray:
    """The variance of each row of weights on the rows before it. The first is for row ``first``."""
    found = np.zeros(len(weights))
    short = min(max(HISTORY - first, 0), len(weights))  # So many have less than all HISTORY.
    for place in range(short):
        earned = returns[: first + place] @ weights[place]
        found[place] = row_weights(earned) @ earned**2
    for start in range(short, len(weights), BLOCK):
        block = weights[start : start + BLOCK]
        row = first + start
        on_every_row = block @ returns[row - HISTORY : row + len(block) - 1].T
        places = np.arange(len(block))
        earned = sliding_window_view(on_every_row, HISTORY, axis=1)[places, places]
        found[start : start + BLOCK] = np.einsum("ij,ij->i", row_weights(earned), earned**2)
    return found


def own_variances(earned: FloatArray) -> FloatArray:
    """The variance of one series on each row, from the rows before it."""
    return variances(np.ones((len(earned), 1)), earned[:, None], 0)


def next_variance(earned: FloatArray) -> float:
    recent = earned[-HISTORY:]
    return float(row_weights(recent) @ recent**2)


def is_at_risk(earned: FloatArray) -> BoolArray:
    """The rows whose errors teach anything. Those of a spell in cash would shrink the tail."""
    return pd.Series(earned < 0).rolling(LOSS_ROWS + 1).max().to_numpy() > 0


class Forecaster:
    """Forecasts for any weights on one panel of returns, which has NaN where there is none."""

    def __init__(self, returns: FloatArray, is_cash: BoolArray | bool = False) -> None:
        self.history = History(returns, is_cash)
        self.market_factor = self._market_factor()

    def _market_factor(self) -> FloatArray:
        """How much more the average asset has moved of late, losses above all, than before."""
        moves = np.r_[self.history.average, 0.0]
        squares = moves**2
        short, long = MARKET_HALFLIVES
        recent = earlier_mean(squares * (1 - MARKET_ASYMMETRY * np.sign(moves)), short)
        before = earlier_mean(squares, long)
        ratio = np.divide(recent, before, out=np.ones(len(moves)), where=before > 0)
        return np.clip(ratio, 1 / MOST_MARKET_RATIO, MOST_MARKET_RATIO) ** MARKET_POWER

    def _is_too_new(self, exposures: FloatArray, first: int) -> BoolArray:
        is_unknown = self.history.is_unknown[first : first + len(exposures)]
        return exposures.sum(axis=1, where=is_unknown) > UNKNOWN_SHARE * exposures.sum(axis=1)

    def _is_closed(self, exposures: FloatArray, first: int) -> BoolArray:
        """The rows on which most of what is held stood still, as stocks on a coin's weekend."""
        has_moved = self.history.has_moved
        assets = np.flatnonzero(exposures[0])
        totals = exposures.sum(axis=1)
        before = has_moved[:first, assets] @ exposures[0, assets] < OPEN_SHARE * totals[0]
        moving = exposures.sum(axis=1, where=has_moved[first : first + len(exposures)])
        return np.r_[before, moving < OPEN_SHARE * totals]

    def _prelude(self, weights: FloatArray, first: int, fitting: Fitting | None) -> Prelude:
        """The rows before ``first``, less the flattery of the part of ``weights`` that is a fit."""
        earned = self.history.earned(weights, first)
        if fitting is None:
            return Prelude(earned, own_variances(earned))
        fitted = fitting.part_of(weights)
        of_fit = self.history.earned(fitted, first)
        if fitting.crowding <= CROWDED:
            # The errors alone are enlarged, and the calibration passes that on.
            is_recent = np.arange(first) >= first - fitting.window
            enlarged = (earned - of_fit) + fitting.allowance * of_fit
            return Prelude(np.where(is_recent, enlarged, earned), own_variances(earned))

        # The fit shrank the spread of its window's returns, and not their mean.
        spread = of_fit[fitting.rows] - of_fit[fitting.rows].mean()
        restored = earned.copy()
        restored[fitting.rows] += (fitting.allowance - 1) * spread
        flattered = next_variance(earned)
        is_held = np.abs(fitted).sum() > UNKNOWN_SHARE * np.abs(weights).sum()
        return Prelude(
            earned=restored,
            variances=own_variances(restored),
            inflation=next_variance(restored) / flattered if flattered else 1.0,
            is_blind=is_held and fitting.crowding > MOST_CROWDED,
        )

    def forecast(
        self, held: FloatArray, first: int, levels: Sequence[float], fitting: Fitting | None
    ) -> Forecasts:
        """For the weights held over each row from ``first`` on. The last may be past the data."""
        exposures = self.history.exposures(held, first)
        # The errors of bills say nothing of those of stocks, so each kind has a record of its own.
        is_cash_like = exposures.sum(axis=1) < CASH_LIKE * np.abs(held).sum(axis=1)
        is_other = is_cash_like != is_cash_like[0]
        found = self._of_one_kind(Record(held, exposures, first, ~is_other), levels, fitting)
        if is_other.any():
            start = int(is_other.argmax())
            record = Record(held[start:], exposures[start:], first + start, is_other[start:])
            for whole, part in zip(found, self._of_one_kind(record, levels, fitting), strict=True):
                whole[is_other] = part[record.teaches]
        return found

    def _of_one_kind(
        self, record: Record, levels: Sequence[float], fitting: Fitting | None
    ) -> Forecasts:
        held, exposures, first, teaches = record
        rows = np.arange(first, first + len(held))
        returns = self.history.returns
        positions = self.history.positions(held, first)
        is_earned = rows < len(returns)
        own = np.full(len(held), np.nan)
        own[is_earned] = np.einsum(
            "ij,ij->i", positions[: is_earned.sum()], returns[rows[is_earned]]
        )
        prelude = self._prelude(held[0], first, fitting)
        earned = np.r_[prelude.earned, own]
        recorded = prelude.inflation * variances(positions, returns, first)
        volatility = np.sqrt(np.r_[prelude.variances, recorded])
        volatility *= self.market_factor[: len(volatility)]

        is_counted = is_at_risk(earned) & (volatility > 0)
        is_counted &= ~self._is_closed(exposures, first)
        is_counted[first:] &= teaches
        if prelude.is_blind:
            is_counted[:first] = False
        errors = earned / np.where(is_counted, volatility, np.nan)
        sizes = earlier_mean(np.minimum(np.abs(errors), LARGEST_ERROR), CALIBRATION_HALFLIFE)
        calibration = np.where(sizes > 0, MEAN_ABSOLUTE_TO_STD * sizes, 1.0)
        volatility *= calibration
        tails = np.array([tail_of(-errors / calibration, level) for level in levels])

        reasons = np.where(self._is_too_new(exposures, first), TOO_NEW, "").astype(object)
        if prelude.is_blind:
            reasons[:FEWEST_ROWS] = TOO_CROWDED
        reasons[rows < FEWEST_ROWS] = TOO_FEW_ROWS
        volatility = np.where(reasons == "", volatility[first:], np.nan)[:, None]
        value_at_risk, shortfall = (volatility * tails[:, part, first:].T for part in (0, 1))
        return Forecasts(value_at_risk, shortfall, reasons)

    def parts(self, weights: FloatArray) -> FloatArray:
        """Each asset's share of the next row's risk. By Euler's rule, they sum to 1."""
        history = self.history.by_asset()[-HISTORY:]
        earned = history @ weights
        parts = weights * ((row_weights(earned) * earned) @ history)
        return parts / parts.sum() if parts.sum() > 0 else np.zeros(len(parts))
