"""What a book's recorded holdings earned, from each recorded date to the next, net of flows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.accounts import gap
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.ledger import Ledger
from qrport.backtest.recorded import RecordedAccounts
from qrport.market.inputs import days_of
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
    flows: FloatArray  # Since the date before.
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

    def likely_flows(self, equity: FloatArray, days: IntArray) -> FloatArray:
        """The change in each span's equity that no price, payout, cost or slippage can explain."""
        recorded = self.recorded
        unexplained = np.diff(equity) - self.price_gains + self.filled * recorded.costs[:-1]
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
    recorded: RecordedAccounts, returns: pd.DataFrame, ledger: Ledger, flows: FloatArray | None
) -> LiveAccount:
    """The real account beside the ``ledger`` of its targets. ``flows`` are by row, if known."""
    rows = recorded.rows
    spans = Spans(recorded, returns)
    equity = recorded.cash + np.nansum(recorded.shares * recorded.prices, axis=1)
    if flows is None:
        moved = spans.likely_flows(equity, days_of(returns.index[rows]).astype(np.int64))
    else:
        moved = np.diff(flows.cumsum()[rows])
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
        net=net,
        ideal=ideal,
        parts=parts,
    )
