"""The splits since a book's last account that today's counts or prices show, but not both."""

from collections.abc import Iterator

import pandas as pd

from qrport import notices
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading.account import NAMED, SAME_COUNT, Account, Snapshot
from qrport.trading.book import Book
from qrport.trading.events import QUOTE_PRECISION, is_whole_ratio
from qrport.trading.history import growth_since

SLIPPAGE = 0.01  # Of equity: what fills and their costs can change.


def unexpected_counts(account: Account, recorded: Snapshot) -> pd.Index:
    """The holdings that are neither as before the orders nor as after, the furthest off first."""
    counts = account.shares[account.held]
    ends = recorded.table[["shares", "shares_after"]].reindex(counts.index).fillna(0)
    misses = ends.sub(counts, axis=0).abs().min(axis=1)
    misses = misses[misses > SAME_COUNT]
    return (misses * account.prices[misses.index]).sort_values(ascending=False).index


def unexplained_share(account: Account, recorded: Snapshot, book: Book) -> float:
    """By how much of it the recorded equity has changed, beyond what any prices explain.

    Each holding may count at its recorded price, or at the broker's less the returns since.
    """
    old_prices = recorded.table["price"]
    old_equity = recorded.cash + (recorded.table["shares"] * old_prices).sum()
    growth = growth_since(book.returns, recorded.date).reindex(account.held).fillna(1)
    prices = pd.DataFrame({"old": old_prices, "new": account.prices / growth}).loc[account.held]
    values = prices.mul(account.shares[account.held], axis=0)
    least = account.cash + values.min(axis=1).sum()
    most = account.cash + values.max(axis=1).sum()
    return float(min(max(old_equity, least), most) / old_equity - 1)


def suspected_splits(account: Account, book: Book) -> Iterator[Notice]:
    """Warnings of counts that the cash does not make up for, and of prices as after a split."""
    if not book.accounts:
        return
    recorded = book.accounts[-1]
    assets = unexpected_counts(account, recorded)
    change = unexplained_share(account, recorded, book)
    if len(assets) and abs(change) > SLIPPAGE:
        message = (
            f"The account's worth has changed by {change:+.1%} since {recorded.date}, beyond its "
            f"prices, and so has the count of {listed(assets, NAMED)}. Unless that is a deposit or "
            "a withdrawal, a price may be from before a split, and then these figures are wrong. "
            "Give today's prices in the holdings."
        )
        yield notices.warning("split-suspected", message, assets=assets)

    as_ordered = account.held.difference(assets, sort=False)
    falls = book.grown_prices(book.returns).reindex(as_ordered) / account.prices[as_ordered]
    if len(divided := as_ordered[is_whole_ratio(falls, QUOTE_PRECISION)]):
        message = (
            f"The price of {listed(divided, NAMED)} is as after a split, but the count is not. "
            "Unless the price has really moved so far, these figures are wrong."
        )
        yield notices.warning("split-suspected", message, assets=divided)
