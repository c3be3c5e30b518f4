"""Holdings in layouts that need more than a heading. Tickers and numbers are invented."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import qrport
from qrport import notices
from qrport.reading.side.by_asset import read_prices
from qrport.reading.side.holdings import read_holdings

pytestmark = pytest.mark.usefixtures("here")

KNOWN = ("AAA", "BBB")
HELD = {"AAA": [120, 50], "BBB": [100, 20]}  # Shares and price: 8,000 in all.
HEADER = "Symbol,Quantity,Price,Value\n"
ROWS = "AAA,120,50,6000\nBBB,100,20,2000\n"


def read(text, columns=None, known=KNOWN):
    Path("holdings.csv").write_text(text, encoding="utf-8")
    return read_holdings("holdings.csv", known, columns=columns)


def held(found):
    return found.positions[["shares", "price"]].T.to_dict("list")


def refusal(text, columns=None):
    with pytest.raises(qrport.InputError) as caught:
        read(text, columns)
    return str(caught.value)


def advised(message):
    """The first value of the flag that a refusal says to set."""
    return shlex.split(re.search(r"--holdings-columns ('[^']*'|[\w=,]*[\w=])", message)[1])[0]


LAYOUTS = {
    "abbreviations": "Instrument,Qty.,Avg. cost,LTP,Invested,Cur. val\n"
    "AAA,120,40,50,4800,6000\nBBB,100,10,20,1000,2000\n",
    "a price found by arithmetic, after a cost": "Symbol,Quantity,Foo,Bar,Baz,Market Value\n"
    "AAA,120,40,4800,50,6000\nBBB,100,10,1000,20,2000\n",
    "shares found by arithmetic": "Papier,Foo,Bar,Price,Value\n"
    "AAA,7,120,50,6000\nBBB,8,100,20,2000\n",
    "a price that is named as today's, beside a plain one": "Symbol,Qty,Price,Last,Market Value\n"
    "AAA,120,40,50,6000\nBBB,100,10,20,2000\n",
    "amount as the value": "name;isin;quantity;buyingPrice;lastPrice;amount\n"
    "Aaa;AAA;120,00;40;50,00;6 000,00\nBbb;BBB;100,00;10;20,00;2 000,00\n",
    "amount as the shares": "Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR\n"
    'Aaa,AAA,120,"50,00",EUR,"6000,00","6000,00"\nBbb,BBB,100,"20,00",EUR,"2000,00","2000,00"\n',
    "codes in the cells": "Position;Bezeichnung;WKN;Anzahl;Kurs\n"
    "1;Aaa;AAA;120;50,00 CHF\n2;Bbb;BBB;100;CHF 20,00\n",
    "pence by heading": "Code,Stock,Units held,Price (pence),Value (£)\n"
    'AAA,Aaa,120,"5,000.00","6,000.00"\nBBB,Bbb,100,"2,000.00","2,000.00"\n,Totals,,,"8,000.00"\n',
    "pence in some cells": "Symbol,Qty,Price\nAAA,120,5000p\nBBB,100,£20.00\n",
    "tickers in names": "Your Investments,Total Value,Last Price,Quantity\n"
    "Aaa Fund (AAA),$6000,$50,120\nBbb Fund (BBB),$2000,$20,100\nAll Investments,$8000,,\n",
    "lots by date": f"{HEADER}AAA,120,50,6000\n 03/15/2019,70,50,3500\n --,50,50,2500\n"
    "BBB,100,20,2000\n 01/17/2020,100,20,2000\n",
    "lots under their symbol": "Symbol,Acquired,Quantity,Price\n"
    "AAA,Various,120,50\nAAA,2019-03-15,70,50\nAAA,2020-06-24,50,50\nBBB,2020-01-17,100,20\n",
    "tax lots with a date of trade": "Symbol,Trade Date,Quantity,Last Price\n"
    "AAA,2019-03-15,60,50\nAAA,2020-06-24,60,50\nBBB,2020-01-17,100,20\n",
    "ratings": "Symbol,Quantity,Price,Analyst rating\nAAA,120,50,Buy\nBBB,100,20,Sell\n",
    "sections": f"Stocks\n{HEADER}AAA,120,50,6000\nTotal,,,6000\nETFs\n{HEADER}BBB,100,20,2000\n"
    "Total,,,2000\nGrand total,,,8000\nTotal gain,,,123\n",
    "a total without a label": f"{HEADER}{ROWS},,,8000\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_same_positions(layout):
    assert held(read(LAYOUTS[layout])) == HELD


def test_a_cost_that_multiplies_out_is_not_the_price():
    for header in ("Symbol,Qty,Avg cost,Total", "Symbol,Qty,Foo,Bar"):
        found = read(f"{header}\nAAA,120,40,4800\nBBB,100,10,1000\n")
        assert found.positions[["price", "value"]].isna().all(axis=None)


def test_a_price_and_a_value_of_zero_stay_zero():
    found = read(f"{HEADER}AAA,120,0,0\n")
    assert found.positions.loc["AAA", ["shares", "price", "value"]].tolist() == [120, 0, 0]


def test_what_was_inferred_is_announced():
    with notices.collecting() as said:
        read(LAYOUTS["shares found by arithmetic"])
        read(LAYOUTS["lots by date"])
    assert [notice.code for notice in said] == ["assumed-holdings-columns", "assumed-lots"]
    assert read(LAYOUTS["pence by heading"]).notices[0].code == "prices-in-pence"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ('Foo,"Bar, a=b",Baz\nAAA,120,50\nBBB,100,20\n', "asset=Foo,shares=Bar, a=b,price=baz"),
        ("Foo,Bar,Bar\nAAA,120,50\nBBB,100,20\n", "asset=Foo, shares=2, price=3"),
        ("120,AAA,50\n100,BBB,20\n", {"asset": 2, "shares": 1, "price": 3}),
        ("Symbol,Filter\nAll,None\nSymbol,Qty,Last\nAAA,120,50\nBBB,100,20\n", "asset=Symbol"),
        ("Symbol,Qty,Price,Foo\nAAA,120,40,50\nBBB,100,10,20\n", "price=Foo"),
    ],
)
def test_declared_columns_settle_a_layout(text, columns):
    assert held(read(text, columns)) == HELD


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("Symbol", "does not pair"),
        ("size=Quantity", "no role 'size'"),
        ("shares=Count", "no column 'Count'.*2 'Quantity'"),
        ("shares=2,price=2", "two roles"),
        ("shares=", "no column for shares"),
    ],
)
def test_a_faulty_declaration_is_refused(columns, cause):
    assert re.search(cause, refusal(HEADER + ROWS, columns))


def test_unknown_headings_are_shown_with_the_flag():
    message = refusal("Foo,Bar,Baz,Qux\nAAA,120,50,6000\n")
    assert "1 'Foo', 2 'Bar', 3 'Baz', 4 'Qux'" in message
    assert "--holdings-columns shares=HEADING" in message


def test_a_table_from_python_keeps_its_column_numbers():
    frame = pd.DataFrame({"foo": ["AAA", "BBB"], "bar": [120, 100], "baz": [50, 20]})
    assert held(read_holdings(frame, KNOWN, columns={"shares": 2, "price": "baz"})) == HELD


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Symbol,Qty,Price,Price\nAAA,120,50,40\nBBB,100,20,10\n", "more than one column"),
        ("Symbol,Qty,Prce\nAAA,120,50\nBBB,100,20\n", "Did you mean"),
        ("Symbol,Qty,Price,Action\nAAA,120,50,View\nBBB,100,20,View\n", "transactions"),
        ("Symbol,Qty,Price\nAAA,120,50,x\nBBB,100,20,y\n", "more cells"),
        ("Account,Symbol,Qty,Price\n1,AAA,120,50\n2,BBB,100,20\n", "several accounts"),
        (f"{HEADER}Plan A\nAAA,120,50,6000\nPlan B\nBBB,100,20,2000\n", "several accounts"),
        (
            "Product,ISIN,Amount,Closing,Local value,,Value in EUR\n"
            "Aaa,AAA,120,55,USD,6600,6000\nBbb,BBB,100,16,GBP,1600,2000\n",
            r"several currencies \(EUR, GBP, USD\)",
        ),
    ],
)
def test_the_flag_that_a_refusal_advises_settles_it(text, cause):
    message = refusal(text)
    assert re.search(cause, message)
    assert held(read(text, advised(message))) == HELD


def test_a_price_that_the_value_contradicts_is_refused():
    text = f"{HEADER}AAA,120,45,6000\nBBB,100,20,2000\n"
    message = refusal(text)
    assert "120 shares of AAA at 45 are not worth 6,000.00" in message
    assert read(text, advised(message)).positions["price"].isna().all()


def test_names_that_the_data_lacks_are_not_all_sold():
    text = "ISIN,Quantity\nXX0000000001,5\n"
    message = refusal(text)
    assert "--aliases" in message
    assert read(text, advised(message)).positions["shares"].tolist() == [5]
    assert "holds the asset" in refusal("Symbol,Foo,Quantity\nAAA.X,AAA,5\nBBB.X,BBB,5\n")


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,TradeID,Quantity,TradePrice\nAAA,1,10,49.8\n",
        "Symbol,Foo,Quantity,Price\nAAA,Kauf,10,49.8\n",
        "Symbol,Quantity,Price,Fees,Date\nAAA,10,49.8,1,2021-04-08\n",
        "Date,Symbol,Quantity,Price\n2021-04-08,AAA,10,49.8\n2021-04-09,BBB,-5,20.1\n",
    ],
)
def test_trades_are_not_positions_even_with_declared_columns(text):
    assert "it lists transactions" in refusal(text, "asset=Symbol,shares=Quantity")


@pytest.mark.parametrize("total", [8000, 9000])
def test_a_total_may_count_the_cash_or_not(total):
    assert read(f"{HEADER}{ROWS}Cash,,,1000\nTotal,,,{total}\n").cash == 1000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}{ROWS}Total,,,8500\n", "add up to 8,000.00, but line 4 gives a total of 8,500"),
        (f"{HEADER}{ROWS}Funds\nAAA,120,50,6000\nAccount Total,,,6000\n", "add up to 14,000"),
        (f"Stock value:,9000\n{HEADER}{ROWS}", "line 1 gives a total"),
        ("Symbol,Qty,Price\nAAA,120,50\nBBB,100,20\nTotal,,9000\n", "line 4 gives a total"),
        (f"{HEADER}AAA,120,50,6000\n03/15/2019,70,50,3500\n", "70 shares, not 120"),
        (f"{HEADER}{ROWS}Cash,,,500\nZZZXX,500,1,500\nTotal,,,8500\n", "same amount of cash"),
    ],
)
def test_rows_that_do_not_add_up_are_refused(text, cause):
    assert cause in refusal(text)


def test_a_fund_called_total_is_held_but_a_total_that_repeats_a_row_is_not():
    found = read(f"{HEADER}AAA,120,50,6000\nTotal Market Fund,100,20,2000\n")
    assert list(found.positions.index) == ["AAA", "Total Market Fund"]
    found = read(f"{HEADER}AAA,120,50,6000\nCASH,,,0\nTOTAL,120,50,6000\n")
    assert held(found) == {"AAA": [120, 50]}


def test_cash_above_the_table_counts_if_a_total_bears_it_out():
    assert read(f"Total cash:,700\nTotal value:,8700\n{HEADER}{ROWS}").cash == 700
    assert read(f"Total cash:,700\n{HEADER}{ROWS}").cash is None


@pytest.mark.parametrize(
    "row",
    [
        "ZZQ,ZZ PRIME,900,1.00,900,Cash and Money Market",
        "ZZZXX,ZZ PRIME,900,1.00,900,",
        "--,ZZ PROGRM,900,1.00,900,",
        "ZZQ,ZZ PRIME MONEY FUND,899.82,1.0002,900,",
        ",CASH & CASH FUND (USD),,,900,",
    ],
)
def test_money_funds_and_sweeps_are_cash(row):
    found = read(f"Symbol,Description,Qty,Price,Value,Security Type\nAAA,,120,50,6000,\n{row}\n")
    assert (held(found), found.cash) == ({"AAA": [120, 50]}, 900)


def test_shares_that_only_sound_like_cash_are_held():
    found = read(
        "Symbol,Description,Qty,Price,Value,Type\n"
        "ZZP,ZZ MINING,900,1.00,900,Cash\nZZC,ZZ CASH FLOW ETF,10,30,300,Cash\n"
    )
    assert (list(found.positions.index), found.cash) == (["ZZP", "ZZC"], None)


def test_a_statements_bond_is_left_alone_and_its_totals_are_checked():
    statement = (
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,"
        "Close Price,Value\n"
        "Open Positions,Data,Summary,Stocks,USD,AAA,120,1,50,6000\n"
        "Open Positions,Total,,Stocks,USD,,,,,6000\n"
        "Open Positions,Total,,Stocks,EUR,,,,,5000\n"
        "Open Positions,Data,Summary,Bonds,USD,ZZ 2 2031,10000,1,98.5,9850\n"
        "Open Positions,Total,,Bonds,USD,,,,,9850\n"
    )
    found = read(statement)
    assert held(found) == {"AAA": [120, 50]}
    assert [notice.code for notice in found.notices] == ["bonds-left-alone"]
    assert "a total of 7,000.00" in refusal(statement.replace(",,6000", ",,7000"))


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Qty,Price,Market Price Currency\nAAA,1,50,USD\nBBB,1,20,CAD\n",
        "Symbol,Qty,Price,Foo\nAAA,1,50,USD\nBBB,1,20,CAD\n",
        "Symbol,Qty,Price\nAAA,1,$50.00\nBBB,1,€20.00\n",
        "Symbol,Qty\nUSD,50\nEUR,20\n",
    ],
)
def test_several_currencies_are_refused_however_they_are_stated(text):
    assert "several currencies" in refusal(text)


def test_prices_are_in_one_currency():
    prices = {"asset": KNOWN, "price": [50, 20]}
    assert read_prices(prices | {"currency": ["USD", "usd"]})["price"].tolist() == [50, 20]
    for mixed in ({"currency": ["GBP", "GBp"]}, {"price": ["$50", "£20"]}):
        with pytest.raises(qrport.InputError, match="several currencies"):
            read_prices(prices | mixed)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_is_read_as_powershell_saves_it(encoding):
    record = {"symbol": "AAA", "qty": "120", "current_price": "50"}
    for content in ([record], record, {"value": [record], "Count": 1}):
        Path("holdings.json").write_text(json.dumps(content, indent=2), encoding=encoding)
        assert held(read_holdings("holdings.json", KNOWN)) == {"AAA": [120, 50]}


def test_a_bond_is_known_without_its_price():
    found = read("Symbol,Name,Qty,Value\n,ZZ BILL 0% 2031,5000,4970\nZZB,ZZ 5% BOND FUND,10,700\n")
    assert list(found.positions.index) == ["ZZB"]
    assert found.notices[0].code == "bonds-left-alone"


@pytest.mark.parametrize("part", ["Settled cash", "Cash available to withdraw", "Free cash"])
def test_a_part_of_the_cash_is_not_added_to_the_whole(tmp_path, part):
    file = tmp_path / "held.csv"
    rows = f"Symbol,Quantity,Price,Market Value\nQAA,100,10,1000\n{part},,,400\n"
    file.write_text(rows)
    assert read_holdings(file, {"QAA"}).cash == 400
    file.write_text(f"{rows}Cash,,,500\n")
    with pytest.raises(qrport.InputError, match="may count the same cash"):
        read_holdings(file, {"QAA"})
