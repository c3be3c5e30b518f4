"""What a book's recorded holdings earned, from each recorded date to the next, net of flows."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.accounts import gap
from qrport.accounts.flows import flows_by_row
from qrport.accounts.spans import SMALLEST_PAYOUT, Periods, Spans, compounded
from qrport.accounts.terms import bars_in, plain_assets
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.ledger import Ledger
from qrport.backtest.recorded import RecordedAccounts
from qrport.backtest.run import Run
from qrport.errors import InputError
from qrport.market.bars import on_panel
from qrport.market.calendar import labels
from qrport.market.inputs import Input, days_of
from qrport.market.liquidity import as_traded
from qrport.trading.reconciliation import NOTICEABLE

LEAST_INVESTED = 0.01  # Weights that add up to less have no return on what they invest.
ASIDE = {"kept", "worthless-holding", "absent-holding-kept"}  # Codes of notices.


@dataclass(frozen=True, kw_only=True)
class InferredFlow:
    """A flow that was not stated. It came after the row ``since``, and by the row ``until``."""

    amount: float
    since: int
    until: int


@dataclass(frozen=True, kw_only=True)
class LiveAccount:
    """A real account on its recorded dates, and on those of the flows that fall between them.

    Returns and parts are for the periods from each date to the next.
    """

    rows: IntArray
    cash: FloatArray  # NaN on a date that was not recorded,
    receivable: FloatArray  # as are these payouts, which are owed.
    equity: FloatArray  # With them.
    flows: FloatArray
    inferred: list[InferredFlow]
    net: FloatArray
    ideal: FloatArray
    parts: dict[str, FloatArray]

    def spans_a_year(self, rows_a_year: float) -> float:
        return rows_a_year * len(self.net) / (self.rows[-1] - self.rows[0])


def least_flows(flows: Input | None, days: IntArray, equity: FloatArray) -> FloatArray:
    """By span, the size up to which a flow that was not stated is not believed."""
    if flows is None:
        return np.zeros(len(days) - 1)
    assert flows.dates is not None
    least = NOTICEABLE * equity[1:]  # The cash is a second witness,
    denied = days[1:].searchsorted(flows.dates[flows.values[:, 0] == 0].astype(np.int64))
    least[denied[denied < len(least)]] = np.inf  # unless a flow of 0 overrules it.
    return least


def too_large(withdrawal: float, date: str, worth: float) -> InputError:
    return InputError(
        f"--flows withdraws {withdrawal:,.2f} by {date}, from an account that was worth "
        f"{worth:,.2f}."
    )


def gap_parts(
    periods: Periods, start: FloatArray, net: FloatArray, ledger: Ledger, returns: FloatArray
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The ``ledger``'s return in each period, and the parts of the account's gap from it.

    ``returns`` are the data's own, which the ledger earns.
    """
    spans = periods.spans
    recorded = spans.recorded
    gross = np.zeros(len(returns))
    gross[ledger.rows] = ledger.gross
    ideal = compounded(gross, periods.rows) - 1
    invested = np.ones(len(returns))
    invested[ledger.rows] = ledger.exposure - 2 * ledger.shorts
    invested = invested[periods.rows[:-1] + 1]
    on_invested = ideal / np.where(invested > LEAST_INVESTED, invested, 1)

    left_out = periods.prices * (periods.growth - compounded(returns, periods.rows))
    gains_a_share = periods.gains_a_share - left_out
    ordered = (spans.after + recorded.carried[:-1])[periods.span]
    beyond_ideal = gains_a_share - periods.prices * on_invested[:, None]
    commissions = periods.opens * (spans.filled * recorded.commissions[:-1])[periods.span] / start
    return ideal, gap.row_parts(
        net=net,
        ideal=ideal,
        costs={"commissions": commissions, "spread": periods.gains / start - net - commissions},
        rounding=(ordered * beyond_ideal).sum(axis=1) / start,
        unfilled_gains=((ordered - periods.held) * gains_a_share).sum(axis=1) / start,
        dividends=(periods.held * left_out).sum(axis=1) / start,
    )


def set_aside(run: Run, recorded: RecordedAccounts) -> list[set[str]]:
    """On each recorded date, the holdings that were left outside the account."""
    named: dict[str, set[str]] = defaultdict(set)
    for date, notice in run.decision_notices:
        if notice.code in ASIDE:
            named[date].update(notice.assets)
    dates = labels(run.returns.index[recorded.rows])
    return [
        named[date].difference(recorded.assets[shares != 0]) if date in named else set()
        for date, shares in zip(dates, recorded.shares, strict=True)
    ]


def believed(returns: pd.DataFrame, run: Run, recorded: RecordedAccounts) -> FloatArray:
    """The held assets' returns, blank in the spans on either side of a price that was doubted."""
    values = returns.reindex(columns=recorded.assets).to_numpy(copy=True)
    rows = recorded.rows
    places = {date: place for place, date in enumerate(labels(returns.index[rows]))}
    for date, notice in run.decision_notices:
        if notice.code == "price-doubted" and date in places:
            first = rows[max(places[date] - 1, 0)] + 1
            last = rows[min(places[date] + 1, len(rows) - 1)]
            values[first : last + 1, recorded.assets.isin(notice.assets)] = np.nan
    return values


def total_returns(run: Run) -> pd.DataFrame:
    """The data's returns, with any dividends that they leave out."""
    left_out = bars_in(run).left_out if plain_assets(run) else None
    return run.returns if left_out is None else run.returns + left_out


def follows_lost_move(run: Run) -> BoolArray:
    """The returns that start from a close in their gap, as when a file began within a halt.

    The move up to that close is in no return, and would pass for a dividend.
    """
    returns = run.returns.to_numpy()
    closes = on_panel(run.inputs, "close", run.returns)
    follows = np.zeros(returns.shape, bool)
    steps = closes[:-1] * (1 + returns[1:]) / closes[1:]
    follows[1:] = np.isnan(returns[:-1]) & (np.abs(steps - 1) < SMALLEST_PAYOUT)
    return follows


def dividends_by_span(run: Run, recorded: RecordedAccounts) -> FloatArray:
    """What the data's closes show that a share was paid, from each recorded date to the next."""
    bars = bars_in(run)
    shares_for_one = bars.splits.cumprod(axis=0)
    is_believed = ~bars.disputed & ~follows_lost_move(run)
    paid = (bars.dividends.clip(min=0) * is_believed * shares_for_one).cumsum(axis=0)
    by_span = np.diff(paid[recorded.rows], axis=0) / shares_for_one[recorded.rows[:-1]]
    table = pd.DataFrame(by_span, columns=run.returns.columns)
    return table.reindex(columns=recorded.assets, fill_value=0.0).to_numpy()


def live_account(
    run: Run, recorded: RecordedAccounts, ledger: Ledger, flows: Input | None
) -> LiveAccount:
    """The real account beside the ``ledger`` of its targets, with any flows that are stated."""
    index = run.returns.index
    rows = recorded.rows
    totals = believed(as_traded(total_returns(run), run.inputs), run, recorded)
    spans = Spans(recorded, totals, dividends_by_span(run, recorded), set_aside(run, recorded))
    at_broker = recorded.cash + np.nansum(recorded.shares * recorded.prices, axis=1)

    by_row = flows_by_row(flows, index, int(rows[0]))
    by_row[: rows[0] + 1] = 0
    stated_rows = np.flatnonzero(by_row[: rows[-1] + 1])
    stated = np.diff(by_row.cumsum()[rows])
    if (is_excessive := -stated >= at_broker[:-1] + spans.gains).any():
        span = int(is_excessive.argmax())
        raise too_large(-stated[span], labels(index[rows])[span + 1], at_broker[span])
    days = days_of(index[rows]).astype(np.int64)
    spans.backdate_payouts(at_broker, stated)
    settled = spans.settle(at_broker, days, stated, least_flows(flows, days, at_broker))

    # A flow that the cash shows counts on its span's last date, or else mends the last stated one.
    inferred_rows = rows[1:].copy()
    for row in stated_rows:
        inferred_rows[rows.searchsorted(row) - 1] = row
    by_row[inferred_rows] += settled.inferred
    by_row[rows[1:]] += settled.transfers

    periods = Periods(spans, stated_rows)
    moved = by_row[periods.rows]
    equity = periods.equity(at_broker + settled.receivable, moved)
    if (is_empty := (equity <= 0) & (moved < 0)).any():
        place = int(is_empty.argmax())
        date = labels(index[periods.rows])[place]
        raise too_large(-moved[place], date, equity[place] - moved[place])
    net = (equity[1:] - moved[1:]) / equity[:-1] - 1
    returns = believed(run.returns, run, recorded)
    ideal, parts = gap_parts(periods, equity[:-1], net, ledger, returns)
    return LiveAccount(
        rows=periods.rows,
        cash=periods.on_recorded(recorded.cash),
        receivable=periods.on_recorded(settled.receivable),
        equity=equity,
        flows=moved,
        inferred=[
            InferredFlow(amount=settled.inferred[span], since=rows[span], until=rows[span + 1])
            for span in np.flatnonzero(settled.inferred)
        ],
        net=net,
        ideal=ideal,
        parts=parts,
    )
