import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.store import formats
from tests.helpers import AUTO, snapshot

pytestmark = pytest.mark.usefixtures("here")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def update(returns, specs, **keywords):
    """The run, and the number of windows that had to be computed."""
    totals = []
    run = qrport.rollwindow(
        returns, specs, 100, output="run", progress=lambda _, n: totals.append(n), **keywords
    )
    return run, totals[-1]


def test_only_new_rows_and_new_strategies_are_computed(returns):
    returns.iloc[:160, 3] = np.nan
    specs = ["pqr:0.9", "lasso,trade=0.0002", AUTO]
    assert update(returns[:150], specs)[1] == 50 * 5  # pqr:0.9 is one of the four candidates.
    assert update(returns[:150], "pqr:0.1")[1] == 0
    assert update(returns[:150], "ols")[1] == 50
    assert update(returns, "ols")[1] == 50 * 6
    stored, fresh = (
        qrport.open_run("run"),
        qrport.rollwindow(returns, [*specs, "pqr:0.1", "ols"], 100),
    )
    assert stored.strategies() == fresh.strategies()
    for spec, window in fresh.strategies():
        pd.testing.assert_frame_equal(
            stored.weights(spec, window), fresh.weights(spec, window), atol=1e-9, check_freq=False
        )


def test_auto_with_a_trading_penalty_continues_from_its_own_holdings(returns):
    spec = f"{AUTO},trade=0.01"
    update(returns[:150], spec)
    continued, fresh = update(returns, spec)[0], qrport.rollwindow(returns, spec, 100)
    np.testing.assert_allclose(continued.weights(spec, 100), fresh.weights(spec, 100), atol=1e-9)
    assert continued.windows(spec, 100)["chosen"].equals(fresh.windows(spec, 100)["chosen"])


def test_tables_do_not_outlive_an_update(returns, here):
    update(returns[:150], "ew")
    qrport.write_report("run", qrport.EvaluationSettings(cost_bps=7))
    (here / "run/tables/mine.txt").write_text("kept")
    before = snapshot("run")
    update(returns[:150], "ew")
    assert snapshot("run") == before
    update(returns, "ew")
    assert {name for name in snapshot("run") if not name.endswith((".parquet", ".json"))} == {
        "tables/mine.txt"
    }
    assert "7 bp" in qrport.write_report("run").read_text()


def test_other_settings_or_history_need_force(returns):
    update(returns, "ols")
    before, restated = snapshot("run"), returns.copy()
    restated.iloc[20, 1] += 1e-6
    for changed, settings, message in (
        (returns, qrport.Settings(every="weekly"), "another --every"),
        (restated, None, f"SYN002 on {returns.index[20].date()}"),
        (returns.drop(returns.index[9]), None, "first dates"),
        (returns[:-1], None, "first dates"),
        (returns.iloc[:, 1:], None, "lacks SYN001"),
    ):
        with pytest.raises(qrport.InputError, match=f"{message}.*--force"):
            update(changed, "ols", settings=settings)
    with pytest.raises(qrport.InputError, match="cannot hold"):
        update(restated, "ols,max=0.01", force=True)
    assert snapshot("run") == before
    update(restated, "ew", force=True)
    assert qrport.open_run("run").strategies() == [("ew", 100)]
    assert not Path("run/ws100/ols").exists()


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("run", "manifest.json"),
        ("run", "returns.parquet"),
        ("run", "ws40/ew/weights.parquet"),
        ("book", "book.json"),
        ("book", "targets/2005-01-27.csv"),
    ],
)
def test_a_damaged_file_is_a_clear_error(cli, folder, name):
    shutil.copytree(FIXTURES / f"synthetic-{folder}-format-1", folder)
    file = Path(folder, name)
    file.write_bytes(file.read_bytes()[:-9])
    assert f"{name} is damaged" in cli(f"evaluate {folder}", 2).stderr


@pytest.mark.parametrize(("folder", "name"), [("run", "manifest.json"), ("book", "book.json")])
def test_a_newer_format_is_a_clear_error(cli, folder, name):
    shutil.copytree(FIXTURES / f"synthetic-{folder}-format-1", folder)
    file = Path(folder, name)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format": 99}))
    assert "Upgrade qrport" in cli(f"evaluate {folder}", 2).stderr


@pytest.mark.parametrize("damage", [b"", b'{"format": 3, "files": ["metr', b"[]"])
def test_a_damaged_record_of_derived_files_stops_nothing_but_a_report(cli, returns, damage):
    for rows in (150, 151):
        qrport.rebalance(returns[:rows], "ew", 100, "book")
    qrport.evaluate("book", qrport.EvaluationSettings(cost_bps=7))
    Path("book/evaluation.json").write_bytes(damage)
    day = qrport.rebalance(returns[:152], "ew", 100, "book")
    assert day.status == "decided"
    assert "damaged-record" in [notice.code for notice in day.notices]
    assert not list(Path("book").rglob("metrics.csv"))
    assert "Run evaluate again" in cli("report book", 2).stderr
    cli("evaluate book")
    assert json.loads(Path("book/evaluation.json").read_text())["files"]

    update(returns[:150], "ew")
    Path("run/evaluation.json").write_bytes(damage)
    update(returns, "ew", force=True)
    assert not Path("run/evaluation.json").exists()


@pytest.mark.parametrize("read", [qrport.status, qrport.open_run])
def test_a_reader_sees_a_whole_book_while_a_rebalance_lands(returns, monkeypatch, read):
    qrport.rebalance(returns[:150], "ew", 100, "book")
    read_checked = formats.read_checked

    def after_a_rebalance(path, checksum):
        monkeypatch.setattr(formats, "read_checked", read_checked)
        qrport.rebalance(returns[:151], "ew", 100, "book")
        return read_checked(path, checksum)

    monkeypatch.setattr(formats, "read_checked", after_a_rebalance)
    found = read("book")
    last = found.date if read is qrport.status else str(found.returns.index[-1].date())
    assert last == str(returns.index[150].date())
