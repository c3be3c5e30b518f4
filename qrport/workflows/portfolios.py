"""What a run, a book, or data with holdings or weights holds after its last row."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import notices
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, caveats, find, shown
from qrport.errors import InputError
from qrport.evaluation.forecasts import spells
from qrport.evaluation.ledgers import ledger_as_known
from qrport.forecasting.flattery import Fitting
from qrport.market.inputs import Inputs
from qrport.market.origin import Origin, data_caveats
from qrport.reading.read import Data
from qrport.reading.side.files import SideTable
from qrport.reading.side.holdings.instruments import CASH_NAME
from qrport.reading.side.portfolio import read_portfolio
from qrport.settings import Limit, ReadOptions, Trading
from qrport.store import books
from qrport.text import listed, spelling_of
from qrport.trading.account import Account, data_prices, read_statement, valued
from qrport.trading.forecasts import account_weights, book_fitting, book_weights
from qrport.trading.later_splits import suspected_splits
from qrport.trading.opening import as_account
from qrport.trading.stated import stale_prices
from qrport.workflows.load import Sources, open_panel, with_inputs

BUDGET = 0.001  # By which weights may sum to more than 1.
LONGEST_HALT = 60  # Rows. An asset that was dropped longer ago needs no warning.
LIKELY_PERCENT = 10  # A gross exposure that hardly any account can finance.


class Holdings(NamedTuple):
    """An account as the user gave it."""

    file: SideTable | None
    prices: SideTable | None
    aliases: SideTable | None
    trading: Trading


class Portfolio(NamedTuple):
    """What is held, on which data."""

    name: str
    returns: pd.DataFrame
    weights: pd.Series
    inputs: Inputs
    origin: Origin
    limits: Sequence[Limit] = ()
    cash_columns: tuple[str, ...] = ()
    equity: float | None = None
    fitting: Fitting | None = None
    record: np.ndarray | None = None  # What was held on the last rows, if that is known.


def with_cash_columns(portfolio: Portfolio, names: str | Iterable[str]) -> Portfolio:
    names = (names,) if isinstance(names, str) else tuple(names)
    if unknown := [name for name in names if name not in portfolio.returns]:
        raise InputError(f"--cash-column names {listed(unknown)}, which the data lacks.")
    return portfolio._replace(cash_columns=portfolio.cash_columns + names)


def only_backtest(run: Run, strategy: str | None, window: int | None) -> Backtest:
    sizes = {size for _, size in run.strategies()}
    if window is None and len(sizes) > 1:
        raise InputError(
            f"The run has several window sizes. Pick one with -w: {listed(sorted(sizes))}."
        )
    size = min(sizes) if window is None else window
    if strategy is None:
        specs = [each.label for each in shown(run) if each.window == size]
        if len(specs) != 1:
            choices = "; ".join(specs) or "none has that window"
            raise InputError(f"Pick one of the run's strategies with -s: {choices}.")
        (strategy,) = specs
    return find(run, strategy, size)


def announce_written_off(returns: pd.DataFrame, held: np.ndarray) -> None:
    """Warns of assets that went blank lately, and are taken as sold. ``held`` ends after them."""
    recent = held[-LONGEST_HALT:]
    is_blank = returns.iloc[-1].isna().to_numpy()
    was_held_blank = (returns.tail(len(recent) - 1).isna().to_numpy() & (recent[:-1] != 0)).any(0)
    if len(names := returns.columns[is_blank & was_held_blank & (recent[-1] == 0)]):
        message = (
            f"The risk of {listed(names)} is left out: with no return for over --max-gap rows, "
            "that is taken as sold. If it is only halted, give risk the data and --holdings."
        )
        notices.announce(notices.warning("risk-leaves-out", message, assets=names))


def of_run(run: Run, strategy: str | None, window: int | None) -> Portfolio:
    """A strategy's last weights, as they have drifted to the end of the data."""
    backtest = only_backtest(run, strategy, window)
    notices.announce(*caveats(run))
    # With one more row, the ledger ends on what is held after the last close and its trades.
    returns = np.vstack([run.returns, np.zeros(run.returns.shape[1])])
    ledger = ledger_as_known(run, backtest, returns, lag=0)
    if not ledger.held[-1].any() and backtest.weights.iloc[-1].any():
        raise InputError(f"{backtest.label} has lost everything, so it holds nothing.")
    announce_written_off(run.returns, ledger.held)
    *_, spell = spells(run, backtest, ledger)
    return Portfolio(
        name=backtest.label,
        returns=run.returns,
        weights=pd.Series(ledger.held[-1], run.returns.columns),
        inputs=run.inputs,
        origin=run.origin,
        limits=run.settings.limits if backtest.strategy.fitted else (),
        cash_columns=run.settings.cash_column,
        fitting=spell.fitting,
        record=spell.ledger.held[:-1],
    )


def of_book(path: Path, holdings: Holdings) -> Portfolio:
    folder = books.book_folder(path)
    book = folder.read_whole(lambda: books.read_book(folder))
    assert book
    notices.announce(*data_caveats(book.manifest.origin))
    if holdings.file is None:
        weights, equity = book_weights(book)
        what = "the targets" if equity is None else "the account after the orders"
        what += f" of {book.last.date}"
    else:
        what = "the holdings"
        statement = read_statement(*holdings[:3], book.returns.columns, holdings.trading, None)
        account = as_account(statement, book)
        notices.announce(*suspected_splits(account, book))
        weights, equity = account_weights(account)
    if kept := book.last.kept:
        message = (
            f"The risk of {listed(kept)} is left out, as --keep puts that outside the strategy. "
            "For the whole account, give risk the data and --holdings."
        )
        notices.announce(notices.warning("risk-leaves-out", message, assets=kept))
    manifest = book.manifest
    limits = manifest.settings.limits if manifest.policy.fitted else ()
    return Portfolio(
        name=f"{manifest.strategy}: {what}",
        returns=book.returns,
        weights=weights,
        inputs=book.inputs,
        origin=manifest.origin,
        limits=limits,
        cash_columns=manifest.settings.cash_column,
        equity=equity,
        fitting=book_fitting(book),
    )


def is_cash_row(name: str, assets: pd.Index) -> bool:
    """A currency's code is not taken for one: it may be a position whose data is missing."""
    return name not in assets and "cash" in name.casefold() and bool(CASH_NAME.fullmatch(name))


def announce_borrowing(weights: pd.Series) -> None:
    gross = weights.abs().sum()
    if gross > LIKELY_PERCENT:
        message = (
            f"The weights are read as shares of wealth, so the positions are {gross:.4g} times "
            "wealth. If they are in percent, write 50% or 0.5 for 50."
        )
    elif weights.sum() > 1 + BUDGET:
        message = f"The weights sum to {weights.sum():.4g}, so the rest is taken to be borrowed."
    else:
        return
    notices.announce(notices.warning("weights-borrow", message))


def of_data(
    data: Data,
    holdings: Holdings,
    weights: SideTable | None,
    read: ReadOptions | None,
    inputs: Sources | None,
) -> Portfolio:
    if holdings.file is None and weights is None:
        raise InputError(
            "This is no book or run, so it is taken for data. Give the portfolio as --holdings or "
            "as --weights."
        )
    if holdings.file is not None and weights is not None:
        raise InputError("With data, give the portfolio as --holdings or as --weights, not both.")
    panel = with_inputs(open_panel(data, read, for_trading=True), inputs, None, read)
    returns = panel.returns
    origin = Origin.of(panel)
    notices.announce(*data_caveats(panel))
    if weights is None:
        statement = read_statement(*holdings[:3], returns.columns, holdings.trading, read)
        notices.announce(*statement.notices)
        account: Account = valued(statement, returns.columns, data_prices(panel), lot=1)
        if refusal := next(stale_prices(account, panel), None):
            raise InputError(refusal.message)
        held, equity = account_weights(account)
        return Portfolio("the holdings", returns, held, panel.inputs, origin, equity=equity)
    held = read_portfolio(weights, returns.index, read).rename(spelling_of(returns.columns))
    held = held.drop([name for name in held.index if is_cash_row(name, returns.columns)])
    announce_borrowing(held)
    return Portfolio("the weights", returns, held, panel.inputs, origin)
