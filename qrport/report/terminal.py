"""Results as text for a terminal of 80 columns. Users' text is never read as markup."""

import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qrport import measures, notices
from qrport.evaluation.performance import FULL
from qrport.evaluation.result import Evaluation
from qrport.market.calendar import is_dated, labels, periods_per_year
from qrport.market.closures import closures
from qrport.market.panel import Panel
from qrport.report.display import RELATIVE, cell, format_of, shown
from qrport.report.doubts import doubts
from qrport.report.findings import findings, frictions, meanings
from qrport.text import counted, listed, printable
from qrport.trading.status import Status

RETURN_AND_RISK = ["mean", "std", "sharpe", "alpha_risk", "psi1", "psi2", "final_wealth"]
TRADING = ["max_drawdown", "turnover", "traded_turnover", "active", "short", "break_even_bps"]
COSTS = ["gross_final_wealth", "final_wealth", "gross_exposure", "annual_return", "annual_sharpe"]


def say(*paragraphs: str, indent: str = "") -> None:
    for text in paragraphs:
        print(
            textwrap.fill(
                printable(text),
                80,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )


def print_table(frame: pd.DataFrame) -> None:
    headings, rows, numeric = shown(frame)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
    for j, (heading, right) in enumerate(zip(headings, numeric, strict=True)):
        # Numbers are never cut; a long name folds instead.
        lines = textwrap.wrap(heading, 8, break_long_words=False) if right else [heading]
        table.add_column(
            Text("\n".join(lines)),
            justify="right" if right else "left",
            overflow="fold",
            width=max(map(len, [*lines, *(row[j] for row in rows)])) if right else None,
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 80, highlight=False).print(table)
    print()


def print_facts(facts: Mapping[str, object] | Iterable[tuple[str, object]]) -> None:
    for name, value in facts.items() if isinstance(facts, Mapping) else facts:
        if value is not None:
            text = cell(value, name) if isinstance(value, float) else value
            say(f"{format_of(name).heading:<12}{text}", indent=" " * 12)


def print_panel(panel: Panel) -> None:
    returns = panel.returns
    observed, periods = returns.notna(), periods_per_year(returns.index)
    first, last = labels(returns.index[[0, -1]])
    listed_by_then = observed.cummax() & observed[::-1].cummax()
    closed = closures(observed.to_numpy(), labels(returns.index)).proven
    absent, shut = ~observed & ~closed, (listed_by_then & ~observed & closed).sum()
    gaps = (listed_by_then & absent).sum()
    # The first price after a closure has no return yet.
    late = returns.columns[(absent & ~observed.cummax()).sum() > 1 * (shut > 0)]
    early = returns.columns[(absent & ~observed[::-1].cummax()).any()]
    span = (
        f"{first} to {last}, {periods:g} a year"
        if periods and is_dated(returns.index)
        else "no dates"
    )
    print_facts(
        [
            ("Source", f"{panel.source} (synthetic)" if panel.synthetic else panel.source),
            ("Returns", f"{counted(len(returns), 'row')}, {span}"),
            ("Assets", f"{returns.shape[1]:,}: {listed(returns.columns, 8)}"),
            ("Late start", listed(late, 10) or None),
            ("Early end", listed(early, 10) or None),
            (
                "Gaps",
                f"{counted(gaps.sum(), 'cell')}, in {listed(gaps.index[gaps > 0])}"
                if gaps.any()
                else "none",
            ),
            (
                "Closed",
                f"for weekends or holidays: {listed(shut.index[shut > 0])}" if shut.any() else None,
            ),
            *(("Assumed", text) for text in notices.assumptions(panel.notices)),
        ]
    )


def print_weights(weights: pd.Series) -> None:
    held = weights[weights != 0].sort_values(ascending=False)
    print_table(held.rename_axis("asset").rename("weight").reset_index())


def print_fit(
    facts: dict[str, Any], measures: dict[str, float], weights: pd.Series, caveats: list[str]
) -> None:
    say(*caveats)
    intercepts = ", ".join(f"{value:.6g}" for value in facts["intercepts"]) or None
    print_facts(facts | {"intercept": intercepts, "intercepts": None})
    say("", "In sample, per row of data, with α = 0.1 and ψ = 0.9:", "")
    print_table(pd.DataFrame([measures]).drop(columns=["omega", "rachev"]))
    print_weights(weights)


def print_evaluation(evaluation: Evaluation) -> None:
    settings = evaluation.settings
    say(*evaluation.caveats)
    say(
        f"Out of sample, per row of data. α = {settings.alpha:g}, ψ = {settings.psi:g}.",
        frictions(settings),
    )
    for (window, period), metrics in evaluation.metrics.groupby(["window", "period"], sort=False):
        first = metrics.iloc[0]
        kind = "" if period == FULL else " (sub-period)"
        span = f"{first['first']} to {first['last']}{kind}, {counted(first['rows'], 'row')}"
        say("", f"Window {window}: {span}", "")
        print_table(metrics[["strategy", *RETURN_AND_RISK]])
        if period == FULL:
            print_table(metrics[["strategy", *TRADING]])
            if evaluation.benchmark is not None:
                print_table(metrics[["strategy", *RELATIVE]])
            if settings.cost_bps or settings.borrow_bps:
                print_table(metrics[["strategy", *COSTS]])
            say(
                *findings(evaluation, window),
                *doubts(evaluation, window),
                *meanings(evaluation, window),
            )
    rules = evaluation.tables["data_rules"]
    if rules["count"].any():
        say("")
        print_table(rules[rules["count"] > 0])


def print_status(status: Status) -> None:
    print_facts(
        [
            ("Strategy", status.strategy),
            ("Decided", f"{status.date}, {counted(status.age, 'day')} ago"),
            ("Data to", status.data_date),
            ("Distance", f"{status.distance:.3f} of wealth, going by {status.measured_on}"),
            *(("Note", text) for text in status.notes),
            *(("Problem", text) for text in status.problems),
        ]
    )
    gaps = (status.weights["target"] - status.weights["held"]).abs()
    if gaps.max() > measures.POSITION_THRESHOLD:
        say("", "Furthest from target:", "")
        print_table(status.weights.loc[gaps.nlargest(5).index].reset_index())
