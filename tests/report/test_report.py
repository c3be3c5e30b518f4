import csv
import html
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import qrport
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


def test_a_browser_shows_every_figure_and_asks_for_nothing(run, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    probe = tmp_path / "probe.html"
    probe.write_text(
        f'<iframe src="{(run / "report.html").as_uri()}" width="1100" onload="'
        "const page = this.contentWindow, images = [...page.document.images];"
        "document.title = [images.filter(image => image.naturalWidth > 0).length,"
        "page.document.querySelectorAll("
        "'script, [src]:not([src^=data]), link:not([href^=data])').length,"
        "page.document.documentElement.scrollWidth <= 1100,"
        "page.document.querySelector('h2').innerText].join(' ')"
        '"></iframe>'
    )
    quiet = "--disable-gpu --disable-quic --no-first-run"
    quiet += " --disable-background-networking --disable-component-update --disable-sync"
    flags = [
        "--headless",
        *quiet.split(),
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path}/profile",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", probe.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    title = html.unescape(re.search("<title>(.*?)</title>", dom)[1])
    assert title == f"{len(snapshot(run / 'figures'))} 0 true Findings"
