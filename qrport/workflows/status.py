"""How a book stands."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from qrport import notices
from qrport.errors import InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.side.rows import SideTable
from qrport.settings import Trading
from qrport.store import books
from qrport.trading.account import read_account
from qrport.trading.status import Status, grown_prices, status_of


def status(
    book: Location,
    *,
    holdings: SideTable | None = None,
    aliases: SideTable | None = None,
    cash: float | None = None,
    max_age: int | None = None,
    max_distance: float | None = None,
) -> Status:
    """A book's last decision, its age and notes, and how far the portfolio is from its targets.

    Args:
        book: The book's folder.
        holdings: The account as it is now; by default, the last orders count as filled.
        aliases: The broker's names for the data's assets.
        cash: The account's cash, if the holdings do not show it.
        max_age: Days that the book's data may be old; by default, as at its last decision.
        max_distance: The sum of absolute differences from the targets that is allowed.

    Example:
        >>> _ = qrport.rebalance(qrport.synthetic_returns(5, 120), "ew", 100, "book")
        >>> qrport.status("book", max_age=4).exit_code
        3
    """
    folder = books.book_folder(Path(book))
    stored = folder.read_whole(lambda: books.read_book(folder))
    if stored is None:
        raise InputError(f"{book} is not a book. Make one with rebalance.")
    account = None
    with notices.collecting() as found:
        if holdings is not None:
            prices = pd.DataFrame({"today": np.nan, "latest": grown_prices(stored)})
            account = read_account(holdings, None, aliases, prices, Trading(cash=cash), None)
    result = status_of(stored, account, max_age, max_distance)
    return replace(result, notices=[*found, *result.notices])
