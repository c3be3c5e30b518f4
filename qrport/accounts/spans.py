"""What a book's holdings did between two recorded dates: fills, gains, payouts and flows."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.recorded import RecordedAccounts
from qrport.trading.account import HALF_CENT
from qrport.trading.reconciliation import NOTICEABLE, SPECIAL_PAYOUT, SURE_MOVE

SLIPPAGE = 0.01  # Of the value traded: how far fills may be from the prices that sized them.
INTEREST = 1e-4  # Of equity. So little is no deposit.
MERGER_PREMIUM = 0.3
PAYOUT_DIFFERENCE = 0.5  # Of a payout in a halt, from its cash: tax, and the move at the reopening.
LONGEST_PAYMENT = 60  # Days from a dividend's ex-date to its cash.
SMALLEST_PAYOUT = 1e-4  # Of a position. Less is the rounding of prices.


def between(values: FloatArray, one: FloatArray, other: FloatArray) -> FloatArray:
    return np.clip(values, np.minimum(one, other), np.maximum(one, other))


def compounded(returns: FloatArray, rows: IntArray) -> FloatArray:
    """The growth from each of ``rows`` to the next. A missing return is zero."""
    return np.multiply.reduceat(1 + np.nan_to_num(returns[: rows[-1] + 1]), rows[:-1] + 1)


def differs_from_data(recorded: RecordedAccounts, returns: FloatArray) -> BoolArray:
    """The prices in a halt that the broker may have marked, or that the vendor has filled in."""
    is_marked = np.abs(recorded.last_traded - recorded.prices) > SURE_MOVE * recorded.prices
    is_recorded = ~np.isnan(recorded.last_traded)
    is_blank = np.isnan(returns[recorded.rows])
    is_filled = is_recorded & ~is_blank
    is_unknown = ~is_recorded & is_blank & (recorded.shares != 0)
    return is_marked | is_filled | is_unknown


def paid_by(cash: float, owed: FloatArray, positions: FloatArray) -> BoolArray:
    """The payouts that a change in cash has paid: those that leave least of it unexplained.

    Each is paid whole or not at all, so that a tax or slippage is not taken for a debt.
    """
    is_due = (owed * positions >= 0) & (np.abs(owed) > SMALLEST_PAYOUT * np.abs(positions))
    unpaid = np.flatnonzero(is_due)
    left = cash
    while len(unpaid):
        misses = np.abs(left - owed[unpaid])
        if misses.min() >= abs(left):
            break
        left -= owed[unpaid[misses.argmin()]]
        unpaid = np.delete(unpaid, misses.argmin())
    # Those of longs and of shorts can hide each other, unless they are taken together.
    if abs(cash - owed[is_due].sum()) > abs(left):
        is_due[unpaid] = False
    return is_due


class Settlement(NamedTuple):
    """What the changes in an account's equity are taken for."""

    inferred: FloatArray  # By span, the flows that were not stated,
    transfers: FloatArray  # and the value that came from, or went to, the holdings aside.
    receivable: FloatArray  # By date.


class Spans:
    """What the holdings did between recorded dates. A row is a span, and a column an asset.

    ``returns`` are the total ones, and ``aside`` names each date's holdings outside the account.
    ``dividends`` are by span, for an old share. They count only where a halt hides them in prices.
    """

    def __init__(
        self,
        recorded: RecordedAccounts,
        returns: FloatArray,
        dividends: FloatArray,
        aside: Sequence[set[str]],
    ) -> None:
        self.recorded = recorded
        self.returns = returns
        has_data = np.logical_or.reduceat(
            ~np.isnan(returns[: recorded.rows[-1] + 1]), recorded.rows[:-1] + 1
        )
        self.prices = np.nan_to_num(recorded.prices[:-1])
        later_prices = recorded.prices[1:]
        worth = self.prices * compounded(returns, recorded.rows)
        later_prices = np.where(later_prices > 0, later_prices, worth)
        self.before = recorded.shares[:-1]
        self.after = recorded.shares_after[:-1]
        counts = recorded.shares[1:]

        # The counts were multiplied if that brings them nearer to what the orders would leave.
        ratios = np.divide(worth, later_prices, out=np.ones(worth.shape), where=worth > 0)
        is_split = np.abs(ratios - 1) > SPECIAL_PAYOUT
        is_split &= self._miss(counts / ratios) < self._miss(counts)
        # A price in a halt says nothing of a split, so the day's own finding stands.
        was_halted = ~np.isnan(recorded.last_traded[:-1])
        is_split = (is_split & ~was_halted) | recorded.is_split[1:]
        found = recorded.splits_in_halts[1:]
        splits = np.where(np.isnan(found), np.where(is_split, ratios, 1.0), found)
        self.vanished = (counts == 0) & (self.after != 0) & ~has_data
        is_off_data = differs_from_data(recorded, returns)
        is_off_data = is_off_data[:-1] | is_off_data[1:]
        has_data &= ~is_off_data  # Or a move would count twice.
        self.held = between(counts / splits, self.before, self.after)
        self.by_hand = (np.abs(counts - self.held * splits) * later_prices).sum(axis=1)

        by_prices = later_prices * splits + is_off_data * dividends
        self.worth = np.where(has_data, worth, by_prices)  # Of an old share.
        self.positions = self.held * later_prices * splits
        self.payouts = self.held * self.worth - self.positions
        self.gains = (self.held * (self.worth - self.prices)).sum(axis=1)
        self.traded = (np.abs(self.held - self.before) * self.prices).sum(axis=1)
        ordered = (np.abs(self.after - self.before) * self.prices).sum(axis=1)
        self.filled = np.divide(self.traded, ordered, out=0 * ordered, where=ordered > 0)
        self.costs = self.filled * recorded.costs[:-1]  # As they were expected.

        self.taken_in = np.zeros(len(counts))  # The value of holdings that were aside before.
        self.sets_aside = np.zeros(len(counts), bool)  # Whether new ones came, and were set aside.
        for span, (earlier, later) in enumerate(pairwise(aside)):
            if earlier != later:
                values = counts[span] * later_prices[span]
                self.taken_in[span] = values[recorded.assets.isin(earlier - later)].sum()
                known = recorded.assets[(self.before[span] != 0) | (self.after[span] != 0)]
                self.sets_aside[span] = bool(later - earlier - set(known))

    def _miss(self, counts: FloatArray) -> FloatArray:
        return np.abs(counts - between(counts, self.before, self.after))

    def _unexplained(self, equity: FloatArray, stated: FloatArray) -> FloatArray:
        """What prices, costs and ``stated`` flows leave of each span's change in equity."""
        by_prices = self.gains - self.payouts.sum(axis=1)
        return np.diff(equity) - stated - self.taken_in - by_prices + self.costs

    def backdate_payouts(self, equity: FloatArray, stated: FloatArray) -> None:
        """Moves a payout that only a halt's end shows to the span in which its cash came."""
        unexplained = self._unexplained(equity, stated)
        is_halted = ~np.isnan(self.recorded.last_traded)
        is_payout = self.payouts * self.positions > SMALLEST_PAYOUT * self.positions**2
        for end, asset in np.argwhere(is_halted[:-1] & ~is_halted[1:] & is_payout):
            payout = self.payouts[end, asset]
            before_halt = np.flatnonzero(~is_halted[:end, asset]).max(initial=0)
            spans = np.arange(before_halt, end + 1)
            spans = spans[self.held[spans, asset] != 0]
            # The other payouts of a span may have been paid in it, or not.
            others = self.payouts[spans].sum(axis=1) - self.payouts[spans, asset]
            cash = np.column_stack([unexplained[spans], unexplained[spans] - others])
            place, reading = divmod(int(np.abs(cash - payout).argmin()), 2)
            paid = cash[place, reading]
            if spans[place] != end and abs(paid / payout - 1) < PAYOUT_DIFFERENCE:
                self._add_payout(end, asset, -payout)
                self._add_payout(spans[place], asset, paid)

    def _add_payout(self, span: int, asset: int, value: float) -> None:
        self.payouts[span, asset] += value
        self.gains[span] += value
        self.worth[span, asset] += value / self.held[span, asset]

    def settle(
        self, equity: FloatArray, days: IntArray, stated: FloatArray, least_flows: FloatArray
    ) -> Settlement:
        """Explains each span's change in ``equity`` by payouts or, failing that, by a flow."""
        payouts = self.payouts.sum(axis=1)
        unexplained = self._unexplained(equity, stated)
        vanished = self.after * self.prices * self.vanished
        merged = np.abs(vanished).sum(axis=1)
        # A merger's new shares, if they are set aside, have left the account.
        left = between(unexplained, 0 * merged, -vanished.sum(axis=1)) * self.sets_aside
        unexplained -= left
        noise = SLIPPAGE * self.traded + INTEREST * equity[1:] + MERGER_PREMIUM * merged
        so_far = np.vstack([np.zeros(self.payouts.shape[1]), self.payouts.cumsum(axis=0)])
        recent = so_far[1:] - so_far[days[1:].searchsorted(days[1:] - LONGEST_PAYMENT)]

        inferred = np.zeros(len(payouts))
        transfers = self.taken_in + left
        receivable = np.zeros(len(equity))
        owed: FloatArray = np.zeros(self.payouts.shape[1])
        for span, change in enumerate(unexplained):
            positions = self.positions[span]
            due = (0, owed.sum(), payouts[span], owed.sum() + payouts[span])
            least = min(due) - max(noise[span], NOTICEABLE * equity[span + 1])
            most = max(due) + noise[span]
            is_explained = least <= change <= most or self.recorded.explained[span + 1]
            flow = round(change - payouts[span], 2)
            if is_explained or abs(flow) <= least_flows[span]:
                owed += self.payouts[span]
                owed[paid_by(change, owed, positions)] = 0
            else:
                inferred[span] = flow
            if self.sets_aside[span]:  # A spin-off has come, and has left the account at once.
                is_special = np.abs(owed) > SPECIAL_PAYOUT * np.abs(positions)
                transfers[span] -= owed[is_special].sum()
                owed[is_special] = 0
            owed = between(owed, np.zeros(len(owed)), recent[span])
            receivable[span + 1] = owed.sum()
        receivable[np.abs(receivable) < HALF_CENT] = 0
        return Settlement(inferred, transfers.round(2), receivable)


class Periods:
    """The spans, cut at those of ``rows`` that fall inside them. A row is a period."""

    def __init__(self, spans: Spans, rows: IntArray) -> None:
        recorded = spans.recorded.rows
        self.spans = spans
        self.rows = np.union1d(recorded, rows)
        self.is_recorded = np.isin(self.rows, recorded)
        self.opens = self.is_recorded[:-1]  # Whether it is the first of its span.
        self.span = self.opens.cumsum() - 1
        self.growth = compounded(spans.returns, self.rows)
        self.prices = spans.prices[self.span]  # What a share of the span's start has grown to.
        for period in np.flatnonzero(~self.opens):
            self.prices[period] = self.prices[period - 1] * self.growth[period - 1]
        closes = self.is_recorded[1:, None]
        later = np.where(closes, spans.worth[self.span], self.prices * self.growth)
        self.gains_a_share = later - self.prices
        self.held = spans.held[self.span]
        self.gains = (self.held * self.gains_a_share).sum(axis=1)

    def on_recorded(self, values: FloatArray) -> FloatArray:
        """Values of the recorded dates, with NaN for the others."""
        found = np.full(len(self.rows), np.nan)
        found[self.is_recorded] = values
        return found

    def equity(self, recorded: FloatArray, flows: FloatArray) -> FloatArray:
        """The equity on every date, after its flow. Between recorded ones, the shares give it."""
        spans = self.spans
        # What a span lacks was lost in the trades that began it, unless others were made by hand.
        lacking = spans.gains + np.bincount(self.span, flows[1:]) - np.diff(recorded)
        costs = np.where(spans.by_hand > NOTICEABLE * recorded[1:], spans.costs, lacking)
        changes = self.gains - self.opens * costs[self.span] + flows[1:]
        equity = self.on_recorded(recorded)
        for period in np.flatnonzero(~self.is_recorded[1:]):
            equity[period + 1] = equity[period] + changes[period]
        return equity
