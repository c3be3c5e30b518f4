"""How much a book, a run's strategy or any portfolio can lose on the next row."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import notices
from qrport.backtest.ledger import grow
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, caveats, find, shown
from qrport.errors import InputError
from qrport.evaluation.exposures import listed_exposures
from qrport.evaluation.forecasts import fitting_of
from qrport.evaluation.realised import ledger_of
from qrport.forecasting import outlook
from qrport.forecasting.flattery import Fitting
from qrport.forecasting.forecast import HISTORY, Forecaster
from qrport.forecasting.history import FEWEST_OWN_ROWS, History
from qrport.forecasting.outlook import Forecast, Risk
from qrport.market.calendar import labels
from qrport.market.inputs import Inputs
from qrport.market.origin import Origin, data_caveats
from qrport.reading.read import Data
from qrport.reading.side.files import SideTable
from qrport.reading.side.holdings.instruments import CASH_NAME
from qrport.reading.side.portfolio import read_portfolio
from qrport.settings import RISK_LEVELS, Limit, ReadOptions, Trading, risk_levels
from qrport.store import books, runs
from qrport.text import listed, spelling_of
from qrport.trading.account import Account, data_prices, read_statement, valued
from qrport.trading.forecasts import account_weights, book_fitting, book_weights
from qrport.trading.opening import as_account
from qrport.workflows.evaluate import open_run
from qrport.workflows.load import Sources, open_panel, with_inputs

BUDGET = 0.001  # By which weights may sum to more than 1.
LIKELY_PERCENT = 10  # A gross exposure that hardly any account can finance.
FROZEN_ROWS = 5  # Without any move. A long weekend in a file of calendar days has fewer.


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
    equity: float | None = None
    fitting: Fitting | None = None
    record: np.ndarray | None = None  # What was held on the last rows, if that is known.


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


def of_run(run: Run, strategy: str | None, window: int | None) -> Portfolio:
    """A strategy's last weights, as they have drifted to the end of the data."""
    backtest = only_backtest(run, strategy, window)
    notices.announce(*caveats(run))
    ledger = ledger_of(run, backtest, np.ascontiguousarray(run.returns), lag=0)
    weights = grow(ledger.held[-1], np.nan_to_num(ledger.returns[-1]))
    if not ledger.held[-1].any() and backtest.weights.iloc[-1].any():
        raise InputError(f"{backtest.label} has lost everything, so it holds nothing.")
    return Portfolio(
        name=backtest.label,
        returns=run.returns,
        weights=pd.Series(weights, run.returns.columns),
        inputs=run.inputs,
        origin=run.origin,
        limits=run.settings.limits if backtest.strategy.fitted else (),
        fitting=fitting_of(backtest, ledger, run.returns),
        record=ledger.held,
    )


def of_book(path: Path, holdings: Holdings) -> Portfolio:
    folder = books.book_folder(path)
    book = folder.read_whole(lambda: books.read_book(folder))
    assert book
    notices.announce(*data_caveats(book.manifest.origin))
    if holdings.file is None:
        weights, equity = book_weights(book)
    else:
        statement = read_statement(*holdings[:3], book.returns.columns, holdings.trading, None)
        weights, equity = account_weights(as_account(statement, book))
    if kept := book.last.kept:
        message = (
            f"The risk of {listed(kept)} is left out, as --keep puts that outside the strategy. "
            "For the whole account, give risk the data and --holdings."
        )
        notices.announce(notices.warning("risk-leaves-out", message, assets=kept))
    manifest = book.manifest
    limits = manifest.settings.limits if manifest.policy.fitted else ()
    return Portfolio(
        name=manifest.strategy,
        returns=book.returns,
        weights=weights,
        inputs=book.inputs,
        origin=manifest.origin,
        limits=limits,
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
        held, equity = account_weights(account)
        return Portfolio("the holdings", returns, held, panel.inputs, origin, equity=equity)
    held = read_portfolio(weights, returns.index, read).rename(spelling_of(returns.columns))
    held = held.drop([name for name in held.index if is_cash_row(name, returns.columns)])
    announce_borrowing(held)
    return Portfolio("the weights", returns, held, panel.inputs, origin)


def frozen_dates(portfolio: Portfolio) -> list[str]:
    """The rows at the data's end on which nothing moved, and which were dropped as holidays."""
    (last,) = labels(portfolio.returns.index[-1:])
    holidays = [each for each in portfolio.origin.notices if each.code == "assumed-holidays"]
    # As labels, row numbers are in order only among those of one length.
    return [day for each in holidays for day in each.dates if (len(day), day) > (len(last), last)]


def forecasts_of(
    portfolio: Portfolio, forecaster: Forecaster, levels: Sequence[float]
) -> list[Forecast]:
    if len(frozen := frozen_dates(portfolio)) >= FEWEST_OWN_ROWS:
        return outlook.missing(levels, f"nothing has moved on the data's last {len(frozen):,} rows")
    if portfolio.record is None:
        return outlook.forecast_of(portfolio.returns, portfolio.weights, portfolio.fitting, levels)
    held = np.vstack([portfolio.record, portfolio.weights])
    first = len(portfolio.returns) - len(portfolio.record)
    return outlook.last_forecasts(
        forecaster.forecast(held, first, levels, portfolio.fitting), levels
    )


def announce_stand_ins(portfolio: Portfolio, held: pd.Series, history: History) -> None:
    is_new = history.is_unlisted[-HISTORY:].any(axis=0)
    is_doubtful = is_new | history.is_stand_in[-1] | history.is_unknown[-1]
    is_in_data = held.index.isin(portfolio.returns.columns)
    if len(names := held.index[is_doubtful & is_in_data & (held != 0)]):
        message = (
            f"Listed within the last {HISTORY} rows, or not moving: {listed(names)}. The average "
            "asset, scaled to each one's size, stands in for the returns that are lacking. That "
            "may misstate the risk."
        )
        notices.announce(notices.warning("risk-stand-in", message, assets=names))


def announce_gaps(portfolio: Portfolio, forecast: Forecast) -> None:
    if len(frozen := frozen_dates(portfolio)) >= FROZEN_ROWS:
        message = (
            f"Nothing has moved on the data's last {len(frozen):,} rows, from {frozen[0]}. The "
            "feed may be frozen. Those rows are left out."
        )
        notices.announce(notices.warning("suspect-stale", message, dates=frozen))
    unknown = outlook.without_data(portfolio.weights, portfolio.returns.columns)
    if forecast.reason:
        notices.announce(notices.warning("forecast-missing", f"No forecast: {forecast.reason}."))
    elif len(unknown):
        message = (
            f"The data lacks {listed(unknown.index)}, so the average asset stands in for "
            f"{unknown.abs().sum():.1%} of wealth. That may understate the risk."
        )
        notices.announce(notices.warning("unknown-asset", message, assets=unknown.index))


def exit_code(forecast: Forecast, max_var: float | None) -> int:
    if max_var is None or (
        forecast.value_at_risk is not None and forecast.value_at_risk <= max_var
    ):
        return 0
    value = "unknown" if forecast.value_at_risk is None else f"{forecast.value_at_risk:.2%}"
    message = f"The {100 * forecast.level:g}% value at risk is {value}; --max-var is {max_var:.2%}."
    notices.announce(notices.warning("var-exceeded", message))
    return outlook.BREACHED


def check_unused(flags: Mapping[str, object], where: str) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"{flag} has no use {where}.")


def risk(
    source: Run | Data,
    strategy: str | None = None,
    window: int | None = None,
    *,
    holdings: SideTable | None = None,
    weights: SideTable | None = None,
    capital: float | None = None,
    levels: float | Iterable[float] = RISK_LEVELS,
    max_var: float | None = None,
    prices: SideTable | None = None,
    aliases: SideTable | None = None,
    cash: float | None = None,
    holdings_columns: str | Mapping[str, str] | None = None,
    read: ReadOptions | None = None,
    inputs: Sources | None = None,
) -> Risk:
    """Forecast what a portfolio can lose on the row after its data.

    Args:
        source: A book, a run or its folder, or data.
        strategy: Which of a run's strategies, if it has several.
        window: Which of a run's window sizes, if it has several.
        holdings: The account's shares and cash, for data or a book.
        weights: The portfolio's weights by asset, for data.
        capital: The wealth that weights are shares of, to give losses in money.
        levels: The chances of a loss beyond the value at risk.
        max_var: The share of wealth that the first level's value at risk may be.
        prices: Prices for the holdings, if not their own or the data's.
        aliases: The broker's names for the data's assets.
        cash: The account's cash, if the holdings do not show it.
        holdings_columns: The holdings' headings, if they are not recognised.
        read: How to read data.
        inputs: Further tables for data, by name: ``exposures`` or ``close``.

    Example:
        >>> found = qrport.risk(qrport.synthetic_returns(2, 300), weights={"SYN001": 1.0})
        >>> [each.level for each in found.forecasts]
        [0.05, 0.01]
    """
    levels = risk_levels(levels)
    if max_var is not None and not 0 < max_var < 1:
        raise InputError(f"--max-var must be a share of wealth, such as 0.02, not {max_var!r}.")
    if capital is not None and not 0 < capital < np.inf:
        raise InputError(f"--capital must be above 0, not {capital!r}.")
    account = Holdings(
        holdings, prices, aliases, Trading(cash=cash, holdings_columns=holdings_columns)
    )
    run_flags = {"--strategy": strategy, "--window": window}
    data_flags = {
        "--weights": weights,
        "--exposures": any(each is not None for each in (inputs or {}).values()) or None,
        "An option for reading": None if read in (None, ReadOptions()) else read,
    }
    holdings_flags = {
        "--prices": prices,
        "--aliases": aliases,
        "--cash": cash,
        "--holdings-columns": holdings_columns,
    }
    if holdings is None:
        check_unused(holdings_flags, "without --holdings")

    with notices.collecting() as found:
        path = Path(source) if isinstance(source, str | Path) else None
        if path and books.book_folder(path).exists:
            check_unused(run_flags | data_flags, "for a book")
            portfolio = of_book(path, account)
        elif isinstance(source, Run) or (path and runs.run_folder(path).exists):
            check_unused(data_flags | {"--holdings": holdings}, "for a run")
            portfolio = of_run(open_run(path) if path else source, strategy, window)  # type: ignore[arg-type]
        elif path and holdings is None and weights is None and not path.exists():
            raise InputError(f"{path} does not exist. Give a book, a run or a data file.")
        else:
            check_unused(run_flags, "for data")
            portfolio = of_data(source, account, weights, read, inputs)
        if portfolio.equity is not None:
            check_unused({"--capital": capital}, "for an account, which has its own")

        returns = portfolio.returns
        covered = outlook.covering(returns, portfolio.weights)
        forecaster = Forecaster(covered.to_numpy())
        forecasts = forecasts_of(portfolio, forecaster, levels)
        held = portfolio.weights.reindex(covered.columns, fill_value=0.0)
        announce_gaps(portfolio, forecasts[0])
        announce_stand_ins(portfolio, held, forecaster.history)
        exposures = listed_exposures(returns, portfolio.inputs, portfolio.limits)
        result = Risk(
            portfolio=portfolio.name,
            date=labels(returns.index[-1:])[0],
            equity=portfolio.equity or capital,
            forecasts=forecasts,
            contributions=outlook.contributions(forecaster, held, forecasts),
            exposures=outlook.exposure_rows(portfolio.weights, held[returns.columns], exposures),
            stress=outlook.stress(returns, forecaster, held),
            exit_code=exit_code(forecasts[0], max_var),
        )
    return replace(result, notices=found)
