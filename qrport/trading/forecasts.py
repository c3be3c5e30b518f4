"""The risk of a book's portfolio on the next row, before and after its orders."""

import pandas as pd

from qrport.forecasting.forecast import Fitting, Forecaster
from qrport.forecasting.outlook import Forecast, forecast_of
from qrport.threads import on_one_thread
from qrport.trading.account import Account
from qrport.trading.book import Book


def book_fitting(book: Book) -> Fitting:
    manifest = book.manifest
    positions = book.last.fit.get("active") if manifest.policy.fitted else 0
    return Fitting(manifest.window, float(positions or 0))


def account_weights(account: Account) -> tuple[pd.Series, float]:
    """An account's positions as shares of its equity, and that equity."""
    return account.values() / account.equity(), account.equity()


def book_weights(book: Book) -> tuple[pd.Series, float | None]:
    """What the book holds if its last orders were filled, and its equity; or else its targets."""
    recorded = book.account_on(book.last.date)
    if recorded is None or book.last.cash_left is None:
        return book.drifted_targets(book.returns), None
    values = (recorded.table["shares_after"] * book.grown_prices(book.returns)).fillna(0)
    equity = float(values.sum()) + book.last.cash_left
    return values / equity, equity


def before_and_after(book: Book, held: pd.Series | None) -> tuple[list[Forecast], list[Forecast]]:
    """The forecasts for what was ``held``, if that is known, and for the last decision's."""
    forecaster = Forecaster(book.returns.to_numpy())

    def forecast(weights: pd.Series) -> list[Forecast]:
        return on_one_thread(
            forecast_of, forecaster, book.returns.columns, weights, book_fitting(book)
        )

    return [] if held is None else forecast(held), forecast(book_weights(book)[0])
