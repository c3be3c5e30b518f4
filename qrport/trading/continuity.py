"""Whether today's call continues a book: the same portfolio, on the same schedule."""

from collections.abc import Iterator

from qrport import notices
from qrport.arrays import IntArray
from qrport.backtest.schedule import decision_rows
from qrport.backtest.update import changed_settings
from qrport.errors import InputError
from qrport.market.arrays import Market
from qrport.market.calendar import labels
from qrport.notices import Notice
from qrport.settings import Settings, Trading
from qrport.strategies.policies.policy import Policy
from qrport.strategies.presets import Cadence
from qrport.strategies.spec import resolved, with_lambda_of
from qrport.text import counted, listed
from qrport.trading.account import Statement
from qrport.trading.book import Book, BookManifest

CHANGING_FILES = ("membership", "limits")  # An index or a set of limits changes over the years.
SMALLEST_DEPOSIT = 0.01  # Of equity. Less may be dividends.


def continued_policy(
    manifest: BookManifest,
    asked_for: Policy,
    window: int,
    settings: Settings,
    cadence: Cadence,
    trading: Trading,
) -> tuple[Policy, list[str]]:
    """The policy to go on with, and the flags that differ from the book's. Those need --amend."""
    stored = manifest.policy
    if trading.recalibrate and not trading.amend:
        stored = with_lambda_of(stored, asked_for)
    policy = resolved(asked_for, cadence, [stored])
    changed = changed_settings(manifest.settings, settings, *CHANGING_FILES)
    if policy != stored:
        changed.append("--strategy")
    if manifest.window != window:
        changed.append("--window")
    if changed and not trading.amend:
        raise InputError(
            f"This call differs in {listed(changed)} from the book, which holds "
            f"{manifest.strategy} with window {manifest.window}. Use its settings, or change them "
            "from today on with --amend; lambda alone can be changed with --recalibrate."
        )
    dropped = [name for name in CHANGING_FILES if getattr(manifest.settings, name)]
    dropped = [f"--{name}" for name in dropped if not getattr(settings, name)]
    if dropped and not trading.amend:
        raise InputError(
            f"The book was opened with {dropped[0]}. Give it again, or drop it with --amend."
        )
    return policy, changed + dropped


def terms(strategy: str, window: int, settings: Settings, flags: list[str]) -> str:
    """A strategy and its window, with the values of any other ``flags``."""
    values = {flag: getattr(settings, flag[2:].replace("-", "_"), None) for flag in flags}
    plain = (f"{flag} {value}" for flag, value in values.items() if isinstance(value, str | int))
    return " and ".join([f"{strategy} with window {window}", *plain])


def amendment_note(
    manifest: BookManifest,
    policy: Policy,
    window: int,
    settings: Settings,
    flags: list[str],
    date: str,
) -> Notice:
    if not flags:
        message = "--amend changes nothing: these are the book's settings."
        return notices.note("not-amended", message)
    before = terms(manifest.strategy, manifest.window, manifest.settings, flags)
    after = terms(policy.label, window, settings, flags)
    message = f"Amended on {date}, in {listed(flags)}: from {before} to {after}."
    return notices.note("amended", message, dates=[date])


def changed_files(manifest: BookManifest, settings: Settings) -> Iterator[Notice]:
    for name in CHANGING_FILES:
        now = getattr(settings, name)
        if now and now != getattr(manifest.settings, name):
            message = f"The --{name} file has changed since the last decision."
            yield notices.note("file-changed", message)


def has_deposit(book: Book, statement: Statement, trading: Trading) -> bool:
    """Whether enough cash has come in since the last orders for --buy-only to invest it at once."""
    recorded = book.account_on(book.last.date)
    if recorded is None or book.last.cash_left is None:
        return False
    expected = book.last.cash_left
    if recorded.differences(statement.without(book.last.kept).shares, "shares_after"):
        expected = max(expected, recorded.cash)  # Orders that were not filled left their cash.
    equity = recorded.cash + (recorded.table["shares"] * recorded.table["price"]).sum()
    return bool(statement.cash - expected >= max(trading.min_trade, SMALLEST_DEPOSIT * equity))


def idle_flags(trading: Trading) -> Iterator[Notice]:
    """Notes on the flags that do nothing, as no rebalance is due."""
    if trading.buy_only:
        message = (
            "--buy-only bought nothing: no rebalance is due, and no deposit of "
            f"{SMALLEST_DEPOSIT:.0%} of equity has come in since the last orders."
        )
        yield notices.note("nothing-due", message)
    if trading.replace_orders:
        yield notices.note("nothing-due", "--replace-orders did nothing: this date has no orders.")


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
