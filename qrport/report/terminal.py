"""Results as text for a terminal of 80 columns. Users' text is never read as markup."""

import re
import sys
import textwrap
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qrport import measures, notices
from qrport.market.calendar import is_dated, labels, periods_per_year
from qrport.market.closures import closures
from qrport.market.panel import Panel
from qrport.report.display import cell, format_of, formatted
from qrport.report.findings import gap_sentence
from qrport.strategies.policies.policy import Overlay
from qrport.strategies.spec import restore
from qrport.text import counted, listed, printable
from qrport.trading.account import AccountSummary
from qrport.trading.check import Check
from qrport.trading.status import Status

WIDTH = 80
FILLER = "\0"  # Printable text has none.
AFTER_COMMA = re.compile(r"(?<=,)")
HEADING_WIDTH = 8  # A heading over numbers wraps at this, to leave room for the names.
FACT_NAME_WIDTH = 12
NAMED_ASSETS = 8
NAMED_PARTIAL_ASSETS = 10  # Those that start late or end early.
PREVIEWED_ROWS = 5
FURTHEST_FROM_TARGET = 5


def at_commas(text: str, room: int) -> list[str]:
    """The text in pieces that fit, as far as cutting after commas can do that. Specs have them."""
    pieces = [""]
    for part in AFTER_COMMA.split(text):
        if pieces[-1] and cell_len(pieces[-1] + part) > room:
            pieces.append("")
        pieces[-1] += part
    return pieces


def say(*paragraphs: str, indent: str = "") -> None:
    """Prints each paragraph, wrapped. ``indent`` begins all its lines but the first."""
    wrapper = textwrap.TextWrapper(
        width=WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    room = WIDTH - len(indent)
    for text in paragraphs:
        words = printable(text).split(" ")
        text = " ".join(piece for word in words for piece in at_commas(word, room))
        # textwrap counts characters, so a filler stands in for a wide one's second cell.
        padded = "".join(each + FILLER * (cell_len(each) > 1) for each in text)
        print(wrapper.fill(padded).replace(FILLER, ""))


def print_table(frame: pd.DataFrame) -> None:
    """Prints a table. Numbers are never cut; a long name folds instead."""
    headings, rows, numeric = formatted(frame)
    console = Console(width=None if sys.stdout.isatty() else WIDTH, highlight=False)
    # Once any heading takes two lines, every percent sign goes on the second.
    is_tall = any(len(heading) > HEADING_WIDTH for heading in compress(headings, numeric))
    headers = [
        textwrap.wrap(heading, HEADING_WIDTH - is_tall, break_long_words=False)
        if is_numeric
        else [heading]
        for heading, is_numeric in zip(headings, numeric, strict=True)
    ]
    widths = [
        max(map(cell_len, [*lines, *(row[column] for row in rows)]), default=0)
        for column, lines in enumerate(headers)
    ]
    gaps = len(widths) - 1
    padding = int(sum(widths) + 2 * gaps <= console.width)  # Beside the box's own space.
    room = console.width - sum(widths[1:]) - (1 + padding) * gaps  # For the first column.

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, padding), pad_edge=False)
    for lines, width, is_numeric in zip(headers, widths, numeric, strict=True):
        header = Text("\n".join(lines))
        if is_numeric:
            table.add_column(header, justify="right", overflow="fold", width=width)
        else:
            table.add_column(header, overflow="fold")
    for first, *others in rows:
        name = "\n".join(at_commas(first, room)) if all(numeric[1:]) and not numeric[0] else first
        table.add_row(Text(name), *map(Text, others))
    console.print(table)
    print()


def print_facts(facts: Mapping[str, object] | Iterable[tuple[str, object]]) -> None:
    """Prints a line for each name and value, unless the value is None."""
    pairs = facts.items() if isinstance(facts, Mapping) else facts
    for name, value in pairs:
        if value is not None:
            text = cell(value, name) if isinstance(value, float) else value
            heading = format_of(name).heading.ljust(FACT_NAME_WIDTH)
            say(f"{heading}{text}", indent=" " * FACT_NAME_WIDTH)


def date_span(index: pd.Index) -> str:
    """The first and last dates, and how many there are in a year."""
    periods = periods_per_year(index)
    if not periods or not is_dated(index):
        return "no dates"
    first, last = labels(index[[0, -1]])
    return f"{first} to {last}, {periods:g} a year"


def absences(returns: pd.DataFrame) -> dict[str, str | None]:
    """The facts about absent returns: late starts, early ends, gaps and closed markets."""
    observed = returns.notna()
    has_begun = observed.cummax()
    continues = observed[::-1].cummax()
    is_listed = has_begun & continues
    closed = closures(observed.to_numpy(), labels(returns.index)).proven
    absent = ~observed & ~closed

    ever_closed = (is_listed & ~observed & closed).any()
    excused_rows = ever_closed.astype(int)  # The first price after a closure has no return yet.
    late = returns.columns[(absent & ~has_begun).sum() > excused_rows]
    early = returns.columns[(absent & ~continues).any()]
    gaps = (is_listed & absent).sum()
    facts = {
        "Late start": listed(late, NAMED_PARTIAL_ASSETS) or None,
        "Early end": listed(early, NAMED_PARTIAL_ASSETS) or None,
        "Gaps": "none",
    }
    if gaps.any():
        facts["Gaps"] = f"{counted(gaps.sum(), 'cell')}, in {listed(gaps.index[gaps > 0])}"
    if ever_closed.any():
        facts["Closed"] = f"for weekends or holidays: {listed(returns.columns[ever_closed])}"
    return facts


def print_panel(panel: Panel) -> None:
    """Prints what was read, what it lacks, and what the reader assumed."""
    returns = panel.returns
    print_facts(
        {
            "Source": f"{panel.source} (synthetic)" if panel.synthetic else panel.source,
            "Returns": f"{counted(len(returns), 'row')}, {date_span(returns.index)}",
            "Assets": f"{returns.shape[1]:,}: {listed(returns.columns, NAMED_ASSETS)}",
        }
    )
    print_facts(absences(returns))
    print_facts(("Assumed", text) for text in notices.assumptions(panel.notices))


def in_full(value: object) -> object:
    return f"{value:.6g}" if isinstance(value, float) else value


def print_preview(summary: str, table: pd.DataFrame) -> None:
    """Prints what a side file was taken to mean, with its first and last rows."""
    say(summary, "")
    if len(table) > 2 * PREVIEWED_ROWS:
        say(f"The first and last {PREVIEWED_ROWS} of {len(table):,} rows:", "")
        table = pd.concat([table.head(PREVIEWED_ROWS), table.tail(PREVIEWED_ROWS)])
    if len(table):
        print_table(table.map(in_full, na_action="ignore"))


def print_weights(weights: pd.Series) -> None:
    """Prints the weights that are not zero, largest first."""
    held = weights[weights != 0].sort_values(ascending=False)
    print_table(held.rename_axis("asset").rename("weight").reset_index())


def print_fit(
    facts: dict[str, Any], measures: dict[str, float], weights: pd.Series, caveats: list[str]
) -> None:
    """Prints one window's fit: its facts, in-sample measures and weights."""
    say(*caveats)
    intercepts = ", ".join(f"{value:.6g}" for value in facts["intercepts"]) or None
    print_facts(facts | {"intercept": intercepts, "intercepts": None})
    policy = restore(facts["strategy"], facts["stands_for"])
    if isinstance(policy, Overlay) and policy.fitted:
        say(
            "",
            "The figures above are of this date's fit alone. The weights are the target, "
            "which may also depend on the dates before.",
        )
    say("", "In sample, per row of data, with α = 0.1 and ψ = 0.9:", "")
    print_table(pd.DataFrame([measures]).drop(columns=["omega", "rachev"]))
    print_weights(weights)


def print_account(account: AccountSummary, checks: list[Check]) -> None:
    """Prints the account as it was read, and the room that its orders leave under each check."""

    def outcome(check: Check) -> str:
        if check.margin is None:
            return f"{check.name}: passed"
        room = f"{check.margin:,.2f}" if check.unit == "money" else f"{check.margin:.2%} of wealth"
        return f"{check.name}: passed, with {room} to spare"

    print_facts(
        [
            ("Equity", f"{account.equity:,.2f}"),
            ("Cash", f"{account.cash:,.2f}"),
            ("Positions", f"{account.positions:,}"),
            *(("Check", outcome(check)) for check in checks),
        ]
    )
    print()


def print_status(status: Status) -> None:
    """Prints a book's state, and the holdings that are furthest from their targets."""
    earned = None
    if gap := status.gap:
        earned = gap_sentence(gap.since, gap.account, gap.targets, gap.annual_tracking_error)
        earned = ". ".join([earned, *gap.caveats])
    print_facts(
        [
            ("Strategy", status.strategy),
            ("Decided", f"{status.date}, {counted(status.age, 'day')} ago"),
            ("Data to", status.data_date),
            ("Distance", f"{status.distance:.3f} of wealth, going by {status.measured_on}"),
            ("Account", earned),
            *(("Note", text) for text in status.notes),
            *(("Problem", text) for text in status.problems),
        ]
    )
    gaps = (status.weights["target"] - status.weights["held"]).abs()
    if gaps.max() > measures.POSITION_THRESHOLD:
        furthest = gaps.nlargest(FURTHEST_FROM_TARGET).index
        say("", "Furthest from target:", "")
        print_table(status.weights.loc[furthest].reset_index())
