import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import qrport
from qrport.cli import qrport as program
from tests.helpers import snapshot

ROOT = Path(__file__).parents[2]


def test_the_main_job_and_the_run_folder(cli, data):
    cli(f"load {data} -o returns.parquet")
    cli("rollwindow returns.parquet -s PQR(0.9),lambda=0.1822 -s ew -w 100 -w 150 -o first -j 1")
    Path("returns.parquet").unlink()
    Path("first").rename("run")
    table = cli("evaluate run --split 2005-07-01 --cost-bps 10").stdout
    assert max(map(len, table.splitlines())) <= 80
    assert "pqr:0.9,lambda=0.1822" in table
    printed = pd.read_csv(io.StringIO(cli("evaluate run --format csv").stdout))
    pd.testing.assert_frame_equal(printed, pd.read_csv("run/metrics.csv"))
    assert [
        row["sharpe"] for row in json.loads(cli("evaluate run --format json").stdout)
    ] == pytest.approx(printed["sharpe"].tolist())
    assert list(printed.columns[:3]) == ["window", "strategy", "period"]
    assert list(pd.read_csv("run/wealth.csv").columns[:5]) == [
        "date",
        "window",
        "strategy",
        "return",
        "wealth",
    ]
    assert snapshot("run/ws100/pqr_0.9_lambda-0.1822").keys() == {
        "weights.parquet",
        "windows.parquet",
        "metrics.csv",
        "wealth.csv",
    }


def test_fit_prints_one_json_object(cli, data, returns):
    found = json.loads(cli(f"fit {data} -s qr:0.1 -w 50 --as-of 2005-03-06 --format json").stdout)
    assert [found[key] for key in ("strategy", "as_of", "window", "numeraire", "lambda")] == [
        "qr:0.1",
        "2005-03-04",
        50,
        None,
        None,
    ]
    e = returns[:"2005-03-04"].tail(50) @ pd.Series(found["weights"]) - found["intercept"]
    assert found["objective"] == pytest.approx(e @ (0.1 - (e < 0)))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rollwindow absent.csv -s ols -o out", "absent.csv: no such file"),
        ("rollwindow returns.csv -s ols -o new/out", "window of 500"),
        ("rollwindow returns.csv -s ols -w 200 -o out", "out of sample"),
        ("rollwindow returns.csv -s ew -s qr:0.5 -w 8 -o out", "Use pqr"),
        ("rollwindow returns.csv -s ols -w 8 -o out", "Use lasso"),
        ("rollwindow returns.csv -s qr:1.5 -w 50 -o out", "between 0 and 1"),
        ("rollwindow returns.csv -s ew -s ols,max=0.1 -w 50 -j 1 -o out", "cannot hold"),
        ("rollwindow returns.csv -s ols -w 50 --every hourly -o out", "--every must be"),
        ("rollwindow returns.csv -s ols -w 50 --cash-column SYN01 -o out", "Did you mean"),
        ("rollwindow returns.csv -s ols -w 50 --force -o .", "holds something else"),
        ("rollwindow returns.csv -s ols -w 50 -o returns.csv", "is a file"),
        ("fit returns.csv -s ols --as-of 03/04/2005", "YYYY-MM-DD"),
        ("load returns.csv -o returns.csv", "also a source"),
        (
            "load returns.csv -o out.parquet --start 2030-01-01",
            "no returns between --start and --end",
        ),
        ("evaluate out", "not a run"),
        ("evaluate out --bootstrap 1000000000", "to 100,000"),
        ("evaluate out --formula-draws 1000000000", "to 10,000,000"),
        ("fit returns.csv -s pqr:0.9 --draws 1000000000", "to 10,000,000"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(cli, data, here, line, message):
    result = cli(line, 2)
    assert message in result.stderr
    assert result.stdout == ""
    assert [path.name for path in here.iterdir()] == [data]


def test_bad_input_leaves_an_empty_folder_empty(cli, data, here):
    (here / "out").mkdir()
    cli(f"rollwindow {data} -s ew -s ols,max=0.1 -w 50 -j 1 -o out", 2)
    assert not list((here / "out").iterdir())


def test_long_only_is_said_to_idle_the_penalty(cli, data):
    assert "long only" in cli(f"fit {data} -s pqr:0.9,min=0").stderr
    assert "long only" not in cli(f"fit {data} -s qr:0.9,min=0").stderr


def test_a_config_is_relative_to_its_file_and_flags_win(cli, data, here):
    (here / "study").mkdir()
    keys = 'data = "../returns.csv"\noutput = "run"\nstrategy = ["ew"]\n'
    keys += "window = 100\ncost-bps = 50\nsplit = 2005-07-01"
    (here / "study/run.toml").write_text(keys, encoding="utf-8-sig")
    assert "Net of a cost of 5 bp" in cli("run study/run.toml --cost-bps 5 -w 150").stdout
    assert pd.read_csv("study/run/metrics.csv")["window"].tolist() == [150] * 3
    assert (here / "study/run/report.html").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("windows = [100]", "Did you mean 'window'"),
        ("window = 100.5", "key 'window'"),
        ("lag = [1, 2]", "single value"),
        ("window = ", "not valid TOML"),
    ],
)
def test_a_bad_config_is_explained(cli, text, message):
    Path("run.toml").write_text(text)
    assert message in cli("run run.toml", 2).stderr


@pytest.mark.parametrize("command", program.commands)
def test_every_command_has_an_example(cli, command):
    assert f"qrport {command}" in cli(f"{command} --help").stdout.partition("Example:")[2]


def test_version_and_completion(cli):
    assert qrport.__version__ in cli("--version").stdout
    assert "_QRPORT_COMPLETE" in cli("completion zsh").stdout


def test_debug_shows_the_traceback(cli):
    with pytest.raises(qrport.InputError):
        cli("evaluate out --debug")


def test_the_command_line_starts_without_heavy_modules():
    code = "import sys, qrport.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_worker_starts_without_pandas():
    code = "import sys, qrport.backtest.walk; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_sample_comes_from_the_generator():
    found = qrport.load(ROOT / "data/synthetic-returns.csv")
    pd.testing.assert_frame_equal(found, qrport.synthetic_returns(), check_freq=False)


HUGE = "9" * 20


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (f"evaluate run --lag {HUGE}", "--lag"),
        ("evaluate run --periods-per-year 1e300", "--periods-per-year"),
        (f"rollwindow returns.csv -s ew -w 50 -o other --max-gap {HUGE}", "--max-gap"),
        (f"rollwindow returns.csv -s ew -w 50 -o other --stale-rows {HUGE}", "--stale-rows"),
        (f"rollwindow returns.csv -s ew -w 50 -o other --every {HUGE * 20}", "--every"),
        ("path returns.csv -s pqr:0.5 --points 1000000000", "--points"),
        ("simulate returns.csv -o other --periods 10000000000", "--periods"),
        ("simulate returns.csv -o other --samples 10000000000", "--samples"),
        ("sample -o other.parquet --assets 1000000 --rows 100", "100,000 assets"),
        ("sample -o other.parquet --assets 90000 --rows 900000", "cells"),
    ],
)
def test_an_absurd_size_is_refused_at_once(cli, data, line, named):
    cli(f"rollwindow {data} -s ew -w 150 -o run -j 1")
    assert named in cli(line, 2).stderr
