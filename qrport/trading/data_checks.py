"""What a rebalance checks in its data before it trusts it."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from qrport import notices
from qrport.errors import IncompleteDataError, InputError, StaleDataError
from qrport.market import checks, history
from qrport.market.calendar import is_dated, labels
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.settings import Trading
from qrport.text import counted, listed
from qrport.trading.account import MOST_NAMED
from qrport.trading.book import BookManifest
from qrport.trading.situation import Situation

RECENT_ROWS = 5
RECENT_WEEKS_ROWS = 30  # Enough for each weekday to have come several times.


def check_fresh(panel: Panel, manifest: BookManifest | None, trading: Trading) -> None:
    """Refuses data that is older than --max-age, or than the book."""
    if not is_dated(panel.returns.index):
        raise InputError(f"{panel.source} has no dates, and a book needs them.")
    last = panel.returns.index[-1].date()
    age = (date.today() - last).days
    if trading.max_age is not None and age > trading.max_age:
        raise StaleDataError(
            f"{panel.source} ends on {last}, {counted(age, 'day')} ago, and --max-age is "
            f"{trading.max_age}. No orders were written; run again on newer data."
        )
    if trading.max_age is not None and age < -1:  # One day allows for time zones.
        raise StaleDataError(f"{panel.source} ends on {last}, in the future. Check its dates.")
    if manifest and str(last) < manifest.decisions[-1].date:
        raise StaleDataError(
            f"{panel.source} ends on {last}, before the book's last decision "
            f"({manifest.decisions[-1].date}). No orders were written; run again on newer data."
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


def check_continues(
    seen: pd.DataFrame, panel: Panel, joined: pd.DataFrame, window: int
) -> list[Notice]:
    """Notices of how the panel departs from the history that the book has seen."""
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

    return [*restatements(seen, panel, joined), *blanks_ignored(seen, panel, joined)]


def restatements(seen: pd.DataFrame, panel: Panel, joined: pd.DataFrame) -> Iterator[Notice]:
    """A warning of the returns that the file has changed in the book's history."""
    differs = history.restated(seen, panel, history.SMALLEST_RESTATEMENT)
    differs = differs.loc[differs.index.isin(joined.index), differs.columns.isin(seen.columns)]
    differs = differs.loc[differs.any(axis=1), differs.any()]
    was = seen.reindex_like(differs)
    now = joined.reindex_like(differs)
    # Filling a gap also changes the return that ended it.
    was_known = (seen.notna() & seen.notna().shift(fill_value=True)).reindex_like(differs)
    differs &= was_known.eq(True)
    differs &= ((now - was).abs() > history.SMALLEST_RESTATEMENT) | (now.isna() != was.isna())
    if not (count := int(differs.to_numpy().sum())):
        return
    days = labels(differs.index[differs.any(axis=1)])
    assets = differs.columns[differs.any()]
    message = (
        f"History was restated: {counted(count, 'return')} of {listed(assets)}, from {days[0]} to "
        f"{days[-1]}. Recorded decisions stand; new ones use the new data."
    )
    yield notices.warning("history-restated", message, assets=assets, dates=days)


def blanks_ignored(seen: pd.DataFrame, panel: Panel, joined: pd.DataFrame) -> Iterator[Notice]:
    """A note on the returns that the book has, and the file has lost."""
    kept = joined.loc[panel.returns.index[0] : seen.index[-1], panel.returns.columns].iloc[1:]
    lost = kept.notna() & panel.returns.reindex(kept.index).isna()
    if count := int(lost.to_numpy().sum()):
        assets = lost.columns[lost.any()]
        message = (
            f"{panel.source} lacks {counted(count, 'return')} of {listed(assets)}. The book keeps "
            "its own."
        )
        yield notices.note("history-kept-over-blanks", message, assets=assets)


def window_warnings(window: pd.DataFrame, panel: Panel) -> Iterator[Notice]:
    """The reader's warnings, with those about values made anew on the rows and assets in use.

    Old faults in a long file thus cannot hide today's.
    """
    for notice in notices.warnings_among(panel.notices):
        if notice.code not in checks.CODES:
            yield notice
    yield from checks.of_returns(window, panel.reviewed, most=MOST_NAMED)
    if panel.prices is not None:
        prices = panel.prices.loc[window.index[0] :, panel.prices.columns.isin(window.columns)]
        yield from checks.of_prices(prices, most=MOST_NAMED)


def universe_warnings(today: Situation) -> Iterator[Notice]:
    """Notices of the assets that are left out today."""
    date = today.date
    if len(stale := today.stale):
        message = f"Left out for a stale price: {listed(stale, MOST_NAMED)}."
        yield notices.warning("stale-price", message, assets=stale, dates=[date])
    members = {
        spell.asset
        for spell in today.settings.membership
        if (spell.start or date) <= date <= (spell.end or date)
    }
    if absent := sorted(members - set(today.history.columns)):
        message = f"Index members with no data: {listed(absent, MOST_NAMED)}."
        yield notices.warning("members-without-data", message, assets=absent, dates=[date])
    limited = {asset for limit in today.settings.limits for asset in limit.assets}
    if lapsed := sorted(limited - set(today.named)):
        message = (
            f"--limits names {listed(lapsed, MOST_NAMED)}, which the data no longer has. If an "
            "asset has a new name, put that in the file."
        )
        yield notices.note("limit-lapsed", message, assets=lapsed)


def decision_warnings(today: Situation, held: pd.Index) -> Iterator[Notice]:
    """Every warning about the rows and assets that today's decision uses."""
    returns = today.history
    used = returns.columns[today.investable | returns.columns.isin(held)]
    yield from window_warnings(returns.tail(today.window)[used], today.panel)
    if unpriced := list(returns.columns[today.investable & returns.iloc[-1].isna()]):
        message = f"No return today for {listed(unpriced, MOST_NAMED)}: counted as zero."
        yield notices.warning("no-return-today", message, assets=unpriced, dates=[today.date])
    yield from universe_warnings(today)


def strictly(found: list[Notice], date: str, trading: Trading) -> list[Notice]:
    """Refuses any warning, as --strict does; or notes that the user has overruled it."""
    if not (warnings := notices.warnings_among(found)):
        return []
    if trading.accepts("strict", date):
        return [notices.note("strict", "Accepted on request (strict): the day's warnings.")]
    raise InputError(
        f"--strict refuses these warnings. {' '.join(dict.fromkeys(notices.messages(warnings)))} "
        "A suspect that is real can be listed in --corrections with no proposal. If all is as it "
        f"should be, add --accept strict:{date}"
    )
