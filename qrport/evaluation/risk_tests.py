"""Whether a strategy's volatility or shortfall differs from the baseline's by more than chance.

Volatility clusters for months, so the record is cut into a few long blocks. The log of the ratio
is linearised, each block gives one estimate of it, and those go into a t test.
"""

import math
from functools import cache

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray
from qrport.evaluation.inference import ROUND_OFF, SIGNIFICANCE, is_testable
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, by_window

BLOCK_ROWS = 200
FEWEST_BLOCKS = 3
FEWEST_ROWS = 500  # With 250, a true shortfall was rejected in 8.5% of trials.
LARGEST_QUANTILE = 5.0  # Of Student's t with two degrees of freedom or more.
BISECTIONS = 50


def student_tails(score: float, freedom: int) -> float:
    """The chance that Student's t is further from zero. Importing SciPy's takes 0.25 s."""
    angle = math.atan(abs(score) / freedom**0.5)
    is_odd = freedom % 2
    term = math.cos(angle) if is_odd else 1.0
    total = 0.0
    for power in range(is_odd, freedom - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    inside = math.sin(angle) * total
    return max(1 - (2 / math.pi * (angle + inside) if is_odd else inside), 0.0)


@cache
def critical_score(freedom: int) -> float:
    low = 0.0
    high = LARGEST_QUANTILE
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if student_tails(middle, freedom) > SIGNIFICANCE:
            low = middle
        else:
            high = middle
    return high


def holm(p_values: FloatArray) -> FloatArray:
    """The p-values, adjusted for their number."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def volatility_terms(returns: FloatArray) -> FloatArray:
    return (returns - returns.mean()) ** 2


def shortfall_terms(returns: FloatArray, alpha: float) -> FloatArray:
    """Terms whose mean is the α-risk, after Rockafellar and Uryasev."""
    count = measures.lowest_count(len(returns), alpha)
    value_at_risk = -np.sort(returns)[count - 1]
    return value_at_risk + np.maximum(-returns - value_at_risk, 0) * len(returns) / count


def block_estimates(terms: FloatArray, baseline_terms: FloatArray) -> FloatArray:
    """Each block's estimate of the log of the ratio of two means. Their mean is the whole's."""
    influence = terms / terms.mean() - baseline_terms / baseline_terms.mean()
    blocks = max(len(terms) // BLOCK_ROWS, FEWEST_BLOCKS)
    sums = np.array([part.sum() for part in np.array_split(influence, blocks)])
    return np.log(terms.mean() / baseline_terms.mean()) + sums * blocks / len(terms)


def ratio_tests(estimates: FloatArray) -> pd.DataFrame:
    """The tests of several log ratios, from a row of block estimates for each."""
    means = estimates.mean(axis=1)
    blocks = estimates.shape[1]
    errors = estimates.std(axis=1, ddof=1) / blocks**0.5
    scores = np.where(np.abs(means) > ROUND_OFF, means, 0) / np.maximum(errors, ROUND_OFF)
    single = np.array([student_tails(score, blocks - 1) for score in scores])
    margins = critical_score(blocks - 1) * errors
    columns = {"ratio": means, "ratio_low": means - margins, "ratio_high": means + margins}
    return np.exp(pd.DataFrame(columns)).assign(p_value=single, p_adjusted=holm(single))


def against_baseline(
    portfolios: list[RealisedReturns], baseline: RealisedReturns, measure: str, alpha: float
) -> pd.DataFrame:
    """One measure's tests, on the rows that all the portfolios earned."""
    rows = min(len(each.net) for each in portfolios)
    terms = {
        each: volatility_terms(each.net[-rows:])
        if measure == "std"
        else shortfall_terms(each.net[-rows:], alpha)
        for each in portfolios
    }
    others = [each for each in portfolios if each is not baseline and terms[each].mean() > 0]
    if rows < FEWEST_ROWS or not others or terms[baseline].mean() <= 0:
        return pd.DataFrame()
    estimates = np.array([block_estimates(terms[each], terms[baseline]) for each in others])
    tests = ratio_tests(estimates / 2 if measure == "std" else estimates)
    keys = pd.DataFrame([each.key for each in others])
    return keys.assign(baseline=baseline.label, measure=measure).join(tests)


def risk_comparisons(
    portfolios: list[RealisedReturns],
    baselines: dict[int, RealisedReturns],
    inputs: EvaluationInputs,
) -> pd.DataFrame:
    """Each strategy's volatility and α-risk over the baseline's, with their tests."""
    tables = []
    for window, group in by_window(portfolios) if inputs.settings.bootstrap else ():
        testable = list(filter(is_testable, group))
        if baselines[window] in testable:
            for measure in ("std", "alpha_risk"):
                tables.append(
                    against_baseline(testable, baselines[window], measure, inputs.settings.alpha)
                )
    if not any(map(len, tables)):
        return pd.DataFrame()
    table = pd.concat([each for each in tables if len(each)], ignore_index=True)
    table["p_adjusted"] = np.minimum(table["p_adjusted"] * len(baselines), 1)
    direction = np.where(table["ratio"] > 1, "higher", "lower")
    return table.assign(verdict=np.where(table["p_adjusted"] <= SIGNIFICANCE, direction, "unclear"))
