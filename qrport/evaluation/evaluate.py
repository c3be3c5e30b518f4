"""From a run to its evaluation: every table, and the notices about them."""

from dataclasses import replace

import pandas as pd

from qrport import notices
from qrport.backtest.run import Run, caveats, names_of
from qrport.errors import InputError
from qrport.evaluation import (
    accounts,
    breakdowns,
    data_summary,
    diagnostics,
    forecasts,
    inference,
    performance,
)
from qrport.evaluation.exposures import exposure_table
from qrport.evaluation.influence import influence
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.limitations import limitations
from qrport.evaluation.live_record import live_tables
from qrport.evaluation.meanings import side_file_lines
from qrport.evaluation.overfitting import overfitting
from qrport.evaluation.period import accounts_between, through_end
from qrport.evaluation.realised import by_window, realised_returns, with_backtests
from qrport.evaluation.result import Evaluation
from qrport.evaluation.risk_tests import risk_comparisons
from qrport.evaluation.sweeps import sweep_table
from qrport.settings import EvaluationSettings
from qrport.strategies.strategy import Outside
from qrport.strategies.syntax import split_name
from qrport.text import tail_hint

LARGEST_TAIL = 0.5  # A larger α is probably a confidence level, such as 0.95.


def dated_first(table: pd.DataFrame) -> pd.DataFrame:
    return table[["date", *table.columns.drop("date")]]


def evaluate_run(run: Run, settings: EvaluationSettings, threads: int) -> Evaluation:
    """A run's evaluation. Its notices are recorded, for the caller to collect."""
    if settings.alpha > LARGEST_TAIL:
        message = f"--alpha {settings.alpha:g}: {tail_hint(settings.alpha, '--alpha ')}"
        notices.announce(notices.warning("confidence-as-tail", message))
    if settings.flows and not (settings.capital or run.live):
        raise InputError(
            "--flows is for a book, or for a simulated account, which needs --capital."
        )
    notices.record(*caveats(run))
    run = through_end(run, settings)
    inputs = EvaluationInputs(run, settings)
    index = run.returns.index

    with notices.collecting() as left_out:
        portfolios = realised_returns(run, inputs)
    live_run = replace(
        run, accounts=accounts_between(run.accounts, inputs.first - 1 - settings.lag, len(index))
    )
    run = replace(run, backtests=tuple(backtest for _, backtest in with_backtests(portfolios)))
    records = {each: each.forecasts for each in portfolios if each.forecasts}
    for portfolio, record in records.items():
        notices.record(*forecasts.missing_notices(portfolio.label, record, index))
    metrics = performance.metrics(portfolios, inputs)
    own_names = {
        each.label: split_name(each.label)[1]
        for each in run.backtests
        if not isinstance(each.strategy, Outside)
    }
    if any(own_names.values()):
        metrics["name"] = metrics["strategy"].map(own_names)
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
        "risk_comparisons": risk_comparisons(portfolios, baselines, inputs),
        "overfitting": overfitting(portfolios, inputs),
        "sweeps": sweep_table(run, metrics),
        "forecasts": dated_first(
            breakdowns.stacked(
                {each: forecasts.forecast_rows(record, inputs) for each, record in records.items()}
            )
        ),
        "forecast_tests": breakdowns.stacked(
            {each: forecasts.coverage_rows(record, inputs) for each, record in records.items()}
        ),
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
        **live_tables(live_run, None if settings.capital else inputs.flows, inputs.periods),
    }
    trades = account = None
    if simulated := accounts.with_accounts(portfolios):
        tables["gap"] = accounts.gap_table(simulated, inputs)
        tables["capacity"] = accounts.capacity_table(portfolios, inputs)
        trades = accounts.trades_table(simulated, inputs)
        account = accounts.account_table(simulated, index)
    evaluation = Evaluation(
        settings=settings,
        metrics=metrics,
        wealth=performance.wealth_paths(portfolios, index),
        tables={name: table.reset_index(drop=True) for name, table in tables.items() if len(table)},
        caveats=notices.messages(
            [*caveats(run), *(each for each in left_out if each.code == "ruin")]
        ),
        baselines={window: baseline.label for window, baseline in baselines.items()},
        benchmark=inputs.benchmark_name,
        rolling_rows=breakdowns.rolling_rows(inputs),
        trades=trades,
        account=account,
        side_files=side_file_lines(inputs),
        names=names_of(inputs.run, others=(each.label for each in portfolios)),
        periods=inputs.periods,
        risk_free=pd.Series(inputs.risk_free, index),
    )

    by_size = {}
    for window, group in by_window(portfolios):
        by_size[window] = limitations(inputs, evaluation, group)
        notices.record(*by_size[window])
    return replace(evaluation, limitations=by_size)
