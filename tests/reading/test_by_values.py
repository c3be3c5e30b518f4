"""Vendors' layouts under names that no list holds. Tickers and numbers are synthetic."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import qrport

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def prices():
    return (40 * (1 + qrport.synthetic_returns(3, 80)).cumprod()).set_axis(["A", "B", "C"], axis=1)


def bars(close, names):
    generator = np.random.default_rng(0)
    opening = close.shift().bfill() * generator.normal(1, 0.002, len(close))
    high = np.maximum(close, opening) * (1 + generator.uniform(0, 0.01, len(close)))
    low = np.minimum(close, opening) * (1 - generator.uniform(0, 0.01, len(close)))
    columns = opening, high, low, close, generator.lognormal(13, 0.5, len(close)).round()
    return pd.DataFrame(dict(zip(names, columns, strict=False)))


def assert_reads(data, prices, **options):
    found = qrport.load(data, read=qrport.ReadOptions(**options))
    np.testing.assert_allclose(found, prices.pct_change()[1:], atol=1e-9)
    return list(found.columns)


@pytest.mark.parametrize(
    "names", ["Avaus Ylin Alin Päätös Vaihto", "o h l c", "始値 高値 安値 終値 出来高"]
)
def test_one_assets_fields_in_any_language(prices, names):
    bars(prices["A"], names.split()).assign(remark="n/a or so").to_csv("x.csv")
    assert assert_reads("x.csv", prices[["A"]]) == ["x"]


def test_a_price_beside_a_volume_and_doubt_names_the_option(prices):
    table = bars(prices["A"], "abcde")
    assert_reads(table[["d", "e"]], prices[["A"]])
    with pytest.raises(qrport.InputError, match="--column"):
        qrport.load(table.assign(f=0.9 * table["d"]))
    assert len(qrport.load(table[list("abcd")], read=qrport.ReadOptions(wide=True)).columns) == 4


@pytest.mark.parametrize("rows", [9, 30, 60, 300])
def test_assets_at_like_prices_are_not_fields(rows):
    for seed in range(25):
        rebased = 100 * (1 + qrport.synthetic_returns(5, rows, seed)).cumprod()
        assert qrport.load(rebased).shape[1] == 5


@pytest.mark.parametrize("pattern", ["{asset}.{field}", "{field}_{asset}", "{asset} - {field}"])
@pytest.mark.parametrize("fields", ["Open High Low Close Volume", "avaus ylin alin päätös"])
def test_fields_with_the_ticker_as_a_prefix(prices, pattern, fields):
    names = {a: [pattern.format(asset=a, field=f) for f in fields.split()] for a in prices}
    table = pd.concat([bars(prices[asset], names[asset]) for asset in prices], axis=1)
    assert assert_reads(table, prices) == ["A", "B", "C"]


def long(prices):
    return prices.rename_axis(columns="who").stack().rename("close").reset_index()


def test_long_files_by_their_values_or_by_options(prices):
    table = long(prices.set_axis(["000001", "000002", "600000"], axis=1))
    table.to_csv("long.csv", index=False)
    assert assert_reads("long.csv", prices) == ["000001", "000002", "600000"]
    table = long(prices).rename(columns={"who": "timeslot", "date": "when"})
    table.insert(0, "listed", "2001-02-03")
    with pytest.raises(qrport.InputError, match="--ticker-column"):
        qrport.load(table)
    assert_reads(table, prices, date_column="when", ticker_column="timeslot")


def test_a_series_column_keeps_the_main_series_or_all(prices, caplog):
    main = long(prices).assign(series="EQ").rename(columns={"who": "symbol"})
    table = pd.concat(
        [main, main[main["symbol"] == "B"].assign(series="N2", close=lambda t: t["close"] + 3)]
    )
    assert_reads(table.reset_index(drop=True), prices)
    assert "Left out: B N2" in caplog.text
    both = qrport.ReadOptions(ticker_column=["symbol", "series"])
    assert list(qrport.load(table.reset_index(drop=True), read=both)) == [
        "A EQ",
        "B EQ",
        "C EQ",
        "B N2",
    ]


def test_wrds_factors_and_chinese_reference_prices_undo_splits(prices):
    table = long(prices)
    factor = np.where((table["who"] == "A") & (table["date"] < prices.index[40]), 2.0, 1.0)
    raw, dividends = table["close"] * factor, np.where(table["date"] > prices.index[20], 1.03, 1)
    sign = np.where(table.index % 7, 1, -1)
    base = table[["date"]].assign(ticker=table["who"])
    assert_reads(base.assign(PRC=sign * raw, CFACPR=factor), prices)
    assert_reads(base.assign(prccd=raw / dividends, ajexdi=factor, trfd=dividends), prices)
    assert_reads(base.assign(close=raw, pre_close=table["close"].shift(3) * factor), prices)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save("book.xlsx")
    return "book.xlsx"


def test_terminal_exports(prices, caplog):
    rows = list(prices.itertuples())
    builder = [
        ["Start Date", rows[0][0]],
        ["", *prices],
        ["", *["Last Price"] * 3],
        ["Dates", *["PX_LAST"] * 3],
    ]
    assert assert_reads(workbook(S=builder + rows), prices) == ["A", "B", "C"]

    header = [
        ["Name", "A", "#ERROR", "B"],
        ["Code", "1(RI)", None, "2(RI)"],
        ["CURRENCY", "U$", None, "U$"],
    ]
    body = [[day, a, None if i else "$$ER: E100", b] for i, (day, a, b, _) in enumerate(rows)]
    assert assert_reads(workbook(S=header + body), prices[["A", "B"]]) == ["A", "B"]
    assert "vendor's error" in caplog.text

    own = [*prices["B"].drop(prices.index[5]).items(), (None, None)]
    pairs = [[day, a, None, *b] for (day, a), b in zip(prices["A"].items(), own, strict=True)]
    found = qrport.load(
        workbook(S=[["A", None, None, "B"], ["Date", "PX_LAST", None, "Date", "PX_LAST"], *pairs])
    )
    assert np.isnan(found.at[prices.index[5], "B"])
    np.testing.assert_allclose((1 + found).prod(), prices.iloc[-1, :2] / prices.iloc[0, :2])


def test_an_untidy_sheet_blocks_only_itself(prices, monkeypatch):
    rows = [["Date", *prices], *prices.itertuples()]
    untidy = [*rows[:5], [None, 1.5, 2.5], *rows[5:7]]
    assert_reads(workbook(Scratch=untidy, Prices=rows, More=untidy), prices)
    with pytest.raises(qrport.InputError, match="--table picks another"):
        qrport.load(workbook(Prices=untidy + rows[7:], Volumes=rows))
    monkeypatch.setattr("qrport.reading.cells.workbooks.CalamineWorkbook", None)
    assert_reads("book.xlsx", prices, table="Volumes")


def test_feather_and_stata(prices):
    prices.reset_index().to_feather("x.feather")
    prices.to_stata("x.dta", convert_dates={"date": "td"})
    assert assert_reads("x.feather", prices) == assert_reads("x.dta", prices) == ["A", "B", "C"]


def test_units(prices):
    growth = (prices / prices.shift())[1:]
    with pytest.raises(qrport.InputError, match="--kind gross"):
        qrport.load(growth[:10])
    assert qrport.load(prices[:25] / 40).shape == (24, 3)
    assert_reads(growth, prices, kind="gross")
    assert_reads(100 * np.log(growth), prices, kind="percent-log-returns")
    growth.iloc[5, 0] = 0.2
    with pytest.raises(qrport.InputError, match="--kind log-returns"):
        qrport.load(np.log(growth))


def test_rows_may_lack_the_volume_unless_the_file_is_cut(prices):
    lines = bars(prices["A"], ["Open", "High", "Low", "Close", "Volume"]).to_csv().splitlines()
    lines[3] = lines[3].rpartition(",")[0]
    Path("x.csv").write_text("\n".join(lines) + "\n")
    assert_reads("x.csv", prices[["A"]])
    Path("x.csv").write_text("\n".join([*lines[:-1], lines[-1].rpartition(",")[0]]))
    with pytest.raises(qrport.InputError, match="cut short"):
        qrport.load("x.csv")


def test_unix_times_without_a_header_are_no_asset(prices):
    seconds = prices.index.to_numpy().astype("datetime64[s]").astype(int)
    prices.set_axis(seconds).to_csv("x.csv", header=False)
    assert_reads("x.csv", prices)
    prices.set_axis(seconds[0] + 9 * np.arange(len(prices))).to_csv("x.csv", header=False)
    with pytest.raises(qrport.InputError, match="Intraday"):
        qrport.load("x.csv")


def test_a_name_that_says_log_returns_draws_a_warning(prices, caplog):
    np.log(prices).diff()[1:].to_csv("LogReturns.csv")
    assert_reads("LogReturns.csv", prices, kind="log-returns")
    assert "suggests --kind log-returns" not in caplog.text
    qrport.load("LogReturns.csv")
    assert "'LogReturns.csv' suggests --kind log-returns" in caplog.text
