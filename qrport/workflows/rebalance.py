"""The daily rebalance: decide on the latest data, and record it in a book."""

import logging
from contextlib import nullcontext
from pathlib import Path

from qrport.errors import CutShortError, IncompleteDataError
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.reading.side.rows import SideTable
from qrport.settings import Compute, ReadOptions, Settings, Trading, window_size
from qrport.store import books
from qrport.strategies.spec import parse
from qrport.trading import guards
from qrport.trading.account import read_account
from qrport.trading.day import Rebalance, TradingDay
from qrport.trading.mandate import Mandate
from qrport.workflows.load import open_panel, open_settings, with_benchmark

log = logging.getLogger("qrport")


def rebalance(
    data: Data,
    strategy: str,
    window: int,
    output: Location,
    *,
    holdings: SideTable | None = None,
    prices: SideTable | None = None,
    aliases: SideTable | None = None,
    benchmark: Data | None = None,
    trading: Trading | None = None,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
) -> Rebalance:
    """Decide the portfolio for the data's last date, and record it in a book.

    Args:
        data: Returns or prices up to today. With a book, the recent rows are enough.
        strategy: A spec, such as ``"pqr:0.9,max=0.2"``.
        window: Rows in the window.
        output: The book's folder.
        holdings: The account's shares and cash. With them, orders are made too.
        prices: Prices for the orders, if not the holdings' or the data's.
        aliases: The broker's names for the data's assets, where they differ.
        benchmark: One series, or the name of a column, for specs with ``excess=yes``.
        trading: The guards, and the sizes of orders.
        settings: What decides the weights: schedule, calibration, universe and limits.
        read: How to read the files.
        compute: The solver.

    Example:
        >>> returns = qrport.synthetic_returns(assets=5, rows=120)
        >>> qrport.rebalance(returns, "pqr:0.9", 100, "book").status
        'decided'
    """
    trading, folder = trading or Trading(), books.book_folder(Path(output))
    policy, size = parse(strategy), window_size(window)
    if holdings is None:
        guards.check_no_orders_asked(trading, prices=prices, aliases=aliases)
    folder.check_ours()
    # A dry run creates nothing, so it locks only a book that exists.
    with nullcontext() if trading.dry_run and not folder.exists else folder.locked():
        stored = books.read_book(folder)
        before = stored.pages() if stored else None
        try:
            panel = with_benchmark(open_panel(data, read), benchmark, read)
        except CutShortError as error:
            raise IncompleteDataError(f"{error} No orders were written.") from None
        mandate = Mandate(policy, size, open_settings(settings, panel, read))
        day = TradingDay(
            before, panel, mandate, trading, compute or Compute(), bool(read and read.strict)
        )
        account = None
        if holdings is not None:
            account = read_account(holdings, prices, aliases, panel.closes(), trading, read)
        result, after = day.run(account)
        if after and not trading.dry_run:
            books.write_book(folder, after, before)
    for note in result.notes:
        if note not in panel.notes.warnings:  # Those were given as the data was read.
            log.warning("%s", note)
    return result
