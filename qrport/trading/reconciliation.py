"""Today's account beside what the book's last orders should have made of the last one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport import notices
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading.account import Account, Snapshot
from qrport.trading.account_checks import FAR_APART, apart

MATERIAL = 0.02  # Of equity.
NOTICEABLE = 0.002
LARGEST_FLOW = 2.5  # A deposit or withdrawal may change equity by this factor.


class Reconciliation:
    """Share counts are restated for any split since, so that they compare with today's."""

    def __init__(self, account: Account, last: Snapshot, history: pd.DataFrame) -> None:
        self.account, self.last = account, last
        assets = account.shares.index.union(last.table.index, sort=False)
        then = last.table.reindex(assets).fillna({"shares": 0.0, "shares_after": 0.0})
        self.shares = account.shares.reindex(assets, fill_value=0.0)
        # The data can say nothing of an asset that it lacks, or that it has not priced since.
        since = history[history.index > last.date].reindex(columns=assets)
        self.growth = (1 + since).prod(min_count=1)
        expected = then["price"] * self.growth
        self.prices = account.prices.reindex(assets).fillna(expected).fillna(then["price"])
        factors = expected / self.prices
        self.splits = factors.where(apart(factors, FAR_APART), 1.0)
        self.unsplit = then["shares"], then["shares_after"]
        self.before, self.after = (shares * self.splits for shares in self.unsplit)
        self.paid = then["price"] / self.splits

        ordered = self._between(self.shares, self.before, self.after)
        # A split's factor is measured from prices, and so is only nearly its ratio.
        noise = (self.splits != 1) * 0.06 * self.shares.abs() + 1e-9
        unordered, unfilled = self.shares - ordered, self.after - ordered
        self.unordered = unordered.mask(unordered.abs() <= noise, 0)
        self.unfilled = unfilled.mask(unfilled.abs() <= noise, 0)
        self.filled = ordered - self.before
        self.cash_gap = account.cash - (last.cash - float((self.filled * self.paid).sum()))
        self.unordered_value = float((self.unordered * self.prices).sum())
        self.jump = self.cash_gap + self.unordered_value
        self.equity = account.equity()

    @staticmethod
    def _between(values: pd.Series, one: pd.Series, other: pd.Series) -> pd.Series:
        return values.clip(np.minimum(one, other), np.maximum(one, other))

    @property
    def ignores_orders(self) -> bool:
        return bool(self.unfilled.any() and not self.filled.any() and not self.unordered.any())

    def explained_trading(self) -> float:
        """The money that has to be traded only because of a cash flow, or orders left unfilled."""
        if self.ignores_orders:
            return abs(self.jump)
        return abs(self.jump) + float((self.unfilled * self.prices).abs().sum())

    def refusals(self) -> list[Notice]:
        # A missed split also moves equity; the cause is enough.
        return list(self._split_refusals()) or list(self._equity_refusals())

    def _split_refusals(self) -> Iterator[Notice]:
        shares, (before, after) = self.shares, self.unsplit
        from_unsplit = (shares - self._between(shares, before, after)).abs()
        from_split = (shares - self._between(shares, self.before, self.after)).abs()
        stayed = (shares == before) | (shares == after) | (from_unsplit < from_split)
        missed = shares.index[(self.splits != 1) & (shares != 0) & stayed]
        if len(missed):
            cases = (
                f"{name} (by {self.splits[name]:.3g}, with {shares[name]:g} shares)"
                for name in missed
            )
            yield notices.refusal(
                "split",
                f"The price of {self.last.date} has been divided, as by a split, but the share "
                f"count has not been multiplied: {listed(cases, 12)}. Update the holdings.",
            )
        undone = shares * self.growth
        kept_value = (undone - self._between(undone, before, after)).abs() < 0.1 * undone.abs()
        unadjusted = shares.index[
            apart(self.growth, FAR_APART) & (self.unordered != 0) & kept_value
        ]
        # Shares that were bought after a fall have been paid for.
        if len(unadjusted) and abs(self.jump) > abs(self.unordered_value) / 2:
            cases = (f"{name} ({self.growth[name] - 1:+.0%})" for name in unadjusted)
            yield notices.refusal(
                "split",
                f"The share count has changed as in a split, but the data shows it as a return: "
                f"{listed(cases, 12)}. Use prices that are adjusted for it.",
            )

    def _equity_refusals(self) -> Iterator[Notice]:
        expected, cash = self.equity - self.jump, self.account.cash
        material = MATERIAL * max(self.equity, expected)
        if abs(self.jump) <= material:
            return
        owed = float((self.unfilled * self.paid).sum())
        if self.jump * self.unordered_value > 0 and abs(self.unordered_value) > material:
            cause = f"no order or cash accounts for the shares of {self._named(self.unordered)}"
        elif abs(cash - self.last.cash) < 0.005 and self.filled.any():
            cause = f"the shares of {self._named(self.filled)} have changed, but the cash has not"
        elif abs(owed) > material and abs(self.cash_gap + owed) < 0.05 * abs(owed):
            cause = f"the cash is spent, but {self._named(self.unfilled)} have not been traded"
        elif not 1 / LARGEST_FLOW < expected / self.equity < LARGEST_FLOW:
            cause = f"cash is {cash:,.2f}, where {cash - self.cash_gap:,.2f} was expected"
        else:
            return
        yield notices.refusal(
            "equity",
            f"The account is worth {self.equity:,.2f}, but the market's moves since "
            f"{self.last.date} explain {expected:,.2f}: {cause}. Check the holdings.",
        )

    def largest(self, shares: pd.Series) -> pd.Index:
        """The assets that have any of ``shares``, the largest value first."""
        values = (shares * self.prices).abs()
        return values[values > 0].sort_values(ascending=False).index

    def _named(self, shares: pd.Series) -> str:
        return listed(self.largest(shares), 12)

    def notes(self) -> Iterator[Notice]:
        date = self.last.date
        if len(split := self.splits[(self.splits != 1) & (self.shares != 0)]):
            cases = listed(f"{asset} (by {ratio:.3g})" for asset, ratio in split.items())
            yield notices.note("split-found", f"Split since {date}: {cases}.", assets=split.index)
        unfilled = self.largest(self.unfilled)
        if self.ignores_orders:
            message = (
                f"The holdings show none of the orders of {date} ({listed(unfilled, 12)}). If "
                "those were filled, update the holdings before sending these."
            )
            yield notices.note("orders-unfilled", message, assets=unfilled, dates=[date])
        elif self.unfilled.any():
            message = f"The orders of {date} were partly filled. Left open: {listed(unfilled, 12)}."
            yield notices.note("orders-partly-filled", message, assets=unfilled, dates=[date])
        if self.unordered.any():
            changed = self.largest(self.unordered)
            message = f"Shares have changed without an order: {listed(changed, 12)}."
            yield notices.note("manual-trade", message, assets=changed)
        if abs(self.jump) > NOTICEABLE * self.equity:
            kind = "deposit or dividends" if self.jump > 0 else "withdrawal or fees"
            message = f"{self.jump:+,.2f} since {date} is taken for a {kind}, or slippage."
            yield notices.note("cash-flow", message)
        moves = self.growth[(self.shares != 0) & apart(self.growth, FAR_APART)] - 1
        if len(moves):
            cases = listed((f"{name} {move:+.0%}" for name, move in moves.items()), 12)
            message = f"Large moves since {date}: {cases}."
            yield notices.note("large-move", message, assets=moves.index)
