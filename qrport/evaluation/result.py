"""Every table of an evaluation."""

import logging
from dataclasses import dataclass, field

import pandas as pd

from qrport import notices
from qrport.backtest.run import Run, caveats
from qrport.errors import InputError, suggest
from qrport.evaluation import breakdowns, diagnostics, inference, performance
from qrport.evaluation.influence import influence
from qrport.evaluation.records import by_window, records_of
from qrport.evaluation.terms import Terms
from qrport.notebook import card
from qrport.notices import Notice
from qrport.settings import EvaluationSettings
from qrport.strategies.spec import is_spec, parse
from qrport.text import listed, tail_hint

log = logging.getLogger("qrport")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of ``evaluate``. ``tables`` holds those further tables that apply to the run."""

    settings: EvaluationSettings
    metrics: pd.DataFrame
    wealth: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    caveats: list[str]
    baselines: dict[int, str] = field(default_factory=dict)  # By window size.
    benchmark: str | None = None  # Its name.
    rolling_rows: int = 0  # That each of the rolling measures covers.
    notices: list[Notice] = field(default_factory=list)

    def returns(self, strategy: str, window: int | None = None) -> pd.Series:
        """One strategy's net returns by date, as quantstats takes them.

        Args:
            strategy: Its spec or name, or ``"benchmark"``.
            window: Its window size, if the run has several.
        """
        labels = list(self.wealth["strategy"].unique())
        same = [
            n for n in labels if is_spec(n) and is_spec(strategy) and parse(n) == parse(strategy)
        ]
        label = strategy if strategy in labels else next(iter(same), None)
        rows = self.wealth[self.wealth["strategy"] == label]
        sizes = rows["window"].unique().tolist()
        if not sizes:
            raise InputError(f"The run has no {strategy!r}.{suggest(strategy, labels)}")
        if window not in sizes and (window is not None or len(sizes) > 1):
            raise InputError(f"Give window= for {strategy!r}: one of {listed(sizes)}.")
        rows = rows[rows["window"] == (window or sizes[0])]
        return rows.set_index("date")["return"].dropna().rename(label)

    def _repr_html_(self) -> str:
        columns = ["window", "strategy", "period", "annual_return", "annual_std", "annual_sharpe"]
        columns += ["max_drawdown", "final_wealth", "traded_turnover", "active"]
        facts = {"further tables": ", ".join(self.tables)}
        return card("Out of sample", facts, self.caveats, self.metrics[columns])


def evaluate_run(run: Run, settings: EvaluationSettings, threads: int) -> Evaluation:
    if settings.alpha > 0.5:
        log.warning("--alpha %g: %s", settings.alpha, tail_hint(settings.alpha, "--alpha "))
    terms, index = Terms(run, settings), run.returns.index
    notices.record(*caveats(run))
    records = records_of(run, terms)
    metrics = performance.metrics(records, terms)
    intervals, comparisons = inference.infer(records, terms)
    effects, without = influence(run, records, terms)
    rules, kept_out = diagnostics.data_rules(run, records)
    tables = {
        "assets": diagnostics.asset_statistics(run.returns),
        "positions": diagnostics.positions(run, settings, threads),
        "presets": diagnostics.presets(run),
        "in_sample": diagnostics.in_sample_summary(run, settings),
        "levels": diagnostics.level_curves(metrics, run),
        "sub_periods": metrics[metrics["period"] != performance.FULL],
        "intercepts": diagnostics.intercepts(records, run),
        "intervals": intervals,
        "comparisons": comparisons,
        "choices": diagnostics.choices(records),
        "yearly_returns": breakdowns.calendar_returns(records, index, by_month=False),
        "monthly_returns": breakdowns.calendar_returns(records, index, by_month=True),
        "drawdowns": breakdowns.drawdowns(records, index),
        "contributions": breakdowns.asset_contributions(records),
        "holdings": breakdowns.latest_holdings(records),
        "costs": breakdowns.cost_curves(records, terms),
        "rolling": breakdowns.rolling(records, terms),
        "suspects": effects,
        "without_suspects": without,
        "corrections": pd.DataFrame(run.origin.corrections),
        "data_rules": rules,
        "never_investable": kept_out,
        "solvers": diagnostics.solver_use(run),
    }
    tables = {name: table.reset_index(drop=True) for name, table in tables.items() if len(table)}
    baselines = {
        window: inference.baseline_of(group, terms).label for window, group in by_window(records)
    }
    return Evaluation(
        settings,
        metrics,
        performance.wealth_paths(records, index),
        tables,
        caveats=notices.messages(caveats(run)),
        baselines=baselines,
        benchmark=terms.benchmark_name,
        rolling_rows=breakdowns.rolling_rows(terms),
    )
