"""Whether a difference is real: bootstrap intervals, Sharpe ratio tests and Kupiec's test."""

import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError, suggest
from qrport.evaluation.performance import Rates, Record
from qrport.settings import EvaluationSettings

SIGNIFICANCE = 0.05
FEWEST_ROWS = 60
MAIN_MEASURES = ("mean", "std", "sharpe", "value_at_risk", "alpha_risk", "psi1", "psi2")
BATCH_CELLS = 2**17


def resampled_rows(rows: int, draws: int, seed: int = 0) -> IntArray:
    """The stationary bootstrap, with blocks that average the cube root of the length."""
    from arch.bootstrap import StationaryBootstrap

    bootstrap = StationaryBootstrap(math.ceil(rows ** (1 / 3)), np.arange(rows), seed=seed)
    return np.array([data[0] for data, _ in bootstrap.bootstrap(draws)], np.int32)


def resampled_measures(
    returns: FloatArray, resamples: IntArray, settings: EvaluationSettings, risk_free: float
) -> dict[str, FloatArray]:
    batches = [
        measures.distribution(returns[rows].T, settings.alpha, settings.psi, risk_free)
        for rows in np.array_split(
            resamples, min(len(resamples), 1 + resamples.size // BATCH_CELLS)
        )
    ]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in MAIN_MEASURES}


def interval(draws: FloatArray) -> FloatArray:
    return np.quantile(draws, [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2], axis=0)


def stepdown(differences: FloatArray, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two-sided p-values, one at a time and by Romano and Wolf's step-down over all of them."""
    spread = draws.std(axis=0)
    spread = np.where(spread > 1e-12, spread, np.inf)  # The baseline's twin differs by round-off.
    observed, simulated = np.abs(differences) / spread, np.abs(draws - differences) / spread

    def share_beyond(values: FloatArray, limits: FloatArray) -> FloatArray:
        return (1 + (values >= limits).sum(axis=0)) / (1 + len(values))

    order = np.argsort(observed)
    largest_so_far = np.maximum.accumulate(simulated[:, order], axis=1)
    adjusted = np.empty(len(order))
    adjusted[order[::-1]] = np.maximum.accumulate(
        share_beyond(largest_so_far, observed[order])[::-1]
    )
    return share_beyond(simulated, observed), adjusted


def baseline_of(records: list[Record], wanted: str | None) -> Record:
    found = [item for item in records if item.backtest.answers_to(wanted or "ew")]
    if wanted and not found:
        hint = suggest(wanted, [item.backtest.label for item in records])
        window = records[0].backtest.window
        raise InputError(f"--baseline {wanted} is not in the run with window {window}.{hint}")
    return (found or records)[0]


def infer(
    records: list[Record], rates: Rates, settings: EvaluationSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of intervals and the table of Sharpe ratio tests."""
    sizes = sorted({item.backtest.window for item in records})
    intervals, comparisons = [], []
    for window in sizes:
        group = [item for item in records if item.backtest.window == window]
        baseline = baseline_of(group, settings.baseline)
        if not settings.bootstrap or len(baseline.net) < FEWEST_ROWS:
            continue
        # Every strategy gets the same rows, which keeps their correlation.
        resamples = resampled_rows(len(baseline.net), settings.bootstrap)
        sharpes = {}
        for item in group:
            found = measures.distribution(item.net, settings.alpha, settings.psi, rates.risk_free)
            draws = resampled_measures(item.net, resamples, settings, rates.risk_free)
            sharpes[item] = np.append(found["sharpe"], draws["sharpe"])
            for name in MAIN_MEASURES:
                low, high = interval(draws[name])
                row = {"measure": name, "estimate": float(found[name]), "low": low, "high": high}
                intervals.append(item.key | row)
        gaps = {item: sharpes[item] - sharpes[baseline] for item in group if item is not baseline}
        gaps = {item: gap for item, gap in gaps.items() if np.isfinite(gap).all()}
        if gaps:
            comparisons.append(compare(gaps, baseline, len(sizes)))
    tests = pd.concat(comparisons, ignore_index=True) if comparisons else pd.DataFrame()
    return pd.DataFrame(intervals), tests


def compare(gaps: dict[Record, FloatArray], baseline: Record, sizes: int) -> pd.DataFrame:
    stacked = np.column_stack(list(gaps.values()))
    differences, draws = stacked[0], stacked[1:]
    single, adjusted = stepdown(differences, draws)
    # Each window size is one more family of tries, on dates of its own.
    adjusted = np.minimum(adjusted * sizes, 1)
    low, high = interval(draws)
    direction = np.where(differences > 0, "higher", "lower")
    return pd.DataFrame([item.key for item in gaps]).assign(
        baseline=baseline.backtest.label,
        sharpe_difference=differences,
        low=low,
        high=high,
        p_value=single,
        p_adjusted=adjusted,
        verdict=np.where(adjusted <= SIGNIFICANCE, direction, "unclear"),
    )


def kupiec(hits: int, rows: int, expected: float) -> float:
    """The p-value of the likelihood ratio test that hits occur at the expected rate."""

    def log_likelihood(rate: float) -> float:
        return float(xlogy(hits, rate) + xlogy(rows - hits, 1 - rate))

    return float(chdtrc(1, max(0, 2 * (log_likelihood(hits / rows) - log_likelihood(expected)))))
