"""Day 1 buys 100 shares each of four assets at 100. Day 2 is checked against that."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from benchmarks.broker import RATES, simulate
from tests.helpers import snapshot
from tests.trading.books import ASSETS, DAY_1, DAY_2, FILLED, day

pytestmark = pytest.mark.usefixtures("here")


def adjusted(prices, ratio):
    return prices.assign(AAA=prices["AAA"] / ratio)


def moved(prices, factor, assets="AAA"):
    prices.loc[DAY_2, assets] *= factor
    return prices


FAULTS = {
    "price from before a split": (
        "price",
        "AAA (1,010",
        lambda p: (p, FILLED | {"AAA": {"shares": 100, "price": 1010}}),
    ),
    "value in another currency": (
        "price",
        "CCC",
        lambda p: (p, FILLED | {"CCC": {"shares": 100, "value": 7000}}),
    ),
    "split missed": ("split", "AAA (by 4,", lambda p: (adjusted(p, 4), FILLED)),
    "5-for-4 split missed": ("split", "AAA (by 1.25,", lambda p: (adjusted(p, 1.25), FILLED)),
    "reverse split missed": ("split", "AAA (by 0.1,", lambda p: (adjusted(p, 0.1), FILLED)),
    "data not adjusted": ("split", "AAA (-75%)", lambda p: (moved(p, 0.25), FILLED | {"AAA": 400})),
    "holdings not updated": ("holdings", "AAA", lambda p: (p, {"cash": 40_000})),
    "cash not updated": ("equity", "the cash has not", lambda p: (p, FILLED | {"cash": 40_000})),
    "row missing": (
        "equity",
        "DDD",
        lambda p: (p, {k: v for k, v in FILLED.items() if k != "DDD"}),
    ),
    "extra digit": ("equity", "shares of CCC", lambda p: (p, FILLED | {"CCC": 1000})),
    "absurd cash": ("equity", "cash is 400,000.00", lambda p: (p, FILLED | {"cash": 400_000})),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_stops_the_orders_until_it_is_accepted_for_that_date(prices, fault):
    name, named, plant = FAULTS[fault]
    prices, holdings = plant(prices)
    before = snapshot("book")
    for wrong in ((), f"{name}:{DAY_1}", f"spelling:{DAY_2}"):
        with pytest.raises(qrport.RefusedError, match=f"--accept {name}:{DAY_2}") as refusal:
            day(prices, holdings, accept=wrong)
        assert named in str(refusal.value)
        assert refusal.value.exit_code == 7
    assert snapshot("book") == before
    everything = [f"{each}:{DAY_2}" for each in qrport.settings.REFUSALS]
    assert named in " ".join(day(prices, holdings, accept=everything).notes)
    assert name in json.loads(Path("book/book.json").read_text())["decisions"][-1]["accepted"]


ORDINARY = {
    "deposit": ("+30,000.00", lambda p: (p, FILLED | {"cash": 30_000}), {}),
    "withdrawal": ("-15,000.00", lambda p: (p, FILLED | {"cash": -15_000}), {}),
    "partial fill": (
        "Left open: CCC, AAA",
        lambda p: (p, FILLED | {"AAA": 40, "CCC": 0, "cash": 16_000}),
        {},
    ),
    "trade by hand": (
        "without an order: AAA",
        lambda p: (p, FILLED | {"AAA": 120, "cash": -2020}),
        {},
    ),
    "split": ("AAA (by 4)", lambda p: (adjusted(p, 4), FILLED | {"AAA": 400}), {}),
    "crash": ("CCC -45%", lambda p: (moved(p, 0.55, ASSETS), FILLED), {}),
    "no fill, no limit": (
        "none of the orders",
        lambda p: (p, {"cash": 40_000}),
        {"max_turnover": None},
    ),
    "live price": (
        "Prices differ",
        lambda p: (p, FILLED | {"CCC": {"shares": 100, "price": 92}}),
        {},
    ),
}


@pytest.mark.parametrize("event", ORDINARY)
def test_an_ordinary_event_gets_one_note(prices, event):
    named, happen, trading = ORDINARY[event]
    (note,) = day(*happen(prices), **trading).notes
    assert named in note


def test_a_quiet_day_has_no_notes_and_rounding_to_cents_is_no_restatement(prices):
    day((prices[:-1] / 20).round(2), {"cash": 40_000}, replace_orders=True)
    prices.iloc[:-1, 0] *= 0.994
    assert day((prices / 20).round(2), dict.fromkeys(ASSETS, 2000) | {"cash": 0}).notes == []


def test_a_split_is_found_in_the_quotes_when_the_data_is_returns(prices):
    quotes = {"prices": adjusted(prices, 2).iloc[-1]}
    with pytest.raises(qrport.RefusedError, match=r"AAA \(by 2,"):
        day(prices.pct_change()[1:], FILLED, quotes)


def test_index_levels_need_accepting_only_once(prices):
    quotes = [{"prices": prices.iloc[row]} for row in (-2, -1)]
    day(7 * prices[:-1], {"cash": 40_001}, quotes[0], replace_orders=True, accept=f"price:{DAY_1}")
    assert day(7 * prices, FILLED, quotes[1]).notes == []


@pytest.mark.parametrize("spelling", ["BRK B", "brk-b", "BRK/B", "NYSE:BRK.B", "BRK/B US Equity"])
def test_another_spelling_is_suggested_and_an_alias_settles_it(prices, spelling):
    holdings = {spelling if name == "BRK.B" else name: n for name, n in FILLED.items()}
    with pytest.raises(qrport.RefusedError, match=r"did you mean BRK\.B\?.*--aliases"):
        day(prices, holdings)
    Path("aliases.csv").write_text(f"broker,data\n{spelling},BRK.B\n")
    orders = day(prices, holdings, {"aliases": "aliases.csv"}).orders.set_index("asset")
    assert orders.loc["BRK.B", ["symbol", "shares_after"]].tolist() == [spelling, 101]


def test_real_turnover_past_the_limit_keeps_its_own_code(prices):
    with pytest.raises(qrport.RefusedError, match="--accept turnover") as refusal:
        day(moved(prices, 1.15), FILLED, max_turnover=0.02)
    assert refusal.value.exit_code == 5


def test_a_rerun_says_whose_orders_it_shows_and_can_replace_them(prices):
    first = snapshot("book")
    for holdings, dry_run, said in (
        ({"cash": 4000}, True, "40,000.00 then"),
        (FILLED, False, "been filled"),
    ):
        again = day(prices[:-1], holdings, dry_run=dry_run)
        assert (again.status, again.orders["shares"].tolist()) == ("unchanged", [100] * 4)
        assert "different holdings" in again.notes[-1] and said in again.notes[-1]
    assert day(prices[:-1], {"cash": 40_000}).notes == []
    assert day(prices[:-1], {"cash": 40_000}, replace_orders=True).status == "unchanged"
    assert snapshot("book") == first

    for number, cash in enumerate((4000, 8000), 1):
        before = snapshot("book")
        replaced = day(prices[:-1], {"cash": cash}, replace_orders=True)
        assert (replaced.status, replaced.orders["shares"].tolist()) == (
            "decided",
            [cash / 400] * 4,
        )
        assert (
            snapshot("book")[f"replaced/{DAY_1}.{number}/orders.csv"]
            == before[f"orders/{DAY_1}.csv"]
        )
    assert len(qrport.open_run("book").weights("ew", 50)) == 1
    assert day(prices, dict.fromkeys(ASSETS, 20) | {"cash": 0}).notes == []


def test_a_target_that_cannot_be_filled_says_so(prices):
    holdings = {"AAA": {"shares": 0, "lot": 500}, "cash": 40_000}
    assert "AAA (0.0% for 25.0%)" in day(prices[:-1], holdings, replace_orders=True).notes[-1]


def test_warnings_about_the_window_are_kept_even_when_quiet(cli, prices):
    prices.iloc[3, 2] *= 3  # Before the window.
    moved(prices, 0.1).to_csv("prices.csv")
    line = "rebalance prices.csv -s ew -w 50 -o other --quiet"
    assert "AAA 2005-01-27" in cli(f"{line} --strict", 2).stderr
    assert cli(line).output == ""
    (note,) = qrport.status("other").notes
    assert "AAA 2005-01-27 (-90%)" in note and "CCC" not in note


def test_strict_refuses_a_warning_that_only_the_book_can_give(prices):
    prices.iloc[40, 1] *= 1.03
    with pytest.raises(qrport.InputError, match=r"--strict .*restated"):
        day(prices, FILLED, {"read": qrport.ReadOptions(strict=True)})


def test_status_reports_age_and_distance_by_exit_code(cli, prices):
    found = json.loads(cli("status book --format json").stdout)
    assert (found["date"], found["distance"]) == (DAY_1, pytest.approx(0))
    assert found["age"] == (pd.Timestamp.today() - pd.Timestamp(DAY_1)).days
    assert "Problem" in cli("status book --max-age 4", 3).stdout
    Path("held.csv").write_text("asset,shares\nAAA,200\nCCC,100\nDDD,100\n")
    cli("status book --holdings held.csv --cash 0 --max-distance 0.51")
    assert (
        "0.500 of wealth"
        in cli("status book --holdings held.csv --cash 0 --max-distance 0.49", 8).stdout
    )
    cli("status absent", 2)


def test_a_simulated_broker_is_never_refused_and_every_fault_is_caught():
    counts, earned = simulate(qrport.synthetic_returns(8, 200, seed=3), "steady", 60, 60)
    assert all(counts[event] for event in RATES)
    planted = {event: n for event, n in counts.items() if event.startswith("planted")}
    assert planted == {event: counts[event.replace("planted", "caught")] for event in planted}
    assert (len(planted), counts["ordinary days refused"]) == (7, 0)
    assert (1 + earned["account"]).prod() == pytest.approx(
        (1 + earned["backtest"]).prod(), rel=0.02
    )


def test_a_halted_holding_gets_no_order_and_raises_no_cash(prices):
    prices.iloc[-1, 0] = np.nan
    result = day(prices, FILLED | {"cash": 300})
    assert "Not trading, so kept with no order: AAA." in result.notes
    assert "AAA" not in set(result.orders["asset"])
    assert 0 <= result.cash_left <= 300


def test_unfilled_sales_and_purchases_both_excuse_turnover(prices):
    """Three orders move 80 shares' worth each way, and only the smallest of them is filled."""
    lopsided = FILLED | {"AAA": 180, "CCC": 20, "DDD": 98, "cash": 200}
    day(prices[:-1], lopsided, replace_orders=True, max_turnover=None)
    result = day(prices, lopsided | {"DDD": 100, "cash": 0}, max_turnover=0.05)
    assert result.turnover == pytest.approx(0.4, abs=0.01)
    assert "Left open: AAA, CCC" in " ".join(result.notes)
