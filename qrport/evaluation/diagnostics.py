"""The tables that describe the fits: penalties, in-sample measures, intercepts and solvers."""

import re

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, shown
from qrport.evaluation.performance import FULL
from qrport.evaluation.realised import RealisedReturns, with_backtests
from qrport.fitting import belloni
from qrport.fitting.block import BLOCK_ROWS
from qrport.fitting.in_sample import in_sample_returns
from qrport.forecasting.coverage import kupiec
from qrport.market.inputs import days_of
from qrport.market.volatility import running_volatility
from qrport.settings import EvaluationSettings
from qrport.strategies.policies.policy import Overlay
from qrport.strategies.syntax import split_name
from qrport.threads import on_one_thread

IN_SAMPLE = ("mean", "std", "mad", "value_at_risk", "alpha_risk", "psi1", "psi2", "sharpe")
LEVEL_CURVES = (*IN_SAMPLE, "turnover")
BOX_QUANTILES = {"p5": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}
LEVEL_DIGITS = 10  # The mean of a constant level is that level only after rounding.


def positions(run: Run, settings: EvaluationSettings, threads: int) -> pd.DataFrame:
    """λ with the mean numbers of positions and, on request, the printed formula's λ beside it."""
    complete = run.returns.dropna(axis=1).to_numpy()
    tau = None
    if settings.formula_draws and complete.shape[1] > 1:
        draws = settings.formula_draws
        tau = on_one_thread(belloni.tau, complete, draws, run.settings.seed, threads)
    rows = []
    for backtest in shown(run):
        model = backtest.strategy.only_model
        lam = backtest.lam
        if lam is None and model:  # It may be set in each window.
            lam = backtest.windows["lambda"].mean()
        row = {"window": backtest.window, "strategy": backtest.label, "lambda": lam}
        if tau is not None:
            row["formula_lambda"] = None
            if model and model.levels and model.rule:
                row["formula_lambda"] = belloni.formula_lambda(model, tau, len(complete))
        mean_counts = backtest.windows[["active", "short"]].mean()
        rows.append(row | mean_counts.to_dict())
    return pd.DataFrame(rows).astype({"lambda": float})


def presets(run: Run) -> pd.DataFrame:
    """The spec that each preset, such as ``steady``, stood for."""
    return pd.DataFrame(
        {
            "window": backtest.window,
            "strategy": backtest.label,
            "stands_for": backtest.strategy.stands_for,
        }
        for backtest in shown(run)
        if backtest.strategy.stands_for
    )


def in_sample_measures(run: Run, backtest: Backtest, settings: EvaluationSettings) -> pd.DataFrame:
    """Each target's measures on its own window. Those at the default α and ψ are stored."""
    default = EvaluationSettings()
    if settings.alpha == default.alpha and settings.psi == default.psi:
        return backtest.windows
    returns = run.returns.fillna(0).to_numpy()
    weights = backtest.weights.to_numpy()
    rows = backtest.rows(run.returns)
    first_with_window = int(np.searchsorted(rows, backtest.window - 1))
    blocks = []
    for first in range(first_with_window, len(rows), BLOCK_ROWS):
        part = slice(first, first + BLOCK_ROWS)
        earned = in_sample_returns(weights[part], returns, rows[part], backtest.window)
        blocks.append(pd.DataFrame(measures.distribution(earned, settings.alpha, settings.psi)))
    return pd.concat(blocks)


def in_sample_summary(run: Run, settings: EvaluationSettings) -> pd.DataFrame:
    """The percentiles, extremes and mean of each in-sample measure over the windows."""
    summaries = []
    for backtest in shown(run):
        by_date = in_sample_measures(run, backtest, settings)[list(IN_SAMPLE)]
        quantiles = by_date.quantile(list(BOX_QUANTILES.values()))
        summary = quantiles.set_axis(list(BOX_QUANTILES)).T
        summary = summary.assign(min=by_date.min(), max=by_date.max(), average=by_date.mean())
        summary = summary.rename_axis("measure").reset_index()
        summary.insert(0, "strategy", backtest.label)
        summary.insert(0, "window", backtest.window)
        summaries.append(summary)
    return pd.concat(summaries, ignore_index=True)


def own_quantiles(run: Run, backtest: Backtest, levels_by_date: FloatArray) -> FloatArray:
    """Each target's quantiles on its fit's scenarios, where it is not the fit itself."""
    model = backtest.strategy.models[0]
    scenarios = run.returns.fillna(0).to_numpy()
    if model.excess:
        benchmark = run.inputs["benchmark"].as_of(days_of(run.returns.index)).values
        scenarios = scenarios - benchmark
    weights = backtest.weights.to_numpy()
    rows = backtest.rows(run.returns)
    if model.halflife:
        volatility = running_volatility(scenarios, model.halflife)
        scenarios = scenarios / volatility
        weights = weights * volatility[rows]
    places = np.ceil(levels_by_date * backtest.window - measures.FLOOR_NUDGE).astype(int) - 1
    found = np.full(places.shape, np.nan)
    for first in range(int(rows.searchsorted(backtest.window - 1)), len(rows), BLOCK_ROWS):
        part = slice(first, first + BLOCK_ROWS)
        earned = in_sample_returns(weights[part], scenarios, rows[part], backtest.window)
        found[part] = np.take_along_axis(np.sort(earned.T), places[part], axis=1)
    return found


def intercepts(portfolios: list[RealisedReturns], run: Run) -> pd.DataFrame:
    """Each intercept, the out-of-sample residuals, and how often returns were below it."""
    rows = []
    for portfolio, backtest in with_backtests(portfolios):
        earned = portfolio.ledger.gross
        if any(model.excess for model in backtest.strategy.models):
            benchmark = run.inputs["benchmark"].as_of(days_of(run.returns.index))
            earned = earned - benchmark.values[portfolio.rows, 0]
        in_force = portfolio.ledger.decisions
        levels_by_date = np.array([model.levels for model in backtest.models()])
        thresholds = backtest.intercepts
        if isinstance(backtest.strategy, Overlay) and levels_by_date.size:
            thresholds = own_quantiles(run, backtest, levels_by_date)
        for column, levels in enumerate(levels_by_date.T):
            fitted = pd.Series(backtest.intercepts[:, column])
            residuals = pd.Series(earned - thresholds[in_force, column])
            hits = int((residuals < 0).sum())
            expected_rate = levels[in_force].mean()
            # Kupiec's test assumes one rate throughout.
            p_value = np.nan if np.ptp(levels) else kupiec(hits, len(residuals), expected_rate)
            rows.append(
                {
                    **portfolio.key,
                    "level": round(expected_rate, LEVEL_DIGITS),
                    "intercept_mean": fitted.mean(),
                    "intercept_std": fitted.std(),
                    "residual_mean": residuals.mean(),
                    "residual_std": residuals.std(),
                    "hit_rate": hits / len(residuals),
                    "kupiec_p": p_value,
                }
            )
    return pd.DataFrame(rows)


def family_of(label: str) -> str:
    """A spec without its level and its λ: ``pqr,max=0.1`` for ``pqr:0.9,lambda=0.2,max=0.1``."""
    return re.sub(r"^(\w+):[^,]*|,lambda=[^,]*", r"\1", split_name(label)[0])


def level_curves(metrics: pd.DataFrame, run: Run) -> pd.DataFrame:
    """The measures of each family by quantile level, beside OLS and LASSO, which have no level."""
    curves = metrics.loc[metrics["period"] == FULL, ["window", "strategy", *LEVEL_CURVES]].copy()
    by_label = {backtest.label: backtest.strategy.only_model for backtest in shown(run)}
    models = [by_label.get(label) for label in curves["strategy"]]
    levels = [model.levels[0] if model and len(model.levels) == 1 else np.nan for model in models]
    curves.insert(2, "family", [family_of(label) for label in curves["strategy"]])
    curves.insert(3, "level", levels)
    on_a_curve = curves.groupby(["window", "family"])["level"].transform("nunique") > 1
    window_has_curve = on_a_curve.groupby(curves["window"]).transform("any")
    least_squares = np.array([bool(model and model.squared) for model in models])
    return curves[window_has_curve & (on_a_curve | least_squares)]


def choices(portfolios: list[RealisedReturns]) -> pd.DataFrame:
    """Each date on which a policy that chooses took up another candidate."""
    rows = []
    for portfolio, backtest in with_backtests(portfolios):
        chosen = backtest.chosen
        if chosen is None:
            continue
        models = backtest.models()
        for decision in np.flatnonzero(chosen != chosen.shift()):
            rows.append(
                {
                    **portfolio.key,
                    "date": chosen.index[decision],
                    "chosen": chosen.iloc[decision],
                    "level": models[decision].levels[0],
                    "lambda": backtest.windows["lambda"].iloc[decision],
                }
            )
    return pd.DataFrame(rows)


def solver_use(run: Run) -> pd.DataFrame:
    """How many windows each method solved, which shows how often one had to fall back."""
    rows = []
    for backtest in shown(run):
        if not backtest.strategy.fitted:
            continue
        for method, solved in backtest.windows.groupby("solver"):
            rows.append(
                {
                    "window": backtest.window,
                    "strategy": backtest.label,
                    "solver": method,
                    "windows": len(solved),
                    "largest_gap": solved["duality_gap"].max(),
                }
            )
    return pd.DataFrame(rows)
