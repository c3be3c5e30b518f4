"""The tables of a book's real account, beside what its targets earned."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.accounts import gap
from qrport.accounts.live import InferredFlow, LiveAccount, live_account
from qrport.backtest.run import Run
from qrport.evaluation.ledgers import ledger_of
from qrport.market.calendar import labels, periods_per_year
from qrport.market.inputs import Input
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading.status import AccountGap

LARGE_RECEIVABLE = 0.01  # Of equity. Ordinary dividends come to less.


def real_account(run: Run, flows: Input | None = None) -> LiveAccount | None:
    """A book's real account; None until it has recorded holdings on two dates."""
    recorded = run.accounts
    if recorded is None or len(recorded.rows) < 2:
        return None
    (backtest,) = run.backtests
    ledger = ledger_of(run, backtest, np.ascontiguousarray(run.returns), lag=0).totals()
    return live_account(run, recorded, ledger, flows)


def undated_flows(account: LiveAccount) -> str | None:
    """A caveat, if an inferred flow could have come on any of several rows."""
    if all(flow.until - flow.since == 1 for flow in account.inferred):
        return None
    return (
        "The date of a flow between two recorded dates is unknown, and the return depends on it. "
        "Give it in evaluate --flows."
    )


def large_receivable(account: LiveAccount) -> str | None:
    """A caveat, if the last return rests much on payouts that may never come."""
    owed = account.receivable[-1]
    if abs(owed) <= LARGE_RECEIVABLE * account.equity[-1]:
        return None
    return f"The real account's return counts {owed:,.2f} of payouts that have not arrived."


def flow_notices(account: LiveAccount, index: pd.Index, are_stated: bool) -> Iterator[Notice]:
    """What the real account's returns take for flows, without having been told."""
    dates = labels(index)

    def described(flow: InferredFlow) -> str:
        if flow.until - flow.since == 1:
            return f"{flow.amount:+,.2f} on {dates[flow.until]}"
        return f"{flow.amount:+,.2f} between {dates[flow.since]} and {dates[flow.until]}"

    days = [dates[flow.until] for flow in account.inferred]
    cases = listed(map(described, account.inferred), 4)
    if not are_stated:
        message = (
            f"The real account's flows are inferred from its cash ({cases or 'none was found'}), "
            "and small ones count as gains or losses. evaluate --flows states the true ones."
        )
        if caveat := undated_flows(account):
            message += f" {caveat}"
        yield notices.note("flows-inferred", message, dates=days)
    elif days:
        message = (
            f"The account's cash differs from --flows by {cases}, and the returns go by the cash. "
            "Bring the file up to date. Where there was no flow, give that date an amount of 0."
        )
        yield notices.warning("flows-differ", message, dates=days)


def gap_table(account: LiveAccount, rows_a_year: float) -> pd.DataFrame:
    if min(account.net.min(), account.ideal.min()) <= -1:
        return pd.DataFrame()
    periods = account.spans_a_year(rows_a_year)
    table = pd.DataFrame(gap.linked(account.parts, account.net, account.ideal, periods))
    error = gap.tracking_error(account.net, account.ideal, periods)
    return table.assign(annual_tracking_error=error)


def live_tables(run: Run, flows: Input | None, rows_a_year: float) -> dict[str, pd.DataFrame]:
    """The tables ``live_account`` and ``live_gap``, if the run is a book that has them."""
    account = real_account(run, flows)
    if account is None:
        return {}
    (backtest,) = run.backtests
    key = {"window": backtest.window, "strategy": backtest.label}
    dates = run.returns.index[account.rows]
    net = np.r_[np.nan, account.net]
    ideal = np.r_[np.nan, account.ideal]
    columns = {
        "date": dates,
        **key,
        "cash": account.cash,
        "receivable": account.receivable,
        "equity": account.equity,
        "flow": account.flows,
        "return": net,
        "target_return": ideal,
        "wealth": measures.wealth(np.nan_to_num(net)),
        "target_wealth": measures.wealth(np.nan_to_num(ideal)),
    }
    notices.announce(*flow_notices(account, run.returns.index, are_stated=flows is not None))
    if caveat := large_receivable(account):
        notices.announce(notices.warning("payout-missing", caveat))
    gaps = gap_table(account, rows_a_year)
    gaps = gaps.assign(**key)[[*key, *gaps.columns]]
    return {"live_account": pd.DataFrame(columns), "live_gap": gaps}


def account_gap(run: Run, flows: Input | None) -> AccountGap | None:
    """The gap of a book's real account in a few figures, if it has one."""
    account = real_account(run, flows)
    if account is None:
        return None
    (since,) = labels(run.returns.index[account.rows[:1]])
    periods = account.spans_a_year(periods_per_year(run.returns.index) or np.nan)
    earned = float(np.prod(1 + account.net) - 1)
    ideal = float(np.prod(1 + account.ideal) - 1)
    caveats = undated_flows(account), large_receivable(account)
    return AccountGap(
        since=since,
        account=earned,
        targets=ideal,
        gap=earned - ideal,
        annual_tracking_error=gap.tracking_error(account.net, account.ideal, periods),
        caveats=[each for each in caveats if each],
    )
