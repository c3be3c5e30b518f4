"""A book whose terms change from a date on."""

import json
from pathlib import Path

import numpy as np
import pytest

import qrport
from tests.helpers import snapshot

pytestmark = pytest.mark.usefixtures("here")
AMEND = qrport.Trading(amend=True)


@pytest.mark.parametrize(
    ("spec", "window", "every"),
    [("mqr:0.1/0.5,lambda=active:4", 50, "daily"), ("pqr:0.9", 120, "daily"), ("pqr:0.9", 50, 7)],
)
def test_an_amended_book_keeps_its_record_and_goes_on_without_the_flag(
    returns, spec, window, every
):
    for rows in (150, 151):
        qrport.rebalance(returns[90:rows], "pqr:0.9", 50, "book")
    before = snapshot("book")
    record = qrport.open_run("book").weights("pqr:0.9", 50)

    settings = qrport.Settings(every=every)
    with pytest.raises(qrport.InputError, match="--amend"):
        qrport.rebalance(returns[:152], spec, window, "book", settings=settings)
    amended = qrport.rebalance(
        returns[:152], spec, window, "book", settings=settings, trading=AMEND
    )
    assert amended.status == "decided"
    assert ("to pqr:0.9 with window 50 and --every 7." in amended.notes[-1]) == (every == 7)
    given = f"{spec.split(',')[0]},lambda={amended.lam!r}"
    np.testing.assert_allclose(
        amended.targets, qrport.fit(returns[:152], given, window).weights, atol=1e-8
    )
    qrport.rebalance(returns[140:160], spec, window, "book", settings=settings)

    after = snapshot("book")
    assert all(after[name] == data for name, data in before.items() if "targets" in name)
    assert qrport.open_run("book").weights(spec, window)[:2].equals(record)
    (terms,) = json.loads(after["book.json"])["earlier_terms"]
    assert (terms["until"], terms["strategy"], terms["window"]) == (amended.date, "pqr:0.9", 50)
    evaluation = qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0))
    assert evaluation.metrics["rows"].tolist() == [10]
    assert f"Amended on {amended.date}" in " ".join(evaluation.caveats)


def test_a_slow_strategy_steps_from_the_portfolio_as_it_stands(returns):
    old = qrport.rebalance(returns[:100], "ols", 50, "book").targets
    new = qrport.rebalance(returns[:101], "ew,speed=0.1", 50, "book", trading=AMEND).targets
    held = old * (1 + returns.iloc[100])
    np.testing.assert_allclose(new, 0.9 * held / held.sum() + 0.1 / 8)
    assert "Amended on" in qrport.write_report("book").read_text()


def test_a_recorded_date_is_amended_only_by_replacing_its_orders(returns):
    prices = 50 * (1 + returns).cumprod()
    holdings = {"cash": 1e5}
    qrport.rebalance(prices, "ols", 50, "book", holdings=holdings)
    with pytest.raises(qrport.InputError, match="add --replace-orders"):
        qrport.rebalance(prices, "ew", 50, "book", holdings=holdings, trading=AMEND)
    both = qrport.Trading(amend=True, replace_orders=True)
    amended = qrport.rebalance(prices, "ew", 50, "book", holdings=holdings, trading=both)
    assert set(amended.targets) == {1 / 8}
    again = qrport.rebalance(prices, "ew", 50, "book", holdings=holdings, trading=AMEND)
    assert again.status == "unchanged" and "changes nothing" in again.notes[-1]


def test_a_config_cannot_amend_every_day(cli, data):
    Path("book.toml").write_text("amend = true")
    assert "for one day" in cli(f"rebalance {data} -s ew -w 50 -o book -c book.toml", 2).stderr


def test_recalibrate_uses_the_latest_window_on_a_books_first_day(returns):
    returns[:60] *= 4
    spec = "pqr:0.9,lambda=active:4"
    result = qrport.rebalance(returns, spec, 60, "book", trading=qrport.Trading(recalibrate=True))
    assert result.lam == pytest.approx(qrport.fit(returns[-60:], spec, 60).lam)
