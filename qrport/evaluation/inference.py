"""Whether a difference is real: bootstrap intervals, Sharpe ratio tests and Kupiec's test."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError, suggest
from qrport.evaluation.records import BENCHMARK, Record, by_window
from qrport.evaluation.terms import Terms
from qrport.settings import EvaluationSettings

SIGNIFICANCE = 0.05
FEWEST_ROWS = 60
MAIN_MEASURES = ("mean", "std", "sharpe", "value_at_risk", "alpha_risk", "psi1", "psi2")
BATCH_CELLS = 2**17


def resampled_rows(rows: int, draws: int, seed: int = 0) -> np.ndarray:
    """The stationary bootstrap, with blocks that average the cube root of the length."""
    generator, chance = np.random.default_rng(seed), 1 / math.ceil(rows ** (1 / 3))
    resamples, places = np.empty((draws, rows), np.int32), np.arange(rows)
    for resample in resamples:
        starts, begins_block = generator.integers(rows, size=rows), generator.random(rows) <= chance
        block = np.maximum.accumulate(places * begins_block)
        resample[:] = (starts[block] + places - block) % rows
    return resamples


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


def baseline_of(records: list[Record], terms: Terms) -> Record:
    """The one asked for; or else the benchmark, equal weights or the first that was not ruined."""

    def named(name: str) -> list[Record]:
        own = [item for item in records if item.backtest and item.backtest.answers_to(name)]
        is_benchmark = name in (BENCHMARK, terms.benchmark_name)
        return own or [item for item in records if is_benchmark and not item.backtest]

    wanted = terms.settings.baseline
    if wanted is None:
        found = [*named(BENCHMARK), *named("ew"), *records]
        return next((item for item in found if not item.ruined), found[0])
    if not named(wanted):
        hint = suggest(wanted, [item.label for item in records])
        raise InputError(
            f"--baseline {wanted} is not in the run with window {records[0].window}.{hint}"
        )
    return named(wanted)[0]


class Bootstrap:
    """Records of one length get the same resampled rows, which keeps their correlation."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.settings = terms, terms.settings
        self.resamples = lru_cache(2)(lambda rows: resampled_rows(rows, self.settings.bootstrap))
        self.measured = cache(self._measure)

    def _measure(self, item: Record, first: int) -> dict[str, FloatArray]:
        """From the row ``first`` on: each measure's estimate, followed by its draws."""
        net, settings = item.net[first - item.rows[0] :], self.settings
        risk_free = float(self.terms.risk_free[first:].mean())
        found = measures.distribution(net, settings.alpha, settings.psi, risk_free)
        draws = resampled_measures(net, self.resamples(len(net)), settings, risk_free)
        return {name: np.append(found[name], draws[name]) for name in MAIN_MEASURES}

    def intervals(self, item: Record) -> Iterator[dict]:
        for name, values in self.measured(item, item.rows[0]).items():
            low, high = interval(values[1:])
            yield item.key | {"measure": name, "estimate": values[0], "low": low, "high": high}

    def sharpe_gaps(self, group: list[Record], baseline: Record) -> dict[Record, FloatArray]:
        """On the rows that all of them earned."""
        first = max(item.rows[0] for item in group)
        sharpes = {item: self.measured(item, first)["sharpe"] for item in group}
        gaps = {item: sharpes[item] - sharpes[baseline] for item in group if item is not baseline}
        return {item: gap for item, gap in gaps.items() if np.isfinite(gap).all()}


def infer(records: list[Record], terms: Terms) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of intervals and the table of Sharpe ratio tests. Neither covers a ruin."""
    groups, bootstrap = dict(by_window(records)), Bootstrap(terms)
    intervals, comparisons = [], []
    for group in groups.values():
        baseline = baseline_of(group, terms)
        tested = [item for item in group if len(item.net) >= FEWEST_ROWS and not item.ruined]
        if not terms.settings.bootstrap:
            continue
        intervals += [row for item in tested for row in bootstrap.intervals(item)]
        gaps = bootstrap.sharpe_gaps(tested, baseline) if baseline in tested else {}
        if gaps:
            comparisons.append(compare(gaps, baseline, len(groups)))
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
        baseline=baseline.label,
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
        return sum(n * math.log(p) for n, p in ((hits, rate), (rows - hits, 1 - rate)) if n)

    # Twice the log of the ratio is χ² with one degree of freedom.
    return math.erfc(math.sqrt(max(log_likelihood(hits / rows) - log_likelihood(expected), 0)))
