"""What a rebalance checks in its data before it trusts it."""

from datetime import date

import numpy as np
import pandas as pd

from qrport.errors import IncompleteDataError, InputError, StaleDataError
from qrport.market.panel import Panel, is_dated, labels
from qrport.settings import Trading
from qrport.store.books import Book
from qrport.text import counted, listed

ROUNDING = 5e-4  # What prices in cents can move a return by when they are adjusted afresh.
RECENT_ROWS = 5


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


def restatement(seen: pd.DataFrame, returns: pd.DataFrame) -> str | None:
    """A sentence on how ``returns`` contradict the history that the book has seen."""
    start = max(seen.index[0], returns.index[0])
    old = seen.loc[start:, seen.columns.intersection(returns.columns)]
    old, new = old.align(returns.loc[start : seen.index[-1], old.columns], axis=0)
    differs = ~np.isclose(old, new, rtol=0, atol=ROUNDING, equal_nan=True)
    if not differs.any():
        return None
    days = labels(old.index[differs.any(axis=1)])
    return (
        f"History was restated: {counted(int(differs.sum()), 'return')} of "
        f"{listed(old.columns[differs.any(axis=0)])}, from {days[0]} to {days[-1]}. "
        "Recorded decisions stand; new ones use the new data."
    )
