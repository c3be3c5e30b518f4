"""Whether today's call continues a book: the same portfolio, on the same schedule."""

from qrport import notices
from qrport.arrays import IntArray
from qrport.backtest.schedule import decision_rows
from qrport.backtest.update import changed_settings
from qrport.errors import InputError
from qrport.market.arrays import Market
from qrport.market.calendar import labels
from qrport.notices import Notice
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.strategies.presets import Cadence
from qrport.strategies.spec import resolved, with_lambda_of
from qrport.text import counted, listed
from qrport.trading.book import Book, BookManifest

CHANGING_FILES = ("membership", "limits")  # An index or a set of limits changes over the years.


def continued_policy(
    manifest: BookManifest,
    asked_for: Policy,
    window: int,
    settings: Settings,
    cadence: Cadence,
    recalibrate: bool,
) -> Policy:
    """The book's own policy, as it was stored. Refuses a call for another portfolio."""
    stored = with_lambda_of(manifest.policy, asked_for) if recalibrate else manifest.policy
    policy = resolved(asked_for, cadence, [stored])
    changed = changed_settings(manifest.settings, settings, *CHANGING_FILES)
    if policy != stored:
        changed.append("--strategy")
    if manifest.window != window:
        changed.append("--window")
    if changed:
        raise InputError(
            f"This call differs in {listed(changed)} from the book, which holds "
            f"{manifest.strategy} with window {manifest.window}. Use its settings or open a new "
            "book; lambda alone can be changed, with --recalibrate."
        )
    return policy


def changed_files(manifest: BookManifest, settings: Settings) -> list[Notice]:
    """Notes on the files that have changed. None may vanish because its flag is left out."""
    found = []
    for name in CHANGING_FILES:
        before = getattr(manifest.settings, name)
        now = getattr(settings, name)
        if before and not now:
            raise InputError(f"The book was opened with --{name}. Give it again.")
        if before != now:
            message = f"The --{name} file has changed since the last decision."
            found.append(notices.note("file-changed", message))
    return found


def changed_rules(manifest: BookManifest, market: Market) -> list[Notice]:
    """A note for a book of format 1, if it took a market's holidays for gaps."""
    if manifest.format > 1:
        return []
    counts = market.investable[manifest.window].sum(axis=1)
    differing = [
        decision.date
        for decision in manifest.decisions
        if counts[market.last_row_through(decision.date)] != decision.fit["investable"]
    ]
    if not differing:
        return []
    message = (
        "Earlier decisions took a market's holidays or weekends for gaps, and left out assets that "
        "are investable from now on."
    )
    return [notices.note("holiday-rule-changed", message, dates=differing)]


def missed_dates(book: Book, market: Market, scheduled: IntArray) -> list[Notice]:
    """A note on the dates before today on which the book should have been run, and was not."""
    today = len(market.dates) - 1
    if book.manifest.walk is None:  # Release 1.0.0 counted its rows from the last decision.
        last = market.last_row_through(book.last.date)
        scheduled = decision_rows(market.dates, last, today, book.manifest.settings.every)
    (last_run,) = labels(book.returns.index[-1:])
    missed = [
        market.dates[row] for row in scheduled if row < today and market.dates[row] > last_run
    ]
    if not missed:
        return []
    message = (
        f"Missed {counted(len(missed), 'rebalance')} ({listed(missed, 3)}). "
        "The portfolio drifted through them."
    )
    return [notices.note("missed-rebalance", message, dates=missed)]
