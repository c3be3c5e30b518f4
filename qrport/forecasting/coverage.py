"""Whether forecasts were right: tests of their breaches, and their pinball loss."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray

BASEL_ROWS = 250
YELLOW_FROM = 0.95  # The chance of no more breaches than there were.
RED_FROM = 0.9999
SIMULATED_ROWS = 250
FEWEST_BREACHES = 5  # To test the shortfall by.


def log_likelihood(hits: int, rows: int, rate: float | None = None) -> float:
    """Of independent hits at a rate; by default, at their own."""
    if rate is None:
        rate = hits / max(rows, 1)
    outcomes = [(hits, rate), (rows - hits, 1 - rate)]
    return sum(count * math.log(chance) for count, chance in outcomes if count)


def chance_of(log_ratio: float) -> float:
    """The p-value of a log likelihood ratio. Twice that is χ² with one degree of freedom."""
    return math.erfc(math.sqrt(max(log_ratio, 0)))


def kupiec(hits: int, rows: int, expected: float) -> float:
    """The p-value of the likelihood ratio test that hits occur at the expected rate."""
    return chance_of(log_likelihood(hits, rows) - log_likelihood(hits, rows, expected))


def christoffersen(is_hit: BoolArray) -> float:
    """The p-value of the test that a hit is no likelier, nor less likely, after a hit."""
    following = is_hit[1:]
    by_last_row = (following[is_hit[:-1]], following[~is_hit[:-1]])
    apart = sum(log_likelihood(int(part.sum()), len(part)) for part in by_last_row)
    return chance_of(apart - log_likelihood(int(following.sum()), len(following)))


def shortfall_test(ratios: FloatArray) -> float:
    """McNeil and Frey's one-sided p-value that losses, over their shortfalls, average at most 1."""
    if len(ratios) < FEWEST_BREACHES or not np.ptp(ratios):
        return np.nan
    score = (ratios.mean() - 1) / (ratios.std(ddof=1) / len(ratios) ** 0.5)
    return NormalDist().cdf(-score)


def basel_zone(is_hit: BoolArray, level: float) -> str | None:
    """The traffic light of the last 250 rows. At 1%, 5 breaches are yellow and 10 red."""
    if len(is_hit) < BASEL_ROWS:
        return None
    chance = sum(
        math.comb(BASEL_ROWS, hits) * level**hits * (1 - level) ** (BASEL_ROWS - hits)
        for hits in range(int(is_hit[-BASEL_ROWS:].sum()) + 1)
    )
    if chance < YELLOW_FROM:
        return "green"
    return "yellow" if chance < RED_FROM else "red"


def historical_simulation(earned: FloatArray, level: float) -> FloatArray:
    """The value at risk that the last 250 returns give for each row."""
    return -pd.Series(earned).shift().rolling(SIMULATED_ROWS).quantile(level).to_numpy()


def pinball_loss(earned: FloatArray, value_at_risk: FloatArray, level: float) -> float:
    errors = earned + value_at_risk
    return float(np.mean(errors * (level - (errors < 0)))) if len(errors) else np.nan


def backtest(
    earned: FloatArray,
    value_at_risk: FloatArray,
    shortfall: FloatArray,
    simulated: FloatArray,
    level: float,
) -> dict[str, object]:
    """Every test of one level's forecasts. The two losses are on the rows that have both."""
    is_hit = -earned > value_at_risk
    ratios = -earned[is_hit & (shortfall > 0)] / shortfall[is_hit & (shortfall > 0)]
    both = ~np.isnan(simulated)
    hits = int(is_hit.sum())
    return {
        "rows": len(earned),
        "hits": hits,
        "hit_rate": hits / len(earned),
        "kupiec_p": kupiec(hits, len(earned), level),
        "christoffersen_p": christoffersen(is_hit),
        "shortfall_ratio": ratios.mean() if len(ratios) else np.nan,
        "shortfall_p": shortfall_test(ratios),
        "basel_zone": basel_zone(is_hit, level),
        "pinball_loss": pinball_loss(earned[both], value_at_risk[both], level),
        "historical_loss": pinball_loss(earned[both], simulated[both], level),
    }
