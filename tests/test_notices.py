import ast
import json
import re
from pathlib import Path

import pytest

import qrport
from qrport.market import suspects

ROOT = Path(__file__).parents[1]
MAKERS = {"info": "", "note": "", "warning": "", "refusal": "", "warn": ""}
MAKERS |= {"assumed": "assumed-", "assume": "assumed-"}


def codes_in_source():
    codes = set(suspects.CODES.values())
    for file in (ROOT / "qrport").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if not (isinstance(node, ast.Call) and node.args):
                continue
            maker = getattr(node.func, "attr", getattr(node.func, "id", None))
            first = getattr(node.args[0], "value", None)
            if maker in MAKERS and isinstance(first, str) and re.fullmatch(r"[a-z0-9-]+", first):
                codes.add(MAKERS[maker] + first)
    return codes


def test_the_manual_lists_every_code_and_no_other():
    manual = (ROOT / "docs/notices.md").read_text().partition("## Codes")[2]
    cells = re.findall(r"^\| (`.*?) \|", manual, re.M)
    assert {code for cell in cells for code in re.findall(r"`(.*?)`", cell)} == codes_in_source()


@pytest.mark.parametrize(
    "line",
    [
        "fit prices.csv -s steady -w 100 --limits limits.csv",
        "path prices.csv -s pqr:0.9 --points 2 --limits limits.csv",
        "rebalance prices.csv -s steady -w 100 -o book --limits limits.csv",
    ],
)
def test_json_has_all_that_was_printed_with_its_assets_and_dates(cli, returns, line):
    prices = 50 * (1 + returns).cumprod()
    prices.iloc[150, 2] *= 3
    prices.to_csv("prices.csv")
    Path("limits.csv").write_text("asset,max\nSYN001,0.5\nSYN002,\n")
    result = cli(f"{line} --format json")
    content = json.loads(result.stdout)
    found = (content[0] if isinstance(content, list) else content)["notices"]
    printed = [text.removeprefix("Warning: ") for text in result.stderr.splitlines()]
    assert [notice["message"] for notice in found] == printed
    (spike,) = [notice for notice in found if notice["code"] == "suspect-spike"]
    days = [str(day.date()) for day in returns.index[150:152]]
    assert (spike["severity"], spike["assets"], spike["dates"]) == ("warning", ["SYN003"], days)


def test_a_book_keeps_its_notices_for_status(cli, returns):
    qrport.rebalance(returns[:150], "ew", 100, "book")
    day = qrport.rebalance(returns[:153], "ew", 100, "book")
    (missed,) = [notice for notice in day.notices if notice.code == "missed-rebalance"]
    assert missed.dates == tuple(str(date.date()) for date in returns.index[150:152])
    assert missed in qrport.status("book").notices
    status = json.loads(cli("status book --max-age 1 --format json", 3).stdout)
    assert [notice["message"] for notice in status["notices"]] == status["notes"] + status[
        "problems"
    ]
