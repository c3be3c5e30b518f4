"""The tables that describe the data and the fits, beside the performance."""

import re

import numpy as np
import pandas as pd

from qrport import measures
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, shown
from qrport.compute.workers import on_one_thread
from qrport.evaluation.inference import kupiec
from qrport.evaluation.performance import FULL
from qrport.evaluation.records import Record, by_window
from qrport.fitting import belloni
from qrport.fitting.block import BLOCK_ROWS
from qrport.fitting.in_sample import in_sample_returns
from qrport.market.calendar import labels
from qrport.market.inputs import days_of
from qrport.market.universe import never_investable, rows_since, universe
from qrport.settings import EvaluationSettings

IN_SAMPLE = ("mean", "std", "mad", "value_at_risk", "alpha_risk", "psi1", "psi2", "sharpe")
LEVEL_CURVES = (*IN_SAMPLE, "turnover")
BOX = {"p5": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}


def asset_statistics(returns: pd.DataFrame) -> pd.DataFrame:
    centred = returns - returns.mean()
    variance = (centred**2).mean().where(returns.max() > returns.min())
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


def positions(run: Run, settings: EvaluationSettings, threads: int) -> pd.DataFrame:
    """λ with the mean numbers of positions and, on request, the printed formula's λ beside it."""
    complete = run.returns.dropna(axis=1).to_numpy()
    tau = None
    if settings.formula_draws and complete.shape[1] > 1:
        draws, seed = settings.formula_draws, run.settings.seed
        tau = on_one_thread(belloni.tau, complete, draws, seed, threads)
    rows = []
    for backtest in shown(run):
        model, windows = backtest.strategy.only_model, backtest.windows
        lam = backtest.lam
        if lam is None and model:  # It may be set in each window.
            lam = windows["lambda"].mean()
        row = {"window": backtest.window, "strategy": backtest.label, "lambda": lam}
        if tau is not None:
            row["formula_lambda"] = None
            if model and model.levels and model.rule:
                row["formula_lambda"] = belloni.formula_lambda(model, tau, len(complete))
        rows.append(row | windows[["active", "short"]].mean().to_dict())
    return pd.DataFrame(rows).astype({"lambda": float})


def presets(run: Run) -> pd.DataFrame:
    return pd.DataFrame(
        {"window": each.window, "strategy": each.label, "stands_for": each.strategy.stands_for}
        for each in shown(run)
        if each.strategy.stands_for
    )


def in_sample_measures(run: Run, backtest: Backtest, settings: EvaluationSettings) -> pd.DataFrame:
    default = EvaluationSettings()
    if (settings.alpha, settings.psi) == (default.alpha, default.psi):
        return backtest.windows
    returns, rows = run.returns.fillna(0).to_numpy(), backtest.rows(run.returns)
    blocks = []
    for first in range(int(np.searchsorted(rows, backtest.window - 1)), len(rows), BLOCK_ROWS):
        part = slice(first, first + BLOCK_ROWS)
        earned = in_sample_returns(
            backtest.weights.to_numpy()[part], returns, rows[part], backtest.window
        )
        blocks.append(pd.DataFrame(measures.distribution(earned, settings.alpha, settings.psi)))
    return pd.concat(blocks)


def in_sample_summary(run: Run, settings: EvaluationSettings) -> pd.DataFrame:
    summaries = []
    for backtest in shown(run):
        found = in_sample_measures(run, backtest, settings)[list(IN_SAMPLE)]
        summary = found.quantile(list(BOX.values())).set_axis(list(BOX)).T
        summary = (
            summary.assign(min=found.min(), max=found.max(), average=found.mean())
            .rename_axis("measure")
            .reset_index()
        )
        summary.insert(0, "strategy", backtest.label)
        summary.insert(0, "window", backtest.window)
        summaries.append(summary)
    return pd.concat(summaries, ignore_index=True)


def with_backtests(records: list[Record]) -> list[tuple[Record, Backtest]]:
    return [(item, item.backtest) for item in records if item.backtest]


def intercepts(records: list[Record], run: Run) -> pd.DataFrame:
    """Each fitted intercept, the out-of-sample residuals, and how often returns fell below it."""
    rows = []
    for item, backtest in with_backtests(records):
        earned = item.ledger.gross
        levels = np.array([model.levels for model in backtest.models()]).T
        if any(model.excess for model in backtest.strategy.models):
            earned = (
                earned
                - run.inputs["benchmark"].as_of(days_of(run.returns.index)).values[item.rows, 0]
            )
        for k, level in enumerate(levels):
            fitted = pd.Series(backtest.intercepts[:, k])
            residuals = pd.Series(earned - fitted.to_numpy()[item.ledger.decisions])
            hits, expected = int((residuals < 0).sum()), level[item.ledger.decisions].mean()
            rows.append(
                item.key
                | {
                    "level": round(expected, 10),
                    "intercept_mean": fitted.mean(),
                    "intercept_std": fitted.std(),
                    "residual_mean": residuals.mean(),
                    "residual_std": residuals.std(),
                    "hit_rate": hits / len(residuals),
                    # The test assumes one rate throughout.
                    "kupiec_p": np.nan if np.ptp(level) else kupiec(hits, len(residuals), expected),
                }
            )
    return pd.DataFrame(rows)


def level_curves(metrics: pd.DataFrame, run: Run) -> pd.DataFrame:
    """Strategies that differ only in level and λ form a family. OLS and LASSO have no level."""
    curves = metrics.loc[metrics["period"] == FULL, ["window", "strategy", *LEVEL_CURVES]].copy()
    by_label = {backtest.label: backtest.strategy.only_model for backtest in shown(run)}
    models = [by_label.get(label) for label in curves["strategy"]]
    levels = [model.levels[0] if model and len(model.levels) == 1 else np.nan for model in models]
    families = [re.sub(r"^(\w+):[^,]*|,lambda=[^,]*", r"\1", label) for label in curves["strategy"]]
    curves.insert(2, "family", families)
    curves.insert(3, "level", levels)
    is_curve = curves.groupby(["window", "family"])["level"].transform("nunique") > 1
    is_flat = np.array([bool(model and model.squared) for model in models])
    return curves[is_curve.groupby(curves["window"]).transform("any") & (is_curve | is_flat)]


def choices(records: list[Record]) -> pd.DataFrame:
    """Each date on which a policy that chooses took up another candidate."""
    rows = []
    for item, backtest in with_backtests(records):
        windows = backtest.windows
        if backtest.chosen is not None:
            models = backtest.models()
            for place in np.flatnonzero(backtest.chosen != backtest.chosen.shift()):
                choice = {
                    "date": windows.index[place],
                    "chosen": backtest.chosen.iloc[place],
                    "level": models[place].levels[0],
                    "lambda": windows["lambda"].iloc[place],
                }
                rows.append(item.key | choice)
    return pd.DataFrame(rows)


def solver_use(run: Run) -> pd.DataFrame:
    """How many windows each method solved, which shows how often one had to fall back."""
    rows = [
        {
            "window": backtest.window,
            "strategy": backtest.label,
            "solver": method,
            "windows": len(solved),
            "largest_gap": solved["duality_gap"].max(),
        }
        for backtest in shown(run)
        if backtest.strategy.fitted
        for method, solved in backtest.windows.groupby("solver")
    ]
    return pd.DataFrame(rows)


def data_rules(run: Run, records: list[Record]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How often each rule for absent data was used, and the assets that the rules kept out."""
    values, dates, assets = run.returns.to_numpy(), labels(run.returns.index), list(run.returns)
    missing, uses, kept_out = np.isnan(values), [], []
    for window, group in by_window(records):
        found = universe(values, dates, assets, window, run.settings)
        decided = with_backtests(group)[0][1].rows(run.returns)
        # A cell is fitted if its asset is investable on one of the next `window` rows.
        fitted = rows_since(found.investable[::-1])[::-1] < window if missing.any() else False
        counts = {
            "holiday rows dropped": run.origin.holidays,
            "missing returns in short gaps counted as zero": (missing & fitted).sum(),
            "held assets that earned zero for a missing return": sum(
                item.ledger.unpriced.sum() for item in group
            ),
            "asset-dates without a full window": found.short_history[decided].sum(),
            "asset-dates with a stale price": found.stale[decided].sum(),
            "asset-dates outside the index": found.outside_index[decided].sum(),
        }
        if run.origin.corrections:
            counts["corrections made"] = len(run.origin.corrections)
        uses += [{"window": window, "rule": rule, "count": int(n)} for rule, n in counts.items()]
        reasons = never_investable(found, values, window)
        kept_out += [
            {"window": window, "asset": assets[j], "reason": r} for j, r in reasons.items()
        ]
    return pd.DataFrame(uses), pd.DataFrame(kept_out)
