"""How much a book, a run's strategy or any portfolio can lose on the next row."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from qrport import notices
from qrport.backtest.run import Run
from qrport.errors import InputError
from qrport.evaluation.exposures import listed_exposures
from qrport.forecasting import outlook
from qrport.forecasting.forecast import HISTORY, Forecaster
from qrport.forecasting.history import FEWEST_OWN_ROWS, History
from qrport.forecasting.outlook import Forecast, Risk
from qrport.market.calendar import labels
from qrport.market.frozen import frozen_dates, frozen_feed
from qrport.reading.read import Data
from qrport.reading.side.files import SideTable
from qrport.settings import RISK_LEVELS, ReadOptions, Trading, risk_levels
from qrport.store import books, runs
from qrport.text import listed
from qrport.workflows.evaluate import open_run
from qrport.workflows.load import Sources
from qrport.workflows.portfolios import (
    Holdings,
    Portfolio,
    of_book,
    of_data,
    of_run,
    with_cash_columns,
)

MOST_UNSEARCHED = 0.1  # Of the rows, that the worst times may leave out without a warning.


def forecasts_of(
    portfolio: Portfolio, forecaster: Forecaster, levels: Sequence[float]
) -> list[Forecast]:
    frozen = frozen_dates(portfolio.returns, portfolio.origin.notices)
    if len(frozen) >= FEWEST_OWN_ROWS:
        return outlook.missing(levels, f"nothing has moved on the data's last {len(frozen):,} rows")
    if portfolio.record is None:
        return outlook.forecast_of(
            portfolio.returns, portfolio.weights, portfolio.fitting, portfolio.cash_columns, levels
        )
    held = np.vstack([portfolio.record, portfolio.weights])
    first = len(portfolio.returns) - len(portfolio.record)
    return outlook.last_forecasts(
        forecaster.forecast(held, first, levels, portfolio.fitting), levels
    )


def announce_stand_ins(portfolio: Portfolio, held: pd.Series, history: History) -> None:
    is_new = history.is_unlisted[-HISTORY:].any(axis=0)
    is_doubtful = is_new | history.is_stand_in[-1] | history.is_unknown[-1]
    is_doubtful &= history.exposures(held.to_numpy()[None], len(portfolio.returns))[0] > 0
    is_in_data = held.index.isin(portfolio.returns.columns)
    if len(names := held.index[is_doubtful & is_in_data]):
        message = (
            f"Listed within the last {HISTORY} rows, or not moving: {listed(names)}. The average "
            "asset, scaled to each one's size, stands in for the returns that are lacking. That "
            "may misstate the risk."
        )
        notices.announce(notices.warning("risk-stand-in", message, assets=names))


def announce_short_stress(held: pd.Series, history: History) -> None:
    is_made_up = outlook.made_up_rows(history, held)
    if is_made_up.mean() > MOST_UNSEARCHED:
        message = (
            f"The worst times are sought in only {(~is_made_up).sum():,} of the data's "
            f"{len(is_made_up):,} rows. On the others, over a tenth of the exposure did not trade."
        )
        notices.announce(notices.warning("stress-partial", message))


def announce_gaps(portfolio: Portfolio, forecast: Forecast) -> None:
    notices.announce(*frozen_feed(portfolio.returns, portfolio.origin.notices))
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
    cash_column: str | Iterable[str] = (),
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
        cash_column: Assets that never move because they are cash.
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

        portfolio = with_cash_columns(portfolio, cash_column)
        returns = portfolio.returns
        covered = outlook.covering(returns, portfolio.weights)
        forecaster = outlook.forecaster_of(covered, portfolio.cash_columns)
        forecasts = forecasts_of(portfolio, forecaster, levels)
        held = portfolio.weights.reindex(covered.columns, fill_value=0.0)
        announce_gaps(portfolio, forecasts[0])
        announce_stand_ins(portfolio, held, forecaster.history)
        announce_short_stress(held, forecaster.history)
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
