"""A book's real account, against a broker that knows what it earned."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.accounts.gap import PARTS
from tests.accounts.bars import WINDOW, evaluated, synthetic_bars, wide

FLOWS = {5: 30_000, 9: -12_000}  # By the book's day.
FEE = 4


def test_the_recorded_holdings_earn_what_the_brokers_did(cli):
    bars = synthetic_bars(rows=WINDOW + 14)
    closes, dividends, splits = (
        wide(bars, name) for name in ("close", "dividend_amount", "split_coefficient")
    )
    shares = pd.Series(0.0, closes.columns)
    cash = start = 100_000
    true = {}
    for number, date in enumerate(closes.index[WINDOW:]):
        shares *= splits.loc[date]
        cash += shares @ dividends.loc[date]
        if number == 3:  # The job does not run.
            continue
        equity = cash + shares @ closes.loc[date]
        true[date] = equity / start - 1
        cash += FLOWS.get(number, 0)
        start = equity + FLOWS.get(number, 0)
        orders = qrport.rebalance(
            bars[bars["date"] <= date],
            "ols,min=0",
            WINDOW,
            "book",
            holdings=shares.to_dict() | {"cash": cash},
            trading=qrport.Trading(commission=f"per-order={FEE}"),
        ).orders
        for order in orders.itertuples():
            count = order.shares // 2 if number == 7 else order.shares
            count *= 1 if order.side == "buy" else -1
            shares[order.asset] += count
            cash -= count * order.price + FEE * bool(count)

    found = evaluated("book")
    account = found.tables["live_account"]
    assert account["flow"][account["flow"] != 0].tolist() == pytest.approx(
        [*FLOWS.values()], abs=0.01
    )
    assert np.allclose(account["return"][1:], list(true.values())[1:], atol=1e-7)
    assert account["target_wealth"].iloc[-1] == pytest.approx(found.metrics["final_wealth"][0])
    gap = found.tables["live_gap"].iloc[0]
    assert sum(gap[part] for part in PARTS) == pytest.approx(gap["gap"], abs=1e-12)
    assert gap["commissions"] < -1e-3 and gap["unfilled"] != 0 and abs(gap["spread"]) < 2e-4

    status = json.loads(cli("status book --format json").stdout)["gap"]
    assert status["gap"] == pytest.approx(gap["gap"])
    assert status["annual_tracking_error"] == pytest.approx(gap["annual_tracking_error"])
    assert f"a gap of {gap['gap']:+.2%}" in " ".join(cli("status book").stdout.split())

    # The cash bears out stated flows, or mends them: too early, mistyped, or left out.
    dates = account["date"]
    right = {dates[4]: 30_000, dates[8]: -12_000}
    for flows in (
        right,
        {dates[3]: 30_000, dates[8]: -12_000},
        right | {dates[4]: 3e5},
        {dates[4]: 30_000},
    ):
        stated = evaluated("book", flows=flows)
        assert stated.tables["live_gap"]["gap"][0] == pytest.approx(gap["gap"], abs=1e-6)
        assert ("flows-differ" in str(stated.notices)) == (flows is not right)
    with pytest.raises(qrport.InputError, match="withdraws 200,000"):
        evaluated("book", flows={dates[4]: -2e5})
    denied = evaluated("book", flows=right | {dates[8]: 0}).tables["live_gap"].iloc[0]
    assert denied["gap"] < -0.05
    assert qrport.status("book").gap.gap == pytest.approx(denied["gap"])
    cli("report book -j 1")
    assert "The recorded holdings earned" in Path("book/report.html").read_text()
