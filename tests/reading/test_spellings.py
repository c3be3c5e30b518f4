import contextlib
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from tests.reading.test_layouts import FRENCH, PRICES, load, same

pytestmark = pytest.mark.usefixtures("here")

TICKERS = ["NA", "TRUE", "0005", "BRK.B", "Nestlé", "a;b", "c, d", "LOW", "1E5", 'q"r']
DATES = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y/%m/%d 00:00:00",
]


@given(
    seed=st.integers(0, 999),
    tickers=st.lists(st.sampled_from(TICKERS), min_size=2, max_size=5, unique=True),
    kind=st.sampled_from(["returns", "percent", "signs", "prices"]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    date=st.sampled_from(DATES),
    missing=st.sampled_from(["", "#N/A", "NA", "null", "-"]),
    quirks=st.sets(
        st.sampled_from(["comma", "title", "blank", "trailing", "newest", "quoted", "long"])
    ),
)
def test_a_panel_in_any_dialect_reads_back(
    seed, tickers, kind, delimiter, encoding, line_end, date, missing, quirks
):
    expected = qrport.synthetic_returns(len(tickers), 40, seed).set_axis(tickers, axis=1)
    values = (2000 * (1 + expected).cumprod()).round(2) if kind == "prices" else expected.copy()
    values.iloc[:3, 1] = np.nan
    expected = (values / values.shift() - 1)[1:] if kind == "prices" else values

    def spell(value):
        texts = {
            "returns": f"{value:.6f}",
            "percent": f"{100 * value:.4f}",
            "signs": f"{value:.4%}",
            "prices": f"{value:,.2f}",
        }
        swapped = (
            texts[kind].translate(str.maketrans(",.", ".,")) if "comma" in quirks else texts[kind]
        )
        return missing if np.isnan(value) else swapped

    rows = [[day.strftime(date), *map(spell, row)] for day, row in values.iterrows()]
    header, rows = ["Date", *tickers], rows[::-1] if "newest" in quirks else rows
    if "long" in quirks:
        header = ["Date", "Ticker", "Value"]
        rows = [[row[0], *pair] for row in rows for pair in zip(tickers, row[1:], strict=True)]
    if "blank" in quirks:
        rows[5:5] = [[], [""] * len(header)]
    rows = [["Synthetic data, 2024"], []] * ("title" in quirks) + [header, *rows]
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if "quoted" in quirks else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows(row + ["", ""] * ("trailing" in quirks) for row in rows)
    same(load(text.getvalue().encode(encoding)), expected)


def workbook():
    sink = io.BytesIO()
    PRICES.to_excel(sink)
    return sink.getvalue()


WHOLE = [
    qrport.synthetic_returns(3, 12).to_csv().encode(),
    PRICES.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", quoting=1).encode("utf-16"),
    PRICES.melt(var_name="ticker", ignore_index=False).to_csv().encode(),
    PRICES.to_csv(index=False).encode(),
    FRENCH.encode(),
    gzip.compress(FRENCH.encode(), mtime=0),
    PRICES.to_parquet(),
    workbook(),
]
JUNK = st.binary(max_size=3) | st.sampled_from(
    [b",", b"\n", b'"', b";", b"-", b"e999", b"%", b" ", b"\n\n,a\n"]
)


@given(
    st.sampled_from(range(len(WHOLE))),
    st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 9, 10**5]), JUNK), min_size=1, max_size=4
    ),
)
def test_mangled_bytes_give_a_panel_or_our_own_error(which, edits):
    data = bytearray(WHOLE[which])
    for place, length, junk in edits:
        first = int(place * len(data))
        data[first : first + length] = junk
    with contextlib.suppress(qrport.InputError):
        found = load(bytes(data))
        assert found.index.is_monotonic_increasing
        assert found.index.is_unique
        assert found.columns.is_unique
        assert ((found >= -1) & np.isfinite(found) | found.isna()).all(axis=None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,A,B\n", "no rows of numbers"),
        ("date,A,B\n2024-01-15,0.01,oops\n2024-01-16,-0.01,0.02\n", "line 2, column 'B': 'oops'"),
        ("date,A,B\n2024-01-15,0.01,inf\n2024-01-16,-0.01,0.02\n", "not a finite number"),
        ("date,A,A\n2024-01-15,0.01,0.02\n2024-01-16,-0.01,0.02\n", "named 'A'"),
        (
            "date,A\n2024-01-15,0.01\n2024-01-15,-0.02\n",
            "2024-01-15 appears twice, on line 2 and line 3",
        ),
        (
            "date,A\n2024-01-15,0.01\n2024-01-16,-1.5\n2024-01-17,-0.01\n",
            r"below -100%: A 2024-01-16",
        ),
        ("date,A\n2024-01-15,0.01\n2024-02-30,-0.02\n", "line 3: '2024-02-30'"),
        ("date,A\n2024-01-15,0.01\nsoon,0.03\n2024-01-17,-0.02\n", "line 3: 'soon' is not a date"),
        (
            "date,A,B\nsoon,0.03,0.01\n2024-01-15,0.01,0.02\n2024-01-17,-0.02,0.01\n",
            "line 2: 'soon'",
        ),
        (
            "date,A,B\n2024-01-15,0.01,0.02\n2024-01-16,0,01,0.02\n2024-01-17,-0.02,0.01\n",
            "line 3 has 4 cells",
        ),
        ("date,A,B\n2024-01-15,0.01,0.02\n2024-01-16,-0.01,0.02\n2024-01-17,0.0", "cut short"),
        ("date,A,B\nsoon,100,200\n2024-01-15,101,201\n2024-01-16,102,202\n", "line 2: 'soon'"),
        ("date,A\n01/02/2024,0.01\n01/03/2024,-0.02\n", "--date-order"),
        ("date;A\n2024-01-15;1.234\n2024-01-16;1.240\n", "--decimal"),
        ("date;A\n2024-01-15;1,5\n2024-01-16;1.25\n", "mixes decimal points"),
        ("date,A\n2024-01-15,0.09\n2024-01-16,-0.08\n", "decimals or percentages"),
        ("date,A,B\n2024-01-15,0.01,100\n2024-01-16,-0.02,101\n", r"prices \(B\).*returns \(A\)"),
        ("date,A\n2024-01-15,1%\n2024-01-16,-2\n", "no percent sign"),
        ("asset,2024-01-15,2024-01-16\nA,0.01,0.02\nB,-0.01,0.03\n", "--transpose"),
    ],
)
def test_bad_or_ambiguous_files_are_explained(text, message):
    with pytest.raises(qrport.InputError, match=f"(?s)data.csv: .*{message}"):
        load(text)


def test_options_settle_what_is_ambiguous():
    found = load("date;A\n01/02/2024;1.000\n01/03/2024;1.250\n", date_order="dmy", decimal="comma")
    assert found["A"].to_dict() == {pd.Timestamp("2024-03-01"): 0.25}
    found = load(
        "date,Газ\n2024-01-15,0.5\n".encode("cp1251"), encoding="cp1251", kind="log-returns"
    )
    assert found["Газ"].tolist() == pytest.approx([np.exp(0.5) - 1])


def test_gross_returns_are_not_taken_for_prices(returns):
    with pytest.raises(qrport.InputError, match="gross returns"):
        qrport.load(1 + returns)


@pytest.mark.parametrize(
    "day",
    [
        "45306",
        "15JAN2024",
        "Mon, 15 Jan 2024",
        "2024-01-15T16:00:00-05:00",
        "1705276800",
        "2024年1月15日",
    ],
)
def test_date_forms(day):
    assert load(f'date,A\n"{day}",0.01\n', kind="returns").index[0] == pd.Timestamp("2024-01-15")


@pytest.mark.parametrize("cell", ["(0.25)", "−0.25", " -25 % ", "-2.5E-1", "0.25-", "-.25"])
def test_number_forms(cell):
    assert load(f"date,A\n2024-01-15,{cell}\n", kind="returns").iat[0, 0] == -0.25


def test_a_column_of_remarks_is_left_out_with_a_warning(returns, caplog):
    same(load(returns.assign(Remarks="checked").to_csv()), returns)
    assert "no numbers: Remarks" in caplog.text


def test_a_row_of_units_is_not_the_header():
    found = load("date,ticker,ret\n,,(decimal)\n2024-01-15,A,0.01\n2024-01-16,A,-0.02\n")
    assert found["A"].tolist() == [0.01, -0.02]


def test_names_that_look_alike_draw_a_warning(returns, caplog):
    qrport.load(returns.rename(columns={"SYN002": "syn001."}))
    assert "'SYN001' and 'syn001.'" in caplog.text
