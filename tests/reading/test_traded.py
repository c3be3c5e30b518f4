"""Traded closes and volumes. The vendors' headings are real; tickers and numbers are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.market.declarations import INPUTS
from qrport.reading.read import read_panel
from qrport.reading.side.inputs import read_input

pytestmark = pytest.mark.usefixtures("here")

NAN = np.nan
DAYS = pd.date_range("2024-01-15", periods=4, name="date", unit="us")
# AAA splits two for one on the third day.
CLOSE = pd.DataFrame({"AAA": [100, 102.5, 50.5, 52], "BBB": [20, 20.5, 20.25, 21]}, DAYS)
SPLITS = pd.DataFrame({"AAA": [2, 2, 1, 1], "BBB": 1}, DAYS)
ADJUSTED = CLOSE / SPLITS
VOLUME = pd.DataFrame({"AAA": [1000, 1200, 0, 2500], "BBB": [300, 400, 500, 600]}, DAYS)
BARS = {"High": CLOSE + 1, "Low": CLOSE - 1}
FIELDS = {"Open": CLOSE - 0.5, **BARS, "Close": CLOSE, "Adj Close": ADJUSTED, "Volume": VOLUME}


def read(data, **options):
    return read_panel(data, qrport.ReadOptions(**options), for_trading=True)


def long(fields=FIELDS, ticker="ticker"):
    stacked = pd.DataFrame({name: table.stack() for name, table in fields.items()})
    return stacked.rename_axis(["date", ticker]).reset_index()


def written(frame, name="data.csv", **spelling):
    Path(name).parent.mkdir(exist_ok=True)
    frame.to_csv(name, index=False, **spelling)
    return name


def assert_input(panel, name, expected):
    if expected is None:
        assert name not in panel.inputs
        return
    found = panel.inputs[name].to_table()
    assert found.index.equals(panel.returns.index)
    assert list(found) == list(panel.returns)
    np.testing.assert_array_equal(found, expected.reindex_like(found).astype(float))


def long_parquet():
    long().to_parquet("data.parquet")
    return "data.parquet"


def one_file_a_ticker():
    for ticker, rows in long().groupby("ticker"):
        written(rows.drop(columns="ticker")[::-1], f"folder/{ticker}.csv")
    return "folder"


def two_levels():
    pd.concat(FIELDS, axis=1, names=["Price", "Ticker"]).to_csv("data.csv")
    return "data.csv"


def prefixed():
    frame = pd.concat(FIELDS, axis=1)
    frame.columns = [f"{ticker}.{field}" for field, ticker in frame.columns]
    return written(frame.reset_index())


LAYOUTS = {
    "long CSV": lambda: written(long()),
    "long Parquet": long_parquet,
    "long DataFrame": long,
    "decimal commas": lambda: written(long(), sep=";", decimal=","),
    "a row a field": lambda: long().melt(["date", "ticker"], var_name="field"),
    "one file a ticker": one_file_a_ticker,
    "two levels": two_levels,
    "two levels in a DataFrame": lambda: pd.concat(FIELDS, axis=1).swaplevel(axis=1),
    "prefixed": prefixed,
    "overlapping files": lambda: [written(long()[:6], "a.csv"), written(long()[2:], "b.csv")],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_close_as_traded_and_the_volume(layout):
    panel = read(LAYOUTS[layout]())
    np.testing.assert_allclose(panel.returns, ADJUSTED.pct_change()[1:])
    assert_input(panel, "close", CLOSE)
    assert_input(panel, "volume", VOLUME)


RETURNS = ADJUSTED.pct_change()
MIDPOINTS = CLOSE * [1, -1]
# The ticker's heading, the fields, and the close and the volume that they give.
VENDORS = {
    "CRSP returns": ("PERMNO", {"PRC": MIDPOINTS, "RET": RETURNS, "VOL": VOLUME}, CLOSE, VOLUME),
    "CRSP factors": ("PERMNO", {"PRC": MIDPOINTS, "CFACPR": SPLITS}, CLOSE, None),
    "Compustat": ("tic", {"prccd": CLOSE, "ajexdi": SPLITS, "cshtrd": VOLUME}, CLOSE, VOLUME),
    "Tushare": ("ts_code", {**BARS, "close": CLOSE, "vol": VOLUME}, CLOSE, None),
    "NSE": ("SYMBOL", {"CLOSE": CLOSE, "LAST": CLOSE + 1, "TOTTRDQTY": VOLUME}, CLOSE, VOLUME),
    "Tiingo": ("ticker", {"close": CLOSE, "adjClose": ADJUSTED, "adjVolume": VOLUME}, CLOSE, None),
    "Sharadar": ("ticker", {"close": ADJUSTED, "closeunadj": CLOSE, "volume": VOLUME}, CLOSE, None),
    "Qlib": ("instrument", {"close": ADJUSTED, "factor": SPLITS, "volume": VOLUME}, None, None),
    "Investing": ("ticker", {"Price": CLOSE, **BARS}, CLOSE, None),
    "a plain close": ("ticker", {"close": CLOSE}, CLOSE, None),
    "a bare price": ("ticker", {"price": CLOSE, "vol": VOLUME}, None, None),
    "adjusted only": ("ticker", {"Adj Close": ADJUSTED, "Volume": VOLUME}, None, VOLUME),
    "other prices": ("ticker", {"ret": RETURNS, "Open": CLOSE, "Prev Close": CLOSE}, None, None),
    "other units": ("ticker", {"ret": RETURNS, "Close %": CLOSE, "Volume $": VOLUME}, None, None),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors_names_decide_the_columns(vendor):
    ticker, fields, close, volume = VENDORS[vendor]
    panel = read(written(long(fields, ticker)))
    assert_input(panel, "close", close)
    assert_input(panel, "volume", volume)


def test_a_terminals_pairs_of_columns_give_closes():
    rows = [f"{day:%F},{one},{day:%F},{other}" for day, one, other in CLOSE.itertuples()]
    Path("data.csv").write_text("\n".join(["AAA,,BBB,", "Date,PX_LAST,Date,PX_LAST", *rows, ""]))
    assert_input(read("data.csv"), "close", CLOSE)


def test_monthly_crsp_volume_is_not_in_shares():
    rows = long(VENDORS["CRSP returns"][1], "PERMNO")
    rows["date"] = pd.date_range("2024-01-31", periods=4, freq="ME").repeat(2)
    assert list(read(rows).inputs) == ["close"]


def test_unnamed_prices_indices_and_returns_are_no_closes():
    assert not read(CLOSE).inputs
    assert not read(long({"close": CLOSE.set_axis(["^AAA", "BBB Index"], axis=1)})).inputs
    assert not read(long({"close": RETURNS.abs()}), kind="returns").inputs


def test_a_close_that_its_returns_contradict_is_dropped(returns):
    prices = 100 * (1 + returns.iloc[:, :2]).cumprod()
    wrong = prices.columns[1]
    close = prices.round(2).assign(**{wrong: prices[wrong].shift()})
    panel = read(long({"close": close, "adj_close": prices}))
    assert_input(panel, "close", close.assign(**{wrong: NAN}))


@pytest.mark.parametrize("junk", ["halted", "inf", "-3", "5%", "1,5", "#N/A", ""])
def test_a_junk_cell_is_missing_and_draws_no_notice(junk):
    rows = long().astype({"Close": object, "Volume": object})
    rows.loc[3, ["Close", "Volume"]] = junk
    rows.loc[6, "Volume"] = "2,500"
    panel = read(written(rows))
    assert panel.notices == read(written(long())).notices
    assert_input(panel, "close", CLOSE.replace(20.5, NAN))
    assert_input(panel, "volume", VOLUME.replace(400, NAN))


def test_a_decimal_mark_in_doubt_is_not_guessed():
    rows = long().assign(Volume=["1,200"] * 6 + ["2500", "600"])
    assert_input(read(rows), "volume", VOLUME[-1:])


def test_rows_and_files_that_disagree_leave_the_cell_missing():
    other = long()[2:4].assign(Close=[102.5, 99.0], Volume=NAN)
    files = [written(long(), "a.csv"), written(other, "b.csv")]
    for data in (files, pd.concat([long(), other], ignore_index=True)):
        panel = read(data, strict=True)
        assert_input(panel, "close", CLOSE.replace(20.5, NAN))
        assert_input(panel, "volume", VOLUME)


@pytest.mark.parametrize("layout", ["long CSV", "one file a ticker", "two levels"])
def test_they_follow_the_chosen_dates_and_assets(layout):
    panel = read(LAYOUTS[layout](), assets=("BBB",), start="2024-01-17")
    assert panel.inputs["close"].values.tolist() == [[20.25], [21]]


def test_the_columns_are_named_once_even_when_not_read():
    panel = read_panel(one_file_a_ticker(), qrport.ReadOptions())
    assert not panel.inputs
    assert [each.message for each in panel.notices if each.code == "assumed-traded-columns"] == [
        "Assumed: traded closes are in the column 'Close', and volumes are in the column 'Volume'."
    ]


def test_a_side_table_gives_its_traded_column_and_never_an_adjusted_one():
    np.testing.assert_array_equal(read_input(INPUTS["close"], long()).values, CLOSE)
    np.testing.assert_array_equal(read_input(INPUTS["volume"], long()).values, VOLUME)
    with pytest.raises(qrport.InputError, match="'Adj Close' is not the traded close"):
        read_input(INPUTS["close"], long({"Adj Close": ADJUSTED}))
