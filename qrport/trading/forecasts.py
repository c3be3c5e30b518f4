"""The risk of a book's portfolio on the next row, before and after its orders."""

from dataclasses import replace

import pandas as pd

from qrport.forecasting.flattery import Fitting, positions_of_blend
from qrport.forecasting.outlook import Forecast, forecast_of
from qrport.threads import on_one_thread
from qrport.trading.account import Account
from qrport.trading.book import Book


def book_fitting(book: Book) -> Fitting | None:
    """The fit behind a book's last targets."""
    manifest = book.manifest
    if not manifest.policy.fitted:
        return None
    fitted_on = next(each.date for each in reversed(manifest.decisions) if not each.only_carries)
    stop = int((book.returns.index <= fitted_on).sum())
    targets = book.targets.reindex(book.returns.columns, fill_value=0.0).to_numpy()
    positions = float(book.last.fit.get("active") or 0)
    if manifest.policy.takes_steps:
        positions = positions_of_blend(targets, positions, manifest.window)
    return Fitting(weights=targets, positions=positions, window=manifest.window, stop=stop)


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


def forecast_in(book: Book, weights: pd.Series) -> list[Forecast]:
    cash_columns = book.manifest.settings.cash_column
    return on_one_thread(forecast_of, book.returns, weights, book_fitting(book), cash_columns)


def before_and_after(
    book: Book, held: pd.Series | None, earlier: Book | None = None
) -> tuple[list[Forecast], list[Forecast]]:
    """The forecasts for what was ``held``, if that is known, and for the last decision's.

    What was held is judged by the ``earlier`` book's fit, if it is nearer to that than to today's.
    """
    after = forecast_in(book, book_weights(book)[0])
    if held is None:
        return [], after
    books = [book, replace(earlier, returns=book.returns)] if earlier else [book]
    nearest = min(books, key=lambda each: held.sub(each.targets, fill_value=0).abs().sum())
    return forecast_in(nearest, held), after
