"""What reading assumes and warns of has a code, and names its assets and dates."""

from pathlib import Path

import pytest

import qrport
from qrport import notices
from qrport.market.declarations import INPUTS
from qrport.reading.read import read_panel
from qrport.reading.side.inputs import read_input

pytestmark = pytest.mark.usefixtures("here")


def test_notices_of_the_data_name_their_assets_and_dates():
    Path("data.csv").write_text("date;A;B\n2024-01-17;51;\n2024-01-16;;\n2024-01-15;50;\n")
    panel = read_panel("data.csv", qrport.ReadOptions(kind="prices"))
    assert [(each.code, each.assets, each.dates) for each in panel.notices] == [
        ("assumed-delimiter", (), ()),
        ("assumed-row-order", (), ()),
        ("assumed-units", (), ()),
        ("assumed-holidays", (), ("2024-01-16",)),
        ("no-returns", ("B",), ()),
    ]


def test_notices_of_side_files_reach_the_result():
    Path("limits.csv").write_text("asset,max,remark\nA,5%,core\nB,,\n")
    with notices.collecting() as found:
        qrport.read_limits("limits.csv")
    assert [(each.code, each.assets) for each in found] == [
        ("unused-column", ()),
        ("no-bound", ("B",)),
    ]


def test_a_benchmarks_notices_say_whose_they_are():
    Path("index.csv").write_text("date,close,volume\n2024-01-15,50,7\n2024-01-16,51,8\n")
    with notices.collecting() as found:
        read_input(INPUTS["benchmark"], "index.csv")
    assert [each.code for each in found] == ["assumed-value-column", "assumed-units"]
    assert all(each.message.startswith("Assumed of the benchmark: values") for each in found)
