"""One day's work on a book: decide on the joined history, and make the orders."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from msgspec.structs import replace

from qrport.backtest.decision import Decider
from qrport.backtest.ledger import drift
from qrport.backtest.result import Origin, data_caveats
from qrport.errors import TurnoverError
from qrport.market import history
from qrport.market.panel import Panel
from qrport.settings import Compute, Trading
from qrport.text import counted, listed
from qrport.trading import guards
from qrport.trading.account import Account
from qrport.trading.book import Book, Decision, Pages, SavedStanding
from qrport.trading.mandate import Mandate
from qrport.trading.orders import make_orders


@dataclass(frozen=True, eq=False)
class Rebalance:
    """``status`` is decided, unchanged (the date was already recorded) or not-due."""

    status: str
    date: str  # Of the targets.
    targets: pd.Series
    lam: float | None
    turnover: float | None
    orders: pd.DataFrame | None = None
    cash_left: float | None = None
    notes: list[str] = field(default_factory=list)
    stands_for: str | None = None


class TradingDay:
    def __init__(
        self,
        before: Pages | None,
        panel: Panel,
        mandate: Mandate,
        trading: Trading,
        compute: Compute,
    ) -> None:
        self.before, self.panel, self.mandate, self.trading = before, panel, mandate, trading
        self.notes = data_caveats(panel)
        self.history = panel.returns
        guards.check_complete(panel, before.book if before else None)
        guards.check_fresh(panel, before.book if before else None, trading)
        if before:
            self.notes += mandate.check_against(before.book, trading.recalibrate)
            self.notes += guards.check_continues(before.returns, panel, mandate.window)
            self.history = history.joined(before.returns, panel, rewrite=True)
        dropped = self.history.columns.difference(panel.returns.columns)
        self.decider = Decider(
            self.history, mandate.policy, mandate.window, mandate.settings, compute, dropped
        )
        self.today = self.decider.date

    def run(self, account: Account | None) -> tuple[Rebalance, Pages | None]:
        """The outcome, and the book's new pages if it has changed."""
        before = self.before
        if before is None:
            return self.decide(self.decider.calibrate(), account)
        if before.last.date == self.today:
            return self.repeat(before, account)
        dates = self.decider.market.dates
        due = [dates[row] for row in self.decider.scheduled if dates[row] > before.last.date]
        if not due and not self.trading.recalibrate:
            grown = not self.history.equals(before.returns)
            after = Pages(before.book, self.history, before.targets, before.orders)
            return self.result("not-due", before, with_orders=False), after if grown else None
        if missed := [date for date in due if date != self.today]:
            self.notes.append(
                f"Missed {counted(len(missed), 'rebalance')} ({listed(missed, 3)}). "
                "The portfolio drifted through them."
            )
        lambdas = before.book.lambdas
        if self.trading.recalibrate:
            lambdas = self.decider.calibrate(latest=True)
            self.notes.append(
                f"Lambda was recalibrated from {listed(before.book.lambdas)} to {listed(lambdas)}."
            )
        return self.decide(lambdas, account)

    def decide(
        self, lambdas: list[float | None], account: Account | None
    ) -> tuple[Rebalance, Pages]:
        before, market, held = self.before, self.decider.market, self.held(account)
        real = None
        if account:
            real = account.weights().reindex(market.assets, fill_value=0.0).to_numpy()
        standing = before.standing(market) if before else None
        decided, standing = self.decider.decide(lambdas, standing, real)
        targets = decided.weights.iloc[0][self.panel.returns.columns]
        self.note_absences(targets, held)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        fit = {name: storable(value) for name, value in decided.windows.iloc[0].items()}
        decision = Decision(self.today, now, fit, self.notes, self.turnover(targets, held))
        orders, decision = self.orders(targets, decision, account)
        book = Book(
            strategy=self.mandate.policy.label,
            stands_for=self.decider.policy.stands_for,
            window=self.mandate.window,
            settings=self.mandate.settings,
            origin=Origin.of(self.panel),
            lambdas=lambdas,
            decisions=[*(before.book.decisions if before else ()), decision],
            standing=SavedStanding.of(standing, market),
            ends_with_line_break=not self.panel.notes.unterminated,
            checksums=before.book.checksums if before else {},
        )
        after = Pages(book, self.history, targets, orders)
        return self.result("decided", after), after

    def repeat(self, before: Pages, account: Account | None) -> tuple[Rebalance, Pages | None]:
        """The date is recorded. Only orders that it still lacks may be added."""
        if self.trading.recalibrate:
            self.notes.append("Lambda was not recalibrated: this date is already recorded.")
        if account is None or before.orders is not None:
            return self.result("unchanged", before), None
        decision = replace(before.last, turnover=self.turnover(before.targets, self.held(account)))
        orders, decision = self.orders(before.targets, decision, account)
        book = replace(before.book, decisions=[*before.book.decisions[:-1], decision])
        after = Pages(book, before.returns, before.targets, orders)
        return self.result("decided", after), after

    def held(self, account: Account | None) -> pd.Series | None:
        """The current weights: the account's, or else the last targets as they have drifted."""
        if account:
            weights = account.weights()
            return weights if weights.any() else None
        if self.before is None:
            return None
        targets = self.before.targets.reindex(self.history.columns, fill_value=0.0)
        since = self.history[self.history.index > self.before.last.date].to_numpy()
        return pd.Series(drift(targets.to_numpy(), since), targets.index)

    def note_absences(self, targets: pd.Series, held: pd.Series | None) -> None:
        today = self.panel.returns.iloc[-1]
        if unpriced := list(targets.index[(targets != 0) & today.isna()]):
            self.notes.append(f"No return today for {listed(unpriced)}: counted as zero.")
        gone = [] if held is None else list(held.index[held != 0].difference(today.index))
        if gone:
            self.notes.append(f"Held but not in the data, so closed: {listed(gone)}.")

    def turnover(self, targets: pd.Series, held: pd.Series | None) -> float | None:
        if held is None:
            return None  # The first purchase is not turnover.
        turnover = float(targets.sub(held, fill_value=0).abs().sum())
        limit = self.trading.max_turnover
        if limit is not None and turnover > limit:
            raise TurnoverError(
                f"The rebalance of {self.today} would trade {turnover:.3f} of wealth, and "
                f"--max-turnover is {limit:g}. Nothing was recorded; check the data and holdings."
            )
        return turnover

    def orders(
        self, targets: pd.Series, decision: Decision, account: Account | None
    ) -> tuple[pd.DataFrame | None, Decision]:
        if account is None:
            return None, decision
        orders, cash_left = make_orders(targets, self.decider.investable, account, self.trading)
        return orders, replace(decision, cash_left=cash_left)

    def result(self, status: str, pages: Pages, with_orders: bool = True) -> Rebalance:
        decision, orders = pages.last, pages.orders if with_orders else None
        lam = decision.fit["lambda"]
        return Rebalance(
            status,
            decision.date,
            pages.targets.rename_axis("asset").rename("weight"),
            None if lam is None else float(lam),
            decision.turnover,
            orders,
            None if orders is None else decision.cash_left,
            self.notes,
            pages.book.stands_for,
        )


def storable(value: Any) -> float | str | None:
    if pd.isna(value):
        return None
    return value if isinstance(value, str) else float(value)
