"""The exposures of each strategy's targets, by date and beside their bounds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qrport.backtest.run import Run
from qrport.evaluation.breakdowns import stacked
from qrport.evaluation.realised import RealisedReturns, with_backtests
from qrport.market.exposures import Exposure, Exposures, limited_exposures
from qrport.market.inputs import Inputs, days_of
from qrport.settings import Limit

MOST_CATEGORIES = 20  # Of a factor with more, only those that are limited are listed.


def listed_exposures(
    returns: pd.DataFrame, inputs: Inputs, limits: Sequence[Limit]
) -> list[Exposure]:
    """Those that are limited, with their tightest bounds, and then the others."""
    if (given := inputs.get("exposures")) is None:
        return []
    days = days_of(returns.index)
    assets = list(returns.columns)
    by_name: dict[str, Exposure] = {}
    for each in limited_exposures(limits, given, days, assets):
        same = by_name.get(each.name, each)
        floors = [bound for bound in (same.min, each.min) if bound is not None]
        caps = [bound for bound in (same.max, each.max) if bound is not None]
        by_name[each.name] = each._replace(
            min=max(floors, default=None), max=min(caps, default=None)
        )
    exposures = Exposures(given, days, assets)
    for factor, categories in exposures.categories.items():
        for category in categories if len(categories) <= MOST_CATEGORIES else ():
            each = exposures.of(factor, category)
            by_name.setdefault(each.name, each)
    return list(by_name.values())


def exposure_table(run: Run, portfolios: list[RealisedReturns]) -> pd.DataFrame:
    """Each target's ``Σ w·exposure``. It is missing where a position's exposure is not known."""
    exposures = listed_exposures(run.returns, run.inputs, run.settings.limits)
    tables = {}
    for portfolio, backtest in with_backtests(portfolios):
        weights = backtest.weights.to_numpy()
        rows = backtest.rows(run.returns)
        is_bound = backtest.strategy.fitted
        parts = []
        for name, values, least, most in exposures:
            columns = {
                "date": backtest.weights.index,
                "exposure": name,
                "value": np.where(weights != 0, weights * values[rows], 0).sum(axis=1),
                "min": least if is_bound and least is not None else np.nan,
                "max": most if is_bound and most is not None else np.nan,
            }
            parts.append(pd.DataFrame(columns))
        if parts:
            tables[portfolio] = pd.concat(parts)
    return stacked(tables)
