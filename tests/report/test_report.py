import csv
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import qrport
from qrport import notices
from tests.helpers import snapshot

HOSTILE = ["=1+1", "<b>", "[red]", "$x$", "a_b&c", "../x", "'@y", "\x1b[2J"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    returns = qrport.synthetic_returns(8, 200).set_axis(HOSTILE, axis=1)
    specs = ["qr:0.1", "qr:0.9", "pqr:0.9", "pqr:auto,lookback=20,levels=0.1/0.9", "lasso", "ew"]
    qrport.rollwindow(
        returns, specs, 100, output=folder, settings=qrport.Settings(calibration="full")
    )
    qrport.write_report(folder, qrport.EvaluationSettings(cost_bps=5, split="2005-06-01"))
    return folder


def test_tickers_stay_text_in_every_file(run):
    with (run / "tables/assets.csv").open() as file:
        assert [row[0] for row in csv.reader(file)][1:3] == ["'=1+1", "<b>"]
    page = (run / "report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    latex = (run / "tables/assets.tex").read_text()
    assert all(text in latex for text in (r"\$x\$", r"a\_b\&c", "{[}red{]}"))
    assert r"\<b\>" in (run / "tables/assets.md").read_text()
    assert set(HOSTILE[:-1]) <= set(
        ElementTree.parse(run / "figures/weights-ws100.svg").getroot().itertext()
    )


def test_tickers_stay_text_in_the_terminal_and_read_back_unchanged(cli, returns):
    returns = returns.set_axis(HOSTILE, axis=1)
    returns.to_parquet("returns.parquet")
    printed = cli("fit returns.parquet -s ols").stdout
    assert all(ticker in printed for ticker in [*HOSTILE[:-1], r"\x1b[2J"])
    cli("load returns.parquet -o again.csv")
    pd.testing.assert_frame_equal(
        qrport.load("again.csv"), returns, check_freq=False, check_exact=True
    )
    cli("rebalance again.csv -s ols -w 100 -o book")
    assert qrport.open_run("book").weights("ols", 100).iloc[0].to_dict() == pytest.approx(
        qrport.fit(returns, "ols", 100).weights.to_dict()
    )


def test_every_output_says_that_it_is_synthetic_and_looks_ahead(run):
    outputs = {
        n: data for n, data in snapshot(run).items() if not n.endswith((".json", "returns.parquet"))
    }
    assert {
        "metrics.csv",
        "figures/levels-ws100.svg",
        "figures/choices-ws100.svg",
    } <= outputs.keys()
    for name, data in outputs.items():
        assert b"Synthetic data" in data, name
        assert b"Looks ahead" in data, name


def test_a_run_in_memory_reports_to_a_folder(returns, here):
    run = qrport.rollwindow(returns.reset_index(drop=True), "ols", 198)
    assert qrport.write_report(run, output="out", figure_format="pdf") == Path("out/report.html")
    assert (here / "out/figures/wealth-ws198.pdf").read_bytes().startswith(b"%PDF")


def test_a_books_report_opens_with_its_holdings_and_notices(returns, here):
    prices = 50 * (1 + returns).cumprod()
    for rows in (150, 153):
        qrport.rebalance(prices[:rows], "ew", 100, "book")
        page = qrport.write_report("book").read_text()
        assert re.search("<h2.*?>(.*?)<", page)[1] == "Daily sheet"
    assert page.index("Missed 2 rebalances") < page.index('<h2 id="s2">Summary')


def test_a_books_report_has_every_notice_with_its_severity(returns, here):
    qrport.rebalance(50 * (1 + returns).cumprod(), "ew", 100, "book")
    oldest = ("2005-01-03", notices.refusal("large-move", "The oldest."))
    recurring = notices.warning("stale-price", "It recurs.")
    many = [("2005-01-05", notices.note("cash-flow", f"Flow {count}.")) for count in range(9)]
    recorded = (oldest, ("2005-01-04", recurring), *many, ("2005-01-06", recurring))
    book = replace(qrport.open_run("book"), decision_notices=recorded)
    page = qrport.write_report(book, output="out").read_text()
    assert "<li>2005-01-06 (warning): It recurs.</li><li>2005-01-05 (note): Flow 8.</li>" in page
    assert "2005-01-04" not in page
    assert "2005-01-03 refusal large-move The oldest." in re.sub("(<[^>]*>)+", " ", page)


def test_annualised_figures_from_a_few_rows_say_so(returns, tmp_path):
    for window, said in ((len(returns) - 3, True), (100, False)):
        page = qrport.write_report(
            qrport.rollwindow(returns, "ew", window), output=tmp_path / str(said)
        )
        assert ("scaled up from only" in page.read_text()) == said
