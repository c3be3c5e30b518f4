"""The one type for closes, costs, rates and the benchmark."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.market.inputs import Input, days_of
from tests.helpers import QRPORT

ROOT = Path(__file__).parents[2]
DAYS = pd.date_range("2020-01-01", periods=40, name="date")


def sparse_table(seed, assets):
    generator = np.random.default_rng(seed)
    table = pd.DataFrame(generator.normal(size=(len(DAYS), len(assets))), DAYS, list(assets))
    return table.mask(generator.random(table.shape) < 0.6)[generator.random(len(DAYS)) < 0.5]


@given(st.integers(0, 999), st.sampled_from([0, 1, 5, np.inf]))
def test_a_value_holds_from_its_date_until_it_lapses(seed, lasts):
    table = sparse_table(seed, "ABC")
    found = Input.by_date_and_asset("x", table).as_of(days_of(DAYS[::3]), lasts).to_table()
    for day in DAYS[::3]:
        for asset in table:
            known = table.loc[:day, asset].dropna()
            is_valid = len(known) and (day - known.index[-1]).days <= lasts
            np.testing.assert_equal(found.at[day, asset], known.iloc[-1] if is_valid else np.nan)


@given(st.integers(0, 999))
def test_two_versions_join_as_pandas_would_join_them(seed):
    new, old = sparse_table(seed, "CAB"), sparse_table(seed + 1, "ABD")
    joined = Input.by_date_and_asset("x", new).filled_from(Input.by_date_and_asset("x", old))
    expected = new.combine_first(old)[list("CABD")]
    np.testing.assert_equal(joined.values, expected.to_numpy())
    assert joined.to_table().index.tolist() == expected.index.tolist()


@pytest.mark.parametrize(
    "made",
    [
        Input.constant("cost", 3),
        Input.by_asset(pd.Series({"2020": 1.5, "*": 2}, name="bps"), "costs.csv"),
        Input.by_date(pd.Series([0.1, 0.2], DAYS[:2], name="rate"), yearly=True),
        Input.by_date(pd.Series([0.1, 0.2], [9, 10], name="undated")),
        Input.by_date_and_asset("close", sparse_table(0, "AB").fillna(1)),
    ],
)
def test_every_shape_comes_back_from_json(made):
    restored = Input.from_record(json.loads(json.dumps(made.to_record())))
    assert restored == made
    assert restored != Input.from_record(made.to_record() | {"name": "other"})


def test_closes_and_volumes_are_stored_and_joined_to_a_trailing_file(returns, here):
    closes = (20 * (1 + returns).cumprod()).round(2)
    volumes = closes * 0 + np.arange(len(closes))[:, None]

    def inputs(rows):
        return {"close": closes[rows], "volume": volumes[rows]}

    for rows in (slice(0, 150), slice(140, None)):
        qrport.rollwindow(returns[rows], "ew", 100, output="run", inputs=inputs(rows))
        qrport.rebalance(returns[rows], "ew", 100, "book", inputs=inputs(rows))
    for folder in ("run", "book"):
        for name, expected in inputs(slice(None)).items():
            stored = pd.read_parquet(f"{folder}/{name}.parquet")
            pd.testing.assert_frame_equal(stored, expected, check_freq=False)


def test_a_run_gains_closes_without_a_refit(returns, here):
    qrport.rollwindow(returns, "ols", 100, output="run")
    totals = []
    qrport.rollwindow(
        returns,
        "ols",
        100,
        output="run",
        inputs={"close": 1 + returns},
        progress=lambda _, total: totals.append(total),
    )
    assert totals == [0]
    assert pd.read_parquet("run/close.parquet").shape == returns.shape


def test_a_run_takes_corrected_closes(returns, here):
    for closes in (20 + returns, 21 + returns):
        qrport.rollwindow(returns, "ew", 100, output="run", inputs={"close": closes})
    np.testing.assert_equal(pd.read_parquet("run/close.parquet").to_numpy(), closes.to_numpy())


def long(returns, heading):
    values = (20 + returns).rename_axis(columns="symbol").stack()
    return values.rename(heading).reset_index()


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        (lambda r: {"closes": r}, "Did you mean 'close'"),
        (lambda r: {"cost_bps": r}, "takes close, volume, dividend"),
        (lambda r: {"close": r.add_prefix("X")}, "no value for any"),
        (lambda r: {"close": -1 - r}, "no value for any"),
        (lambda r: {"volume": -1 - r}, "no value for any"),
        (lambda r: {"close": long(r, "volume")}, "'volume' is not the traded close"),
        (lambda r: {"volume": long(r, "high")}, "'high' is not the traded volume"),
        (lambda r: r, "must be a dict"),
        (lambda r: [r], "must be a dict"),
        (lambda r: {1: r}, "not '1'"),
        (lambda r: {"close": r.reset_index(drop=True)}, "has dates, but close has none"),
    ],
)
def test_wrong_inputs_are_explained(returns, inputs, cause):
    with pytest.raises(qrport.InputError, match=cause):
        qrport.rollwindow(returns, "ew", 100, inputs=inputs(returns))


def test_the_manuals_two_lines_add_a_dated_input(returns, here):
    shutil.copytree(ROOT / "qrport", "patched/qrport")
    (diff,) = re.findall(r"```diff\n(.*?)```", (ROOT / "docs/development.md").read_text(), re.S)
    for name, before, added in re.findall(r"--- (.*)\n (.*\n)\+(.*\n)", diff):
        file = Path("patched", name)
        assert file.read_text().count(before) == 1
        file.write_text(file.read_text().replace(before, before + added))

    def rollwindow(flags):
        line = f"rollwindow returns.csv -s ew -w 100 -o run -j 1 {flags}"
        environment = os.environ | {"PYTHONPATH": str(here / "patched")}
        return subprocess.run([*QRPORT, *line.split()], env=environment, capture_output=True)

    returns.to_csv("returns.csv")
    forecasts = returns[::40]
    forecasts[:-1].to_csv("first.csv")
    forecasts[-1:].to_csv("last.csv")
    last = forecasts.index[-1]
    Path("run.toml").write_text('forecast = "first.csv"')
    assert rollwindow(f"-c run.toml --end {last - pd.Timedelta(days=9):%F}").returncode == 0
    assert rollwindow("--forecast last.csv").returncode == 0
    stored = pd.read_parquet("run/forecast.parquet")
    pd.testing.assert_frame_equal(stored, forecasts, check_freq=False)

    for other in (forecasts * 2, returns[::20]):
        other.to_csv("other.csv")
        assert b"another --forecast" in rollwindow("--forecast other.csv").stderr
