"""Holdings, limits and membership. The brokers' layouts are real; tickers and numbers are not."""

from pathlib import Path

import pytest

import qrport
from qrport.reading.side.holdings import read_holdings

pytestmark = pytest.mark.usefixtures("here")

EXPORTS = {
    "Schwab": """\
"Positions for account Individual ...1 as of 04:10 PM ET, 2024/03/01","","","","",""

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis",
"AAA","AAA INC","1,200","$10.50","$12,600.00","$9,000.00",
"BBB","BBB CORP","-40","$25.00","-$1,000.00","-$1,200.00",
"Cash & Cash Investments","--","--","--","$2,500.25","--",
"Account Total","--","--","--","$14,100.25","$7,800.00",
""",
    "Fidelity": """\
\ufeffAccount Number,Symbol,Description,Quantity,Last Price,Current Value,Average Cost Basis,Type
Z1,SPAXX**,HELD IN MONEY MARKET,,,$3000.25,,Cash,
Z1,AAA,AAA INC,1000,$10.50,$10500.00,$7.50,Cash,
Z1,AAA,AAA INC,200,$10.50,$2100.00,--,Margin,
Z1,BBB,BBB CORP,-40,$25.00,($1000.00),$30.00,Short,
Z1,Pending activity,,,,-$500.00,,

"The data in this file, downloaded Mar-01-2024 4:10 p.m ET, is for your use alone."
""",
    "Vanguard": """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,AAA INC,AAA,1200,10.5,12600,
1,BBB CORP,BBB,-40,25,-1000,
1,VANGUARD FEDERAL MONEY MARKET FUND,VMFXX,2500.25,1,2500.25,


Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Price,
1,2024-02-01,2024-02-05,Buy,AAA INC,AAA,1200,7.5,
""",
    "Interactive Brokers": """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 1, 2024"
Account Information,Header,Field Name,Field Value
Account Information,Data,Base Currency,USD
Cash Report,Header,Currency Summary,Currency,Total,Securities,
Cash Report,Data,Starting Cash,Base Currency Summary,90,90,
Cash Report,Data,Ending Cash,Base Currency Summary,2500.25,2500.25,
Cash Report,Data,Ending Cash,USD,2500.25,2500.25,
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Mult,Cost Price,Close Price,Value
Open Positions,Data,Summary,USD,AAA,"1,200",1,7.5,10.5,12600
Open Positions,Data,Lot,USD,AAA,"1,200",,7.5,10.5,12600
Open Positions,Data,Summary,USD,BBB,-40,1,30,25,-1000
Open Positions,Total,,USD,,,,,,11600
Trades,Header,DataDiscriminator,Currency,Symbol,Quantity,T. Price
Trades,Data,Order,USD,AAA,5,10.1
""",
    "Alpaca": """[
{"symbol": "AAA", "avg_entry_price": "7.5", "qty": "1200", "side": "long", "current_price": "10.5"},
{"symbol": "BBB", "avg_entry_price": "30", "qty": "40", "side": "short", "current_price": "25"},
{"symbol": "cash", "qty": "2500.25"}]""",
    "German Excel": """\
Depot
Asset;Shares;Price
AAA;1.200;10,50 €
BBB;-40;25,00 €
Cash;2.500,25;
Total;;
""",
}


def holdings(text, known=("AAA", "BBB")):
    Path("holdings.csv").write_text(text)
    return read_holdings("holdings.csv", known)


@pytest.mark.parametrize("broker", EXPORTS)
def test_an_export_is_read_as_it_is(broker):
    found = holdings(EXPORTS[broker])
    assert found.positions[["shares", "price"]].T.to_dict("list") == {
        "AAA": [1200, 10.5],
        "BBB": [-40, 25],
    }
    assert found.cash == 2500.25


def test_cash_is_found_in_every_form_that_fidelity_gives_it():
    found = holdings(
        "Symbol,Description,Quantity,Last Price,Last Price Change,Current Value\n"
        "FZZXX,FIDELITY MMKT PREMIUM,1000,$1.00,$0.00,$1000.00\n"
        "QZZFQ,FDIC INSURED DEPOSIT AT A BANK,200,$1.00,,$200.00\n"
        "Cash (FCASH),,30,1.00,,30\n"
        "Pending Activity,,,,-$4.00,\n"
    )
    assert (found.cash, len(found.positions)) == (1226, 0)


def test_a_bond_is_left_alone_but_not_a_bond_fund_nor_a_price_in_pence():
    found = holdings(
        "Investment Name,Symbol,Shares,Share Price,Total Value\n"
        "U S TREASURY BILL CPN 0%,,5000,99.4,4970\n"
        "A CORP 4% 2031,123456AB1,1000,98,995\n"
        "TOTAL BOND ETF,ZZB,10,70,700\n"
        "SOME PLC,ZZP,100,250,250\n"
    )
    assert list(found.positions.index) == ["ZZB", "ZZP"]
    assert "U S TREASURY BILL CPN 0% (4,970.00), 123456AB1 (995.00)" in found.notices[0].message


def test_what_was_paid_is_never_the_price():
    found = holdings("symbol,qty,cost price,avg price,price paid\nAAA,1,7,7,7\n")
    assert found.positions["price"].isna().all()


def test_total_and_cash_are_assets_if_the_data_has_them():
    found = holdings("asset,shares\nTOTAL,5\nCASH,7\n$cash,9\n", ["TOTAL", "CASH"])
    assert (found.positions["shares"].to_dict(), found.cash) == ({"TOTAL": 5, "CASH": 7}, 9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("asset,shares,price\nAAA,,10\n", "no shares for AAA"),
        ("asset,shares\nAAA,\n", "no shares for AAA"),
        ("asset,shares\nZZZ,1o0\n", "not a number"),
        ("asset,shares\n,100\n", "names no asset"),
        ('asset,shares\nAAA,"1,200"\n', "holdings.csv,decimal=point"),
        ("asset,shares\nAAA,1,200\n", "more cells"),
        ("asset,shares,prce\nAAA,1,2\n", "Did you mean 'price'"),
        ("asset,shares,side\nAAA,1,sell\n", "long or short"),
        ("asset,shares,side\nAAA,-1,long\n", "negative quantity"),
        ("asset,shares,posture\nAAA,1,short\n", "If it is the side"),
        ("asset,shares,value\nAAA,1,-10\n", "negative value"),
        ("asset,shares,price\nAAA,1,10\nAAA,1,14\n", "not what was paid"),
        ("account,asset,shares\n1,AAA,1\n2,BBB,1\n", "several accounts"),
        ("currency,asset,shares\nUSD,AAA,1\nEUR,BBB,1\n", "several currencies"),
        ("asset,shares,mult\nAAA,1,100\n", "multiplier"),
        ("symbol,quantity\n -AAA250417C220,-1\n", "contracts with a multiplier: -AAA250417C220"),
        ("symbol,name,quantity\n,PUT (AAA) MAR 22 19 $189,1\n", "contracts with a multiplier: PUT"),
        ("symbol,qty,value,a,b\nPending activity,,,$1.00,$2.00\n", "amount of cash is unclear"),
        ("Statement,Header,A\nOpen Positions,Data,AAA\n", "no Header row"),
        (
            "Net Asset Value,Header,Asset Class,Current Total\n"
            "Net Asset Value,Data,Cash,10\nNet Asset Value,Data,Stock,90\n",
            "shows stock, but has no Open Positions",
        ),
        ("asset,shares\nAAA,1\nOther account\nasset,shares\nBBB,1\n", "second table"),
        ("action,symbol,quantity\nBuy,AAA,1\n", "transactions"),
        ("asset,shares\ncash,1\nCash,1\n", "cash twice"),
        ("asset,shares,price\ncash,1,500\n", "amount of cash is unclear"),
    ],
)
def test_doubtful_holdings_are_refused(text, cause):
    with pytest.raises(qrport.InputError, match=cause):
        holdings(text)


def limits(text):
    Path("limits.csv").write_text(text)
    return [
        (each.name, each.assets, each.min, each.max) for each in qrport.read_limits("limits.csv")
    ]


def test_spellings_of_a_group_are_one_group_but_ratings_are_not():
    text = (
        "asset,group,max\nA,Real Estate,\nB,real-estate,\n,REALESTATE,0.1\nC,A+,\nD,A-,\n,A+,0.2\n"
    )
    assert limits(text) == [
        ("group Real Estate", ("A", "B"), None, 0.1),
        ("group A+", ("C",), None, 0.2),
    ]


def test_nothing_in_limits_is_dropped_in_silence(caplog):
    assert limits("asset,group,max,comment\nA,,250%,big\nB,tech,,\nC,,,\n") == [
        ("A", ("A",), None, 2.5)
    ]
    assert "'comment'" in caplog.text
    assert "B (line 3), C (line 4)" in caplog.text
    for text, cause in (
        ("asset,min,upper\nA,0,0.05\n", "'upper'"),
        ("asset,max\nA,5\n", "write 5% or 0.05"),
        ("asset,min,max\nA,0.2,0.1\n", "min is above max"),
        ("asset,max,Max\nA,0.2,0.1\n", "more than one column"),
    ):
        with pytest.raises(qrport.InputError, match=cause):
            limits(text)


def test_an_end_date_under_another_name_is_refused():
    Path("members.csv").write_text("asset,from,removed\nA,2020-01-01,2021-01-01\n")
    with pytest.raises(qrport.InputError, match="'removed'"):
        qrport.read_membership("members.csv")


def test_a_spreadsheets_error_is_not_the_absence_of_a_bound(tmp_path):
    (tmp_path / "limits.csv").write_text("asset,max\nA,0.1\nB,#REF!\n")
    with pytest.raises(qrport.InputError, match="line 3: the max is a spreadsheet's error"):
        qrport.read_limits(tmp_path / "limits.csv")


@pytest.mark.parametrize(
    ("in_data", "in_file"), [("Né 1", "Ne\u0301\xa01"), ("Ne\u0301 1", "Né 1")]
)
def test_a_name_that_looks_the_same_is_the_same_asset(in_data, in_file):
    data = qrport.synthetic_returns(2, 80).set_axis([in_data, "B"], axis=1)
    day = str(data.index[5].date())
    read = qrport.ReadOptions(corrections={"asset": [in_file], "date": [day], "proposed": [0.07]})
    assert qrport.load(data, read=read).loc[day, in_data] == 0.07

    members = {"asset": [in_file, "B"], "from": [day, day]}
    settings = qrport.Settings(limits={in_file: (0.9, 0.9)}, membership=members)
    files = {"holdings": {in_file: 10, "cash": 900}, "prices": {in_file: 10, "B": 10}}
    orders = qrport.rebalance(data, "ols", 50, "book", settings=settings, **files).orders
    assert orders.set_index("asset")["shares"].to_dict() == {in_data: 80, "B": 10}

    with pytest.raises(qrport.InputError, match=r"looks like .*, but is spelt"):
        qrport.load(data, read=qrport.ReadOptions(assets=[in_file]))
