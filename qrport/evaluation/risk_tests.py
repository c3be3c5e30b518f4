"""Whether a strategy's volatility or shortfall differs from the baseline's by more than chance.

Volatility clusters for months, so the record is cut into a few long blocks. The log of the ratio
is linearised, each block gives one estimate of it, and every pattern of their signs is tried.
"""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray
from qrport.evaluation.inference import ROUND_OFF, SIGNIFICANCE, is_testable, romano_wolf
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, by_window

BLOCKS = 10
STUDENT_QUANTILE = 2.262  # The 97.5th percentile, with one degree of freedom less than that.
FEWEST_ROWS = 120


@cache
def sign_patterns() -> FloatArray:
    """Every pattern of signs, but for its mirror image."""
    return np.array([(1.0, *signs) for signs in product((1.0, -1.0), repeat=BLOCKS - 1)])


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
    sums = np.array([part.sum() for part in np.array_split(influence, BLOCKS)])
    return np.log(terms.mean() / baseline_terms.mean()) + sums * BLOCKS / len(terms)


def standard_errors(estimates: FloatArray) -> FloatArray:
    return np.maximum(estimates.std(axis=-1, ddof=1) / BLOCKS**0.5, ROUND_OFF)


def ratio_tests(estimates: FloatArray) -> pd.DataFrame:
    """The tests of several log ratios, from a row of block estimates for each."""
    means = estimates.mean(axis=1)
    errors = standard_errors(estimates)
    flipped = sign_patterns()[:, None, :] * estimates
    scores = np.abs(flipped.mean(axis=-1)) / standard_errors(flipped)
    # The first pattern is the sample itself.
    single, adjusted = romano_wolf(scores[0] - ROUND_OFF, scores[1:])
    margins = STUDENT_QUANTILE * errors
    columns = {"ratio": means, "ratio_low": means - margins, "ratio_high": means + margins}
    return np.exp(pd.DataFrame(columns)).assign(p_value=single, p_adjusted=adjusted)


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
