"""What a book's recorded holdings earned, from each recorded date to the next, net of flows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.accounts import gap
from qrport.accounts.flows import flows_by_row
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.ledger import Ledger
from qrport.backtest.recorded import RecordedAccounts
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.market.inputs import Input, days_of
from qrport.trading.reconciliation import NOTICEABLE, SPECIAL_PAYOUT

SLIPPAGE = 0.01  # Of the value traded: how far fills may be from the prices that sized them.
INTEREST = 1e-4  # Of equity. So little is no deposit.
MERGER_PREMIUM = 0.3
LONGEST_PAYMENT = 60  # Days from a dividend's ex-date to its cash.


@dataclass(frozen=True, kw_only=True)
class LiveAccount:
    """A real account on its recorded dates. Returns and parts are for the spans between them."""

    rows: IntArray
    cash: FloatArray
    equity: FloatArray
    flows: FloatArray  # Since the date before,
    inferred: FloatArray  # and the part of them that was not stated.
    net: FloatArray
    ideal: FloatArray
    parts: dict[str, FloatArray]

    def spans_a_year(self, rows_a_year: float) -> float:
        return rows_a_year * len(self.net) / (self.rows[-1] - self.rows[0])


def between(values: FloatArray, one: FloatArray, other: FloatArray) -> FloatArray:
    return np.clip(values, np.minimum(one, other), np.maximum(one, other))


def compounded(returns: FloatArray, rows: IntArray) -> FloatArray:
    """The growth from each of ``rows`` to the next. A missing return is zero."""
    return np.multiply.reduceat(1 + np.nan_to_num(returns[: rows[-1] + 1]), rows[:-1] + 1)


class Spans:
    """What the holdings did between recorded dates. A row is a span, and a column an asset."""

    def __init__(self, recorded: RecordedAccounts, returns: pd.DataFrame) -> None:
        self.recorded = recorded
        values = returns.reindex(columns=recorded.assets).to_numpy()
        has_data = np.logical_or.reduceat(
            ~np.isnan(values[: recorded.rows[-1] + 1]), recorded.rows[:-1] + 1
        )
        self.prices = np.nan_to_num(recorded.prices[:-1])
        later_prices = recorded.prices[1:]
        worth = self.prices * compounded(values, recorded.rows)
        later_prices = np.where(later_prices > 0, later_prices, worth)
        self.before = recorded.shares[:-1]
        self.after = recorded.shares_after[:-1]
        counts = recorded.shares[1:]

        # The counts were multiplied if that brings them nearer to what the orders would leave.
        ratios = np.divide(worth, later_prices, out=np.ones(worth.shape), where=worth > 0)
        is_split = np.abs(ratios - 1) > SPECIAL_PAYOUT
        is_split &= self._miss(counts / ratios) < self._miss(counts)
        splits = np.where(is_split, ratios, 1.0)
        self.vanished = (counts == 0) & (self.after != 0) & ~has_data
        self.held = between(counts / splits, self.before, self.after)

        self.gains_a_share = np.where(has_data, worth, later_prices * splits) - self.prices
        self.price_gains = (self.held * (later_prices * splits - self.prices)).sum(axis=1)
        self.gains = (self.held * self.gains_a_share).sum(axis=1)
        self.traded = (np.abs(self.held - self.before) * self.prices).sum(axis=1)
        ordered = (np.abs(self.after - self.before) * self.prices).sum(axis=1)
        self.filled = np.divide(self.traded, ordered, out=0 * ordered, where=ordered > 0)

    def _miss(self, counts: FloatArray) -> FloatArray:
        return np.abs(counts - between(counts, self.before, self.after))

    def likely_flows(self, equity: FloatArray, days: IntArray, stated: FloatArray) -> FloatArray:
        """The change in each span's equity that no stated flow, price, payout or cost explains."""
        recorded = self.recorded
        unexplained = np.diff(equity) - stated - self.price_gains
        unexplained += self.filled * recorded.costs[:-1]
        payouts = self.gains - self.price_gains
        merged = (np.abs(self.after) * self.prices * self.vanished).sum(axis=1)
        noise = SLIPPAGE * self.traded + INTEREST * equity[1:] + MERGER_PREMIUM * merged
        paid_so_far = np.r_[0, payouts.cumsum()]
        recent = paid_so_far[1:] - paid_so_far[days[1:].searchsorted(days[1:] - LONGEST_PAYMENT)]

        flows = np.zeros(len(payouts))
        owed = 0.0  # Dividends whose cash has not been seen.
        for span, change in enumerate(unexplained):
            owed = float(np.clip(owed, min(recent[span], 0), max(recent[span], 0)))
            due = (0, owed, payouts[span], owed + payouts[span])
            least = min(due) - max(noise[span], NOTICEABLE * equity[span + 1])
            most = max(due) + noise[span]
            if least <= change <= most or recorded.explained[span + 1]:
                owed += payouts[span] - float(np.clip(change, min(due), max(due)))
            else:
                flows[span] = change - payouts[span]
        return flows.round(2)


def live_account(
    recorded: RecordedAccounts, returns: pd.DataFrame, ledger: Ledger, flows: Input | None
) -> LiveAccount:
    """The real account beside the ``ledger`` of its targets, with any flows that are stated."""
    rows = recorded.rows
    spans = Spans(recorded, returns)
    equity = recorded.cash + np.nansum(recorded.shares * recorded.prices, axis=1)
    days = days_of(returns.index[rows]).astype(np.int64)
    stated = np.diff(flows_by_row(flows, returns.index, int(rows[0])).cumsum()[rows])
    if (too_large := -stated >= equity[:-1] + spans.gains).any():
        span = int(too_large.argmax())
        raise InputError(
            f"--flows withdraws {-stated[span]:,.2f} by {labels(returns.index[rows])[span + 1]}, "
            f"from an account that was worth {equity[span]:,.2f}."
        )
    inferred = spans.likely_flows(equity, days, stated)
    if flows is not None:  # The cash is a second witness, unless a flow of 0 overrules it.
        assert flows.dates is not None
        denied = days[1:].searchsorted(flows.dates[flows.values[:, 0] == 0].astype(np.int64))
        inferred[denied[denied < len(inferred)]] = 0
        inferred[np.abs(inferred) <= NOTICEABLE * equity[1:]] = 0
    moved = stated + inferred
    start = equity[:-1]
    net = (equity[1:] - moved) / start - 1

    by_row = np.zeros(len(returns))
    by_row[ledger.rows] = ledger.gross
    ideal = compounded(by_row, rows) - 1
    unfilled = spans.after - spans.held + recorded.carried[:-1]
    commissions = spans.filled * recorded.commissions[:-1] / start
    spread = spans.gains / start - net - commissions
    invested = (spans.held * spans.prices).sum(axis=1) / start
    parts = gap.row_parts(
        ideal=ideal,
        gains=spans.gains / start,
        idle=1 - invested - commissions - spread,
        interest=0.0,
        costs={"commissions": commissions, "spread": spread},
        unfilled=(unfilled * spans.prices).sum(axis=1) / start,
        unfilled_gains=(unfilled * spans.gains_a_share).sum(axis=1) / start,
    )
    return LiveAccount(
        rows=rows,
        cash=recorded.cash,
        equity=equity,
        flows=np.r_[0, moved],
        inferred=np.r_[0, inferred],
        net=net,
        ideal=ideal,
        parts=parts,
    )
