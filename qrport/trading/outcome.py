"""What a day's rebalance returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from qrport import notices
from qrport.forecasting.outlook import Forecast
from qrport.notebook import card, positions
from qrport.notices import Notice
from qrport.trading.account import AccountSummary
from qrport.trading.book import Book
from qrport.trading.check import Check


@dataclass(frozen=True, eq=False)
class Rebalance:
    """One day's outcome. ``status`` is decided, unchanged (already recorded) or not-due."""

    status: str
    date: str  # Of the targets.
    targets: pd.Series
    lam: float | None
    turnover: float | None
    orders: pd.DataFrame | None = None
    cash_left: float | None = None
    notes: list[str] = field(default_factory=list)
    stands_for: str | None = None
    notices: list[Notice] = field(default_factory=list)
    traded: float | None = None  # The value of the orders, as a share of wealth.
    account: AccountSummary | None = None  # That the orders were made for.
    checks: list[Check] = field(default_factory=list)
    costs: float | None = None  # That the orders keep cash back for.
    risk_before: list[Forecast] = field(default_factory=list)
    risk_after: list[Forecast] = field(default_factory=list)

    def _repr_html_(self) -> str:
        facts = {"λ": self.lam, "turnover": self.turnover, "cash left": self.cash_left}
        if self.account:
            facts = vars(self.account) | facts
        table = positions(self.targets) if self.orders is None else self.orders
        return card(f"{self.date}: {self.status}", facts, self.notes, table)


def distinct(found: Iterable[Notice]) -> list[Notice]:
    """Each message once, and the warnings first."""
    by_message = {notice.message: notice for notice in found}
    return sorted(by_message.values(), key=lambda notice: notice.severity != "warning")


def outcome(status: str, book: Book, found: Iterable[Notice]) -> Rebalance:
    """The book's last decision, with the day's notices."""
    decision = book.last
    lam = decision.fit["lambda"]
    found = distinct(found)
    has_orders = book.orders is not None
    is_current = status != "not-due"  # Or else the forecasts were for a row that has passed.
    return Rebalance(
        status=status,
        date=decision.date,
        targets=book.targets.rename_axis("asset").rename("weight"),
        lam=None if lam is None else float(lam),
        turnover=decision.turnover,
        orders=book.orders,
        cash_left=decision.cash_left if has_orders else None,
        notes=notices.messages(found),
        stands_for=book.manifest.stands_for,
        notices=found,
        traded=decision.traded if has_orders else None,
        account=decision.account if has_orders else None,
        checks=decision.checks if has_orders else [],
        costs=decision.costs if has_orders else None,
        risk_before=decision.risk_before if is_current else [],
        risk_after=decision.risk_after if is_current else [],
    )
