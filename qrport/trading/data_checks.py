"""What a rebalance checks in its data before it trusts it."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from qrport import notices
from qrport.errors import IncompleteDataError, InputError, StaleDataError
from qrport.market import checks, history
from qrport.market.calendar import is_dated, labels
from qrport.market.panel import Panel
from qrport.market.universe import universe
from qrport.notices import Notice
from qrport.settings import Settings, Trading
from qrport.text import counted, listed
from qrport.trading.book import BookManifest

RECENT_ROWS = 5
RECENT_WEEKS_ROWS = 30  # Enough for each weekday to have come several times.
NAMED = 100  # Assets in one message. A book's notices are its record, so they name many.


def check_fresh(panel: Panel, manifest: BookManifest | None, trading: Trading) -> None:
    """Refuses data that is older than --max-age, or than the book."""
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
    if manifest and str(last) < manifest.decisions[-1].date:
        raise StaleDataError(
            f"{panel.source} ends on {last}, before the book's last decision "
            f"({manifest.decisions[-1].date}). No orders were written."
        )


def usual_count(returns: pd.DataFrame) -> int:
    """How many assets the last row should have. On a weekend, only some are expected."""
    counts = returns.iloc[-RECENT_WEEKS_ROWS:-1].notna().sum(axis=1)
    usual = counts.tail(RECENT_ROWS).max()
    if is_dated(returns.index):
        same_weekday = counts[counts.index.day_of_week == returns.index[-1].day_of_week]
        if len(same_weekday) > 1:
            usual = min(usual, same_weekday.max())
    return usual


def check_complete(panel: Panel, manifest: BookManifest | None) -> None:
    """Refuses a file whose last row is half empty, or cut short."""
    usual = usual_count(panel.returns)
    present = 0 if panel.blank_last_row else panel.returns.iloc[-1].count()
    if 2 * present < usual:
        raise IncompleteDataError(
            f"The last row of {panel.source} has values for {present} of {usual} assets. "
            "No orders were written; run again when the file is complete."
        )
    used_to_end_a_line = manifest is not None and manifest.ends_with_line_break
    if panel.short_last_cell or (used_to_end_a_line and not panel.ends_with_line_break):
        raise IncompleteDataError(
            f"{panel.source} seems to stop inside its last number. No orders were written; "
            "if the file is whole, end it with a line break."
        )


def check_continues(seen: pd.DataFrame, panel: Panel, window: int) -> list[Notice]:
    """Warnings of how the panel departs from the history that the book has seen."""
    if not history.touches(seen, panel):
        last = labels(seen.index)[-1]
        first = labels(panel.returns.index)[0]
        hole = f"The book's history ends on {last}, and {panel.source} begins on {first}"
        if len(panel.returns) < window:
            raise IncompleteDataError(
                f"{hole}, so rows of the window may be missing. No orders were written; "
                f"give a file that includes {last}."
            )
        message = f"{hole}. Any rows between are missing from the live record."
        return [notices.warning("hole-in-history", message, dates=[last, first])]

    differs = history.restated(seen, panel, history.SMALLEST_RESTATEMENT)
    differs = differs[differs.columns.intersection(seen.columns)]
    if not (count := int(differs.to_numpy().sum())):
        return []
    days = labels(differs.index[differs.any(axis=1)])
    assets = differs.columns[differs.any()]
    message = (
        f"History was restated: {counted(count, 'return')} of {listed(assets)}, from {days[0]} to "
        f"{days[-1]}. Recorded decisions stand; new ones use the new data."
    )
    return [notices.warning("history-restated", message, assets=assets, dates=days)]


def window_warnings(window: pd.DataFrame, panel: Panel) -> Iterator[Notice]:
    """The reader's warnings, with those about values made anew on the rows and assets in use.

    Old faults in a long file thus cannot hide today's.
    """
    for notice in notices.warnings_among(panel.notices):
        if notice.code not in checks.CODES:
            yield notice
    yield from checks.of_returns(window, most=NAMED)
    if panel.prices is not None:
        prices = panel.prices.loc[window.index[0] :, panel.prices.columns.isin(window.columns)]
        yield from checks.of_prices(prices, most=NAMED)


def universe_warnings(returns: pd.DataFrame, window: int, settings: Settings) -> Iterator[Notice]:
    """Warnings of the assets that are left out today."""
    recent = returns.tail(2 * window)
    dates = labels(recent.index)
    today = dates[-1]
    found = universe(recent.to_numpy(), dates, list(recent), window, settings)
    if stale := list(returns.columns[found.stale[-1]]):
        message = f"Left out for a stale price: {listed(stale, NAMED)}."
        yield notices.warning("stale-price", message, assets=stale, dates=[today])
    members = {
        spell.asset
        for spell in settings.membership
        if (spell.start or today) <= today <= (spell.end or today)
    }
    if absent := sorted(members - set(returns.columns)):
        message = f"Index members with no data: {listed(absent, NAMED)}."
        yield notices.warning("members-without-data", message, assets=absent, dates=[today])


def decision_warnings(
    returns: pd.DataFrame,
    panel: Panel,
    investable: pd.Series,
    held: pd.Index,
    window: int,
    settings: Settings,
) -> Iterator[Notice]:
    """Every warning about the rows and assets that today's decision uses."""
    today = labels(returns.index[-1:])
    used = returns.columns[investable | returns.columns.isin(held)]
    yield from window_warnings(returns.tail(window)[used], panel)
    if unpriced := list(returns.columns[investable & returns.iloc[-1].isna()]):
        message = f"No return today for {listed(unpriced, NAMED)}: counted as zero."
        yield notices.warning("no-return-today", message, assets=unpriced, dates=today)
    if gone := list(held.difference(panel.returns.columns)):
        message = f"Held but not in the data, so closed: {listed(gone, NAMED)}."
        yield notices.warning("absent-holding-sold", message, assets=gone, dates=today)
    yield from universe_warnings(returns, window, settings)
