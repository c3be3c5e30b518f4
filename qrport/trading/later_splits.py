"""The splits since a book's last account, of which only the share counts can tell."""

from collections.abc import Iterator

from qrport import notices
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading.account import NAMED, SAME_COUNT, Account
from qrport.trading.book import Book
from qrport.trading.events import CLOSE_PRECISION, is_whole_ratio


def suspected_splits(account: Account, book: Book) -> Iterator[Notice]:
    """A warning of the holdings that are valued at the book's price, and may have split since."""
    if not book.accounts:
        return
    recorded = book.accounts[-1]
    unquoted = account.held[account.broker_prices(account.held).isna()]
    counts = account.shares[unquoted]
    before = recorded.column("shares", unquoted)
    after = recorded.column("shares_after", unquoted)
    is_unexpected = ((counts - before).abs() > SAME_COUNT) & ((counts - after).abs() > SAME_COUNT)
    is_as_split = is_whole_ratio(counts / after, CLOSE_PRECISION)
    is_as_split |= is_whole_ratio(counts / before, CLOSE_PRECISION)
    if len(assets := unquoted[is_unexpected & is_as_split]):
        message = (
            f"The count of {listed(assets, NAMED)} has changed since {recorded.date} as a split "
            "would change it. If it has split, the book's price is out of date, and these figures "
            "are wrong. Give today's price in the holdings."
        )
        yield notices.warning("split-suspected", message, assets=assets)
