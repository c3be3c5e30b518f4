"""What only a book's report has: its holdings, and the notices recorded with its decisions."""

from collections.abc import Iterator

import pandas as pd

from qrport import notices
from qrport.backtest.run import Run, caveats
from qrport.report.page import Item, Page, Section, Table
from qrport.text import counted

TITLE = "Holdings and notices"
LARGEST_HOLDINGS = 10
RECENT_NOTICES = 8


def notice_items(run: Run) -> Iterator[Item]:
    """A book's notices, the latest first. One that recurs appears once, with its last date."""
    recorded = pd.DataFrame(
        {"date": date, "severity": notice.severity, "code": notice.code, "message": notice.message}
        for date, notice in reversed(run.decision_notices)
    )
    if recorded.empty:
        yield "There are no notices."
        return
    recorded = recorded.drop_duplicates(["severity", "message"])
    recent = recorded.head(RECENT_NOTICES)
    yield [f"{row.date} ({row.severity}): {row.message}" for row in recent.itertuples()]
    if len(recorded) > RECENT_NOTICES:
        yield Table("Every notice.", recorded, folded=True)


def book_items(run: Run) -> Iterator[Item]:
    """The section on a book's holdings and notices. A backtest has none."""
    if run.held is None:
        return
    backtest = run.backtests[0]
    targets = backtest.weights.iloc[-1]
    holdings = pd.DataFrame({"held": run.held, "target": targets}).fillna(0.0)
    holdings = holdings[holdings.any(axis=1)].sort_values("held", ascending=False)
    holdings = holdings.rename_axis("asset").reset_index()
    count = int((holdings["held"] != 0).sum())
    yield (
        f"{backtest.label} last decided on {targets.name.date()}. It has "
        f"{counted(count, 'holding')}, if its last orders were filled."
    )
    yield from notice_items(run)
    largest = holdings["held"].abs().nlargest(LARGEST_HOLDINGS).index
    yield Table("The largest holdings.", holdings.loc[largest])
    if len(holdings) > LARGEST_HOLDINGS:
        yield Table("Every holding.", holdings, folded=True)


def opening_page(run: Run) -> Page:
    """The report of a book on its first day."""
    return Page(
        title=f"Live record on {run.origin.source}",
        summary="Nothing has been earned yet.",
        caveats=notices.messages(caveats(run)),
        sections=[Section(TITLE, list(book_items(run)))],
    )
