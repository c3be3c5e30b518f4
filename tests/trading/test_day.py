import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import qrport
from tests.cases import crossed
from tests.helpers import AUTO, QRPORT, SOLVERS, on, snapshot

pytestmark = pytest.mark.usefixtures("here")
COMMAND = "rebalance prices.csv -s pqr:0.9 -w 100 -o book"


@pytest.fixture
def prices(returns, here):
    prices = 50 * (1 + returns).cumprod()
    prices[:150].to_csv("prices.csv")
    Path("holdings.csv").write_text("asset,shares,price\nSYN001,100,\nGONE,7,3.5\ncash,100000,\n")
    return prices


@crossed(
    ("solver", SOLVERS),
    (
        "spec",
        [
            "pqr:0.9",
            "lasso,trade=0.0002",
            "mqr:0.1/0.5,lambda=bc,penalty=mcp,max=0.4",
            AUTO,
            f"{AUTO},trade=0.01",
        ],
    ),
)
def test_a_daily_book_equals_the_backtest(returns, spec, solver):
    run = qrport.rollwindow(returns[:165], spec, 100)
    for rows in range(138, 165):
        result = qrport.rebalance(returns[:rows], spec, 100, "book", compute=on(solver))
        np.testing.assert_allclose(
            result.targets, run.weights(spec, 100).loc[result.date], atol=1e-9
        )
    live = qrport.evaluate("book").wealth.set_index("date")["return"]
    assert len(live) == 26
    np.testing.assert_allclose(
        live, qrport.evaluate(run).wealth.set_index("date")["return"][live.index], atol=1e-10
    )


def test_orders_are_written_once_and_a_second_run_changes_nothing(cli, prices):
    first = json.loads(cli(f"{COMMAND} --holdings holdings.csv --format json").stdout)
    orders = pd.read_csv(f"book/orders/{first['date']}.csv", index_col="asset")
    assert orders.loc["GONE", ["side", "shares", "reason"]].tolist() == [
        "sell",
        7,
        "left the universe",
    ]
    last = prices.iloc[149]
    equity = 100_000 + 24.5 + 100 * last["SYN001"]
    after = orders["shares_after"].reindex(last.index, fill_value=0) * last
    assert first["cash_left"] == pytest.approx(equity - after.sum(), abs=0.01)
    np.testing.assert_allclose(after / equity, pd.Series(first["weights"]), atol=0.001)
    before = snapshot("book")
    Path("holdings.csv").write_text("asset,shares\ncash,5\n")
    second = json.loads(cli(f"{COMMAND} --holdings holdings.csv --format json").stdout)
    assert (second["status"], second["weights"]) == ("unchanged", first["weights"])
    assert snapshot("book") == before


def test_missed_days_and_restated_history_are_reported(cli, prices):
    cli(COMMAND)
    recorded = snapshot("book/targets")
    (prices[:151] * 0.97).round(4).to_csv("prices.csv")
    assert "restated" not in cli(COMMAND).stderr
    prices.iloc[120, 2] *= 1.05
    prices[:154].to_csv("prices.csv")
    result = cli(f"{COMMAND} --format json")
    assert "Missed 2 rebalances" in result.stderr
    assert "restated: 2 returns of SYN003" in result.stderr
    assert recorded.items() <= snapshot("book/targets").items()
    today = json.loads(result.stdout)
    expected = qrport.fit("prices.csv", f"pqr:0.9,lambda={today['lambda']}", 100).weights
    np.testing.assert_allclose(pd.Series(today["weights"]), expected, atol=1e-10)
    assert "<h1>Book of " in Path(cli("report book").stdout.strip()).read_text()


def test_lambda_changes_only_on_request(returns):
    opened = qrport.rebalance(returns[:150], "pqr:0.9", 100, "book").lam
    assert qrport.rebalance(returns[40:151], "pqr:0.9", 100, "book").lam == opened
    with pytest.raises(qrport.InputError, match="--recalibrate"):
        qrport.rebalance(returns[:152], "pqr:0.9,lambda=0.3", 100, "book")
    again = qrport.rebalance(
        returns[:152], "pqr:0.9", 100, "book", trading=qrport.Trading(recalibrate=True)
    )
    assert again.lam == qrport.fit(returns[52:152], "pqr:0.9").lam != opened
    assert len(qrport.open_run("book").returns) == 152


def test_a_held_asset_that_the_vendor_drops_is_named_and_keeps_its_record(returns):
    first = qrport.rebalance(returns[:150], "ols", 100, "book")
    second = qrport.rebalance(returns[:151].drop(columns="SYN003"), "ols", 100, "book")
    assert "Held but not in the data, so closed: SYN003." in second.notes
    assert qrport.open_run("book").weights("ols", 100)["SYN003"].tolist() == [
        first.targets["SYN003"],
        0,
    ]


def test_a_schedule_decides_on_opening_then_on_the_backtests_dates(returns):
    """Rows 99, 102, … 150, 153, 156 are scheduled. Row 153 is missed, and made up on 154."""
    settings = qrport.Settings(every=3)
    decided = [
        row
        for row in (149, 150, 151, 152, 154, 155, 156, 157)
        if qrport.rebalance(returns[: row + 1], "ols", 100, "book", settings=settings).status
        == "decided"
    ]
    assert decided == [149, 150, 154, 156]


def test_the_first_purchase_of_a_cash_account_is_not_penalised(prices):
    Path("holdings.csv").write_text("asset,shares\ncash,100000\n")
    day = qrport.rebalance(prices, "qr:0.5,trade=0.5", 100, "book", holdings="holdings.csv")
    np.testing.assert_allclose(day.targets, qrport.fit(prices, "qr:0.5", 100).weights, atol=1e-12)


def test_numpy_numbers_are_numbers(returns):
    settings = qrport.Settings(seed=np.int64(1), max_gap=np.int32(3), every=np.int64(2))
    trading = qrport.Trading(max_turnover=np.float32(2), lot=np.int8(1))
    qrport.rebalance(returns, "ols", np.int64(100), "book", settings=settings, trading=trading)
    assert qrport.open_run("book").settings == qrport.Settings(seed=1, max_gap=3, every=2)
    with pytest.raises(qrport.InputError, match="whole number of rows"):
        qrport.rebalance(returns, "ols", 99.5, "other")


def test_a_file_that_leaves_a_hole_in_the_window_is_refused(returns):
    qrport.rebalance(returns[:60], "ols", 50, "book")
    with pytest.raises(qrport.RefusedError, match="rows of the window may be missing"):
        qrport.rebalance(returns[62:70], "ols", 50, "book")
    assert "missing from the live" in " ".join(
        qrport.rebalance(returns[62:], "ols", 50, "book").notes
    )


def mostly_empty(prices):
    prices.iloc[-1, 2:] = np.nan
    return prices.to_csv()


@pytest.mark.parametrize(
    ("spoil", "flags", "code"),
    [
        (lambda p: p.to_csv(), "--max-age 5", 3),
        (lambda p: p[:-3].to_csv(), "", 3),
        (mostly_empty, "", 4),
        (lambda p: p.to_csv() + "2030-01-01,,,,,,,,\n", "", 4),
        (lambda p: p.to_csv()[:-60], "", 4),
        (lambda p: p.to_csv()[:-3], "", 4),
        (lambda p: p.to_csv() + "200", "", 4),
        (lambda p: p.to_csv(), "--max-turnover 0.5", 5),
        (lambda p: p.to_csv(), "--every weekly", 2),
        (lambda p: p.to_csv(), "--dry-run", 0),
    ],
)
def test_a_refusal_has_its_code_and_writes_nothing(cli, prices, spoil, flags, code):
    cli(COMMAND)
    before = snapshot("book")
    Path("prices.csv").write_text(spoil(prices[:151].copy()))
    cli(f"{COMMAND} --holdings holdings.csv {flags}", code)
    assert snapshot("book") == before


def test_fresh_data_passes_and_a_dry_run_creates_nothing(cli, prices, here):
    prices.set_axis(pd.date_range(end=pd.Timestamp.today().date(), periods=200)).to_csv(
        "prices.csv"
    )
    assert "Dry run" in cli(f"{COMMAND} --max-age 1 --dry-run").stdout
    assert not (here / "book").exists()


def test_a_second_instance_is_refused(cli, prices):
    cli(COMMAND)
    with FileLock("book/.lock"):
        cli(COMMAND, 6)


def test_it_runs_as_cron_would(prices, here):
    keys = 'data = "prices.csv"\nstrategy = "pqr:0.9"\nwindow = 100\n'
    keys += 'output = "book"\nholdings = "holdings.csv"\nabsent = "keep"'
    Path("book.toml").write_text(keys)
    result = subprocess.run(
        [*QRPORT, "rebalance", "-c", here / "book.toml", "--quiet"],
        env={"HOME": os.devnull},
        cwd="/",
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")
    assert len(snapshot("book/orders")) == 1


def test_turnover_and_distance_are_measured_from_the_targets_as_they_drifted(returns):
    returns = returns.iloc[:103, :2].copy()
    returns.iloc[-2:] = [[0.2, -0.2], [0.25, 0.25]]
    settings = qrport.Settings(every=2)
    qrport.rebalance(returns[:-2], "ew", 101, "book", settings=settings)
    assert qrport.rebalance(returns[:-1], "ew", 101, "book", settings=settings).status == "not-due"
    # Half and half has become 60 and 40.
    assert qrport.status("book").distance == pytest.approx(0.2)
    limit = qrport.Trading(max_turnover=0.19)
    with pytest.raises(qrport.RefusedError, match=r"would trade 0\.200"):
        qrport.rebalance(returns, "ew", 101, "book", settings=settings, trading=limit)
    day = qrport.rebalance(returns, "ew", 101, "book", settings=settings)
    assert day.turnover == pytest.approx(0.2)
    assert qrport.evaluate("book").metrics.at[0, "traded_turnover"] == pytest.approx(1 / 2)
