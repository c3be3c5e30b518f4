"""Corporate events, by conservation of value. tests/trading/test_world.py mixes them."""

from pathlib import Path

import numpy as np
import pytest

import qrport
from qrport.settings import Limit
from tests.helpers import snapshot
from tests.trading.books import (
    DAY_1,
    FILLED,
    codes,
    day,
    filled,
    trades,
    two_days_of_prices,
    with_next_day,
)


def rebased(prices, factor):
    return prices.assign(AAA=prices["AAA"] * factor)


def ended(prices):
    prices.iloc[-1, 0] = np.nan
    return prices


EVENTS = {
    "special-dividend": lambda p: (rebased(p, 0.75), {"cash": 2525}),
    "special-dividend of a split's size": lambda p: (rebased(p, 0.5), {"cash": 5050}),
    "spin-off": lambda p: (rebased(p, 0.5), {"KID": {"shares": 200, "price": 25.25}}),
    "merger for cash": lambda p: (ended(p), {"AAA": 0, "cash": 10_100}),
    "merger for shares": lambda p: (ended(p), {"AAA": 0, "CCC": 200}),
    "merger for both": lambda p: (ended(p), {"AAA": 0, "CCC": 150, "cash": 5000}),
}


@pytest.mark.parametrize("event", EVENTS)
def test_an_event_that_adds_up_is_named_and_excuses_its_turnover(prices, event):
    prices, changes = EVENTS[event](prices)
    found = codes(day(prices, FILLED | changes, max_turnover=0.05))
    assert event.split()[0] in found
    assert not found & {"split-found", "cash-flow", "manual-trade"}


@pytest.mark.parametrize(
    ("code", "payout"),
    [("spin-off", {"KID": {"shares": 100, "price": 42}}), ("special-dividend", {"cash": 4200})],
)
def test_a_payout_that_has_not_arrived_buys_nothing_and_is_awaited(prices, code, payout):
    prices = rebased(prices, 0.58)
    for _ in range(2):
        result = day(prices, FILLED, min_trade=500)
        assert trades(result) == {} and "payout-missing" in codes(result)
        prices = with_next_day(prices)
    given_up = day(prices, FILLED, accept=f"payout:{prices.index[-1]:%F}", dry_run=True)
    assert trades(given_up)["AAA"] > 0
    found = codes(day(prices, FILLED | payout, min_trade=500))
    assert code in found and not found & {"payout-missing", "cash-flow"}


def test_new_shares_go_to_the_event_that_they_fit_best(prices):
    prices = rebased(prices, 0.58)
    day(prices, FILLED, min_trade=500)
    prices = with_next_day(prices.assign(CCC=prices["CCC"] * 0.72))
    result = day(prices, FILLED | {"KID": {"shares": 100, "price": 28}})
    found = {notice.code: notice.assets for notice in result.notices}
    assert (found["spin-off"], found["payout-missing"]) == (("CCC", "KID"), ("AAA",))


def test_shares_from_a_merger_do_not_hide_a_sale_that_was_filled(prices):
    day(prices[:-1], FILLED | {"CCC": 160, "DDD": 40}, replace_orders=True, max_turnover=None)
    result = day(ended(prices), FILLED | {"AAA": 0, "CCC": 200})
    assert "merger" in codes(result) and "orders-partly-filled" not in codes(result)


def test_a_rename_at_the_broker_is_found_after_a_partial_fill(prices):
    day(prices[:-1], FILLED | {"AAA": 60, "cash": 4000}, replace_orders=True)
    result = day(prices, renamed(FILLED | {"AAA": 80, "cash": 2000}))
    assert "renamed" in codes(result) and not trades(result).keys() & {"AAA", "NEW"}


def test_a_merger_is_told_from_a_failed_purchase_even_beside_a_deposit(prices):
    merged = day(ended(prices), FILLED | {"AAA": 0, "CCC": 200, "cash": 30_000}, dry_run=True)
    assert "merger" in codes(merged)
    failed = day(prices, FILLED | {"AAA": 0, "cash": 35_000})
    assert "merger" not in codes(failed) and "orders-partly-filled" in codes(failed)


def test_the_model_lets_go_of_an_asset_that_has_merged_away(here):
    prices = two_days_of_prices()[:-1]
    holdings = filled({}, day(prices, {"cash": 40_000}, spec="ew,speed=0.3"))
    holdings |= {"AAA": 0, "cash": 10_000}
    for _ in range(7):
        prices = ended(with_next_day(prices))
        result = day(prices, holdings, spec="ew,speed=0.3")
        holdings = filled(holdings, result)
    assert result.targets["AAA"] == 0 and not codes(result)


def test_a_split_after_a_sale_of_half_is_no_dividend(prices):
    holdings = FILLED | {"AAA": 250, "CCC": 25, "DDD": 25}
    day(prices[:-1], holdings, replace_orders=True, max_turnover=None)
    result = day(rebased(prices, 0.4999), FILLED | {"AAA": 200})
    assert codes(result) == {"split-found"}


def renamed(table, is_renamed=True):
    if not is_renamed:
        return table
    if isinstance(table, dict):
        return {"NEW" if name == "AAA" else name: shares for name, shares in table.items()}
    return table.rename(columns={"AAA": "NEW"})


@pytest.mark.parametrize(("at_vendor", "at_broker"), [(1, 1), (1, 2), (2, 1)])
def test_a_rename_keeps_history_limits_and_record(here, at_vendor, at_broker):
    prices = with_next_day(with_next_day(two_days_of_prices()))
    files = {"settings": qrport.Settings(limits=[Limit("AAA", ("AAA",), 0.04, 0.05)])}
    records = []
    for never in (0, 9):
        holdings = {"cash": 1e6}
        for number, end in enumerate(range(59, 63)):
            download = renamed(prices[:end][-20 if number else 0 :], number >= at_vendor + never)
            statement = renamed(holdings, number >= at_broker + never)
            result = day(download, statement, files, "ols,min=0", min_trade=30_000)
            holdings = filled(holdings, result)
            assert "NEW" not in trades(result)
        run = qrport.open_run("book")
        records.append((run.returns, run.weights("ols,min=0", 50)))
        assert "AAA" in Path(f"book/targets/{DAY_1}.csv").read_text()
        Path("book").rename(f"book-{never}")
    for with_rename, without in zip(*records, strict=True):
        np.testing.assert_allclose(with_rename, renamed(without)[with_rename.columns], atol=1e-12)


def test_aliases_let_an_asset_trade_while_its_names_differ(prices):
    holdings = FILLED | {"cash": 8000}
    waiting = day(renamed(prices), holdings)
    assert "NEW" not in trades(waiting) and "rename-pending" in codes(waiting)
    paired = day(renamed(prices), holdings, {"aliases": {"AAA": "NEW"}}, replace_orders=True)
    assert paired.orders.set_index("asset").loc["NEW", "symbol"] == "AAA"


def test_a_rename_between_rebalances_rewrites_no_decision(here):
    prices = two_days_of_prices()
    files = {"settings": qrport.Settings(every=1000)}
    day(prices[:-1], None, files)
    before = snapshot("book")[f"targets/{DAY_1}.csv"]
    assert day(renamed(prices), None, files).status == "not-due"
    assert snapshot("book")[f"targets/{DAY_1}.csv"] == before
    assert qrport.open_run("book").weights("ew", 50)["NEW"].tolist() == [0.25]


@pytest.mark.parametrize(
    ("child", "trading"),
    [
        ({"shares": 100, "price": 42}, {"keep": ["KID"]}),
        ({"shares": 100, "price": 0}, {}),
        (100, {"absent": "keep"}),
    ],
)
def test_a_spin_off_that_is_set_aside_has_arrived(prices, child, trading):
    found = codes(day(rebased(prices, 0.58), FILLED | {"KID": child}, **trading))
    assert "spin-off" in found and "payout-missing" not in found


def test_a_new_holding_without_a_price_does_not_hide_a_missed_split(prices):
    with pytest.raises(qrport.RefusedError, match="as by a split"):
        day(rebased(prices, 0.5), FILLED | {"KID": 100}, absent="keep")
