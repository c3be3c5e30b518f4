"""What a reader sees first, in the terminal and the report; a book's sheet; and the workbook."""

import datetime
import html
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import quantstats
from rich.cells import cell_len

import qrport
from qrport.report import summary, terminal, weight_figures, workbook
from qrport.report.headline import answers
from qrport.report.run_report import RunReport

RETURNS = qrport.synthetic_returns(5, 700, seed=2)
RETURNS["SYN001"] = 0.002 + RETURNS["SYN001"] / 4


def evaluated(baseline):
    weights = {name: {RETURNS.index[59]: {name: 1.0}} for name in ("SYN001", "SYN002")}
    run = qrport.rollwindow(RETURNS, [], 60, weights=weights)
    return qrport.evaluate(run, qrport.EvaluationSettings(baseline=baseline, risk_free=0.03))


@pytest.mark.parametrize("baseline", ["SYN001", "SYN002"])
def test_the_answers_are_the_winners_whichever_is_the_baseline(baseline):
    won, real, worry = answers(evaluated(baseline), 60)
    assert won.startswith("SYN001 has the highest Sharpe ratio")
    assert real.startswith("Its lead over SYN002 in Sharpe ratio is more than chance")
    assert "volatility and shortfall are clearly lower" in real
    held = "SYN002" if baseline == "SYN001" else "SYN001"
    assert f"{-RETURNS[held][60:].min():.1%} on its worst day" in worry
    assert ("Nothing beat the baseline" in worry) == (baseline == "SYN001")
    assert "the data is synthetic" in worry


def test_the_first_worry_is_a_cost_that_would_undo_the_winner():
    returns = RETURNS.assign(SYN003=RETURNS["SYN001"] * 1.0001 + 1e-4 * RETURNS["SYN004"])
    flips = pd.DataFrame({"SYN001": np.arange(641) % 2.0}, RETURNS.index[59:])
    weights = {"flips": flips.assign(SYN003=1 - flips["SYN001"])}
    run = qrport.rollwindow(returns, "ew", 60, weights=weights)
    worry = answers(qrport.evaluate(run), 60).worry
    assert "; a cost of 10 bp on trades, which is not charged, would " in worry
    charged = qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=1))
    assert "not charged" not in answers(charged, 60).worry


def test_a_warning_of_the_terminal_is_in_the_report_and_the_workbook(cli, data):
    cli(f"rollwindow {data} -s ew -w 100 -o run")
    cli("evaluate run --alpha 0.95")
    warning = cli("report run --excel").stderr.split("Warning: ")[1].splitlines()[0]
    assert warning in html.unescape(Path("run/report.html").read_text())
    assert warning in pd.read_excel("run/report.xlsx", "notes")["note"].tolist()
    assert "report was removed" in cli("evaluate run").stderr
    assert "report was removed" not in cli("evaluate run").stderr


def test_the_rolling_sharpe_ratio_is_quantstats():
    evaluation = evaluated("SYN002")
    ours = summary.rolling_sharpe(evaluation, evaluation.wealth, 252).query("strategy == 'SYN002'")
    excess = evaluation.returns("SYN002") - (1.03 ** (1 / 252) - 1)
    theirs = quantstats.stats.rolling_sharpe(excess, rolling_period=252, prepare_returns=False)
    np.testing.assert_allclose(ours["annual_sharpe"], theirs.dropna(), atol=1e-9)


def test_stacks_hold_every_weight_and_concentration_counts_shorts():
    weights = pd.DataFrame([np.r_[np.full(15, 0.1), np.full(5, -0.1)]]).rename(columns=str)
    longs, shorts = weight_figures.stacks_of(weights, last_date=1)
    assert (longs.iloc[-1].sum(), shorts.iloc[-1].sum()) == pytest.approx((1.5, -0.5))
    assert weight_figures.concentration_of(weights).iloc[0].tolist() == pytest.approx([10, 20])


def test_the_terminal_leads_with_yearly_figures_and_fits_80_columns(cli, data):
    long = "steady,min=0,max=0.35,holdings=5,smallest=0.02,turnover=0.3,risk=0.2,minvol=0.1"
    cli(f"rollwindow {data} -s {long} -s ew -w 100 -o run")
    printed = cli("evaluate run --cost-bps 10 --benchmark SYN001").stdout
    assert max(map(cell_len, printed.splitlines())) <= 80
    assert "Ψ1" not in printed and "Ψ1" in cli("evaluate run --cost-bps 10 --paper-measures").stdout
    row = pd.read_csv("run/metrics.csv").set_index("strategy").loc["ew"]
    shown = re.search(r"^ew +(.*)", printed, re.M)[1].split()
    columns = ["annual_return", "annual_std", "annual_sharpe", "max_drawdown", "alpha_risk"]
    expected = row[[*columns, "traded_turnover", "active"]] * [100, 100, 1, 100, 100, 252, 1]
    assert list(map(float, shown)) == pytest.approx(expected.tolist(), abs=0.051)


def test_a_books_sheet_has_its_account_orders_checks_risk_and_gap(here):
    prices = 50 * (1 + RETURNS[:130]).cumprod()
    day = qrport.rebalance(prices, "ew", 100, "book", holdings={"cash": 50_000.0, "SYN002": 100})
    page = html.unescape(qrport.write_report("book", excel=True).read_text())
    assert re.findall("<h3>(.*)</h3>", page) == [
        "Notices",
        "Orders",
        "Checks",
        "Risk",
        "Gap to the model",
    ]
    assert f"{day.account.equity:,.2f}" in page and f"{day.risk_after[0].value_at_risk:.2%}" in page
    assert all(f"<td>{value:,.2f}</td>" in page for value in day.orders["value"])
    pd.testing.assert_frame_equal(
        pd.read_excel("book/report.xlsx", "last_orders", engine="calamine"),
        day.orders,
        check_dtype=False,
    )


def test_the_workbook_has_the_csv_files_values_and_keeps_text_as_text(cli):
    names = ["=1+1", "0005", "@SUM(A1)", "#N/A", "2020-01-01"]
    run = qrport.rollwindow(RETURNS[:200].set_axis(names, axis=1), "ew", 100, output="run")
    cli("report run --excel")
    book = openpyxl.load_workbook("run/report.xlsx")
    tables = {path.stem for path in Path("run/tables").glob("*.csv")}
    assert set(book.sheetnames) == tables | {"notes", "metrics", "wealth"}
    assert "ynthetic" in book["notes"]["A2"].value
    assets = book["assets"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in assets] == [(name, "s") for name in names]
    row = {heading.value: cell for heading, cell in zip(*book["metrics"].rows, strict=True)}
    expected = qrport.evaluate(run).metrics.iloc[0]
    assert row["annual_return"].value == pytest.approx(expected["annual_return"], rel=1e-14)
    assert row["annual_return"].number_format == "0.0%"
    assert row["last"].value == datetime.datetime.fromisoformat(expected["last"])
    cli("evaluate run")
    assert not Path("run/report.xlsx").exists()


def test_a_long_table_goes_on_in_another_sheet(here, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    Path("a.xlsx").write_bytes(workbook.workbook({"t": pd.DataFrame({"x": [1.0, np.inf, 3]})}, []))
    sheets = pd.read_excel("a.xlsx", None, engine="calamine")
    assert [len(sheets[name]) for name in ("t", "t (2)")] == [2, 1]


def test_a_late_starter_does_not_win_by_missing_the_crash():
    returns = RETURNS.copy()
    returns.iloc[100:130, 0] = -0.05
    weights = {
        "early": {returns.index[59]: {"SYN001": 1.0}},
        "late": {returns.index[299]: {"SYN001": 0.5, "SYN002": 0.5}},
    }
    evaluation = qrport.evaluate(qrport.rollwindow(returns, [], 60, weights=weights))
    assert evaluation.metrics.set_index("strategy")["sharpe"].idxmax() == "late"
    shared = returns["SYN001"][300:]
    sharpe = 252**0.5 * shared.mean() / shared.std()
    won, _, worry = answers(evaluation, 60)
    assert won.startswith(
        f"On the last 400 rows, which all share, early has the highest Sharpe ratio, {sharpe:.2f}"
    )
    assert "different dates" in worry


def test_a_ruined_line_ends_below_all_others():
    returns = RETURNS[:200].copy()
    returns.iloc[150, 1] = 0.5
    rash = {returns.index[59]: {"SYN001": 9.0, "SYN002": -8.0}}
    run = qrport.rollwindow(returns, "ew", 60, weights={"rash": rash})
    plot, *_ = RunReport(run, qrport.evaluate(run)).wealth()
    equal, ruined = (line.get_ydata() for line in plot.draw().axes[0].lines)
    ruined = ruined[~np.isnan(ruined)]
    assert ruined[-1] < min(equal.min(), ruined[:-1].min())
    series = plot.chart["series"][1]
    assert (series["name"], series["ruinedAt"]) == ("rash (ruined)", len(ruined) - 1)


def test_drift_between_rebalances_is_no_gap(here):
    prices = 50 * (1 + RETURNS[:130]).cumprod()
    yearly = qrport.Settings(every="yearly")
    qrport.rebalance(prices[:110], "ew", 100, "book", holdings={"cash": 1e9}, settings=yearly)
    qrport.rebalance(prices, "ew", 100, "book", settings=yearly)
    page = qrport.write_report("book").read_text()
    assert "differ from the targets by 0.0% of wealth" in page and "orders below are old" in page


def test_wide_characters_count_twice_when_lines_are_wrapped(capsys):
    terminal.say("東京証券 " * 40)
    assert max(map(cell_len, capsys.readouterr().out.splitlines())) <= 80
