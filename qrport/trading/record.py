"""A book's accounts over all its dates, as arrays."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.backtest.recorded import RecordedAccounts
from qrport.trading.account import Snapshot
from qrport.trading.book import Decision

EVENTS = {"spin-off", "merger", "merger-unpaid", "special-dividend"}  # Codes of notices.
FLOW = "cash-flow"
SPLIT = "split-found"


def as_recorded(by_row: Mapping[int, Decision], snapshots: Sequence[Snapshot]) -> RecordedAccounts:
    """The decisions of some rows of the book's returns, with the account of each."""
    decisions = list(by_row.values())
    whole = pd.concat([snapshot.table for snapshot in snapshots])
    columns, assets = pd.factorize(whole.index)
    dates = np.repeat(np.arange(len(snapshots)), [len(each.table) for each in snapshots])

    def table(name: str) -> FloatArray:
        values = np.full((len(snapshots), len(assets)), np.nan)
        values[dates, columns] = whole.get(name, np.nan)
        return values

    is_split = np.zeros((len(decisions), len(assets)), bool)
    for date, decision in enumerate(decisions):
        for notice in decision.notices:
            if notice.code == SPLIT:
                is_split[date] = assets.isin(notice.assets)

    codes = [{notice.code for notice in decision.notices} for decision in decisions]
    return RecordedAccounts(
        rows=np.array(list(by_row)),
        assets=assets,
        cash=np.array([snapshot.cash for snapshot in snapshots]),
        shares=np.nan_to_num(table("shares")),
        shares_after=np.nan_to_num(table("shares_after")),
        carried=np.nan_to_num(table("carried")),
        prices=table("price"),
        last_traded=table("last_traded"),
        is_split=is_split,
        splits_in_halts=table("split"),
        costs=np.array([decision.costs for decision in decisions]),
        commissions=np.array([decision.commissions for decision in decisions]),
        explained=np.array([bool(each & EVENTS) and FLOW not in each for each in codes]),
    )
