"""The account before its orders: what is in it, what is fixed, and its model portfolio."""

import dataclasses
from collections.abc import Iterable

import pandas as pd

from qrport.notices import Notice
from qrport.trading import account_checks, aside, fixed, model
from qrport.trading.account import DATA, Account, Snapshot, Statement, data_prices, valued
from qrport.trading.blind_splits import without_noise
from qrport.trading.book import Book, Decision
from qrport.trading.events import QUOTE_PRECISION, PayoutDue, is_whole_ratio
from qrport.trading.reconciliation import NOTICEABLE, Reconciliation
from qrport.trading.situation import Situation
from qrport.trading.stated import stale_prices, stated_events
from qrport.trading.withdrawal import still_waiting


class Opening:
    """A statement, valued on one date and reconciled with ``book``, which is the book so far."""

    def __init__(self, statement: Statement, today: Situation, book: Book | None) -> None:
        self.today = today
        self.book = book
        self.trading = today.trading
        self.notices = list(statement.notices)
        self.fixed = fixed.FixedPositions()
        self.withdrawal_since: str | None = None
        self.payouts_due: list[PayoutDue] = []

        self.data_prices = self._known_prices()
        broker_names = book.manifest.broker_names if book else {}
        statement = statement.renamed(broker_names)
        self.counts = statement.shares  # Of every holding, even those that are set aside.
        self.held = self.counts.index
        self.values = self.counts * statement.prices.combine_first(self.data_prices["latest"])
        statement = self._without_aside(statement)
        self.fixed.add(broker_names.values(), fixed.RENAMED)
        self.account = valued(statement, today.history.columns, self.data_prices, self.trading.lot)
        self._weigh(account_checks.other_spellings(self.account, today.history, today.named))
        self._fix_absent()
        self.last = self._last_account()
        self._fix_untradable()

        self.past = self._reconcile(self.last, book) if book and self.last else None
        if self.past is None:
            self._weigh(stale_prices(self.account, today.panel))
        self.as_read = self.account
        self.awaited = self._await_mergers()
        self.fixed.add(self.stopped, fixed.NOT_BOUGHT)
        self._fix_contradicted()
        self._fix_short_histories()
        if book:
            self._hold_withdrawal(book)
        self.weights = self.account.weights(self.trading)
        self.model = self._model() if today.policy.takes_steps else self.weights

    def notices_so_far(self) -> list[Notice]:
        """Those that are known before the targets are."""
        return [*self.notices, *self.fixed.notices(self.held)]

    def _weigh(self, found: Iterable[Notice]) -> None:
        self.notices += account_checks.accepted(found, self.today.date, self.trading)

    def decision_of(self, snapshot: Snapshot) -> Decision:
        assert self.book
        return next(each for each in self.book.manifest.decisions if each.date == snapshot.date)

    def last_traded_prices(self) -> pd.Series:
        """Those of halted holdings. The data's next return starts from them, not from a mark."""
        is_blank = self.today.traded_history.iloc[-1].isna()
        halted = self.as_read.held.intersection(is_blank.index[is_blank])
        if halted.empty:
            return pd.Series(dtype=float)
        prices = self.data_prices["latest"].reindex(halted)
        ratios = self.as_read.prices[halted] / prices
        has_reverse_split = (ratios > 1) & is_whole_ratio(ratios, QUOTE_PRECISION)
        prices = prices.mask(has_reverse_split, self.as_read.prices)
        if self.past:
            prices = self.past.last_traded_prices().reindex(halted).fillna(prices)
        # The growth that is recorded beside them lacks a doubted move too.
        return (prices / self.doubted.reindex(halted, fill_value=1.0)).dropna()

    def splits_in_halts(self) -> pd.Series:
        """The ratios of the splits that were found in a halt, or at its end."""
        past = self.past
        if past is None or (past.splits == 1).all():
            return pd.Series(dtype=float)
        in_halt = past.is_blank | past.last_traded.notna()
        splits = past.splits[in_halt & (past.splits != 1) & (past.shares != 0)]
        at_end = splits[past.trading]
        splits.update(without_noise(at_end, (past.shares / past.old_after)[at_end.index]))
        return splits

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
        """Applies --absent to the holdings that the data does not name."""
        today = self.today
        unnamed = self.account.shares.index.difference(today.named, sort=False)
        if self.trading.keeps_absent:
            self.fixed.add(unnamed, fixed.ABSENT)
        held = self.account.held.difference(self.fixed.assets, sort=False)
        self.sold_as_absent = held.intersection(unnamed)
        self._close_as_absent(self.sold_as_absent, "not in the data")

    def _close_as_absent(self, assets: pd.Index, why: str) -> None:
        self._weigh(account_checks.absent_holdings(assets, why, self.trading, self.today.date))

    def _fix_short_histories(self) -> None:
        """Keeps a holding that lacks a window, unless there is evidence that no download failed."""
        today = self.today
        short = self.account.held.intersection(today.short_history)
        self.short_for_cause = short.intersection(self._known_causes())
        short = short.intersection(today.with_return).difference(self.fixed.assets, sort=False)
        if self.trading.accepts("history", today.date):
            self.notices += account_checks.closed_on_request(short, today.date)
            return
        self.fixed.add(short.difference(self.short_for_cause, sort=False), fixed.SHORT_DOWNLOAD)
        explained = short.intersection(self.short_for_cause)
        if self.trading.keeps_absent:
            self.fixed.add(explained, fixed.TOO_LITTLE_HISTORY)
        else:
            self._close_as_absent(explained, "with too little history")

    def _known_causes(self) -> list[str]:
        """The assets that the broker has shown to be halted, or that an event brought."""
        assets = list(fixed.shown_halted(self.account, self.data_prices["latest"]))
        if self.past:
            assets += [name for event in self.past.events for name in event.shares_of]
        if self.book and self.last:
            earlier = self.decision_of(self.last).short_for_cause
            assets += [self.book.manifest.current_name(name, self.held) for name in earlier]
        return assets

    def _fix_untradable(self) -> None:
        today = self.today
        account = self.account
        stopped = fixed.not_trading(
            account, today.history, today.inputs, self.data_prices["latest"], today.investable
        ).difference(self.sold_as_absent, sort=False)
        self.fixed.add(stopped.intersection(account.held), fixed.HALTED)
        self.stopped = stopped

        self.doubted = pd.Series(dtype=float)  # The suspect growth in each one's price.
        if not self.trading.accepts("price", today.date):
            self._assume_splits()
            self._fix_doubted()

    def _assume_splits(self) -> None:
        if self.last is None or self.stopped.empty:
            return
        today = self.today
        latest = self.data_prices["latest"]
        prices = fixed.split_unseen(self.account, self.last, today.history, self.stopped, latest)
        self._revalue(prices)
        self.notices += fixed.assumed_splits(prices.index, today.date)

    def _fix_doubted(self) -> None:
        """Fixes the assets whose price is suspect, and values them as before the suspect move."""
        today = self.today
        account = self.account
        since = today.market.dates[max(len(today.history) - 1 - fixed.JUDGED_ROWS, 0)]
        still_doubted = expected = pd.Series(dtype=float)
        if self.book and (earlier := self.book.account_before(today.date)):
            since = earlier.date
            expected = earlier.grown_prices(today.history)
            doubted = self.decision_of(earlier).doubted
            still_doubted = fixed.still_off(doubted, account, earlier, today.history)
        growth = fixed.suspect_growth(today.history, today.panel, since, still_doubted)
        if self.last:  # If the price is where it was, it is the vendor's past that has jumped.
            moves = account.quotes[DATA] / self.last.table["price"]
            growth = growth.mask(fixed.lacks(moves, growth), 1.0)
        still = fixed.standing_still(today.history, today.panel, today.stale)
        self.fixed.add(fixed.frozen_feeds(account, still), fixed.FROZEN)
        repeated = fixed.unconfirmed(account, fixed.repeated(today.panel, account, self.last))
        self.fixed.add(repeated.difference(still.union(self.stopped), sort=False), fixed.REPEATED)
        growth = growth.combine_first(pd.Series(1.0, still.union(repeated)))
        self.doubted = growth[fixed.unconfirmed(account, growth.index)]
        self.fixed.add(self.doubted.index.difference(repeated, sort=False), fixed.DOUBTED)
        # Without a price today, the data's last is still the suspect one.
        suspect_prices = account.quotes[DATA].fillna(expected * still_doubted)
        self._revalue(suspect_prices.reindex(self.doubted.index) / self.doubted)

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

    def _reconcile(self, last: Snapshot, book: Book) -> Reconciliation:
        decision = self.decision_of(last)
        known = self.held.union(self.today.history.columns)
        was_kept = {book.manifest.current_name(name, known) for name in decision.kept}
        moved = list(was_kept ^ set(self.kept))
        transferred = pd.DataFrame({"shares": self.counts, "value": self.values}).reindex(moved)
        self.account.values()  # Refuses a holding that has no price.
        due = [] if self.trading.accepts("payout", self.today.date) else decision.payouts_due
        past = Reconciliation(
            self.account,
            last,
            self.today.traded_history,
            self.doubted.index,
            transferred.fillna({"shares": 0.0}),
            due,
            decision.costs,
            stated=stated_events(self.today, last.date),
            withdrawal=decision.withdrawal,
        )
        self._revalue(past.prices[self.account.prices.dropna().index])
        if not self.trading.accepts("payout", self.today.date):
            self.payouts_due = past.payouts_due(self.today.date)
        unpaid = [due.asset for due in self.payouts_due if due.is_large]
        self.fixed.add(unpaid, fixed.VALUE_MISSING)
        return past

    def _await_mergers(self) -> dict[str, float]:
        """Holds on to the shares that a merger has taken and not yet paid for, as fixed positions.

        Without them, wealth would seem to have shrunk, and capped positions would be sold.
        """
        if self.past is None or self.trading.accepts("payout", self.today.date):
            return {}
        awaited = self.past.await_mergers(self.today.traded_history)
        assets = awaited.index
        self.account = dataclasses.replace(
            self.account,
            shares=self.account.shares.add(awaited, fill_value=0)[self.account.shares.index],
        )
        self._revalue(self.past.prices.loc[assets])
        self.fixed.add(assets, fixed.UNPAID)
        return awaited.to_dict()

    def _fix_contradicted(self) -> None:
        """Fixes an asset whose close has left its total return, unless the account shows why."""
        if not self.trading.accepts("price", self.today.date):
            contradicted = fixed.contradicted(self.account, self.today.panel)
            explained = self.past.explained_assets() if self.past else []
            self.fixed.add(contradicted.difference(explained), fixed.DOUBTED)

    def _hold_withdrawal(self, book: Book) -> None:
        """Keeps aside the cash that an earlier run raised, today's included, until it has left."""
        raised_by = self.decision_of(self.last) if self.last else None
        if book.last.date == self.today.date and book.last.withdrawal:
            raised_by = book.last
        if raised_by is None:
            return
        is_reconciled = self.past and self.past.last.date == raised_by.date
        outflow = max(-self.past.jump, 0) if self.past and is_reconciled else 0
        waiting = still_waiting(
            raised_by, outflow, self.account.equity(), self.today.date, self.trading
        )
        if waiting:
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
        investable = self.today.investable.reindex(self.weights.index, fill_value=False)
        returned = self.account.values().where(was_fixed & lost & investable, 0.0)
        set_aside = self.trading.withdraw - self.decision_of(last).withdrawal
        flow = (past.flow if abs(past.flow) > NOTICEABLE * invested else 0) - set_aside
        flow = flow * (1 - self.trading.cash_buffer) + returned.sum()
        changes = changes.add(returned, fill_value=0)
        return model.moved_toward(start, self.weights, changes / invested, flow / invested)


def as_account(statement: Statement, book: Book, prices: pd.DataFrame | None = None) -> Account:
    """A statement on the last decision's terms, and at its prices where there are no others."""
    statement = statement.renamed(book.manifest.broker_names).without(book.last.kept)
    recorded = book.grown_prices(book.returns).to_frame("latest").assign(today=float("nan"))
    prices = recorded if prices is None else prices.combine_first(recorded)
    statement = statement.without(aside.worthless(statement, prices["latest"]))
    return valued(statement, book.returns.columns, prices, lot=1)
