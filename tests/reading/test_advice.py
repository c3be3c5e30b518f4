"""Official tables and exports are read, or get advice that works. All values are synthetic."""

import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import qrport
from qrport.reading.side.by_asset import read_asset_list
from qrport.reading.side.rates import read_rates

pytestmark = pytest.mark.usefixtures("here")

DAYS = pd.bdate_range("2024-01-15", periods=5)
PRICES = [100.0, 110.0, 99.0, 108.9, 108.9 * 1.05]
RETURNS = [0.1, -0.1, 0.1, 0.05]


def rows(pattern):
    return [pattern.format(day, price) for day, price in zip(DAYS, PRICES, strict=True)]


def write(*lines):
    Path("data.csv").write_text("\n".join(lines) + "\n")


def write_workbook(table):
    book = Workbook()
    for row in table:
        book.active.append(row)
    book.save("data.xlsx")


def load(path="data.csv", **options):
    return qrport.load(path, read=qrport.ReadOptions(**options))


def refusal(read=load, *arguments, **options):
    with pytest.raises(qrport.InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def test_a_row_of_publication_dates_is_no_header():
    write(
        "Title,First,Second",
        "Publication date,01-Nov-2024,01-Nov-2024",
        "Series ID,A,B",
        *rows("{0:%F},{1},{1}"),
    )
    np.testing.assert_allclose(load()["A"], RETURNS)


def test_transposing_is_not_advised_twice():
    write("date,A", *rows("{:%F},{}"))
    assert "--transpose" not in refusal(transpose=True)
    write("some,words", "and,more")
    assert "--transpose" not in refusal(transpose=True)


def test_each_ticker_may_have_its_own_serial_days():
    table = [["A", None, "B", None], ["Datum", "Schluss"] * 2]
    table += [[45306 + day, price, 45307 + day, price] for day, price in enumerate(PRICES)]
    write_workbook(table)
    found = load("data.xlsx")
    np.testing.assert_allclose(found.loc["2024-01-16":"2024-01-19", "A"], RETURNS)
    np.testing.assert_allclose(found.loc["2024-01-17":, "B"], RETURNS)


def test_a_workbooks_main_part_may_have_any_name():
    write_workbook([["Ticker"], ["A"], ["B"]])
    with zipfile.ZipFile("data.xlsx") as old, zipfile.ZipFile("other.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"workbook.xml", b"workbook2.xml")
            new.writestr(name.replace("workbook.xml", "workbook2.xml"), content)
    assert read_asset_list("other.xlsx") == ("A", "B")


def test_a_workbook_keeps_its_dates_before_1900():
    days = [datetime(year, 6, 30) for year in range(1897, 1902)]
    write_workbook([["date", "close"], *zip(days, PRICES, strict=True)])
    found = load("data.xlsx")
    assert found.index.tolist() == days[1:]
    np.testing.assert_allclose(found.iloc[:, 0], RETURNS)


def test_years_across_the_top_need_transposing_even_beside_text_and_blanks():
    write(
        "Code,Name,Item,2019,2020,2021,2022,2023,2024",
        f"A,Same,Price,{','.join(map(str, PRICES))},\xa0",
        "B,Same,Price,\xa0,\xa0,\xa0,\xa0,\xa0,\xa0",
        "C,Same,Price,\xa0,\xa0,\xa0,\xa0,\xa0,\xa0",
        "D,Same,Price,5,6,7,8,9,10",
    )
    assert "Add --transpose" in refusal()
    np.testing.assert_allclose(load(transpose=True, kind="prices")["A"].dropna(), RETURNS)


def test_assets_down_the_side_of_numbered_periods_need_transposing():
    write(",0,1,2,3,4", f"AAA,{','.join(map(str, PRICES))}", "BBB,5.1,5.2,5.3,5.2,5.4")
    assert "add --transpose" in refusal()
    np.testing.assert_allclose(load(transpose=True)["AAA"], RETURNS)


@pytest.mark.parametrize("subheading", ["2023-24", "2011-12", "2024", "FY 2023/2024"])
def test_a_years_subheading_is_passed_over(subheading):
    data = rows("{:%F},{}")
    write("date,A", f"{subheading},", *data[:3], f"{subheading},", *data[3:])
    found = load()
    assert found.index.tolist() == DAYS[1:].tolist()
    np.testing.assert_allclose(found["A"], RETURNS)


def test_a_row_that_numbers_the_columns_does_not_name_them():
    write("Date of auction,Bids,,Price", ",Number,Value,", "1,2,3,4", *rows("{:%F},7,8,{}"))
    np.testing.assert_allclose(load(column="Price").iloc[:, 0], RETURNS)


def test_no_cut_is_advised_that_loses_data():
    data = rows("{:%F},{}")
    write("date,A", *data[:2], "soon,105", *data[2:])
    assert "--last-row" not in refusal()
    data = rows("{:%F},A,{}")
    write("date,asset,close", *data[:2], "2024-01-16,,105", *data[2:])
    assert "--last-row" not in refusal()


def test_a_funds_own_ticker_is_not_that_of_its_holdings():
    write("Fund Ticker,Holding Ticker,Weight", "F,A ,60", "F,B ,40")
    assert read_asset_list("data.csv") == ("A", "B")


def test_an_unknown_heading_of_assets_is_shown_with_the_key_that_names_it():
    write(",Código,Part. (%)", "0,A,60.5", "1,B,39.5")
    message = refusal(read_asset_list, "data.csv")
    assert "'Código'" in message and "data.csv,ticker-column=" in message
    assert read_asset_list("data.csv,ticker-column=Código") == ("A", "B")
    assert "With header-row=0" not in refusal(read_asset_list, "data.csv,header-row=0")


def test_a_column_of_text_is_no_spelling_of_a_blank():
    write("date,period,A", *rows("{0:%F},{0:%Y%b%d},{1}"))
    message = refusal()
    assert "--column" in message and "--missing" not in message
    np.testing.assert_allclose(load(column="A").iloc[:, 0], RETURNS)


@pytest.mark.parametrize("loaded", ["01-11-2023", "2023-11-01"])
def test_a_second_column_of_dates_is_named(loaded):
    write("loaded,fixed,rate", *rows(loaded + ",{:%d-%m-%Y},4.5"))
    assert "data.csv,date-column=" in refusal(read_rates, "data.csv", "--risk-free")
    assert "missing=" not in refusal(read_rates, "data.csv,date-column=fixed", "--risk-free")
    found = read_rates("data.csv,date-column=fixed,column=rate", "--risk-free")
    assert found.meaning == "percent a year"
