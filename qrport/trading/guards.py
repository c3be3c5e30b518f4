"""What a rebalance checks in its data before it trusts it."""

from datetime import date

import pandas as pd

from qrport.errors import IncompleteDataError, InputError, StaleDataError
from qrport.market import history
from qrport.market.arrays import Market
from qrport.market.calendar import is_dated, labels
from qrport.market.panel import Panel
from qrport.settings import Trading
from qrport.text import counted, listed
from qrport.trading.book import Book

RECENT_ROWS = 5


def check_no_orders_asked(trading: Trading, **files: object) -> None:
    """Without holdings there are no orders, so these would be ignored in silence."""
    given = [name for name, file in files.items() if file is not None]
    given += [name for name in ("withdraw", "buy_only", "replace_orders") if getattr(trading, name)]
    if trading.cash is not None:
        given.append("cash")
    if given:
        flag = given[0].replace("_", "-")
        raise InputError(f"--{flag} is only used for orders, which need --holdings.")


def check_fresh(panel: Panel, book: Book | None, trading: Trading) -> None:
    if not is_dated(panel.returns.index):
        raise InputError(f"{panel.source} has no dates, and a book needs them.")
    last = panel.returns.index[-1].date()
    age = (date.today() - last).days
    if trading.max_age is not None and age > trading.max_age:
        raise StaleDataError(
            f"{panel.source} ends on {last}, {counted(age, 'day')} ago, and --max-age is "
            f"{trading.max_age}. No orders were written."
        )
    if trading.max_age is not None and age < -1:  # One day allows for time zones.
        raise StaleDataError(f"{panel.source} ends on {last}, in the future. Check its dates.")
    if book and str(last) < book.decisions[-1].date:
        raise StaleDataError(
            f"{panel.source} ends on {last}, before the book's last decision "
            f"({book.decisions[-1].date}). No orders were written."
        )


def check_complete(panel: Panel, book: Book | None) -> None:
    observed, notes = panel.returns.iloc[-RECENT_ROWS - 1 :].notna(), panel.notes
    usual = observed.iloc[:-1].sum(axis=1).max()
    if is_dated(panel.returns.index):  # On a weekend, only some assets are expected.
        recent = panel.returns.tail(30).notna()
        same_weekday = recent.iloc[:-1][
            recent.index[:-1].day_of_week == recent.index[-1].day_of_week
        ]
        usual = min(usual, same_weekday.sum(axis=1).max()) if len(same_weekday) > 1 else usual
    present = 0 if panel.blank_last_row else observed.iloc[-1].sum()
    if 2 * present < usual:
        raise IncompleteDataError(
            f"The last row of {panel.source} has values for {present} of {usual} assets. "
            "No orders were written; run again when the file is complete."
        )
    if notes.short_last_cell or (notes.unterminated and book and book.ends_with_line_break):
        raise IncompleteDataError(
            f"{panel.source} seems to stop inside its last number. No orders were written; "
            "if the file is whole, end it with a line break."
        )


def check_continues(seen: pd.DataFrame, panel: Panel, window: int) -> list[str]:
    """Notes on how the panel departs from the history that the book has seen."""
    if not history.touches(seen, panel):
        last, first = labels(seen.index)[-1], labels(panel.returns.index)[0]
        hole = f"The book's history ends on {last}, and {panel.source} begins on {first}"
        if len(panel.returns) < window:
            raise IncompleteDataError(
                f"{hole}, so rows of the window may be missing. No orders were written; "
                f"give a file that includes {last}."
            )
        return [f"{hole}. Any rows between are missing from the live record."]
    differs = history.restated(seen, panel, history.SMALLEST_RESTATEMENT)
    differs = differs[differs.columns.intersection(seen.columns)]
    if not differs.to_numpy().any():
        return []
    days = labels(differs.index[differs.any(axis=1)])
    return [
        f"History was restated: {counted(int(differs.to_numpy().sum()), 'return')} of "
        f"{listed(differs.columns[differs.any()])}, from {days[0]} to {days[-1]}. "
        "Recorded decisions stand; new ones use the new data."
    ]


def changed_rules(book: Book, market: Market) -> list[str]:
    """A book of format 1 took a market's holidays for gaps."""
    counts = market.investable[book.window].sum(axis=1)
    recorded = (
        (market.last_row_through(each.date), each.fit["investable"]) for each in book.decisions
    )
    if book.format > 1 or all(counts[row] == count for row, count in recorded):
        return []
    return [
        "Earlier decisions took a market's holidays or weekends for gaps, and left out assets that "
        "are investable from now on."
    ]
