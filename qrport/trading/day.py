"""One day's work on a book: decide on the joined history, and make the orders."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pandas as pd
from msgspec.structs import replace

from qrport import notices
from qrport.backtest.engine import Engine
from qrport.backtest.preflight import leverage_warnings
from qrport.backtest.schedule import cadence
from qrport.compute.chains import Execution
from qrport.errors import InputError
from qrport.market import history
from qrport.market.origin import Origin, data_caveats
from qrport.market.panel import Panel
from qrport.notebook import card, positions
from qrport.notices import Notice
from qrport.settings import REFUSALS, Compute, Settings, Trading
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import resolved
from qrport.text import listed
from qrport.trading import account_checks, continuity, data_checks
from qrport.trading.account import Account, Snapshot
from qrport.trading.book import Book, BookManifest, Decision, SavedState
from qrport.trading.orders import make_orders, signed_trades, unmet_targets
from qrport.trading.reconciliation import Reconciliation

HALF_CENT = 0.005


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

    def _repr_html_(self) -> str:
        facts = {"λ": self.lam, "turnover": self.turnover, "cash left": self.cash_left}
        table = positions(self.targets) if self.orders is None else self.orders
        return card(f"{self.date}: {self.status}", facts, self.notes, table)


class TradingDay:
    """Today's data beside the book as it was, which is None on its first day."""

    def __init__(
        self,
        before: Book | None,
        panel: Panel,
        policy: Policy,
        window: int,
        *,
        settings: Settings,
        trading: Trading,
        compute: Compute,
        strict: bool,
    ) -> None:
        self.before = before
        self.panel = panel
        self.window = window
        self.settings = settings
        self.trading = trading
        self.strict = strict
        self.notices = data_caveats(panel)

        manifest = before.manifest if before else None
        data_checks.check_complete(panel, manifest)
        data_checks.check_fresh(panel, manifest, trading)
        self.history = panel.returns
        self.inputs = panel.inputs
        if before:
            self.history = history.joined(before.returns, panel, rewrite=True)
            self.inputs = history.joined_inputs(before.inputs, panel.inputs, rewrite=True)
        pace = cadence(self.history.index, window, settings.every)
        self.policy = resolved(policy, pace)
        if before:
            self.policy = continuity.continued_policy(
                before.manifest, policy, window, settings, pace, trading.recalibrate
            )
            self.notices += continuity.changed_files(before.manifest, settings)
            self.notices += data_checks.check_continues(before.returns, panel, window)

        self.engine = Engine(
            self.history,
            self.inputs,
            [(self.policy, window)],
            settings,
            Execution(compute),
            live=True,
            delisted=self.history.columns.difference(panel.returns.columns),
        )
        self.market = self.engine.market
        self.today = self.market.dates[-1]
        self.investable = pd.Series(self.market.investable[window][-1], self.market.assets)
        if before:
            self.notices += continuity.changed_rules(before.manifest, self.market)

    def run(self, account: Account | None) -> tuple[Rebalance, Book | None]:
        """The outcome, and the book if it has changed."""
        before = self.before
        if before is None:
            return self._decide(self._calibrate(), account)
        if before.last.date == self.today:
            return self._repeat(before, account)

        scheduled = self.engine.scheduled[self.window]
        is_due = self.market.dates[scheduled[-1]] > before.last.date
        if not (is_due or self.trading.recalibrate or self.trading.withdraw):
            outcome = self._outcome("not-due", dataclasses.replace(before, orders=None))
            if self.history.equals(before.returns):
                return outcome, None
            return outcome, dataclasses.replace(before, returns=self.history, inputs=self.inputs)

        self.notices += continuity.missed_dates(before, self.market, scheduled)
        lambdas = before.manifest.lambdas
        if self.trading.recalibrate:
            old, lambdas = lambdas, self._calibrate(latest=True)
            message = f"Lambda was recalibrated from {listed(old)} to {listed(lambdas)}."
            self.notices.append(notices.note("recalibrated", message))
        return self._decide(lambdas, account)

    def _calibrate(self, latest: bool = False) -> list[float | None]:
        by_model = self.engine.calibrate(self.policy.models, self.window, latest)
        return [by_model[model] for model in self.policy.models]

    def _decide(
        self, lambdas: list[float | None], account: Account | None
    ) -> tuple[Rebalance, Book]:
        before = self.before
        held = before.drifted_targets(self.history) if before else None
        real = None
        if account:
            self._receive(account)
            held = account.weights(self.trading)
            real = held.reindex(self.market.assets, fill_value=0.0).to_numpy()
        self._check_window(pd.Index([]) if held is None else held.index[held != 0])

        by_model = dict(zip(self.policy.models, lambdas, strict=True))
        start = before.walk_state(self.market) if before else None
        decided, state = self.engine.decide(self.policy, self.window, by_model, start, real)
        self._warn(leverage_warnings(decided))
        targets = decided.weights.iloc[0][self.panel.returns.columns]

        turnover = None
        if account is None and held is not None:
            turnover = float(targets.sub(held, fill_value=0).abs().sum())
            self._weigh(account_checks.excess_turnover(turnover, self.today, self.trading))
        decision = Decision(
            date=self.today,
            recorded_at=datetime.now(UTC).isoformat(timespec="seconds"),
            fit=decided.last_window(),
            turnover=turnover,
        )
        replaced = []
        if before:
            of_today = before.manifest.decisions[len(self._earlier) :]
            replaced = [*before.manifest.replaced, *of_today]
        manifest = BookManifest(
            strategy=self.policy.label,
            stands_for=self.policy.stands_for,
            window=self.window,
            settings=self.settings,
            origin=Origin.of(self.panel),
            lambdas=lambdas,
            decisions=[*self._earlier, decision],
            replaced=replaced,
            max_age=self.trading.max_age,
            walk=SavedState.of(state, self.market),
            ends_with_line_break=self.panel.ends_with_line_break,
            checksums=before.manifest.checksums if before else {},
        )
        book = Book(manifest=manifest, returns=self.history, inputs=self.inputs, targets=targets)
        return self._complete(book, account)

    def _repeat(self, before: Book, account: Account | None) -> tuple[Rebalance, Book | None]:
        """For a date that is recorded. Missing orders may be added, and others replaced."""
        if self.trading.recalibrate:
            message = "Lambda was not recalibrated: this date is already recorded."
            self.notices.append(notices.note("not-recalibrated", message))
        if account and self.trading.replace_orders:
            message = "These replace the orders that were made earlier for this date."
            self.notices.append(notices.note("orders-replaced", message))
            outcome, after = self._decide(before.manifest.lambdas, account)
            if not same_orders(before, after, account):
                return outcome, after
            message = "The orders come out the same, so none was replaced."
            self.notices = [*before.last.notices, notices.note("orders-unchanged", message)]
            return self._outcome("unchanged", before), None
        if account and before.orders is None:
            self._receive(account)
            self._check_window(account.held)
            return self._complete(before, account)
        self.notices = [*before.last.notices, *self.notices]
        if account:
            self.notices += other_holdings(before.account_on(self.today), account, self.trading)
        return self._outcome("unchanged", before), None

    @property
    def _earlier(self) -> list[Decision]:
        decisions = self.before.manifest.decisions if self.before else []
        return [decision for decision in decisions if decision.date < self.today]

    def _weigh(self, found: Iterable[Notice]) -> None:
        self.notices += account_checks.accepted(found, self.today, self.trading)

    def _warn(self, found: Iterable[Notice]) -> None:
        self.notices += found
        if self.strict and (warnings := notices.warnings_among(self.notices)):
            raise InputError(
                "--strict refuses these warnings. " + " ".join(notices.messages(warnings))
            )

    def _check_window(self, held: pd.Index) -> None:
        self._warn(
            data_checks.decision_warnings(
                self.history, self.panel, self.investable, held, self.window, self.settings
            )
        )

    def _receive(self, account: Account) -> None:
        """Names are checked first: an asset under another name has no price either."""
        self.notices += account.notices
        self._weigh(
            account_checks.other_spellings(account, self.history, self.panel.returns.columns)
        )

    def _halted(self, account: Account) -> pd.Series:
        """The assets that the data has stopped pricing. Selling them would raise no cash."""
        assets = account.shares.index
        last_row = self.history.iloc[-1][self.panel.returns.columns]
        unpriced = assets.isin(last_row.index[last_row.isna()])
        unquoted = account.quotes.isna().all(axis=1)
        halted = unpriced & (unquoted | ~self.investable.reindex(assets, fill_value=False))
        if held := list(assets[halted & (account.shares != 0)]):
            message = f"Not trading, so kept with no order: {listed(held, 12)}."
            self.notices.append(notices.note("not-trading", message, assets=held))
        return halted

    def _with_orders(self, book: Book, account: Account) -> Book:
        targets = book.targets
        last = self.before.account_before(self.today) if self.before else None
        self._weigh(account_checks.differing_prices(account, targets, last))
        past = Reconciliation(account, last, self.history) if last else None
        if past:
            self._weigh(past.refusals())

        halted = self._halted(account)
        orders, cash_left = make_orders(targets, self.investable, account, self.trading, halted)
        turnover = self._turnover(account, targets, orders)
        if turnover is not None:
            self._check_turnover(turnover, account, targets, past)
        self.notices += past.notes() if past else []
        self.notices += unmet_targets(targets, orders, account, self.trading)

        decision = replace(book.last, turnover=turnover, cash_left=cash_left, cash=account.cash)
        return dataclasses.replace(
            book,
            manifest=replace(book.manifest, decisions=[*self._earlier, decision]),
            orders=orders,
            accounts=(Snapshot.of(account, signed_trades(orders), self.today),),
        )

    def _turnover(self, account: Account, targets: pd.Series, orders: pd.DataFrame) -> float | None:
        held = account.weights(self.trading)
        has_traded = any(decision.cash_left is not None for decision in self._earlier)
        if not held.any() and not has_traded:
            return None  # The first purchase is not turnover.
        if self.trading.buy_only:
            return float(orders["value"].sum()) / account.invested(self.trading)
        return float(targets.sub(held, fill_value=0).abs().sum())

    def _check_turnover(
        self, turnover: float, account: Account, targets: pd.Series, past: Reconciliation | None
    ) -> None:
        explained = self.trading.withdraw + (past.explained_trading() if past else 0)
        # A flow of cash is spread over the long and the short positions alike.
        share = explained * float(targets.abs().sum()) / account.invested(self.trading)
        for refusal in account_checks.excess_turnover(turnover, self.today, self.trading, share):
            if past and past.ignores_orders:
                message = (
                    f"The holdings show none of the orders of {past.last.date} "
                    f"({listed(past.largest(past.unfilled), 12)}). {refusal.message}"
                )
                refusal = notices.refusal("holdings", message, assets=past.largest(past.unfilled))
            self._weigh([refusal])

    def _complete(self, book: Book, account: Account | None) -> tuple[Rebalance, Book]:
        """Adds the orders and the day's notices to the book's last decision."""
        if account:
            book = self._with_orders(book, account)
        self.notices = [*book.last.notices, *self.notices]
        found = self._distinct_notices()
        overruled = [notice.code for notice in found if notice.code in REFUSALS]
        decision = replace(book.last, notices=found, accepted=overruled)
        manifest = replace(book.manifest, decisions=[*self._earlier, decision])
        book = dataclasses.replace(book, manifest=manifest)
        return self._outcome("decided", book), book

    def _distinct_notices(self) -> list[Notice]:
        """Each message once, and the warnings first."""
        distinct = {notice.message: notice for notice in self.notices}.values()
        return sorted(distinct, key=lambda notice: notice.severity != "warning")

    def _outcome(self, status: str, book: Book) -> Rebalance:
        decision = book.last
        lam = decision.fit["lambda"]
        found = self._distinct_notices()
        return Rebalance(
            status=status,
            date=decision.date,
            targets=book.targets.rename_axis("asset").rename("weight"),
            lam=None if lam is None else float(lam),
            turnover=decision.turnover,
            orders=book.orders,
            cash_left=None if book.orders is None else decision.cash_left,
            notes=notices.messages(found),
            stands_for=book.manifest.stands_for,
            notices=found,
        )


def same_orders(before: Book, after: Book, account: Account) -> bool:
    recorded = before.account_on(after.last.date)
    if recorded is None or before.orders is None or after.orders is None:
        return False
    same_account = recorded.cash == account.cash and not recorded.differences(account)
    return same_account and before.orders.to_csv() == after.orders.to_csv()


def other_holdings(recorded: Snapshot | None, account: Account, trading: Trading) -> list[Notice]:
    """Notes for a date whose recorded orders are shown again."""

    def shown_again(why: str, assets: Iterable[str] = ()) -> list[Notice]:
        advice = "Send them only once; --replace-orders makes new ones, and keeps these on record."
        return [notices.note("orders-shown-again", f"{why} {advice}", assets=assets)]

    if recorded is None:
        return shown_again(
            "The book does not say which holdings the recorded orders were made for."
        )
    assets = recorded.differences(account)
    differences = list(assets)
    if abs(recorded.cash - account.cash) >= HALF_CENT:
        differences.insert(0, f"cash, {recorded.cash:,.2f} then and {account.cash:,.2f} now")
    if differences:
        filled = assets and not recorded.differences(account, "shares_after")
        state = "they have been filled" if filled else f"they differ in {listed(differences)}"
        return shown_again(
            f"The recorded orders were made for different holdings: {state}.", assets
        )
    if trading.withdraw:
        return shown_again("--withdraw changes no orders that are already recorded.")
    return []
