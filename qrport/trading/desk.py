"""Checks an account against the data and the book, and only then makes its orders."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from qrport.market.calendar import labels
from qrport.settings import Trading
from qrport.text import listed
from qrport.trading.account import Account
from qrport.trading.book import Decision, Snapshot
from qrport.trading.evidence import (
    APART,
    FAR_APART,
    Objection,
    apart,
    other_spellings,
    price_spreads,
    quoted,
    refuse,
)
from qrport.trading.orders import make_orders, unmet_targets
from qrport.trading.reconciliation import Reconciliation


class Ticket(NamedTuple):
    orders: pd.DataFrame
    cash_left: float
    turnover: float | None
    account: Snapshot


class Desk:
    """``earlier`` are the decisions before today, and ``last`` the latest account among them."""

    def __init__(
        self,
        history: pd.DataFrame,
        trading: Trading,
        earlier: Sequence[Decision],
        last: Snapshot | None,
    ) -> None:
        self.history, self.trading, self.last = history, trading, last
        self.date = labels(history.index[-1:])[0]
        self.has_traded = any(decision.cash_left is not None for decision in earlier)
        self.notes: list[str] = []
        self.accepted: list[str] = []
        self.unpriced = pd.Index([])

    def raise_unless_accepted(self, objections: Iterable[Objection]) -> None:
        for objection in refuse(objections, self.date, self.trading):
            self.accepted.append(objection.name)
            self.notes.append(f"Accepted on request ({objection.name}): {objection.text}")

    def receive(self, account: Account, assets: pd.Index) -> None:
        """Names come first: an asset under another name has no price either."""
        self.notes += account.notes
        self.unpriced = assets[self.history.iloc[-1][assets].isna()]
        self.raise_unless_accepted(other_spellings(account, self.history, assets))

    def check_turnover(self, turnover: float, explained: float = 0.0) -> Iterator[Objection]:
        limit = self.trading.max_turnover
        if limit is not None and turnover - explained > limit:
            yield Objection(
                "turnover",
                f"The rebalance of {self.date} would trade {turnover:.3f} of wealth, and "
                f"--max-turnover is {limit:g}. Check the data and holdings.",
            )

    def ticket(self, account: Account, targets: pd.Series, investable: pd.Series) -> Ticket:
        self.raise_unless_accepted(self._check_prices(account, targets))
        past = Reconciliation(account, self.last, self.history) if self.last else None
        self.raise_unless_accepted(past.objections() if past else ())

        halted = self._halted(account, investable)
        orders, cash_left = make_orders(targets, investable, account, self.trading, halted)
        turnover = self._turnover(account, targets, orders)
        if turnover is not None:
            self.raise_unless_accepted(self._check_trading(account, targets, turnover, past))
        self.notes += past.notes() if past else []
        self.notes += unmet_targets(targets, orders, account, self.trading)
        return Ticket(orders, cash_left, turnover, Snapshot.of(account, orders, self.date))

    def _halted(self, account: Account, investable: pd.Series) -> pd.Series:
        """Assets that the data has stopped pricing: selling them would raise no cash."""
        assets = account.shares.index
        unpriced = assets.isin(self.unpriced)
        unquoted = account.quotes.isna().all(axis=1)
        halted = unpriced & (unquoted | ~investable.reindex(assets, fill_value=False))
        if held := list(assets[halted & (account.shares != 0)]):
            self.notes.append(f"Not trading, so kept with no order: {listed(held, 12)}.")
        return halted

    def _check_prices(self, account: Account, targets: pd.Series) -> Iterator[Objection]:
        spreads = price_spreads(account)
        used = (account.shares != 0) | (targets.reindex(spreads.index, fill_value=0) != 0)
        if self.last:  # An index level is never the price. Once accepted, only a change counts.
            before = self.last.table["spread"].reindex(spreads.index)
            used &= ~(before > FAR_APART) | apart(spreads / before, FAR_APART)
        if len(far := spreads.index[used & (spreads > FAR_APART)]):
            yield Objection("price", f"Prices are far apart: {quoted(account, far)}.")
        elif len(near := spreads.index[used & (spreads > APART)]):
            self.notes.append(f"Prices differ, and the first is used: {quoted(account, near)}.")

    def _turnover(self, account: Account, targets: pd.Series, orders: pd.DataFrame) -> float | None:
        held = account.weights(self.trading)
        if not held.any() and not self.has_traded:
            return None  # The first purchase is not turnover.
        if self.trading.buy_only:
            return float(orders["value"].sum()) / account.invested(self.trading)
        return float(targets.sub(held, fill_value=0).abs().sum())

    def _check_trading(
        self, account: Account, targets: pd.Series, turnover: float, past: Reconciliation | None
    ) -> Iterator[Objection]:
        explained = self.trading.withdraw + (past.explained_trading() if past else 0)
        # A flow of cash is spread over the long and the short positions alike.
        share = explained * float(targets.abs().sum()) / account.invested(self.trading)
        for objection in self.check_turnover(turnover, share):
            if past and past.ignores_orders:
                yield Objection(
                    "holdings",
                    f"The holdings show none of the orders of {past.last.date} "
                    f"({past.unfilled_assets()}). {objection.text}",
                )
            else:
                yield objection
