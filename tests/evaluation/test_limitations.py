"""The notices of what could make an evaluation wrong, and that every output has the same ones."""

import html
import json

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.workflows.evaluate import evaluate_and_report

WINDOW = 50


@pytest.fixture
def returns():
    """Returns that are not marked as synthetic."""
    values = np.random.default_rng(0).normal(0.0005, 0.01, (200, 4))
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=200), list("ABCD"))


def date_of(returns, row):
    return str(returns.index[row].date())


def notices_of(run, **settings):
    evaluation = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, **settings))
    return {notice.code: notice for notice in evaluation.notices}


def test_a_clean_run_notes_only_costs_and_survivorship(returns):
    run = qrport.rollwindow(returns, "ew", 60)
    assert list(notices_of(run)) == ["no-trading-costs", "survivorship"]
    assert list(notices_of(run, cost_bps=5)) == ["survivorship"]


def test_an_asset_that_ends_early_is_no_survivor(returns):
    returns.iloc[150:, 0] = np.nan
    assert "survivorship" not in notices_of(qrport.rollwindow(returns, "ew", WINDOW))


def test_a_ruin_and_a_late_start_have_their_dates(returns):
    returns.iloc[101, :2] = [-0.1, 0.1]
    geared = {returns.index[100]: {"A": 11.0, "B": -10.0}}
    found = notices_of(qrport.rollwindow(returns, "ew", WINDOW, weights={"geared": geared}))
    assert found["ruin"].severity == "warning"
    assert found["ruin"].dates == (date_of(returns, 101),)
    assert found["different-starts"].dates == (date_of(returns, 101),)
    assert "geared (21 times wealth)" in found["extreme-leverage"].message


def test_suspects_and_absent_returns_have_their_assets_and_dates(returns):
    returns.iloc[120, 0] = 1.5
    returns.iloc[130, 1] = np.nan
    returns.iloc[:180, 2] = np.nan
    found = notices_of(qrport.rollwindow(returns, "ew", WINDOW))
    assert found["suspects-matter"].assets == ("A",)
    assert found["suspects-matter"].dates == (date_of(returns, 120),)
    assert found["held-without-return"].assets == ("B",)
    assert found["held-without-return"].dates == (date_of(returns, 130),)
    assert found["never-investable"].assets == ("C",)


def test_doubtful_settings_are_logged_and_kept(returns, caplog):
    run = qrport.rollwindow(returns, "ew", [WINDOW, 150])
    split = date_of(returns, 100)
    found = notices_of(run, alpha=0.95, split=split)
    outside = f"--split {split} is outside window 150's out-of-sample period."
    assert found["split-outside-period"].message == outside
    assert caplog.messages == [found["confidence-as-tail"].message, outside]


def test_every_output_has_the_same_notices_for_each_window_size(cli, returns):
    qrport.rollwindow(returns, "ew", [WINDOW, 190], output="run")
    evaluation, page = evaluate_and_report("run", None, None, "svg")
    report = html.unescape(page.read_text())
    assert [notice.code for notice in evaluation.limitations[190]] == [
        "short-record",
        "no-trading-costs",
        "survivorship",
    ]
    in_json = json.loads(cli("evaluate run --format json").stdout)[0]["notices"]
    assert [each["message"] for each in in_json] == [each.message for each in evaluation.notices]

    printed = cli("evaluate run").stdout
    assert max(map(len, printed.splitlines())) <= 80
    for window, limitations in evaluation.limitations.items():
        for notice in limitations:
            assert notice in evaluation.notices
            assert notice.message in " ".join(printed.split())
            assert notice.message in report
            assert notice.message.startswith(f"Window {window}: ") == (
                notice.code != "survivorship"
            )
