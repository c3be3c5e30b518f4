"""An evaluation as text for a terminal."""

import pandas as pd

from qrport import notices
from qrport.accounts.gap import PARTS
from qrport.evaluation.performance import FULL
from qrport.evaluation.result import Evaluation, is_annualised, of_window, sharpe_column
from qrport.report.display import RELATIVE
from qrport.report.findings import (
    BASES,
    findings,
    frictions,
    live_gap,
    preset_meanings,
    quoted_gaps,
)
from qrport.report.headline import headline, units
from qrport.report.naming import name_key, with_short_names
from qrport.report.terminal import print_table, say
from qrport.text import counted

MOST_MEANINGS = 2
RETURN_AND_RISK = ["mean", "std", "sharpe", "alpha_risk", "psi1", "psi2", "final_wealth"]
TRADING = ["max_drawdown", "turnover", "traded_turnover", "active", "short", "break_even_bps"]
COSTS = ["gross_final_wealth", "final_wealth", "gross_exposure", "annual_return", "annual_sharpe"]


def print_gaps(gaps: pd.DataFrame) -> None:
    """Prints the parts of each strategy's gap. Those that are all zero are left out."""
    if gaps.empty:
        return
    say(f"The gap from the ideal weights, in return {BASES[gaps['basis'].iloc[0]]}:", "")
    print_table(gaps[["strategy", "gap", *(part for part in PARTS if gaps[part].any())]])


def print_accounts(evaluation: Evaluation, window: int, metrics: pd.DataFrame) -> None:
    """Prints what only simulated accounts have."""
    if evaluation.settings.flows:
        print_table(metrics[["strategy", "annual_return", "money_weighted_return"]])
    print_gaps(quoted_gaps(of_window(evaluation, "gap", window)))
    if len(evaluation.settings.capital) > 1:
        capacity = of_window(evaluation, "capacity", window)
        earned = "annual_return" if is_annualised(capacity) else "final_wealth"
        columns = ["strategy", "capital", earned, sharpe_column(capacity), "gap", "active"]
        print_table(capacity[columns])


def print_paper_measures(evaluation: Evaluation, metrics: pd.DataFrame) -> None:
    settings = evaluation.settings
    say(f"The paper's measures, per row of data. α = {settings.alpha:g}, ψ = {settings.psi:g}.", "")
    print_table(metrics[["strategy", *RETURN_AND_RISK]])
    print_table(metrics[["strategy", *TRADING]])
    if settings.has_costs or settings.capital:
        print_table(metrics[["strategy", *COSTS]])


def print_full_period(evaluation: Evaluation, window: int, metrics: pd.DataFrame) -> None:
    """Prints the tables and sentences of one window size that its sub-periods do not get."""
    if evaluation.benchmark is not None:
        print_table(metrics[["strategy", *RELATIVE]])
    if evaluation.settings.capital:
        print_accounts(evaluation, window, metrics)
    if "live_gap" in evaluation.tables:
        say(live_gap(evaluation), "")
        print_gaps(evaluation.tables["live_gap"].head(1))
    print_points("Findings", findings(evaluation, window))
    print_points("What could make this wrong", notices.messages(evaluation.limitations[window]))
    meanings = preset_meanings(evaluation, window)
    if len(meanings) > MOST_MEANINGS:
        meanings = ["tables/presets.csv has the spec that each preset stands for."]
    say(*meanings, indent="  ")


def print_points(title: str, points: list[str]) -> None:
    if points:
        say(f"{title}:", *(f"- {point}" for point in points), "", indent="  ")


def print_evaluation(evaluation: Evaluation, paper_measures: bool = False) -> None:
    """Prints the main measures of each window size and period, and what they show."""
    evaluation = with_short_names(evaluation)
    say(*evaluation.caveats)
    say(f"Out of sample. {frictions(evaluation.settings)}")
    say(*evaluation.side_files, *name_key(evaluation), indent="  ")
    legend = [units(evaluation), ""]
    for (window, period), metrics in evaluation.metrics.groupby(["window", "period"], sort=False):
        row = metrics.iloc[metrics["rows"].argmax()]
        kind = "" if period == FULL else " (sub-period)"
        span = f"{row['first']} to {row['last']}{kind}, {counted(row['rows'], 'row')}"
        say("", f"Window {window}: {span}", "")
        print_table(headline(metrics, evaluation.periods))
        say(*legend)
        legend = []
        if paper_measures:
            print_paper_measures(evaluation, metrics)
        if period == FULL:
            print_full_period(evaluation, window, metrics)
    rules = evaluation.tables["data_rules"]
    if rules["count"].any():
        say("")
        print_table(rules[rules["count"] > 0])
