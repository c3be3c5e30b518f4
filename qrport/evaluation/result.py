"""Every table of an evaluation."""

from dataclasses import dataclass

import pandas as pd

from qrport.backtest.result import Run, caveats, shown
from qrport.evaluation import diagnostics, inference, performance
from qrport.settings import EvaluationSettings


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of ``evaluate``. ``tables`` holds those further tables that apply to the run."""

    settings: EvaluationSettings
    metrics: pd.DataFrame
    wealth: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    caveats: list[str]


def evaluate_run(run: Run, settings: EvaluationSettings) -> Evaluation:
    rates = performance.Rates.of(run, settings)
    records = [performance.record(run, backtest, rates, settings.lag) for backtest in shown(run)]
    metrics = performance.metrics(records, rates, settings)
    intervals, comparisons = inference.infer(records, rates, settings)
    tables = {
        "assets": diagnostics.asset_statistics(run.returns),
        "positions": diagnostics.positions(run, settings),
        "presets": diagnostics.presets(run),
        "in_sample": diagnostics.in_sample_summary(run, settings),
        "levels": diagnostics.level_curves(metrics, run),
        "sub_periods": metrics[metrics["period"] != performance.FULL],
        "intercepts": diagnostics.intercepts(records),
        "intervals": intervals,
        "comparisons": comparisons,
        "choices": diagnostics.choices(records),
        "data_rules": diagnostics.rule_counts(run, records),
        "solvers": diagnostics.solver_use(run),
    }
    tables = {name: table.reset_index(drop=True) for name, table in tables.items() if len(table)}
    return Evaluation(settings, metrics, performance.wealth_paths(records), tables, caveats(run))
