import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import qrport
from qrport import garbage
from qrport.cli import qrport as program
from tests.cases import EXAMPLES

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=EXAMPLES,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
garbage.collect_rarely()


@pytest.fixture(scope="session")
def market_data():
    if not (folder := os.environ.get("QRPORT_MARKET_DATA")):
        pytest.skip("QRPORT_MARKET_DATA does not name the folder of market data")
    return Path(folder)


@pytest.fixture
def returns():
    return qrport.synthetic_returns(assets=8, rows=200, seed=1)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def data(here, returns):
    returns.to_csv("returns.csv")
    return "returns.csv"


@pytest.fixture
def cli(here):
    """Runs a command line in an empty folder, and checks its exit code."""

    def run(line, code=0, stdin=None):
        result = CliRunner().invoke(program, line.split(), input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
