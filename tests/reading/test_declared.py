"""Each refusal names an option, and that option settles it. All values here are synthetic."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from openpyxl import Workbook
from openpyxl.chart import LineChart

import qrport
from qrport.cli import qrport as program

pytestmark = pytest.mark.usefixtures("here")

DAYS = pd.bdate_range("2024-01-15", periods=5)
PRICES = [100.0, 110.0, 99.0, 108.9, 108.9 * 1.05]
RETURNS = [0.1, -0.1, 0.1, 0.05]
SMALL = [0.012, -0.009, 0.011, -0.014, 0.008]


def rows(pattern, form="%Y-%m-%d", values=PRICES):
    lines = (
        pattern.format(day.strftime(form), value) for day, value in zip(DAYS, values, strict=True)
    )
    return "".join(f"{line}\n" for line in lines)


def run(*words):
    return CliRunner().invoke(program, list(words), catch_exceptions=False)


# A file, the option that its refusal has to name, and all that is then typed.
REFUSED = {
    "odd blank": ("date,A\n2024-01-12,n.q.\n" + rows("{},{}"), "--missing n.q.", ""),
    "odd dates": ("date,A\n" + rows("{},{}", "%Y_%j"), "--date-format", "%Y_%j"),
    "footer": ("date,A\n" + rows("{},{}") + "Checksum,17.5\n", "--last-row 6", ""),
    "cut footer": ("date,A\n" + rows("{},{}") + "17\n", "--last-row 6", ""),
    "open quote": ('"Prices of 5\n\ndate,A\n' + rows("{},{}"), "--header-row", "3"),
    "row of numbers": ("date,A\nmultiplier,1.5\n" + rows("{},{}"), "--header-row", "1"),
    "transposed": (
        "\n".join([",".join(["asset", *DAYS.astype(str)]), ",".join(["A", *map(str, PRICES)])]),
        "--transpose",
        "",
    ),
    "repeated date": ("date,A\n2024-01-15,90\n" + rows("{},{}"), "--repeats last", ""),
    "repeated long": (
        "date,asset,close\n2024-01-15,A,90\n" + rows("{},A,{}"),
        "--repeats last",
        "",
    ),
    "twin headings": ("date,A,B,B\n" + rows("{},{},1,2"), "--column", "A"),
    "no heading": ("date,A,\n" + rows("{},{},1"), "--column", "A"),
    "bare percent": ("date,A,B\n" + rows("{},{},1%"), "--column", "A"),
    "no fields known": ("date,asset,x,y\n" + rows("{0},A,{1},{1}"), "--column", "x"),
    "no ticker": ("date,asset,close\n" + rows("{},A,{}") + "2024-01-22,,5\n", "--last-row", "6"),
    "percent of par": ("date,A (%)\n" + rows("{},{}"), "--kind prices", ""),
    "bars in text": ("date,A,note\n" + rows("{},{},a|b"), "--delimiter", "comma --column A"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_option_that_a_refusal_names_settles_it(name):
    text, option, rest = REFUSED[name]
    Path("data.csv").write_text(text)
    refused = run("load", "data.csv")
    assert refused.exit_code == 2 and option in refused.stderr
    settled = run("load", "data.csv", "-o", "out.csv", *shlex.split(f"{option} {rest}"))
    assert settled.exit_code == 0, settled.stderr
    found = pd.read_csv("out.csv", index_col=0, parse_dates=True).iloc[:, 0].dropna()
    np.testing.assert_allclose(found, RETURNS)
    assert found.index.tolist() == DAYS[1:].tolist()


# A side file, its flag, and what the preview has to show once the advice is followed.
SIDE_REFUSED = {
    "low yields": ("date,Close\n" + rows("{},{}", values=[0.1] * 5), "risk-free", "10.00% a year"),
    "basis points": (
        "date,x\n" + rows("{},{}", values=[150, 140, 160, 150, 150]),
        "risk-free",
        None,
    ),
    "odd blank": ("date,rate\n2024-01-12,n.q.\n" + rows("{},4.5"), "risk-free", "4.50% a year"),
    "day or month": ("date,amount\n01/02/2024,5\n", "flows", "2024-02-01"),
    "decimal mark": ('date,amount\n2024-01-02,"1,200"\n', "flows", "1,200.00 paid in"),
    "percent fees": ("#SYM|FEE\nA|0.25\nB|0.4\nC|30\n", "borrow-bps", "25 to 3000 basis"),
    "percent limits": ("asset,max\nA,5\n", "limits", "0.05"),
    "transposed": (
        "asset,2024-01-15,2024-01-16\nA,0.4,0.5\nB,0.6,0.5\n",
        "weights",
        "2 assets on 2",
    ),
    "gross benchmark": ("date,A\n" + rows("{},{}", values=np.add(SMALL, 1)), "benchmark", "gross"),
}


@pytest.mark.parametrize("name", SIDE_REFUSED)
def test_a_side_files_refusal_ends_in_the_name_that_settles_it(name):
    text, role, shown = SIDE_REFUSED[name]
    Path("side.csv").write_text(text)
    refused = run("load", "--as", role, "side.csv")
    assert refused.exit_code == 2 and not re.search(
        r"\s--(?!risk|borrow|flows|bench)", refused.stderr
    )
    if shown is None:
        advised, shown = "side.csv,unit=bps/year", "1.50% a year"
        assert "unit=bps/year" in refused.stderr
    else:
        (advised,) = shlex.split(refused.stderr.rpartition("its name: ")[2])
    settled = run("load", "--as", role, advised)
    assert shown in " ".join(settled.stdout.split()), settled.output


def test_every_declaration_is_a_config_key_and_a_side_file_is_found_beside_the_config(cli, returns):
    Path("study").mkdir()
    text = returns.to_csv(date_format="%d%m%Y", na_rep="void")
    Path("study/data.csv").write_text(f"1,2\n{text}")
    pd.DataFrame({"1 Mo": 1.0, "3 Mo": 150.0}, returns.index).to_csv("study/rates.csv")
    Path("study/run.toml").write_text(
        'data = "data.csv"\noutput = "run"\nstrategy = "ew"\nwindow = 100\nheader-row = 2\n'
        'date-format = "%d%m%Y"\nmissing = ["void"]\ndated-by = "end"\n'
        'risk-free = "rates.csv:3 Mo,unit=bps/year"\n'
    )
    assert (
        "Risk-free: 1.50% a year on average, from basis points a year"
        in cli("run study/run.toml -j 1").stdout
    )
    pd.testing.assert_frame_equal(
        qrport.open_run("study/run").returns, qrport.load(returns), check_freq=False
    )


@pytest.mark.parametrize("ticks", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("start", ["1969-12-22", "2024-03-01"])
def test_unix_times_are_found_in_any_column_and_unit(ticks, start):
    days = pd.bdate_range(start, periods=20)
    seconds = (days - pd.Timestamp(0)).total_seconds() + 14.5 * 3600
    table = pd.DataFrame({"A": np.linspace(50, 60, 20) ** 1.1, "t": (seconds * ticks).astype(int)})
    table.to_csv("data.csv", index=False)
    assert qrport.load("data.csv").index.tolist() == days[1:].tolist()


def test_a_time_zone_gives_stamps_their_local_dates(caplog):
    returns = qrport.synthetic_returns(2, 300)
    in_utc = returns.tz_localize("Europe/London").tz_convert("UTC")
    in_utc.to_csv("data.csv")
    qrport.load("data.csv")
    assert "--timezone" in caplog.text
    for data in ("data.csv", in_utc):
        found = qrport.load(data, read=qrport.ReadOptions(timezone="Europe/London"))
        assert found.index.tolist() == returns.index.tolist()


@pytest.mark.parametrize(
    ("starts", "last"),
    [
        (pd.date_range("2023-10-01", periods=5, freq="MS"), "2024-02-29"),
        (pd.date_range("2023-01-01", periods=5, freq="BQS"), "2024-03-31"),
        (pd.date_range("2024-01-01", periods=5, freq="W-MON"), "2024-02-04"),
        (DAYS, "2024-01-22"),
    ],
)
def test_rows_that_are_dated_by_their_start_get_their_periods_last_day(starts, last):
    found = qrport.load(
        pd.DataFrame({"A": PRICES}, starts), read=qrport.ReadOptions(dated_by="start")
    )
    assert str(found.index[-1].date()) == last


@pytest.mark.parametrize(("heading", "factor"), [("A (%)", 100), ("ret_bps", 10_000)])
def test_a_unit_in_a_heading_is_used_or_refused(heading, factor):
    calm = qrport.synthetic_returns(1, 100).iloc[:, 0] / 8
    np.testing.assert_allclose(qrport.load((factor * calm).to_frame(heading)).iloc[:, 0], calm)
    with pytest.raises(qrport.InputError, match="the heading"):
        qrport.load(calm.to_frame(heading))


@pytest.mark.parametrize("label", ["CURRENCY", ""])
def test_a_row_of_currencies_names_no_asset_and_a_mix_is_announced(caplog, label):
    header = f"Name,FIRST,SECOND\nCode,U:A(RI),D:B(RI)\n{label},U$,E\n"
    Path("data.csv").write_text(header + rows("{0},{1},{1}"))
    assert qrport.load("data.csv").columns.tolist() == ["U:A(RI)", "D:B(RI)"]
    assert "several currencies" in caplog.text


def test_a_split_is_adjusted_only_if_the_closes_show_it():
    ratios = [1, 1, 2, 1, 1]
    for closes in (np.divide(PRICES, np.cumprod(ratios)), PRICES):
        table = pd.DataFrame({"close": closes, "volume": 100, "split_coefficient": ratios}, DAYS)
        np.testing.assert_allclose(qrport.load(table).iloc[:, 0], RETURNS)


def test_an_xml_workbook_is_read_with_its_skipped_cells():
    cell = '<Cell{}><Data ss:Type="String">{}</Data></Cell>'
    row = "<Row>" + cell.format("", "{}") + cell.format(' ss:Index="3"', "{}") + "</Row>"
    namespace = "urn:schemas-microsoft-com:office:spreadsheet"
    Path("fund.xls").write_text(
        f'\ufeff\ufeff<?xml version="1.0"?><Workbook xmlns="{namespace}" xmlns:ss="{namespace}">'
        f'<Worksheet ss:Name="NAV"><Table>{row.format("date", "S&P")}{rows(row)}</Table>'
        "</Worksheet></Workbook>"
    )
    np.testing.assert_allclose(qrport.load("fund.xls")["S&P"], RETURNS)


def test_a_chart_sheet_is_passed_over_and_all_sheets_can_be_joined():
    book = Workbook()
    book.remove(book.active)
    book.create_chartsheet("Chart").add_chart(LineChart())
    for name in "AB":
        sheet = book.create_sheet(name)
        for row in [("Date", "Close"), *zip(1990.08 + np.arange(5) / 100, PRICES, strict=True)]:
            sheet.append(row)
    book.save("data.xlsx")
    found = qrport.load("data.xlsx", read=qrport.ReadOptions(table="all"))
    assert found.columns.tolist() == ["A", "B"]
    assert found.index.month.tolist() == [9, 10, 11, 12]


def test_a_folders_own_files_are_no_data(caplog):
    Path("prices").mkdir()
    for name, text in {
        "A": "date,Close\n" + rows("{},{}"),
        "desktop.ini": "[x]",
        ".gitkeep": "",
    }.items():
        Path("prices", name).write_text(text)
    assert qrport.load("prices", read=qrport.ReadOptions(strict=True)).shape == (4, 1)


def test_a_funds_list_gives_its_stocks_without_cash_and_legal_notes(cli, data):
    Path("fund.csv").write_text(
        'A fund\nAs of,"Mar 1, 2024"\n\n'
        "Ticker,Name,Asset Class\nSYN002,Two,Equity\nZZZ,Gone,Equity\n"
        "USD,Dollars,Cash\n-,Other,Equity\n\n"
        '"The holdings of the fund may change at any time."\nLtd\n'
    )
    assert "--skip-absent" in cli(f"load {data} --assets fund.csv", 2).stderr
    assert "1: SYN002" in cli(f"load {data} --assets fund.csv --skip-absent").stdout


def test_a_side_file_may_be_packed_and_has_a_size_limit(monkeypatch):
    limits = pd.DataFrame({"asset": list("ABC"), "cap (%)": [0.5, 5, 50]})
    limits.to_csv("limits.csv.gz", index=False)
    assert [each.max for each in qrport.read_limits("limits.csv.gz:cap")] == [0.005, 0.05, 0.5]
    pd.DataFrame({"asset": np.arange(101_000), "max": 0.1}).to_parquet("limits.parquet")
    with pytest.raises(qrport.InputError, match="the limit for such a file is 100,000"):
        qrport.read_limits("limits.parquet")


def test_bars_are_one_assets_through_a_crash():
    random = np.random.default_rng(0)
    volatility = np.repeat([0.005, 0.06, 0.005], [120, 50, 80])
    paths = (volatility[:, None] * random.normal(size=(250, 20)) / 20**0.5).ravel().cumsum()
    ticks = 80 * np.exp(paths).reshape(250, 20)
    bars = {"a": ticks[:, 0], "b": ticks.max(axis=1), "c": ticks.min(axis=1), "d": ticks[:, -1]}
    table = pd.DataFrame(bars, pd.bdate_range("2020-01-01", periods=250))
    np.testing.assert_allclose(qrport.load(table), table[["d"]].pct_change()[1:])


@pytest.mark.parametrize(
    "second_row",
    [",PX_LAST,TOT_RETURN_INDEX_GROSS_DVDS", ",US Dollar,Euro", ",($/oz),($/bbl)", "Sector,a,b"],
)
def test_a_row_that_describes_the_columns_neither_names_nor_drops_one(second_row):
    Path("data.csv").write_text(f"Date,A,B\n{second_row}\n" + rows("{0},{1},{1}"))
    assert qrport.load("data.csv").columns.tolist() == ["A", "B"]
