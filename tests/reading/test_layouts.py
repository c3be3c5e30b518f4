import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport import size_limits

pytestmark = pytest.mark.usefixtures("here")

DAYS = pd.DatetimeIndex(["2024-01-12", "2024-01-15", "2024-01-16"], name="date").as_unit("us")
PRICES = pd.DataFrame({"NA": [100, 110, 99.0], "0005": [50, 49, 49.98]}, DAYS)
EXPECTED = pd.DataFrame({"NA": [0.1, -0.1], "0005": [-0.02, 0.02]}, DAYS[1:])

FRENCH = """\
This file was created using the 202412 CRSP database.
It is synthetic, with value- and equal-weighted returns.

Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Food ,Mines
202401,   0.50, -99.99
202402,  -0.25,   0.10

  Average Equal Weighted Returns -- Annual
,Food ,Mines
  2022,  12.00,   -999
  2023,   3.00,  -4.00

  Number of Firms in Portfolios
,Food ,Mines
202401,     40,      0
202402,     41,      3

Copyright 2024 Kenneth R. French
"""


def load(text, name="data.csv", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return qrport.load(name, read=qrport.ReadOptions(**options))


def same(found, expected=EXPECTED):
    pd.testing.assert_frame_equal(found, expected, check_freq=False, rtol=0, atol=1e-12)


def vendor_fields():
    return pd.concat(
        {"Close": PRICES + 7, "Adj Close": PRICES, "Volume": PRICES * 0},
        axis=1,
        names=["Price", "Ticker"],
    ).rename_axis("Date")


@pytest.mark.parametrize("ticker_first", [False, True])
def test_yfinance_in_either_level_order(ticker_first):
    frame = vendor_fields().swaplevel(axis=1) if ticker_first else vendor_fields()
    same(load(frame.to_csv()))
    same(load(frame.to_parquet(), "data.parquet"))


def test_yfinance_flat_form_takes_the_files_name():
    same(load(vendor_fields().xs("NA", axis=1, level=1).to_csv(), "NA.csv"), EXPECTED[["NA"]])


def test_long():
    long = PRICES.melt(var_name="ticker", value_name="value", ignore_index=False)
    same(load(long.to_csv()))
    same(load(long.set_index("ticker", append=True).to_parquet(), "data.parquet"))
    with pytest.raises(qrport.InputError, match="'NA' appears twice on 2024-01-12"):
        load(long.to_csv() + "2024-01-12,NA,5\n")


def test_crsp_codes_repeats_and_delistings():
    found = load(
        "PERMNO,date,TICKER,PRC,RET,DLRET\n"
        "10001,20240112,AA,-5.0,C,\n10001,20240115,AA,5.1,0.02,\n10001,20240115,AA,5.1,0.02,\n"
        "10001,20240116,AA,5.0,-0.02,-0.5\n"
        "10002,20240112,BB,9.0,0.01,\n10002,20240115,BB,,-99,\n10002,20240116,BB,9.0,B,S\n"
    )
    same(
        found, pd.DataFrame({"10001": [np.nan, 0.02, -0.51], "10002": [0.01, np.nan, np.nan]}, DAYS)
    )


@pytest.mark.parametrize("text", [FRENCH, FRENCH.replace(",", " ")])
def test_french_tables(text, caplog):
    monthly = load(text)
    assert monthly.index.strftime("%Y-%m-%d").tolist() == ["2024-01-31", "2024-02-29"]
    np.testing.assert_allclose(monthly[["Food", "Mines"]], [[0.005, np.nan], [-0.0025, 0.001]])
    assert "--table" in caplog.text
    np.testing.assert_allclose(load(text, table="annual"), [[0.12, np.nan], [0.03, -0.04]])
    with pytest.raises(qrport.InputError, match="holds no returns"):
        load(text, table="3")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
def test_parquet_keeps_the_local_date(zone):
    frame = PRICES.tz_localize(zone)
    same(load(frame.to_parquet(), "index.parquet"))
    same(load(frame.reset_index().iloc[:, ::-1].to_parquet(), "column.parquet")[list(PRICES)])
    same(load(frame.to_csv()))


def test_archives_workbooks_and_standard_input(cli):
    same(load(gzip.compress(PRICES.to_csv().encode()), "data.csv.gz"))
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.writestr("prices.csv", PRICES.to_csv())
    same(qrport.load("data.zip"))
    PRICES.to_excel("data.xlsx", startrow=2, startcol=1)
    same(qrport.load("data.xlsx"))
    cli("load - -o out.parquet", stdin=PRICES.to_csv())
    same(pd.read_parquet("out.parquet"))


def test_a_folder_names_the_file_that_it_cannot_use(caplog):
    Path("prices").mkdir()
    for asset, series in PRICES.items():
        pd.DataFrame({"close": series + 7, "adjusted_close": series}).to_csv(
            f"prices/day-{asset}-all.csv"
        )
    Path("prices/day-BAD-all.csv").write_text("{\nError Message\n}")
    same(qrport.load("prices")[list(PRICES)])
    assert "day-BAD-all.csv" in caplog.text
    with pytest.raises(qrport.InputError, match=r"--strict.*day-BAD"):
        qrport.load("prices", read=qrport.ReadOptions(strict=True))


def test_files_for_different_dates_join_up():
    PRICES[:2].to_csv("a.csv")
    PRICES[1:].to_csv("b.csv")
    same(qrport.load(["a.csv", "b.csv"]))
    (PRICES[1:] * 2).to_csv("b.csv")
    with pytest.raises(qrport.InputError, match="disagree on NA 2024-01-15"):
        qrport.load(["a.csv", "b.csv"])


@pytest.mark.parametrize(
    "options", [{"index": False}, {}, {"index": False, "header": False, "sep": " "}]
)
def test_a_matrix_without_dates(returns, options):
    np.testing.assert_array_equal(load(returns.reset_index(drop=True).to_csv(**options)), returns)


def test_holidays_are_dropped_and_a_return_spans_a_gap(cli):
    text = "date,A,B,C\n2024-01-12,10,20,30\n2024-01-15,,,\n2024-01-16,10,20,30\n"
    text += "2024-01-17,,21,33\n2024-01-18,12,21,30\n"
    np.testing.assert_allclose(load(text), [[np.nan, 0.05, 0.1], [0.2, 0, -1 / 11]])
    assert "2 rows on which nothing moved" in cli("load data.csv").stdout


def test_suspect_data_is_named_and_left_as_it_is(returns, caplog):
    prices = 100 * (1 + returns).cumprod()
    prices.iloc[50, 0] *= 2
    prices.iloc[60:80, 1] = prices.iloc[60, 1]
    prices.iloc[90, 2] = 0
    prices.iloc[120:, 3] *= 5
    found = load(prices.assign(TWIN=prices["SYN005"]).to_csv())
    day = prices.index.strftime("%Y-%m-%d")
    for text in (
        f"SYN001 {day[50]}",
        f"SYN002 from {day[61]} (19 rows)",
        f"SYN003 {day[90]}",
        f"SYN004 {day[120]}",
        "TWIN = SYN005",
    ):
        assert text in caplog.text
    assert found.at[day[50], "SYN001"] == pytest.approx(prices.iloc[50, 0] / prices.iloc[49, 0] - 1)


def test_limits_are_enforced(monkeypatch):
    monkeypatch.setattr(size_limits, "PACKING_GRACE", 1000)
    with pytest.raises(qrport.InputError, match="200 times its size"):
        load(gzip.compress(b"0" * 10**6), "data.gz")
    for name, message in (
        ("MAX_DATES", "dates"),
        ("MAX_CELLS", "cells"),
        ("MAX_ASSETS", "assets"),
        ("MAX_BYTES", "GiB"),
    ):
        monkeypatch.setattr(size_limits, name, 1)
        with pytest.raises(qrport.InputError, match=f"limit.*{message}|{message}.*limit"):
            load(PRICES.to_csv())


def test_side_files():
    Path("limits.csv").write_text("Asset;Group;Min;Max\nA;tech;;12,5%\nB;tech;;\n;tech;0,1;\n")
    found = [(x.name, x.assets, x.min, x.max) for x in qrport.read_limits("limits.csv")]
    assert found == [("A", ("A",), None, 0.125), ("group tech", ("A", "B"), 0.1, None)]
    Path("members.csv").write_text("ticker,from,to\nNA,01/02/2020,25/03/2021\n0005,,\n")
    found = [(x.asset, x.start, x.end) for x in qrport.read_membership("members.csv")]
    assert found == [("NA", "2020-02-01", "2021-03-25"), ("0005", None, None)]
    Path("limits.csv").write_text("asset,min,maximum\nA,0,1\n")
    with pytest.raises(qrport.InputError, match="Did you mean 'max'"):
        qrport.read_limits("limits.csv")


def test_tickers_that_are_also_field_names_stay_assets():
    assert list(load(PRICES.set_axis(["LOW", "NAV"], axis=1).to_csv())) == ["LOW", "NAV"]


def test_a_column_in_other_units_draws_a_warning(returns, caplog):
    qrport.load((100 * returns).assign(SYN003=returns["SYN003"]))
    assert "other units than the rest: SYN003." in caplog.text


def test_a_matrix_without_dates_can_begin_and_end_with_missing_values(returns):
    returns.iloc[[0, -1], 1:] = np.nan
    np.testing.assert_array_equal(load(returns.to_csv(index=False, na_rep="NA")), returns)
    np.testing.assert_array_equal(qrport.load(returns.to_numpy()), returns)
