"""What a release offered and computed, every later release offers and computes."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.compatibility import program_1_1
from tests.compatibility.program import PARTS, SPECS, market

pytestmark = pytest.mark.usefixtures("here")
FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = json.loads((FIXTURES / "synthetic-release-1.0.0.json").read_text())
RELEASED_1_1 = json.loads((FIXTURES / "synthetic-release-1.1.0.json").read_text())
# Under a quantile loss, the same weights can have a range of equally good intercepts. In these
# cells a solver now ends on the range's other side; a test of their own holds them to the range.
TIES = re.compile(r"/metrics/intercept_mean\[(9|10|13)]|^/intercepts/(intercept|residual)_\w+\[7]")
# The days that step on from this release's own orders, and so from a model portfolio.
CARRIED = re.compile(
    r"(/2005-03-(25|30)|/book/2005-03-31)/(targets|turnover|cash_left|orders)|/book targets/\w+\[4]"
)
TWO_SHARES = 2e-4  # Of that book's wealth.


def differences(old, new, where=""):
    """Later releases may add keys and require less, and nothing else."""
    if where.endswith("/required") and not new:
        return
    if isinstance(old, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(old, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{place}]")
    elif new != (pytest.approx(old, rel=1e-7, abs=1e-9) if isinstance(old, float) else old):
        yield f"{where} was {old!r}, and is {new!r}"


@pytest.mark.parametrize("part", PARTS)
def test_a_program_written_for_1_0_0_gives_the_same(part):
    assert RELEASED[part]
    found = differences(RELEASED[part], json.loads(json.dumps(PARTS[part]())))
    assert [text for text in found if not TIES.search(text)] == []


@pytest.mark.parametrize("part", program_1_1.PARTS)
def test_a_program_written_for_1_1_0_gives_the_same(part):
    assert RELEASED_1_1[part]
    now = json.loads(json.dumps(program_1_1.PARTS[part]()))
    assert [text for text in differences(RELEASED_1_1[part], now) if not CARRIED.match(text)] == []
    # Under speed=, release 1.1.0 lost what rounding to whole shares had left undone.
    if part in ("books", "continued"):
        released = RELEASED_1_1[part].get("book", RELEASED_1_1[part])
        for date, day in now.get("book", now).items():
            if "targets" in day:
                assert day["targets"] == pytest.approx(released[date]["targets"], abs=TWO_SHARES)


@pytest.mark.parametrize("every", ["daily", "weekly", "3"])
@pytest.mark.parametrize("place", [9, 10, 13])
def test_tied_intercepts_are_optimal_now_as_they_were_in_1_0_0(every, place):
    returns, spec = market()[0], SPECS[place]
    run = qrport.rollwindow(returns, spec, 60, settings=qrport.Settings(every=every))
    earning = slice(-1 if every == "3" else None)  # That record has a lag.
    weights, windows = run.weights(spec, 60)[earning], run.windows(spec, 60)[earning]
    ranges = []
    for day in weights.index:
        held = windows.at[day, "chosen"] if "chosen" in windows else spec
        rank = round(60 * float(re.match(r"pqr:([\d.]+)", held)[1]))
        ranges.append(np.sort(returns.loc[:day][-60:] @ weights.loc[day])[rank - 1 : rank + 1])
    low, high = np.transpose(ranges)
    assert windows["intercept"].between(low - 1e-12, high + 1e-12).all()
    released = RELEASED["backtests"][every]["metrics"]["intercept_mean"][place]
    assert low.mean() - 1e-12 <= released <= high.mean() + 1e-12


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("*-format-*")))
def test_a_stored_folder_opens_whole_and_can_be_continued(name):
    """The fixtures are never made again: every release has to open these very bytes."""
    shutil.copytree(FIXTURES / name, "stored")
    run, expected = qrport.open_run("stored"), pd.read_csv("stored/metrics.csv")
    found = qrport.evaluate("stored", qrport.EvaluationSettings(cost_bps=10)).metrics
    numbers = expected.select_dtypes("number").columns.drop("ruined_on")
    assert found["strategy"].tolist() == expected["strategy"].tolist()
    np.testing.assert_allclose(found[numbers], expected[numbers], rtol=1e-9)

    days = pd.bdate_range(run.returns.index[-1], periods=26)[1:]
    longer = pd.concat([run.returns, run.returns[:25].set_axis(days)])
    spec, window = run.strategies()[0]
    given = {"settings": run.settings}
    if (FIXTURES / name / "benchmark.parquet").exists():
        given["benchmark"] = longer[["SYN001"]]
    if "-run-" in name:
        qrport.rollwindow(longer, spec, window, output="stored", **given)
    else:
        for rows in range(len(run.returns) + 1, len(longer)):
            qrport.rebalance(longer[:rows], spec, window, "stored", **given)
    continued = qrport.open_run("stored")
    for spec, window in run.strategies():
        before, after = run.weights(spec, window), continued.weights(spec, window)
        fresh = qrport.rollwindow(longer, spec, window, settings=run.settings)
        assert after[: len(before)].equals(before)
        np.testing.assert_allclose(after[-24:], fresh.weights(spec, window)[-24:], atol=1e-9)


@pytest.mark.parametrize(("rows", "missed"), [(66, []), (67, []), (68, ["2005-02-07"])])
def test_a_book_of_1_0_0_has_missed_only_the_dates_of_its_own_schedule(rows, missed):
    """It decided on its 53rd and 60th rows and last saw the 65th, so the 67th was next."""
    shutil.copytree(FIXTURES / "synthetic-book-release-1.0.0-every-7", "book")
    returns = qrport.synthetic_returns(4, 80, seed=7)
    day = qrport.rebalance(returns[:rows], "ols", 40, "book", settings=qrport.Settings(every=7))
    assert [
        date for each in day.notices if each.code == "missed-rebalance" for date in each.dates
    ] == missed


def test_the_sentences_of_earlier_formats_become_notices():
    shutil.copytree(FIXTURES / program_1_1.STORED_BOOK, "book")
    stored = json.loads(Path("book/book.json").read_text())["decisions"][-1]["notes"]
    status = qrport.status("book")
    assert status.notes == stored != []
    assert [(each.code, each.message) for each in status.notices] == [
        ("recorded", text) for text in stored
    ]
