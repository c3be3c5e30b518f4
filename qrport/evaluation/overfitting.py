"""How far the best of several strategies is flattered, after Bailey and López de Prado."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import BoolArray, FloatArray
from qrport.evaluation.inference import is_testable
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, by_window, with_backtests

NORMAL = NormalDist()
BLOCKS = 16  # As in the paper. Half of them can be chosen in 12,870 ways.
REVIEWS_A_YEAR = 12
ASSUMED_PERIODS = 252


def sharpe_ratios(excess: FloatArray) -> FloatArray:
    return measures.ratio(excess.mean(axis=0), measures.std(excess))


def expected_best(variance: float, trials: int) -> float:
    """The highest Sharpe ratio to expect of trials whose true ones are zero."""
    quantiles = NORMAL.inv_cdf(1 - 1 / trials), NORMAL.inv_cdf(1 - 1 / (trials * math.e))
    return variance**0.5 * float(np.dot([1 - np.euler_gamma, np.euler_gamma], quantiles))


def deflated_sharpe(
    sharpe: float, hurdle: float, rows: int, skewness: float, kurtosis: float
) -> float:
    """The confidence that the true Sharpe ratio is above the ``hurdle``. Both are per row."""
    variance = 1 - skewness * sharpe + (kurtosis - 1) / 4 * sharpe**2
    return (
        NORMAL.cdf((sharpe - hurdle) * math.sqrt((rows - 1) / variance)) if variance > 0 else np.nan
    )


@cache
def halves_of(blocks: int) -> BoolArray:
    """A row for each way to choose half of the blocks."""
    numbers = np.arange(2**blocks)
    halves = numbers[np.bitwise_count(numbers) == blocks // 2]
    return np.column_stack([halves & (1 << block) > 0 for block in range(blocks)])


def overfitting_probability(excess: FloatArray, blocks: int = BLOCKS) -> float:
    """How often the best on half of the blocks is below the median on the other half.

    To be at the median counts for a half, so that columns of equal merit give 0.5.
    """
    parts = np.array_split(excess, blocks)
    counts = np.array([len(part) for part in parts], float)
    sums = np.array([part.sum(axis=0) for part in parts])
    squares = np.array([(part**2).sum(axis=0) for part in parts])

    def ratios_on(chosen: FloatArray) -> FloatArray:
        rows = (chosen @ counts)[:, None]
        means = chosen @ sums / rows
        variances = np.maximum(chosen @ squares / rows - means**2, 0)
        return np.nan_to_num(measures.ratio(means, variances**0.5))

    leads = []
    for part in np.array_split(halves_of(blocks), blocks):  # In parts, to spare memory.
        in_sample = ratios_on(part.astype(float))
        out_of_sample = ratios_on(1.0 - part)
        of_best = np.take_along_axis(out_of_sample, in_sample.argmax(axis=1)[:, None], axis=1)
        leads.append(np.sign(of_best - out_of_sample).sum(axis=1))
    return float(np.mean((1 - np.sign(np.concatenate(leads))) / 2))


def best_so_far(excess: FloatArray, first: int, interval: int) -> np.ndarray:
    """For each row from ``first`` on, the column with the best Sharpe ratio at the last review."""
    reviews = np.arange(first, len(excess), interval)
    counts = reviews[:, None]
    means = excess.cumsum(axis=0)[reviews - 1] / counts
    variances = np.maximum((excess**2).cumsum(axis=0)[reviews - 1] / counts - means**2, 0)
    ratios = np.nan_to_num(measures.ratio(means, variances**0.5), nan=-np.inf)
    return ratios.argmax(axis=1).repeat(interval)[: len(excess) - first]


def switching_costs(
    portfolios: list[RealisedReturns], choices: np.ndarray, inputs: EvaluationInputs
) -> FloatArray:
    """On each of the last rows, what it costs to go from one's targets to another's."""

    def target(choice: int, place: int) -> FloatArray:
        portfolio = portfolios[choice]
        assert portfolio.backtest
        return portfolio.backtest.weights.iloc[
            portfolio.ledger.decisions[place - len(choices)]
        ].to_numpy()

    costs = np.zeros(len(choices))
    for place in (np.flatnonzero(np.diff(choices)) + 1).tolist():
        traded = np.abs(
            np.subtract(target(choices[place], place), target(choices[place - 1], place))
        )
        costs[place] = np.sum(traded * inputs.trading_cost)
    return costs


def walk_forward(
    portfolios: list[RealisedReturns],
    net: FloatArray,
    risk_free: FloatArray,
    inputs: EvaluationInputs,
) -> dict[str, object]:
    """What choosing the best so far earned, beside the final best and the mean on the same rows."""
    year = round(np.nan_to_num(inputs.periods, nan=ASSUMED_PERIODS))
    first = min(max(year, 2 * REVIEWS_A_YEAR), len(net) // 2)
    excess = net - risk_free[:, None]
    choices = best_so_far(excess, first, max(year // REVIEWS_A_YEAR, 1))
    later = net[first:]
    chosen = later[np.arange(len(later)), choices]
    chosen = chosen - switching_costs(portfolios, choices, inputs) * (1 + chosen)
    ratios = sharpe_ratios(excess[first:])
    best = int(np.nanargmax(sharpe_ratios(excess)))
    return {
        "walk_rows": len(later),
        "switches": int(np.count_nonzero(np.diff(choices))),
        "walk_forward_sharpe": float(sharpe_ratios(chosen - risk_free[first:])),
        "hindsight_sharpe": ratios[best],
        "average_sharpe": np.nanmean(ratios),
        "walk_forward_return": measures.annualised_return(chosen, inputs.periods),
        "hindsight_return": measures.annualised_return(later[:, best], inputs.periods),
    }


def overfitting(portfolios: list[RealisedReturns], inputs: EvaluationInputs) -> pd.DataFrame:
    """A row for each window size. Every strategy and size of the run counts as a trial."""
    strategies = [portfolio for portfolio, _ in with_backtests(portfolios)]
    ratios = {
        each: float(sharpe_ratios(each.net - inputs.risk_free[each.rows]))
        for each in strategies
        if is_testable(each)
    }
    ratios = {each: ratio for each, ratio in ratios.items() if np.isfinite(ratio)}
    if len(ratios) < 2:
        return pd.DataFrame()
    hurdle = expected_best(float(np.var(list(ratios.values()), ddof=1)), len(strategies))
    rows = []
    for _, group in by_window(list(ratios)):
        length = min(len(each.net) for each in group)
        net = np.column_stack([each.net[-length:] for each in group])
        risk_free = inputs.risk_free[-length:]
        excess = net - risk_free[:, None]
        on_shared_rows = sharpe_ratios(excess)
        if np.isnan(on_shared_rows).all():
            continue
        best = int(np.nanargmax(on_shared_rows))
        sharpe = float(on_shared_rows[best])
        scores = (excess[:, best] - excess[:, best].mean()) / excess[:, best].std()
        row = group[best].key | {
            "trials": len(strategies),
            "sharpe": sharpe,
            "chance_sharpe": hurdle,
            "deflated_sharpe": deflated_sharpe(
                sharpe, hurdle, length, np.mean(scores**3), np.mean(scores**4)
            ),
            "overfitting_probability": overfitting_probability(excess)
            if len(group) > 1
            else np.nan,
        }
        rows.append(row | walk_forward(group, net, risk_free, inputs))
    return pd.DataFrame(rows)
