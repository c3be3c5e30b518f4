"""What a book recorded with its last decision, as tables."""

import pandas as pd

from qrport.trading.book import Book


def last_day_tables(book: Book) -> dict[str, pd.DataFrame]:
    """The account, the orders, their checks and the risk forecasts: those that there are."""
    decision = book.last
    tables = {}
    if decision.account:
        after = {
            "cash_left": decision.cash_left,
            "traded": decision.traded,
            "costs": decision.costs,
        }
        tables["last_account"] = pd.DataFrame(
            [{"date": decision.date} | vars(decision.account) | after]
        )
    if book.orders is not None:
        tables["last_orders"] = book.orders
    if decision.checks:
        checks = pd.DataFrame(map(vars, decision.checks))
        tables["last_checks"] = checks.drop(columns="assets").astype({"margin": float})
    forecasts = [
        {"when": when} | vars(forecast)
        for when, own in (("before", decision.risk_before), ("after", decision.risk_after))
        for forecast in own
    ]
    if forecasts:
        losses = dict.fromkeys(("value_at_risk", "expected_shortfall"), float)
        tables["last_risk"] = pd.DataFrame(forecasts).astype(losses)
    return tables
