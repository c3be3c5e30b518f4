"""How a book stands."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from qrport import notices
from qrport.errors import InputError
from qrport.evaluation.live_record import account_gap
from qrport.market.inputs import Input
from qrport.reading.bytes.sources import Location
from qrport.reading.side.files import SideTable
from qrport.settings import Trading
from qrport.store import books, outputs
from qrport.store.folder import Folder
from qrport.trading.account import read_statement
from qrport.trading.book import Book
from qrport.trading.later_splits import suspected_splits
from qrport.trading.opening import as_account
from qrport.trading.status import AccountGap, Status, status_of


def gap_of(folder: Folder, book: Book) -> AccountGap | None:
    """The real account's gap from its targets, by the flows that were last stated, if any."""
    last = outputs.read_outputs(folder)
    stated = last and last.settings and not last.settings.capital and last.settings.flows
    flows = Input.from_record(stated) if isinstance(stated, dict) else None
    return account_gap(books.live_record(folder, book), flows)


def status(
    book: Location,
    *,
    holdings: SideTable | None = None,
    aliases: SideTable | None = None,
    cash: float | None = None,
    max_age: int | None = None,
    max_distance: float | None = None,
    strict: bool = False,
    holdings_columns: str | Mapping[str, str] | None = None,
) -> Status:
    """A book's last decision, its age and notes, and how far the portfolio is from its targets.

    Args:
        book: The book's folder.
        holdings: The account as it is now; by default, the last orders count as filled.
        aliases: The broker's names for the data's assets.
        cash: The account's cash, if the holdings do not show it.
        max_age: Days that the book's data may be old; by default, as at its last decision.
        max_distance: The sum of absolute differences from the targets that is allowed.
        strict: Whether a warning of the last decision is a problem.
        holdings_columns: The holdings' headings, if they are not recognised.

    Example:
        >>> _ = qrport.rebalance(qrport.synthetic_returns(5, 120), "ew", 100, "book")
        >>> qrport.status("book", max_age=4).exit_code
        3
    """
    folder = books.book_folder(Path(book))

    def read() -> tuple[Book, AccountGap | None]:
        if (stored := books.read_book(folder)) is None:
            raise InputError(f"{book} is not a book. Make one with rebalance.")
        has_record = len(stored.accounts) > 1
        return stored, gap_of(folder, stored) if has_record else None

    stored, gap = folder.read_whole(read)
    account = None
    with notices.collecting() as found:
        if holdings is not None:
            trading = Trading(cash=cash, holdings_columns=holdings_columns)
            statement = read_statement(
                holdings, None, aliases, stored.returns.columns, trading, None
            )
            account = as_account(statement, stored)
            notices.announce(*suspected_splits(account, stored))
    result = status_of(stored, account, max_age, max_distance, strict)
    return replace(result, notices=[*found, *result.notices], gap=gap)
