"""One day's work on a book: decide on the joined history, and make the orders."""

import dataclasses
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from msgspec.structs import replace

from qrport.backtest.decision import Decider
from qrport.backtest.preflight import leverage_warnings
from qrport.backtest.result import Origin, data_caveats
from qrport.errors import InputError
from qrport.market import history
from qrport.market.panel import Panel
from qrport.notebook import card, positions
from qrport.settings import Compute, Trading
from qrport.text import counted, listed
from qrport.trading import guards
from qrport.trading.account import Account
from qrport.trading.book import Book, Decision, Pages, SavedStanding, Snapshot
from qrport.trading.cautions import cautions
from qrport.trading.desk import Desk
from qrport.trading.mandate import Mandate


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

    def _repr_html_(self) -> str:
        facts = {"λ": self.lam, "turnover": self.turnover, "cash left": self.cash_left}
        tables = [positions(self.targets)] if self.orders is None else [self.orders]
        return card(f"{self.date}: {self.status}", facts, self.notes, *tables)


class TradingDay:
    def __init__(
        self,
        before: Pages | None,
        panel: Panel,
        mandate: Mandate,
        trading: Trading,
        compute: Compute,
        strict: bool = False,
    ) -> None:
        self.before, self.panel, self.mandate, self.trading = before, panel, mandate, trading
        self.notes = data_caveats(panel)
        self.history, self.strict = panel.returns, strict
        self.warnings: list[str] = []
        guards.check_complete(panel, before.book if before else None)
        guards.check_fresh(panel, before.book if before else None, trading)
        if before:
            self.notes += mandate.check_against(before.book, trading.recalibrate)
            self.warnings += guards.check_continues(before.returns, panel, mandate.window)
            self.history = history.joined(before.returns, panel, rewrite=True)
        self.benchmark = history.joined_benchmark(
            before.benchmark if before else None, panel.benchmark, rewrite=True
        )
        dropped = self.history.columns.difference(panel.returns.columns)
        self.decider = Decider(
            self.history,
            mandate.policy,
            mandate.window,
            mandate.settings,
            compute,
            dropped,
            self.benchmark,
        )
        self.today = self.decider.date
        if before:
            self.notes += guards.changed_rules(before.book, self.decider.market)

    def run(self, account: Account | None) -> tuple[Rebalance, Pages | None]:
        """The outcome, and the book's new pages if it has changed."""
        before = self.before
        if before is None:
            return self.decide(self.decider.calibrate(), account)
        if before.last.date == self.today:
            return self.repeat(before, account)
        dates = self.decider.market.dates
        due = [dates[row] for row in self.decider.scheduled if dates[row] > before.last.date]
        if not (due or self.trading.recalibrate or self.trading.withdraw):
            grown = not self.history.equals(before.returns)
            after = (
                dataclasses.replace(before, returns=self.history, benchmark=self.benchmark)
                if grown
                else None
            )
            return self.result("not-due", dataclasses.replace(before, orders=None)), after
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
        before, market, desk = self.before, self.decider.market, self.desk(account)
        held = account.weights(self.trading) if account else self.drifted_targets()
        self.warn(cautions(self.decider, self.panel, held))
        real = None
        if account and held is not None:
            real = held.reindex(market.assets, fill_value=0.0).to_numpy()
        standing = before.standing(market) if before else None
        decided, standing = self.decider.decide(lambdas, standing, real)
        self.warn(leverage_warnings(decided))
        targets = decided.weights.iloc[0][self.panel.returns.columns]

        turnover = None
        if account is None and held is not None:
            turnover = float(targets.sub(held, fill_value=0).abs().sum())
            desk.raise_unless_accepted(desk.check_turnover(turnover))
        now = datetime.now(UTC).isoformat(timespec="seconds")
        fit = {name: storable(value) for name, value in decided.windows.iloc[0].items()}
        decision = Decision(self.today, now, fit, [], turnover)
        kept = before.book.decisions if before else []
        book = Book(
            strategy=self.mandate.policy.label,
            stands_for=self.decider.policy.stands_for,
            window=self.mandate.window,
            settings=self.mandate.settings,
            origin=Origin.of(self.panel),
            lambdas=lambdas,
            decisions=[*self.earlier, decision],
            replaced=[*before.book.replaced, *kept[len(self.earlier) :]] if before else [],
            max_age=self.trading.max_age,
            standing=SavedStanding.of(standing, market),
            ends_with_line_break=not self.panel.notes.unterminated,
            checksums=before.book.checksums if before else {},
        )
        return self.completed(
            Pages(book, self.history, targets, benchmark=self.benchmark), account, desk
        )

    def repeat(self, before: Pages, account: Account | None) -> tuple[Rebalance, Pages | None]:
        """The date is recorded. Missing orders may be added, and others replaced on request."""
        if self.trading.recalibrate:
            self.notes.append("Lambda was not recalibrated: this date is already recorded.")
        if account and self.trading.replace_orders:
            self.notes.append("These replace the orders that were made earlier for this date.")
            result, after = self.decide(before.book.lambdas, account)
            if not same_orders(before, after, account):
                return result, after
            self.notes = [*before.last.notes, "The orders come out the same, so none was replaced."]
            self.warnings = []
            return self.result("unchanged", before), None
        if account and before.orders is None:
            desk = self.desk(account)
            self.warn(cautions(self.decider, self.panel, account.weights(self.trading)))
            return self.completed(before, account, desk)
        self.notes = [*before.last.notes, *self.notes]
        if account:
            self.notes += other_holdings(before.account_on(self.today), account, self.trading)
        return self.result("unchanged", before), None

    @property
    def earlier(self) -> list[Decision]:
        decisions = self.before.book.decisions if self.before else []
        return [decision for decision in decisions if decision.date < self.today]

    def desk(self, account: Account | None) -> Desk:
        last = self.before.account_before(self.today) if self.before else None
        desk = Desk(self.history, self.trading, self.earlier, last)
        if account:
            desk.receive(account, self.panel.returns.columns)
        return desk

    def warn(self, texts: list[str]) -> None:
        self.warnings += texts
        if self.strict and self.warnings:
            raise InputError("--strict refuses these warnings. " + " ".join(self.warnings))

    def drifted_targets(self) -> pd.Series | None:
        return None if self.before is None else self.before.drifted_targets(self.history)

    def completed(
        self, pages: Pages, account: Account | None, desk: Desk
    ) -> tuple[Rebalance, Pages]:
        """Adds the orders and the day's notes to the last decision of ``pages``."""
        decision = pages.last
        if account:
            orders, cash_left, turnover, snapshot = desk.ticket(
                account, pages.targets, self.decider.investable
            )
            decision = replace(decision, turnover=turnover, cash_left=cash_left, cash=account.cash)
            pages = dataclasses.replace(pages, orders=orders, accounts=(snapshot,))
        self.notes = [*decision.notes, *self.notes, *desk.notes]
        decision = replace(decision, notes=self.all_notes(), accepted=desk.accepted)
        book = replace(pages.book, decisions=[*self.earlier, decision])
        pages = dataclasses.replace(pages, book=book)
        return self.result("decided", pages), pages

    def all_notes(self) -> list[str]:
        return list(dict.fromkeys([*self.warnings, *self.notes]))

    def result(self, status: str, pages: Pages) -> Rebalance:
        decision = pages.last
        lam = decision.fit["lambda"]
        return Rebalance(
            status,
            decision.date,
            pages.targets.rename_axis("asset").rename("weight"),
            None if lam is None else float(lam),
            decision.turnover,
            pages.orders,
            None if pages.orders is None else decision.cash_left,
            self.all_notes(),
            pages.book.stands_for,
        )


def same_orders(before: Pages, after: Pages, account: Account) -> bool:
    recorded = before.account_on(after.last.date)
    if recorded is None or before.orders is None or after.orders is None:
        return False
    same_account = recorded.cash == account.cash and not recorded.differences(account)
    return same_account and before.orders.to_csv() == after.orders.to_csv()


def other_holdings(recorded: Snapshot | None, account: Account, trading: Trading) -> list[str]:
    """Notes for a date whose recorded orders are shown again."""
    advice = "Send them only once; --replace-orders makes new ones, and keeps these on record."
    if recorded is None:
        return [f"The book does not say which holdings the recorded orders were made for. {advice}"]
    differences = recorded.differences(account)
    if abs(recorded.cash - account.cash) >= 0.005:
        differences.insert(0, f"cash, {recorded.cash:,.2f} then and {account.cash:,.2f} now")
    if differences:
        filled = recorded.differences(account) and not recorded.differences(account, "shares_after")
        state = "they have been filled" if filled else f"they differ in {listed(differences)}"
        return [f"The recorded orders were made for different holdings: {state}. {advice}"]
    if trading.withdraw:
        return [f"--withdraw changes no orders that are already recorded. {advice}"]
    return []


def storable(value: Any) -> float | str | None:
    if pd.isna(value):
        return None
    return value if isinstance(value, str) else float(value)
