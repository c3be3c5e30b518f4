"""From a run to its evaluation: every table, and the notices about them."""

from dataclasses import replace

import pandas as pd

from qrport import notices
from qrport.backtest.run import Run, caveats
from qrport.errors import InputError
from qrport.evaluation import (
    accounts,
    breakdowns,
    data_summary,
    diagnostics,
    inference,
    performance,
)
from qrport.evaluation.exposures import exposure_table
from qrport.evaluation.influence import influence
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.limitations import limitations
from qrport.evaluation.live_record import live_tables
from qrport.evaluation.meanings import side_file_lines
from qrport.evaluation.realised import by_window, realised_returns
from qrport.evaluation.result import Evaluation
from qrport.settings import EvaluationSettings
from qrport.text import tail_hint

LARGEST_TAIL = 0.5  # A larger α is probably a confidence level, such as 0.95.


def evaluate_run(run: Run, settings: EvaluationSettings, threads: int) -> Evaluation:
    """A run's evaluation. Its notices are recorded, for the caller to collect."""
    if settings.alpha > LARGEST_TAIL:
        message = f"--alpha {settings.alpha:g}: {tail_hint(settings.alpha, '--alpha ')}"
        notices.announce(notices.warning("confidence-as-tail", message))
    if settings.flows and not (settings.capital or run.live):
        raise InputError(
            "--flows is for a book, or for a simulated account, which needs --capital."
        )
    inputs = EvaluationInputs(run, settings)
    notices.record(*caveats(run))
    index = run.returns.index

    portfolios = realised_returns(run, inputs)
    metrics = performance.metrics(portfolios, inputs)
    baselines = {
        window: inference.baseline_of(group, inputs) for window, group in by_window(portfolios)
    }
    intervals, comparisons = inference.infer(portfolios, baselines, inputs)
    suspects, without_suspects = influence(run, portfolios, inputs)
    data_rules, never_investable = data_summary.data_rules(run, portfolios)
    tables = {
        "assets": data_summary.asset_statistics(run.returns),
        "positions": diagnostics.positions(run, settings, threads),
        "presets": diagnostics.presets(run),
        "in_sample": diagnostics.in_sample_summary(run, settings),
        "levels": diagnostics.level_curves(metrics, run),
        "sub_periods": metrics[metrics["period"] != performance.FULL],
        "intercepts": diagnostics.intercepts(portfolios, run),
        "intervals": intervals,
        "comparisons": comparisons,
        "choices": diagnostics.choices(portfolios),
        "yearly_returns": breakdowns.calendar_returns(portfolios, index, by_month=False),
        "monthly_returns": breakdowns.calendar_returns(portfolios, index, by_month=True),
        "drawdowns": breakdowns.drawdowns(portfolios, index),
        "contributions": breakdowns.asset_contributions(portfolios),
        "holdings": breakdowns.latest_holdings(portfolios),
        "exposures": exposure_table(run, portfolios),
        "costs": breakdowns.cost_curves(portfolios, inputs),
        "rolling": breakdowns.rolling(portfolios, inputs),
        "suspects": suspects,
        "without_suspects": without_suspects,
        "corrections": pd.DataFrame(run.origin.corrections),
        "data_rules": data_rules,
        "never_investable": never_investable,
        "solvers": diagnostics.solver_use(run),
        **live_tables(run, None if settings.capital else settings.flows, inputs.periods),
    }
    trades = account = None
    if simulated := accounts.with_accounts(portfolios):
        tables["gap"] = accounts.gap_table(simulated, inputs)
        tables["capacity"] = accounts.capacity_table(run, portfolios, inputs)
        trades = accounts.trades_table(simulated, inputs)
        account = accounts.account_table(simulated, index)
    evaluation = Evaluation(
        settings=settings,
        metrics=metrics,
        wealth=performance.wealth_paths(portfolios, index),
        tables={name: table.reset_index(drop=True) for name, table in tables.items() if len(table)},
        caveats=notices.messages(caveats(run)),
        baselines={window: baseline.label for window, baseline in baselines.items()},
        benchmark=inputs.benchmark_name,
        rolling_rows=breakdowns.rolling_rows(inputs),
        trades=trades,
        account=account,
        side_files=side_file_lines(inputs),
    )

    by_size = {}
    for window, group in by_window(portfolios):
        by_size[window] = limitations(inputs, evaluation, group)
        notices.record(*by_size[window])
    return replace(evaluation, limitations=by_size)
