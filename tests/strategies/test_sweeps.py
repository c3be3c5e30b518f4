from pathlib import Path

import pandas as pd
import pytest

import qrport
from qrport.strategies.sweeps import expanded


@pytest.mark.parametrize(
    ("text", "specs"),
    [
        (
            "qr:{0.1, 0.5},max={1,2}",
            ["qr:0.1,max=1", "qr:0.1,max=2", "qr:0.5,max=1", "qr:0.5,max=2"],
        ),
        ("{ols,steady},{min=0,}", ["ols,min=0", "ols", "steady,min=0", "steady"]),
        ("qr:{0.1,0.5},name=Low", ["qr:0.1,name=Low 0.1", "qr:0.5,name=Low 0.5"]),
    ],
)
def test_braces_expand(text, specs):
    assert expanded(text) == specs


@pytest.mark.parametrize(
    ("specs", "cause"),
    [
        ("qr:{0.1,0.5", "do not pair up"),
        ("qr:0.{1,2,3,4,5,6}{1,2,3,4,5,6}{1,2,3,4,5,6}", "216 strategies; the limit is 200"),
        (["ols,name=A", "ew,name=A"], "more than one strategy"),
        ("ols,name=", "name must be"),
    ],
)
def test_a_wrong_sweep_is_refused(returns, specs, cause):
    with pytest.raises(qrport.InputError, match=cause):
        qrport.rollwindow(returns, specs, 100)


def test_a_sweep_is_shown_short_and_stored_whole(cli, data):
    Path("run.toml").write_text(
        f'data = "{data}"\noutput = "run"\nwindow = 100\njobs = 1\n'
        'strategy = ["qr:{0.1,0.5},min=0,max={0.3,0.6}", "ols,min=0,max={0.3,0.6}", "ew"]\n'
    )
    printed = cli("run run.toml").stdout
    assert "qr:0.1,max=0.3 " in printed and "also has min=0" in printed
    assert "best of 7" in " ".join(printed.split())
    assert pd.read_csv("run/metrics.csv")["strategy"][0] == "qr:0.1,min=0,max=0.3"
    drawn = {path.name for path in Path("run/figures").glob("sweep*")}
    assert drawn == {"sweep1-ws100.svg", "sweep2-ws100-max.svg"}


def test_a_name_can_be_given_later_and_finds_its_strategy(here, returns):
    first = qrport.rollwindow(returns, ["steady,min=0", "ew"], 100, output="run")
    qrport.rollwindow(returns, "steady,name=My <b>Fund,min=0", 100, output="run")
    run = qrport.open_run("run")
    assert run.strategies() == [("steady,min=0,name=My <b>Fund", 100), ("ew", 100)]
    assert run.weights("My <b>Fund", 100).equals(first.weights("steady,min=0", 100))
    found = qrport.evaluate("run", qrport.EvaluationSettings(baseline="My <b>Fund"))
    assert found.metrics["name"][0] == "My <b>Fund" and len(found.returns("My <b>Fund")) == 100
    assert "My &lt;b&gt;Fund" in qrport.write_report("run").read_text()
    day = qrport.rebalance(returns[:-1], "steady,name=A", 100, "book")
    assert day.status == qrport.rebalance(returns, "steady,name=B", 100, "book").status == "decided"


def test_the_name_that_a_table_shows_picks_its_strategy():
    run = qrport.rollwindow(qrport.synthetic_returns(5, 130), "qr:{0.1,0.5},min=0", 60)
    found = qrport.evaluate(run, qrport.EvaluationSettings(baseline="qr:0.5"))
    assert found.baselines == {60: "qr:0.5,min=0"}
    assert qrport.risk(run, "qr:0.5").portfolio == "qr:0.5,min=0"
    with pytest.raises(qrport.InputError, match="several names"):
        qrport.rollwindow(run.returns, "ew,name={a,b}", 60)
