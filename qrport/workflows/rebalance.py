"""The daily rebalance: decide on the latest data, and record it in a book."""

import logging
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
from msgspec.structs import replace

from qrport.backtest.block import Position
from qrport.backtest.decision import Decider
from qrport.backtest.ledger import drift
from qrport.backtest.orders import Account, make_orders
from qrport.backtest.rolling import Execution
from qrport.backtest.run import SYNTHETIC, Origin
from qrport.backtest.schedule import decision_rows
from qrport.backtest.selection import Choice
from qrport.errors import CutShortError, IncompleteDataError, InputError, TurnoverError
from qrport.market.panel import Panel, labels, rows_through
from qrport.market.read import Data, Location
from qrport.settings import Compute, ReadOptions, Settings, Trading
from qrport.store import books
from qrport.store.books import Book, Decision, StoredBook
from qrport.store.formats import FORMAT
from qrport.strategies.spec import parse
from qrport.text import counted, listed
from qrport.workflows import guards
from qrport.workflows.holdings import read_account
from qrport.workflows.load import open_panel
from qrport.workflows.rollwindow import changed_settings

log = logging.getLogger("qrport")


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


def rebalance(
    data: Data,
    strategy: str,
    window: int,
    output: Location,
    *,
    holdings: Location | None = None,
    prices: Location | None = None,
    trading: Trading | None = None,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
) -> Rebalance:
    """Record the latest window's targets in the book ``output`` and, given holdings, orders."""
    spec, trading, folder = parse(strategy), trading or Trading(), books.book_folder(Path(output))
    if prices is not None and holdings is None:
        raise InputError("--prices is only used for orders, which need --holdings.")
    folder.check_ours()
    # A dry run creates nothing, so it locks only a book that exists.
    with nullcontext() if trading.dry_run and not folder.exists else folder.locked():
        stored = books.read_book(folder)
        try:
            panel = open_panel(data, read)
        except CutShortError as error:
            raise IncompleteDataError(f"{error} No orders were written.") from None
        guards.check_complete(panel, stored.book if stored else None)
        guards.check_fresh(panel, stored.book if stored else None, trading)
        execution = Execution(compute or Compute())
        decider = Decider.on(panel.returns, spec, window, settings or Settings(), execution)
        account = read_account(holdings, prices, panel, trading, read) if holdings else None
        return TradingDay(folder, stored, panel, decider, account, trading).run()


class TradingDay:
    """One day's work on a book, under its lock."""

    def __init__(
        self,
        folder: books.Folder,
        stored: StoredBook | None,
        panel: Panel,
        decider: Decider,
        account: Account | None,
        trading: Trading,
    ) -> None:
        self.folder, self.stored, self.panel = folder, stored, panel
        self.decider, self.account, self.trading = decider, account, trading
        self.today = decider.market.dates[-1]
        self.history = panel.returns
        self.notes = [SYNTHETIC] * panel.synthetic

    def run(self) -> Rebalance:
        if self.stored is None:
            return self.decide(self.described(self.decider.calibrate()))
        book, seen = self.stored.book, self.stored.returns()
        self.check_same_portfolio(book)
        if restated := guards.restatement(seen, self.panel.returns):
            self.notes.append(restated)
        if book.decisions[-1].date == self.today:
            return self.repeat(self.stored)
        # The record needs rows and assets that the vendor has since dropped.
        self.history = self.panel.returns.combine_first(
            seen[~seen.index.to_series().between(*self.panel.returns.index[[0, -1]])]
        ).combine_first(seen[seen.columns.difference(self.panel.returns.columns)])
        dates = labels(self.history.index)
        last = rows_through(self.history.index, book.decisions[-1].date, "date") - 1
        due = decision_rows(dates, last, len(dates) - 1, self.decider.settings.every)[1:]
        if not len(due) and not self.trading.recalibrate:
            if not self.trading.dry_run and not self.history.equals(seen):
                books.write_book(self.folder, book, self.history)
            return self.result(
                "not-due", book.decisions[-1], self.stored.targets(book.decisions[-1].date)
            )
        if missed := [dates[row] for row in due if dates[row] != self.today]:
            self.notes.append(
                f"Missed {counted(len(missed), 'rebalance')} ({listed(missed, 3)}). "
                "The portfolio drifted through them."
            )
        lambdas = book.lambdas
        if self.trading.recalibrate:
            lambdas = self.decider.calibrate(latest=True)
            self.notes.append(
                f"Lambda was recalibrated from {listed(book.lambdas)} to {listed(lambdas)}."
            )
        return self.decide(self.described(lambdas, book))

    def check_same_portfolio(self, book: Book) -> None:
        decider, recorded = self.decider, parse(book.strategy)
        if self.trading.recalibrate:
            recorded = recorded.with_rule(decider.strategy.rule)
        changed = changed_settings(book.settings, decider.settings, "membership", "limits")
        changed += ["--strategy"] * (recorded != decider.strategy)
        changed += ["--window"] * (book.window != decider.window)
        if changed:
            raise InputError(
                f"This call differs in {listed(changed)} from {self.folder.path}, which holds "
                f"{book.strategy} with window {book.window}. Use its settings or open a new book; "
                "lambda alone can be changed, with --recalibrate."
            )
        # An index or a mandate changes over the years, but never by leaving out a flag.
        for name in ("membership", "limits"):
            before, now = getattr(book.settings, name), getattr(decider.settings, name)
            if before and not now:
                raise InputError(f"{self.folder.path} was opened with --{name}. Give it again.")
            if before != now:
                self.notes.append(f"The --{name} file has changed since the last decision.")

    def described(self, lambdas: list[float | None], before: Book | None = None) -> Book:
        decider = self.decider
        return Book(
            FORMAT,
            decider.strategy.label,
            decider.window,
            decider.settings,
            Origin.of(self.panel),
            lambdas,
            before.decisions if before else [],
            before.next_review if before else None,
            not self.panel.notes.unterminated,
            before.checksums if before else {},
        )

    def held(self) -> pd.Series | None:
        """The current weights: the account's, or else the last targets as they have drifted."""
        if self.account:
            weights = self.account.values() / self.account.equity()
            return weights if weights.any() else None
        if self.stored is None:
            return None
        date = self.stored.book.decisions[-1].date
        targets = self.stored.targets(date).reindex(self.history.columns, fill_value=0.0)
        since = self.history[self.history.index > date].to_numpy()
        return pd.Series(drift(targets.to_numpy(), since), targets.index)

    def choice(self, book: Book) -> Choice | None:
        if book.next_review is None:
            return None
        date, rows = book.next_review
        candidate = self.decider.strategy.candidates().index(
            parse(str(book.decisions[-1].fit["chosen"]))
        )
        return Choice(candidate, rows_through(self.panel.returns.index, date, "date") - 1 + rows)

    def decide(self, book: Book) -> Rebalance:
        returns, held = self.panel.returns, self.held()
        position = None
        if held is not None:
            position = Position(
                len(returns) - 1, held.reindex(returns.columns, fill_value=0.0).to_numpy()
            )
        fitted, choice = self.decider.decide(book.lambdas, position, self.choice(book))
        targets, row = fitted.weights.iloc[0], fitted.windows.iloc[0]
        fit = {
            name: None if pd.isna(v) else v if isinstance(v, str) else float(v)
            for name, v in row.items()
        }
        if choice:
            fit["chosen"] = fitted.label
            book = replace(book, next_review=(self.today, choice.next_review - len(returns) + 1))
        if unpriced := list(targets.index[(targets != 0) & returns.iloc[-1].isna()]):
            self.notes.append(f"No return today for {listed(unpriced)}: counted as zero.")
        if held is not None and len(gone := held.index[held != 0].difference(returns.columns)):
            self.notes.append(f"Held but not in the data, so closed: {listed(gone)}.")
        now = datetime.now(UTC).isoformat(timespec="seconds")
        decision = Decision(self.today, now, fit, self.notes, self.turnover(targets, held))
        orders, decision = self.orders(targets, decision)
        if not self.trading.dry_run:
            book = replace(book, decisions=[*book.decisions, decision])
            books.write_book(self.folder, book, self.history, targets, orders)
        return self.result("decided", decision, targets, orders)

    def repeat(self, stored: StoredBook) -> Rebalance:
        """The date is recorded. Only orders that it still lacks may be added."""
        decision, targets = stored.book.decisions[-1], stored.targets(self.today)
        if self.trading.recalibrate:
            self.notes.append("Lambda was not recalibrated: this date is already recorded.")
        if decision.cash_left is not None:
            return self.result("unchanged", decision, targets, stored.orders(self.today))
        if self.account is None:
            return self.result("unchanged", decision, targets)
        decision = replace(decision, turnover=self.turnover(targets, self.held()))
        orders, decision = self.orders(targets, decision)
        if not self.trading.dry_run:
            book = replace(stored.book, decisions=[*stored.book.decisions[:-1], decision])
            books.write_book(self.folder, book, orders=orders)
        return self.result("decided", decision, targets, orders)

    def turnover(self, targets: pd.Series, held: pd.Series | None) -> float | None:
        if held is None:
            return None  # The first purchase is not turnover.
        turnover, limit = (
            float(targets.sub(held, fill_value=0).abs().sum()),
            self.trading.max_turnover,
        )
        if limit is not None and turnover > limit:
            raise TurnoverError(
                f"The rebalance of {self.today} would trade {turnover:.3f} of wealth, and "
                f"--max-turnover is {limit:g}. Nothing was recorded; check the data and holdings."
            )
        return turnover

    def orders(
        self, targets: pd.Series, decision: Decision
    ) -> tuple[pd.DataFrame | None, Decision]:
        if self.account is None:
            return None, decision
        market = self.decider.market
        investable = pd.Series(market.investable[self.decider.window][-1], market.assets)
        orders, cash_left = make_orders(targets, investable, self.account, self.trading)
        return orders, replace(decision, cash_left=cash_left)

    def result(
        self,
        status: str,
        decision: Decision,
        targets: pd.Series,
        orders: pd.DataFrame | None = None,
    ) -> Rebalance:
        for note in self.notes:
            log.warning("%s", note)
        lam = decision.fit["lambda"]
        return Rebalance(
            status,
            decision.date,
            targets.rename_axis("asset").rename("weight"),
            None if lam is None else float(lam),
            decision.turnover,
            orders,
            None if orders is None else decision.cash_left,
            self.notes,
        )
