"""Whether a difference is real: bootstrap intervals, Sharpe ratio tests and Kupiec's test."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.run import called
from qrport.errors import InputError, suggest
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import BENCHMARK, RealisedReturns, by_window, with_backtests
from qrport.settings import EvaluationSettings

SIGNIFICANCE = 0.05
FEWEST_ROWS = 60  # For a bootstrap.
MAIN_MEASURES = ("mean", "std", "sharpe", "value_at_risk", "alpha_risk", "psi1", "psi2")
BATCH_CELLS = 2**15  # Resamples are measured a few at a time: larger arrays cost page faults.
ROUND_OFF = 1e-12  # A strategy that equals the baseline differs from it by no more.


class Estimate(NamedTuple):
    """A statistic of the sample, and the same statistic of each resample."""

    value: FloatArray
    draws: FloatArray


def resampled_rows(rows: int, draws: int, seed: int = 0) -> np.ndarray:
    """The stationary bootstrap's rows, in blocks that average the cube root of the length."""
    generator = np.random.default_rng(seed)
    chance_of_new_block = 1 / math.ceil(rows ** (1 / 3))
    places = np.arange(rows)
    resamples = np.empty((draws, rows), np.int32)
    for resample in resamples:
        starts = generator.integers(rows, size=rows)
        begins_block = generator.random(rows) <= chance_of_new_block
        block_began = np.maximum.accumulate(places * begins_block)
        resample[:] = (starts[block_began] + places - block_began) % rows
    return resamples


def resampled_measures(
    returns: FloatArray, resamples: IntArray, settings: EvaluationSettings, risk_free: float
) -> dict[str, FloatArray]:
    """Each of the main measures, on every resample of the returns."""
    batch_count = min(len(resamples), 1 + resamples.size // BATCH_CELLS)
    batches = [
        measures.distribution(returns[rows].T, settings.alpha, settings.psi, risk_free)
        for rows in np.array_split(resamples, batch_count)
    ]
    draws = {}
    for name in MAIN_MEASURES:
        draws[name] = np.concatenate([batch[name] for batch in batches])
    return draws


def interval(draws: FloatArray) -> FloatArray:
    """The two ends of the percentile interval."""
    return np.quantile(draws, [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2], axis=0)


def share_beyond(simulated: FloatArray, observed: FloatArray) -> FloatArray:
    """The p-value of each column: the share of draws that reach the observed value."""
    return (1 + (simulated >= observed).sum(axis=0)) / (1 + len(simulated))


def stepdown(differences: FloatArray, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two-sided p-values, one at a time and by Romano and Wolf's step-down over all of them."""
    standard_errors = draws.std(axis=0)
    standard_errors = np.where(standard_errors > ROUND_OFF, standard_errors, np.inf)
    observed = np.abs(differences) / standard_errors
    simulated = np.abs(draws - differences) / standard_errors

    weakest_first = np.argsort(observed)
    largest_so_far = np.maximum.accumulate(simulated[:, weakest_first], axis=1)
    stepwise = share_beyond(largest_so_far, observed[weakest_first])
    # A weaker difference never gets a smaller p-value than a stronger one.
    adjusted = np.empty(len(observed))
    adjusted[weakest_first[::-1]] = np.maximum.accumulate(stepwise[::-1])
    return share_beyond(simulated, observed), adjusted


def baseline_of(portfolios: list[RealisedReturns], inputs: EvaluationInputs) -> RealisedReturns:
    """The portfolio that the others of its window size are tested against.

    Unless the settings name one, it is the benchmark, equal weights or the first not ruined.
    """

    def named(name: str) -> list[RealisedReturns]:
        strategies = with_backtests(portfolios)
        meant = called(inputs.run, name, portfolios[0].window)
        found = [
            portfolio for portfolio, _ in strategies if meant and portfolio.label == meant.label
        ]
        if not found and name in (BENCHMARK, inputs.benchmark_name):
            return [portfolio for portfolio in portfolios if not portfolio.backtest]
        return found

    wanted = inputs.settings.baseline
    if wanted is None:
        preferred = [*named(BENCHMARK), *named("ew"), *portfolios]
        return next((portfolio for portfolio in preferred if not portfolio.ruined), preferred[0])
    if found := named(wanted):
        return found[0]
    hint = suggest(wanted, [portfolio.label for portfolio in portfolios])
    raise InputError(
        f"--baseline {wanted} is not in the run with window {portfolios[0].window}.{hint}"
    )


class Bootstrap:
    """The bootstrap of one evaluation.

    Returns of one length get the same resampled rows, which keeps their correlation.
    """

    def __init__(self, inputs: EvaluationInputs) -> None:
        self.inputs = inputs
        # Resamples are large, and a window size seldom has more than two lengths.
        self.resamples = lru_cache(maxsize=2)(self._resamples)
        self.estimates = cache(self._estimates)

    def _resamples(self, rows: int) -> IntArray:
        return resampled_rows(rows, self.inputs.settings.bootstrap)

    def _estimates(self, portfolio: RealisedReturns, first: int) -> dict[str, Estimate]:
        """Each of the main measures, from the run's row ``first`` on."""
        settings = self.inputs.settings
        net = portfolio.net[first - portfolio.rows[0] :]
        risk_free = float(self.inputs.risk_free[first:].mean())
        values = measures.distribution(net, settings.alpha, settings.psi, risk_free)
        draws = resampled_measures(net, self.resamples(len(net)), settings, risk_free)
        return {name: Estimate(values[name], draws[name]) for name in MAIN_MEASURES}

    def intervals(self, portfolio: RealisedReturns) -> Iterator[dict[str, object]]:
        """A portfolio's rows of the table of intervals."""
        for name, estimate in self.estimates(portfolio, portfolio.rows[0]).items():
            low, high = interval(estimate.draws)
            value = float(estimate.value)
            yield portfolio.key | {"measure": name, "estimate": value, "low": low, "high": high}

    def sharpe_differences(
        self, portfolios: list[RealisedReturns], baseline: RealisedReturns
    ) -> dict[RealisedReturns, Estimate]:
        """Each Sharpe ratio less the baseline's, on the rows that all of them earned."""
        first = max(portfolio.rows[0] for portfolio in portfolios)
        of_baseline = self.estimates(baseline, first)["sharpe"]
        differences = {}
        for portfolio in portfolios:
            if portfolio is baseline:
                continue
            sharpe = self.estimates(portfolio, first)["sharpe"]
            value = sharpe.value - of_baseline.value
            draws = sharpe.draws - of_baseline.draws
            if np.isfinite(value) and np.isfinite(draws).all():
                differences[portfolio] = Estimate(value, draws)
        return differences


def sharpe_tests(
    differences: dict[RealisedReturns, Estimate], baseline: RealisedReturns, window_sizes: int
) -> pd.DataFrame:
    """One window size's rows of the table of comparisons, in a run of ``window_sizes`` sizes."""
    values = np.array([difference.value for difference in differences.values()])
    draws = np.column_stack([difference.draws for difference in differences.values()])
    single, adjusted = stepdown(values, draws)
    # Each window size is one more family of tries, on dates of its own.
    adjusted = np.minimum(adjusted * window_sizes, 1)
    low, high = interval(draws)
    direction = np.where(values > 0, "higher", "lower")
    return pd.DataFrame([portfolio.key for portfolio in differences]).assign(
        baseline=baseline.label,
        sharpe_difference=values,
        low=low,
        high=high,
        p_value=single,
        p_adjusted=adjusted,
        verdict=np.where(adjusted <= SIGNIFICANCE, direction, "unclear"),
    )


def is_testable(portfolio: RealisedReturns) -> bool:
    return len(portfolio.net) >= FEWEST_ROWS and not portfolio.ruined


def infer(
    portfolios: list[RealisedReturns],
    baselines: dict[int, RealisedReturns],
    inputs: EvaluationInputs,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of intervals and the table of Sharpe ratio tests. Neither covers a ruin."""
    if not inputs.settings.bootstrap:
        return pd.DataFrame(), pd.DataFrame()
    bootstrap = Bootstrap(inputs)
    intervals: list[dict[str, object]] = []
    tests = []
    for window, group in by_window(portfolios):
        testable = list(filter(is_testable, group))
        for portfolio in testable:
            intervals += bootstrap.intervals(portfolio)
        baseline = baselines[window]
        if baseline not in testable:
            continue
        if differences := bootstrap.sharpe_differences(testable, baseline):
            tests.append(sharpe_tests(differences, baseline, window_sizes=len(baselines)))
    comparisons = pd.concat(tests, ignore_index=True) if tests else pd.DataFrame()
    return pd.DataFrame(intervals), comparisons
