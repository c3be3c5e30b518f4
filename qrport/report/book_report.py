"""What only a book's report has: its holdings and notes."""

from collections.abc import Iterator

import pandas as pd

from qrport import notices
from qrport.backtest.run import Run, caveats
from qrport.report.page import Item, Page, Section, Sheet
from qrport.text import counted

LARGEST, RECENT_NOTES = 10, 8


def book_items(run: Run) -> Iterator[Item]:
    if run.held is None:
        return
    targets = run.backtests[0].weights.iloc[-1]
    table = pd.DataFrame({"held": run.held, "target": targets}).fillna(0.0).rename_axis("asset")
    table = table[table.any(axis=1)].sort_values("held", ascending=False).reset_index()
    yield (
        f"{run.backtests[0].label} last decided on {targets.name.date()}. It holds "
        f"{counted(int((table['held'] != 0).sum()), 'position')}, if its last orders were filled."
    )
    notes = [(date, notice.message) for date, notice in run.decision_notices]
    recent = list(dict.fromkeys(text for _, text in reversed(notes)))[:RECENT_NOTES]
    dates = {text: date for date, text in notes}
    yield [f"{dates[text]}: {text}" for text in recent] or "There are no notes."
    yield Sheet("The largest positions.", table.loc[table["held"].abs().nlargest(LARGEST).index])
    if len(table) > LARGEST:
        yield Sheet("Every position.", table, folded=True)


def opening_page(run: Run) -> Page:
    """For a book on its first day."""
    section = Section("Holdings and notes", list(book_items(run)))
    return Page(
        f"Live record on {run.origin.source}",
        "Nothing has been earned yet.",
        notices.messages(caveats(run)),
        [section],
    )
