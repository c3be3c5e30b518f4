"""Risk forecasts against a GJR-GARCH with t errors and two simpler rivals, by pinball loss.

python -m benchmarks.forecasts [PANEL...]

Without panels, the data is synthetic.
"""

import logging
import sys
import warnings
from statistics import NormalDist

import numpy as np
import pandas as pd

import qrport
from qrport.report.markup import markdown

WINDOW = 500
SPECS = ("ew", "steady", "steady,min=0,max=0.15", "pqr:0.9", "pqr:0.1", "ols,min=0", "lasso")
LEVELS = (0.05, 0.01)
BURN_IN = 500  # Rows of a strategy's record that the rivals get before they are scored.
REFIT_ROWS = 21
SIMULATED_ROWS = 250
RISKMETRICS_DECAY = 0.94
PEER = "GJR-GARCH, t errors"


def garch(returns: pd.Series) -> pd.DataFrame:
    """The value at risk of each row, by the package arch, refitted on all earlier rows."""
    from arch import arch_model

    parts = []
    for first in range(BURN_IN, len(returns), REFIT_ROWS):
        model = arch_model(100 * returns[: first + REFIT_ROWS], p=1, o=1, q=1, dist="t")
        with warnings.catch_warnings(action="ignore"):
            fitted = model.fit(last_obs=first, disp="off", show_warning=False)
        ahead = fitted.forecast(start=first - 1, reindex=False)
        quantiles = model.distribution.ppf(np.array(LEVELS), fitted.params[["nu"]])
        losses = -(ahead.mean.to_numpy() + ahead.variance.to_numpy() ** 0.5 * quantiles) / 100
        parts.append(losses[:-1])
    return pd.DataFrame(np.vstack(parts), returns.index[BURN_IN:], LEVELS)


def rivals(returns: pd.Series) -> dict[str, pd.DataFrame]:
    past = returns.shift()
    volatility = (past**2).ewm(alpha=1 - RISKMETRICS_DECAY).mean() ** 0.5
    simulated = {level: -past.rolling(SIMULATED_ROWS).quantile(level) for level in LEVELS}
    normal = {level: -NormalDist().inv_cdf(level) * volatility for level in LEVELS}
    return {
        PEER: garch(returns),
        "RiskMetrics": pd.DataFrame(normal),
        "Historical simulation": pd.DataFrame(simulated),
    }


def scores(returns: pd.Series, ours: pd.DataFrame) -> pd.DataFrame:
    """Each method's pinball loss over the peer's, and its hit rate, on one series."""
    scored = returns[BURN_IN:]
    found = {}
    for method, forecasts in {"qrport": ours, **rivals(returns)}.items():
        errors = forecasts.loc[scored.index].add(scored, axis=0)
        losses = (errors * (np.array(errors.columns) - (errors < 0))).mean(skipna=False)
        found[method] = pd.concat({"loss": losses, "hits": (errors < 0).mean()})
    table = pd.DataFrame(found).T
    table["loss"] = table["loss"] / table["loss"].loc[PEER]
    return table


def compare(returns: pd.DataFrame) -> None:
    run = qrport.rollwindow(returns, SPECS, WINDOW, compute=qrport.Compute(jobs=None))
    evaluation = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0))
    by_spec = {}
    for spec, rows in evaluation.tables["forecasts"].groupby("strategy"):
        ours = rows.pivot(index="date", columns="level", values="value_at_risk")
        by_spec[spec] = scores(evaluation.returns(spec), ours[list(LEVELS)])
    mean = pd.concat(by_spec).groupby(level=1, sort=False).mean()
    table = pd.DataFrame({"Method": mean.index})
    for level in LEVELS:
        table[f"Loss at {level:.0%}"] = mean["loss", level].map("{:.3f}".format).to_numpy()
        table[f"Hits at {level:.0%}"] = mean["hits", level].map("{:.2%}".format).to_numpy()
    print(f"{returns.shape[1]} assets, the mean over {len(SPECS)} strategies:\n\n{markdown(table)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for panel in list(map(qrport.load, sys.argv[1:])) or [qrport.synthetic_returns(94, 2530)]:
        compare(panel)
