"""The daily rebalance: decide on the latest data, and record it in a book."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from qrport import notices
from qrport.errors import CutShortError, IncompleteDataError, InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.reading.side.files import SideTable
from qrport.settings import Compute, ReadOptions, Settings, Trading, window_size
from qrport.store import books
from qrport.strategies.spec import parse
from qrport.trading import data_checks
from qrport.trading.account import read_statement
from qrport.trading.day import TradingDay
from qrport.trading.outcome import Rebalance
from qrport.workflows.load import Sources, open_panel, open_settings, with_inputs


def check_no_orders_asked(trading: Trading, **files: object) -> None:
    """Refuses the options of orders, which a call without holdings would ignore in silence."""
    given = [name for name, file in files.items() if file is not None]
    options = ("withdraw", "buy_only", "replace_orders", "keep", "holdings_columns")
    given += [name for name in options if getattr(trading, name)]
    if trading.cash is not None:
        given.append("cash")
    if given:
        flag = given[0].replace("_", "-")
        raise InputError(f"--{flag} is only used for orders, which need --holdings.")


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
    inputs: Sources | None = None,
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
        inputs: Further tables by date, by name: ``close``, ``volume``, ``dividend``,
            ``split_ratio``, ``signal``, ``exposures`` or ``benchmark``.

    Example:
        >>> returns = qrport.synthetic_returns(assets=5, rows=120)
        >>> qrport.rebalance(returns, "pqr:0.9", 100, "book").status
        'decided'
    """
    trading = trading or Trading()
    if trading.withdraw and trading.buy_only:
        raise InputError(f"--withdraw must be 0 with --buy-only, not {trading.withdraw!r}.")
    read = read or ReadOptions()
    policy = parse(strategy)
    size = window_size(window)
    if holdings is None:
        check_no_orders_asked(trading, prices=prices, aliases=aliases)
    folder = books.book_folder(Path(output))
    folder.check_ours()
    # A dry run creates nothing, so it locks only a book that exists.
    lock = nullcontext() if trading.dry_run and not folder.exists else folder.locked()
    with notices.collecting() as found, lock:
        before = books.read_book(folder)
        try:
            # --strict is for the rows that the decision uses, and the day applies it to those.
            panel = open_panel(data, replace(read, strict=False), for_trading=True)
            panel = with_inputs(panel, inputs, benchmark, read)
        except CutShortError as error:
            raise IncompleteDataError(f"{error} No orders were written.") from None
        manifest = before.manifest if before else None
        data_checks.check_complete(panel, manifest)
        data_checks.check_fresh(panel, manifest, trading)
        statement = None
        if holdings is not None:
            assets = panel.returns.columns
            if before:
                assets = assets.union(before.returns.columns, sort=False)
            statement = read_statement(holdings, prices, aliases, assets, trading, read)
        day = TradingDay(
            before,
            panel,
            statement,
            policy,
            size,
            settings=open_settings(settings, panel, read),
            trading=trading,
            compute=compute or Compute(),
            strict=read.strict,
        )
        result, after = day.run()
        if after and not trading.dry_run:
            books.write_book(folder, after, before)
        already_said = set(notices.messages(found))
        notices.announce(*(each for each in result.notices if each.message not in already_said))
    return replace(result, notices=found)
