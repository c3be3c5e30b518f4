"""One day's work on a book: decide on the joined history, and make the orders."""

import dataclasses
from collections.abc import Iterable
from datetime import UTC, datetime

import pandas as pd
from msgspec.structs import replace

from qrport import notices
from qrport.backtest.concentration import leverage_warnings, target_warnings
from qrport.backtest.engine import Engine
from qrport.backtest.mandates import count_notices
from qrport.backtest.schedule import cadence
from qrport.backtest.walk import WalkState
from qrport.compute.chains import Execution
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.market.frozen import frozen_feed
from qrport.market.origin import Origin, data_caveats
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.settings import REFUSALS, Compute, Settings, Trading
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import resolved
from qrport.text import listed
from qrport.trading import account_checks, continuity, data_checks, forecasts, renames, repeats
from qrport.trading.account import Statement, data_prices
from qrport.trading.book import Book, BookManifest, Decision, SavedState
from qrport.trading.history import named_assets, refreshed
from qrport.trading.opening import Opening, as_account
from qrport.trading.ordering import Ordering
from qrport.trading.outcome import Rebalance, distinct, outcome
from qrport.trading.situation import Situation

Lambdas = list[float | None]  # One for each of the policy's models.


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class TradingDay:
    """Today's data and statement beside the stored book, which is None on its first day."""

    def __init__(
        self,
        stored: Book | None,
        panel: Panel,
        statement: Statement | None,
        policy: Policy,
        window: int,
        *,
        settings: Settings,
        trading: Trading,
        compute: Compute,
        strict: bool,
    ) -> None:
        self.stored = stored
        self.statement = statement
        self.trading = trading
        self.strict = strict
        self.notices = [*data_caveats(panel), *frozen_feed(panel.returns, panel.notices)]
        self.amended: list[str] = []  # The flags that --amend changes today.

        self.before = None  # The stored book, under today's names.
        history = panel.returns
        self.inputs = panel.inputs
        if stored:
            self.before, panel, found = renames.follow(stored, panel, statement)
            self.notices += found
            needs_longer_past = trading.amend and window > stored.manifest.window
            history = refreshed(self.before.returns, panel, may_grow_back=needs_longer_past)
            self.inputs = renames.current_inputs(self.before, panel, history)
            settings = renames.under_current_names(settings, self.before.manifest, history.columns)
            policy = self._continue(self.before, policy, window, settings, history)
            self.notices += data_checks.check_continues(self.before.returns, panel, history, window)
        else:
            policy = resolved(policy, cadence(history.index, window, settings.every))

        named = named_assets(panel, history.columns)
        self.engine = Engine(
            history,
            self.inputs,
            [(policy, window)],
            settings,
            Execution(compute),
            live=True,
            delisted=[] if trading.keeps_absent else history.columns.difference(named),
        )
        self.today = Situation(
            panel=panel,
            history=history,
            inputs=self.inputs,
            named=named,
            market=self.engine.market,
            policy=policy,
            window=window,
            settings=settings,
            trading=trading,
        )
        if stored:
            self.notices += continuity.changed_rules(stored.manifest, self.engine.market)

    def _continue(
        self,
        before: Book,
        asked_for: Policy,
        window: int,
        settings: Settings,
        history: pd.DataFrame,
    ) -> Policy:
        """The policy that carries the book on. Only --amend may change its terms."""
        manifest = before.manifest
        pace = cadence(history.index, window, settings.every)
        policy, self.amended = continuity.continued_policy(
            manifest, asked_for, window, settings, pace, self.trading
        )
        self.notices += continuity.changed_files(manifest, settings)
        if self.trading.amend:
            (date,) = labels(history.index[-1:])
            self.notices.append(
                continuity.amendment_note(manifest, policy, window, settings, self.amended, date)
            )
        return policy

    def run(self) -> tuple[Rebalance, Book | None]:
        """The outcome, and the book if it has changed."""
        before = self.before
        if before is None:
            return self._decide(self._calibrate(latest=self.trading.recalibrate))
        if before.last.date == self.today.date:
            return self._repeat(before)

        market = self.today.market
        scheduled = self.engine.scheduled[self.today.window]
        is_due = market.dates[scheduled[-1]] > before.last.date
        is_asked_for = self.amended or self.trading.recalibrate or self.trading.withdraw
        if self.statement and self.trading.buy_only:
            is_asked_for = is_asked_for or continuity.has_deposit(
                before, self.statement, self.trading
            )
        if not (is_due or is_asked_for):
            if self.statement and before.last.carries:
                return self._carry(before, self.statement)
            return self._wait(before)
        if not self.amended:
            self.notices += continuity.missed_dates(before, market, scheduled)
        return self._decide(self._lambdas(before.manifest))

    def _wait(self, before: Book) -> tuple[Rebalance, Book | None]:
        """For a date between two rebalances, which only brings the history up to date."""
        assert self.stored
        self.notices += continuity.idle_flags(self.trading)
        result = outcome("not-due", dataclasses.replace(before, orders=None), self.notices)
        history = self.today.history
        if history.equals(self.stored.returns) and before.manifest == self.stored.manifest:
            return result, None
        return result, dataclasses.replace(before, returns=history, inputs=self.inputs)

    def _carry(self, before: Book, statement: Statement) -> tuple[Rebalance, Book]:
        """For a date between two rebalances, while the last one's orders are not yet all made."""
        opening = self._open_account(statement)
        self._check_window(opening.account.held)
        decision = Decision(
            date=self.today.date, recorded_at=now(), fit=before.last.fit, only_carries=True
        )
        manifest = replace(
            before.manifest, decisions=[decision], origin=Origin.of(self.today.panel)
        )
        book = Book(
            manifest=before.manifest.followed_by(manifest, is_amended=False),
            returns=self.today.history,
            inputs=self.inputs,
            targets=before.drifted_targets(self.today.history),
        )
        return self._complete(book, opening)

    def _repeat(self, before: Book) -> tuple[Rebalance, Book | None]:
        """For a date that is recorded. Missing orders may be added, and others replaced."""
        statement = self.statement
        if self.amended and not self.trading.replace_orders:
            raise InputError(
                f"{self.today.date} is already recorded. Give --amend on the next date, or add "
                "--replace-orders with --holdings to decide this one anew."
            )
        if self.trading.recalibrate and not self.amended:
            message = "Lambda was not recalibrated: this date is already recorded."
            self.notices.append(notices.note("not-recalibrated", message))
        if self.trading.replace_orders:
            return self._replace(before)
        if statement and before.orders is None:
            opening = self._open_account(statement)
            self._check_window(opening.account.held)
            return self._complete(before, opening)
        found = [*before.last.notices, *self.notices]
        if statement:
            account = as_account(statement, before, data_prices(self.today.panel))
            awaited = pd.Series(before.last.awaited, dtype=float)
            account = dataclasses.replace(account, shares=account.shares.add(awaited, fill_value=0))
            found += repeats.changes(before.account_on(self.today.date), account, self.trading)
        return outcome("unchanged", before, found), None

    def _replace(self, before: Book) -> tuple[Rebalance, Book | None]:
        message = "These replace the orders that were made earlier for this date."
        self.notices.append(notices.note("orders-replaced", message))
        manifest = before.manifest
        if self.amended:
            result, after = self._decide(self._lambdas(manifest))
        elif self.statement and before.last.only_carries:
            result, after = self._carry(before, self.statement)
        else:
            result, after = self._decide(manifest.lambdas)
        if self.amended or not repeats.same_orders(before, after):
            return result, after
        message = "The orders come out the same, so none was replaced."
        found = [*before.last.notices, notices.note("orders-unchanged", message)]
        return outcome("unchanged", before, found), None

    def _calibrate(self, latest: bool) -> Lambdas:
        models = self.today.policy.models
        by_model = self.engine.calibrate(models, self.today.window, latest)
        return [by_model[model] for model in models]

    def _lambdas(self, manifest: BookManifest) -> Lambdas:
        """The book's own, unless they are to be set afresh, or were set for another fit."""
        if self.trading.recalibrate:
            lambdas = self._calibrate(latest=True)
            message = (
                f"Lambda was recalibrated from {listed(manifest.lambdas)} to {listed(lambdas)}."
            )
            self.notices.append(notices.note("recalibrated", message))
            return lambdas
        fits = self.today.policy.models, self.today.window
        if fits == (manifest.policy.models, manifest.window):
            return manifest.lambdas
        return self._calibrate(latest=True)

    def _start(self) -> WalkState | None:
        """Where the policy's walk goes on from. An amended one inherits only the holdings."""
        if self.before is None:
            return None
        return self.before.walk_state(self.today.market, afresh=bool(self.amended))

    def _decide(self, lambdas: Lambdas) -> tuple[Rebalance, Book]:
        today = self.today
        opening = self._open_account(self.statement) if self.statement else None
        held = pd.Series(dtype=float)
        start_from = None
        if opening:
            held = opening.weights
            start_from = opening.model.reindex(today.history.columns, fill_value=0.0).to_numpy()
        elif self.before:
            held = self.before.drifted_targets(today.history)
            self._weigh(account_checks.absent_targets(held, today.named, self.trading, today.date))
        self._check_window(held.index[held != 0])

        by_model = dict(zip(today.policy.models, lambdas, strict=True))
        decided, state = self.engine.decide(
            today.policy, today.window, by_model, self._start(), start_from
        )
        self._warn(leverage_warnings(decided))
        self.notices += self.engine.notices
        found = target_warnings(decided, today.history, today.settings.limits)
        # Orders have a warning of their own, of what they really trade.
        self.notices += [each for each in found if not opening or each.code != "turnover-exceeded"]
        if self.before is None and not self.trading.recalibrate:
            self.notices += count_notices(decided)
        weights = decided.weights.iloc[0]
        targets = weights[weights.index.isin(today.panel.returns.columns) | (weights != 0)]

        turnover = None
        if self.before and not opening:
            turnover = float(targets.sub(held, fill_value=0).abs().sum())
            self._weigh(account_checks.excess_turnover(turnover, today.date, self.trading))
        decision = Decision(
            date=today.date,
            recorded_at=now(),
            fit=decided.last_window(),
            turnover=turnover,
        )
        manifest = self._manifest(decision, lambdas, state)
        book = Book(manifest=manifest, returns=today.history, inputs=self.inputs, targets=targets)
        return self._complete(book, opening)

    def _manifest(self, decision: Decision, lambdas: Lambdas, state: WalkState) -> BookManifest:
        today = self.today
        manifest = BookManifest(
            strategy=today.policy.label,
            stands_for=today.policy.stands_for,
            window=today.window,
            settings=today.settings,
            origin=Origin.of(today.panel),
            lambdas=lambdas,
            decisions=[decision],
            max_age=self.trading.max_age,
            walk=SavedState.of(state, today.market),
            ends_with_line_break=today.panel.ends_with_line_break,
        )
        if self.before is None:
            return manifest
        return self.before.manifest.followed_by(manifest, is_amended=bool(self.amended))

    def _open_account(self, statement: Statement) -> Opening:
        opening = Opening(statement, self.today, self.before)
        self._warn(opening.notices_so_far())
        return opening

    def _weigh(self, found: Iterable[Notice]) -> None:
        self.notices += account_checks.accepted(found, self.today.date, self.trading)

    def _warn(self, found: Iterable[Notice]) -> None:
        self.notices += found
        if self.strict:
            self.notices += data_checks.strictly(self.notices, self.today.date, self.trading)

    def _check_window(self, held: pd.Index) -> None:
        self._warn(data_checks.decision_warnings(self.today, held))

    def _complete(self, book: Book, opening: Opening | None) -> tuple[Rebalance, Book]:
        """Adds the orders and the day's notices to the book's last decision."""
        decision = book.last
        found = [*decision.notices, *self.notices]
        if opening:
            ordering = Ordering(opening, book.targets)
            decision, orders, snapshot = ordering.complete(decision)
            book = dataclasses.replace(book, orders=orders, accounts=(snapshot,))
            found += ordering.notices
        found = distinct(found)
        overruled = [notice.code for notice in found if notice.code in REFUSALS]
        decision = replace(decision, notices=found, accepted=overruled)
        book = book.with_last(decision)
        before, after = forecasts.before_and_after(book, self._held(opening), self.before)
        book = book.with_last(replace(decision, risk_before=before, risk_after=after))
        return outcome("decided", book, found), book

    def _held(self, opening: Opening | None) -> pd.Series | None:
        """The weights before today's orders, as shares of all the equity."""
        if opening:
            return forecasts.account_weights(opening.account)[0]
        return self.before.drifted_targets(self.today.history) if self.before else None
