"""The tables that describe a run's data: each asset's returns, and what was absent."""

import numpy as np
import pandas as pd

from qrport import measures
from qrport.backtest.run import Run
from qrport.evaluation.realised import RealisedReturns, by_window, with_backtests
from qrport.market.calendar import labels
from qrport.market.universe import never_investable, rows_since, universe


def asset_statistics(returns: pd.DataFrame) -> pd.DataFrame:
    """The moments, 10th percentile and final wealth of each asset, over all its returns."""
    centred = returns - returns.mean()
    varies = returns.max() > returns.min()
    variance = (centred**2).mean().where(varies)
    columns = {
        "rows": returns.count(),
        "mean": returns.mean(),
        "std": returns.std(),
        "kurtosis": (centred**4).mean() / variance**2,
        "skewness": (centred**3).mean() / variance**1.5,
        "percentile_10": returns.quantile(0.1),
        "final_wealth": measures.INITIAL_WEALTH * (1 + returns).prod(),
    }
    return pd.DataFrame(columns).rename_axis("asset").reset_index()


def data_rules(run: Run, portfolios: list[RealisedReturns]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How often each rule for absent data was used, and the assets that the rules kept out."""
    values = run.returns.to_numpy()
    dates = labels(run.returns.index)
    assets = list(run.returns)
    missing = np.isnan(values)
    uses = []
    kept_out = []
    for window, group in by_window(portfolios):
        found = universe(values, dates, assets, window, run.settings)
        _, backtest = with_backtests(group)[0]
        decided = backtest.rows(run.returns)
        # A cell is fitted if its asset is investable on one of the next `window` rows.
        fitted = rows_since(found.investable[::-1])[::-1] < window if missing.any() else False
        unpriced = sum(portfolio.ledger.unpriced.sum() for portfolio in group)
        counts = {
            "holiday rows dropped": run.origin.holidays,
            "missing returns in short gaps counted as zero": (missing & fitted).sum(),
            "held assets that earned zero for a missing return": unpriced,
            "asset-dates without a full window": found.short_history[decided].sum(),
            "asset-dates with a stale price": found.stale[decided].sum(),
            "asset-dates outside the index": found.outside_index[decided].sum(),
        }
        if run.origin.corrections:
            counts["corrections made"] = len(run.origin.corrections)
        for rule, count in counts.items():
            uses.append({"window": window, "rule": rule, "count": int(count)})
        for column, reason in never_investable(found, values, window).items():
            kept_out.append({"window": window, "asset": assets[column], "reason": reason})
    return pd.DataFrame(uses), pd.DataFrame(kept_out)
