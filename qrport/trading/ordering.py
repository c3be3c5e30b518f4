"""The path of an order: account, model portfolio, fixed positions, trades, and the check."""

import dataclasses
from collections.abc import Iterable

import pandas as pd
from msgspec.structs import replace

from qrport import notices
from qrport.notices import Notice
from qrport.strategies.constraints import constraints_of
from qrport.text import listed
from qrport.trading import account_checks, aside, fixed, model
from qrport.trading.account import NAMED, Account, Snapshot, Statement, data_prices, valued
from qrport.trading.book import Book, Decision
from qrport.trading.check import Check, Facts, check_orders
from qrport.trading.orders import (
    cash_after,
    cash_notices,
    make_orders,
    signed_trades,
    unmet_targets,
    weights_after,
)
from qrport.trading.reconciliation import NOTICEABLE, Reconciliation, recent_growth
from qrport.trading.situation import Situation
from qrport.trading.trades import SHARE_DIGITS
from qrport.trading.withdrawal import still_waiting


class Ordering:
    """An account on one date, from its statement to checked orders. ``book`` is the book so far."""

    def __init__(self, statement: Statement, today: Situation, book: Book | None) -> None:
        self.today = today
        self.book = book
        self.trading = today.trading
        self.notices = list(statement.notices)
        self.fixed = fixed.FixedPositions()
        self.withdrawal_since: str | None = None

        self.data_prices = self._known_prices()
        broker_names = book.manifest.broker_names if book else {}
        statement = statement.renamed(broker_names)
        self.held = statement.shares.index
        statement = self._without_aside(statement)
        self.fixed.add(broker_names.values(), fixed.RENAMED)
        self.account = valued(statement, today.history.columns, self.data_prices, self.trading.lot)
        self._weigh(account_checks.other_spellings(self.account, today.history, today.named))
        self._fix_absent()
        self._fix_untradable()

        self.last = self._last_account()
        self.past: Reconciliation | None = None
        if self.last:
            self._reconcile(self.last)
        self.weights = self.account.weights(self.trading)
        self.model = self._model() if today.policy.takes_steps else self.weights

    def notices_so_far(self) -> list[Notice]:
        """Those that are known before the targets are."""
        return [*self.notices, *self.fixed.notices(self.held)]

    def _weigh(self, found: Iterable[Notice]) -> None:
        self.notices += account_checks.accepted(found, self.today.date, self.trading)

    def _decision_of(self, snapshot: Snapshot) -> Decision:
        assert self.book
        return next(each for each in self.book.manifest.decisions if each.date == snapshot.date)

    def _known_prices(self) -> pd.DataFrame:
        """The data's prices, and the book's last for an asset that the data has no price of."""
        prices = data_prices(self.today.panel)
        if self.book is None:
            return prices
        recorded = self.book.grown_prices(self.today.history)
        failed = recorded.index[self.today.history.iloc[-1].reindex(recorded.index).isna()]
        if not self.trading.keeps_absent:  # Such a holding is sold, which takes a price of today.
            failed = failed.intersection(self.today.named)
        return prices.combine_first(recorded[failed].to_frame("latest"))

    def _without_aside(self, statement: Statement) -> Statement:
        """The statement without the holdings that are outside the strategy's wealth."""
        last_prices = self.data_prices["latest"]
        self.fixed.add(aside.kept_on_request(statement, self.today, self.book), fixed.KEPT)
        self.fixed.add(aside.worthless(statement, last_prices), fixed.WORTHLESS)
        if self.trading.keeps_absent:
            self.fixed.add(aside.unknown(statement, last_prices, self.today), fixed.ABSENT)
        self.kept = self.fixed.assets
        return statement.without(self.kept)

    def _fix_absent(self) -> None:
        """Applies --absent to the holdings that the data does not name, or has too little of."""
        today = self.today
        unnamed = self.account.shares.index.difference(today.named, sort=False)
        held = self.account.held.difference(self.fixed.assets, sort=False)
        absent = held.intersection(unnamed)
        short = held.intersection(today.short_history).intersection(today.with_return)
        new = short.difference(today.once_investable, sort=False)
        unexplained = [
            asset
            for asset in short.difference(new, sort=False)
            if not fixed.gap_is_shown(today.panel.returns[asset], today.settings.max_gap)
        ]
        self.fixed.add(unexplained, fixed.SHORT_DOWNLOAD)
        if self.trading.keeps_absent:
            self.fixed.add(unnamed, fixed.ABSENT)
            self.fixed.add(new, fixed.NEWLY_LISTED)
            self.sold_as_absent = pd.Index([])
            return
        self.sold_as_absent = absent
        self._weigh(account_checks.absent_holdings(absent, new, self.trading, today.date))

    def _fix_untradable(self) -> None:
        today = self.today
        account = self.account
        stopped = fixed.not_trading(
            account, today.history, today.panel, self.data_prices["latest"], today.investable
        ).difference(self.sold_as_absent, sort=False)
        self.fixed.add(stopped.intersection(account.held), fixed.HALTED)
        self.fixed.add(stopped, fixed.NOT_BOUGHT)

        self.doubted = pd.Index([])
        if not self.trading.accepts("price", today.date):
            self.doubted = fixed.doubted(account, today.history, today.panel, today.stale)
        self.fixed.add(self.doubted, fixed.DOUBTED)
        before_the_move = account.prices[self.doubted] / (1 + today.history[self.doubted].iloc[-1])
        self._revalue(before_the_move)

    def _revalue(self, prices: pd.Series) -> None:
        revalued = prices.reindex(self.account.prices.index).fillna(self.account.prices)
        self.account = dataclasses.replace(self.account, prices=revalued)

    def _last_account(self) -> Snapshot | None:
        """The last one before today; or today's own, if some of its orders have been filled."""
        if self.book is None:
            return None
        if replaced := self.book.account_on(self.today.date):
            table = replaced.table
            ordered = table["shares_after"] - table["shares"]
            traded = self.account.shares.reindex(table.index, fill_value=0) - table["shares"]
            if (ordered * traded > 0).sum() > (ordered * traded <= 0)[traded != 0].sum():
                return replaced
        return self.book.account_before(self.today.date)

    def _reconcile(self, last: Snapshot) -> None:
        decision = self._decision_of(last)
        assert self.book
        known = self.held.union(self.today.history.columns)
        was_kept = {self.book.manifest.current_name(name, known) for name in decision.kept}
        transferred = was_kept.symmetric_difference(self.kept)
        self.account.values()  # Refuses a holding that has no price.
        self.past = Reconciliation(
            self.account, last, self.today.history, self.doubted, transferred
        )
        self._revalue(self.past.prices[self.account.prices.dropna().index])
        self.fixed.add(self.past.unpaid(), fixed.VALUE_MISSING)

        if waiting := still_waiting(decision, self.past, self.today.date, self.trading):
            self.notices.append(waiting.notice)
        if waiting and waiting.amount:
            self.trading = dataclasses.replace(self.trading, withdraw=waiting.amount)
            self.withdrawal_since = waiting.since

    def _model(self) -> pd.Series:
        """The weights that the policy steps from; the real ones, if no orders came before."""
        last = self.last
        past = self.past
        if not (last and past and "target" in last.table and self.weights.any()):
            return self.weights
        invested = self.account.invested(self.trading)
        changes = past.moved
        if last.date == self.today.date:  # Its step is taken again, from where it began.
            start = last.table["model"]
            if not start.any():
                return start
        else:
            start = model.grown(last.table["target"], past.growth)
            changes = changes - (past.unfilled * past.prices).fillna(0)

        # The model lost these only for want of data, and takes them back as they are held.
        was_fixed = last.column("fixed", self.weights.index) == 1
        lost = start.reindex(self.weights.index, fill_value=0) == 0
        is_back = (
            was_fixed & lost & self.today.investable.reindex(self.weights.index, fill_value=False)
        )
        returned = self.account.values().where(is_back, 0.0)
        set_aside = self.trading.withdraw - self._decision_of(last).withdrawal
        flow = (past.flow if abs(past.flow) > NOTICEABLE * invested else 0) - set_aside
        flow = flow * (1 - self.trading.cash_buffer) + returned.sum()
        changes = changes.add(returned, fill_value=0)
        return model.moved_toward(start, self.weights, changes / invested, flow / invested)

    def complete(
        self, decision: Decision, targets: pd.Series
    ) -> tuple[Decision, pd.DataFrame, Snapshot]:
        """The decision with its checked orders, and the account that they were made for."""
        account = self.account
        assets = account.shares.index
        targets = targets.reindex(assets, fill_value=0.0)
        self._weigh(account_checks.differing_prices(account, targets, self.last))
        if self.past:
            self._weigh(self.past.refusals())

        is_fixed = pd.Series(assets.isin(self.fixed.assets), assets)
        leaving = ~self.today.investable.reindex(assets, fill_value=False)
        constraints = constraints_of(self.today.policy, self.today.settings.limits, list(assets))
        orders, placed = make_orders(
            targets, account, self.trading, constraints=constraints, fixed=is_fixed, leaving=leaving
        )
        invested = account.invested(self.trading)
        traded = float((orders["shares"] * orders["price"]).sum()) / invested
        most_turnover = self._check_turnover(traded, targets)
        checks = self._check(orders, placed, is_fixed, most_turnover)

        reached = weights_after(orders, account, self.trading)
        cash_left = cash_after(orders, account, self.trading)
        self.notices += self.fixed.notices(self.held)
        self.notices += self.fixed.notices(assets[targets != 0].difference(self.held, sort=False))
        self.notices += self.past.notes() if self.past else []
        unmet = unmet_targets(placed, reached, self.trading)
        idle = cash_notices(placed, cash_left, account, self.trading)
        explains_cash = unmet and 1 - placed.sum() < NOTICEABLE
        self.notices += unmet + [
            each for each in idle if not explains_cash or each.severity == "warning"
        ]

        turnover = traded if self.trading.buy_only else float((placed - self.weights).abs().sum())
        decision = replace(
            decision,
            turnover=None if self._is_first_purchase else turnover,
            traded=traded,
            cash=account.cash,
            cash_left=cash_left,
            account=account.summary(),
            checks=checks,
            owed=float((targets - reached).abs().sum()) * invested,
            cash_buffer=self.trading.cash_buffer,
            withdrawal=self.trading.withdraw,
            withdrawal_since=self.withdrawal_since,
            kept=list(self.kept),
        )
        return decision, orders, self._snapshot(orders, targets, is_fixed)

    @property
    def _is_first_purchase(self) -> bool:
        decisions = self.book.manifest.decisions if self.book else []
        earlier = (each for each in decisions if each.date < self.today.date)
        return self.account.held.empty and all(each.cash_left is None for each in earlier)

    def _check_turnover(self, traded: float, targets: pd.Series) -> float | None:
        """Refuses too much trading, and returns the most that today's orders may trade."""
        limit = self.trading.max_turnover
        if limit is None or self._is_first_purchase:
            return None
        past = self.past
        explained = self.trading.withdraw
        if past and self.last:
            explained += past.explained_trading()
        # A flow of cash is spread over the long and the short positions alike.
        explained *= float(targets.abs().sum())
        if past and self.last and not past.ignores_orders:
            explained += self._decision_of(self.last).owed
        share = explained / self.account.invested(self.trading)
        for refusal in account_checks.excess_turnover(traded, self.today.date, self.trading, share):
            if past and past.ignores_orders:
                unfilled = past.largest(past.unfilled)
                message = (
                    f"The holdings show none of the orders of {past.last.date} "
                    f"({listed(unfilled, NAMED)}). {refusal.message}"
                )
                refusal = notices.refusal("holdings", message, assets=unfilled)
            self._weigh([refusal])
            return None
        return limit + share

    def _check(
        self,
        orders: pd.DataFrame,
        placed: pd.Series,
        is_fixed: pd.Series,
        most_turnover: float | None,
    ) -> list[Check]:
        today = self.today
        account = self.account
        assets = account.shares.index
        agreed = pd.Series(self.trading.accepts("price", today.date), assets)
        if self.last:
            agreed |= account_checks.accepted_before(account, self.last)
        shown_trading = assets.isin(today.with_return) | account.quotes["--prices"].notna()
        is_out = ~today.investable.reindex(assets, fill_value=False)
        facts = Facts(
            shares=account.shares,
            cash=account.cash,
            prices=account.prices,
            quotes=account.quotes,
            lots=account.lots,
            tradable=~is_fixed,
            may_leave=(is_out & shown_trading) | assets.isin(self.sold_as_absent),
            agreed_prices=agreed,
            target=placed,
            model=today.policy.models[0] if today.policy.fitted else None,
            limits=today.settings.limits,
            trading=self.trading,
            most_turnover=most_turnover,
        )
        return check_orders(orders, facts)

    def _snapshot(self, orders: pd.DataFrame, targets: pd.Series, is_fixed: pd.Series) -> Snapshot:
        account = self.account
        history = self.today.history
        growth = recent_growth(history, self.today.date)
        growth[self.doubted] /= 1 + history[self.doubted].iloc[-1]
        table = account.shares.to_frame("shares").assign(
            price=account.prices,
            shares_after=account.shares.add(signed_trades(orders), fill_value=0).round(
                SHARE_DIGITS
            ),
            spread=account.price_spreads(),
            recent_growth=growth,
            model=self.model,
            target=targets,
            fixed=is_fixed.astype(float),
        )
        return Snapshot(self.today.date, account.cash, table.rename_axis("asset"))


def as_account(statement: Statement, book: Book, prices: pd.DataFrame | None = None) -> Account:
    """A statement on the last decision's terms, and at its prices where there are no others."""
    statement = statement.renamed(book.manifest.broker_names).without(book.last.kept)
    recorded = book.grown_prices(book.returns).to_frame("latest").assign(today=float("nan"))
    prices = recorded if prices is None else prices.combine_first(recorded)
    statement = statement.without(aside.worthless(statement, prices["latest"]))
    return valued(statement, book.returns.columns, prices, lot=1)
