"""The pre-trade check passes whatever is sized, and stops each kind of planted bug."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.market.exposures import Exposure
from qrport.settings import Limit
from qrport.strategies.constraints import constraints_of
from qrport.strategies.spec import parse
from qrport.strategies.volatility_cap import VolatilityCap
from qrport.trading import ordering, orders, trades
from qrport.trading.account import Account
from qrport.trading.check import Facts, check_orders
from tests.helpers import snapshot
from tests.trading.books import FILLED, day, two_days_of_prices

NAMES = list("ABCDEF")
SPECS = ["ew", "ols,min=0,max=0.3", "ols,gross=1.5", "ols,min=-0.1,max=0.5", "ols,min=0.05"]
MANDATES = ["holdings=4", "smallest=0.1", "turnover=0.1", "risk=0.1", "holdings=4,turnover=0.3"]
MANDATES += ["risk=0.05,turnover=0.1", "risk=0.1,holdings=4,smallest=0.02"]


def feasible_target(random, constraints):
    """A random point, drawn toward equal weights until it keeps the constraints."""
    target = random.dirichlet(np.ones(6) / 2) * 1.6 - 0.1
    if random.random() < 0.5:
        target = random.dirichlet(np.ones(6)) * (random.random(6) < 0.8) + np.eye(6)[5] * 1e-3
        target /= target.sum()
    while not constraints.hold(target, target != 0, 0):
        target = 0.8 * target + 0.2 / 6
    return target


@given(st.integers(0, 10**9))
def test_the_check_never_fires_on_orders_that_were_sized(seed):
    random = np.random.default_rng(seed)
    policy = parse(random.choice(SPECS))
    limits = [Limit("group", ("A", "B", "C"), 0.3, 0.6)][: random.integers(2)]
    target = feasible_target(random, constraints_of(policy, limits, NAMES))
    size_and_check(random, policy, target, limits)


@given(st.integers(0, 10**9))
def test_nor_on_those_of_a_mandate(seed):
    random = np.random.default_rng(seed)
    policy = parse(f"ols,{random.choice(MANDATES)}")
    target = random.permutation([*(0.1 + 0.6 * random.dirichlet(np.ones(4))), 0, 0])
    if policy.mandate.risk:
        target *= random.uniform(0.2, 1)
    betas = random.uniform(-0.5, 2, (1, 6)) * random.choice([1, 1000])
    (beta,) = betas @ target
    exposures = (Exposure("beta", betas, *np.sort([beta, beta * random.uniform(0.8, 1.2)])),)
    size_and_check(random, policy, target, exposures=exposures[: random.integers(2)])


def size_and_check(random, policy, weights, limits=(), exposures=()):
    """Sizes the orders of a random account under random rules, and checks them."""
    constraints = constraints_of(policy, limits, NAMES, exposures).on(0)
    target = pd.Series(weights, NAMES)
    prices = pd.Series(random.uniform(2, 300, 6), NAMES)
    size = random.choice([2e3, 3e4, 1e7])
    held = random.choice([0, 1]) * (target + random.normal(0, random.choice([0.01, 0.2]), 6))
    shares = (held * size / prices).round()
    account = Account(
        shares,
        prices,
        pd.Series(random.choice([0.001, 1, 1, 10], 6), NAMES),
        cash=size - shares @ prices,
        quotes=prices.to_frame(),
    )
    buy_only = random.random() < 0.15
    trading = qrport.Trading(
        min_trade=random.choice([0, 50, 500]),
        cost_bps=random.choice([0, 10, 100]),
        cash_buffer=random.choice([0, 0.03]),
        withdraw=0 if buy_only else random.choice([0, 0, 0.3]) * size,
        buy_only=buy_only,
        split_crossing=random.random() < 0.3,
        commission=random.choice([None, None, "per-order=10", "per-share=0.02,min=1,max=1%"]),
        max_participation=random.choice([None, None, 0.1]),
    )
    fixed = pd.Series(random.random(6) < random.choice([0, 0.3]), NAMES)
    leaving = (target == 0) & (random.random(6) < 0.5)
    volumes = size / prices * 10 ** random.uniform(-2, 1, 6) if trading.max_participation else None
    window = pd.DataFrame(random.normal(size=(40, 2)) @ random.normal(0.005, 0.01, (2, 6)))
    window = window.set_axis(NAMES, axis=1) + random.normal(0, 0.003, (40, 6))
    risk = policy.mandate.risk and VolatilityCap(policy.mandate.risk, window.to_numpy(), 252, True)
    table, _, aim, _, most_traded = orders.make_orders(
        target,
        account,
        trading,
        constraints=constraints,
        fixed=fixed,
        leaving=leaving,
        volumes=volumes,
        risk=risk,
        turnover=policy.mandate.turnover,
    )
    facts = Facts(
        shares=shares,
        cash=account.cash,
        prices=prices,
        quotes=account.quotes,
        lots=account.lots,
        tradable=~fixed,
        may_leave=leaving,
        agreed_prices=pd.Series(False, NAMES),
        target=aim,
        model=policy.models[0] if policy.fitted else None,
        limits=limits,
        trading=trading,
        most_turnover=None,
        volumes=volumes,
        exposures=exposures,
        mandate=replace(policy.mandate, turnover=most_traded),
        window=window,
    )
    assert all(check.passed for check in check_orders(table, facts))


def in_sizing(change):
    def plant(monkeypatch):
        def sized(*arguments, **options):
            found = trades.size_trades(*arguments, **options)
            return found._replace(shares=np.array(change(found.shares.copy()), float))

        monkeypatch.setattr(orders, "size_trades", sized)

    return plant


def in_table(change):
    def plant(monkeypatch):
        def made(*arguments, **options):
            found = orders.make_orders(*arguments, **options)
            return found._replace(table=change(found.table))

        monkeypatch.setattr(ordering, "make_orders", made)

    return plant


def ignoring(name, value):
    def plant(monkeypatch):
        def made(*arguments, **options):
            return orders.make_orders(*arguments, **options | {name: value(options[name])})

        monkeypatch.setattr(ordering, "make_orders", made)

    return plant


def repriced(table):
    price = table["price"] * 0.9
    return table.assign(price=price, value=(price * table["shares"]).round(2))


# The account holds 130, 70, 80 and 120 shares. DDD is halted.
BUGS = {
    "a side reversed": ("direction", "AAA", in_sizing(lambda shares: shares * [-1, 0, 0, 0])),
    "a sale doubled": ("direction", "AAA", in_sizing(lambda shares: shares * [2, 1, 1, 1])),
    "a sale forgotten": ("cash", "BRK.B", in_sizing(lambda shares: shares * [0, 1, 1, 1])),
    "a fraction of a lot": ("orders", "AAA", in_sizing(lambda shares: shares - [0.5, 0, 0, 0])),
    "an order too small": ("orders", "CCC", in_sizing(lambda shares: [0, 0, 1, 0])),
    "a position closed": ("closures", "CCC", in_sizing(lambda shares: [0, 0, -80, 0])),
    "a halt ignored": ("prices", "DDD", ignoring("fixed", lambda fixed: fixed & False)),
    "another price": ("prices", "AAA", in_table(repriced)),
    "a wrong count after": ("orders", "AAA", in_table(lambda table: table.assign(shares_after=7))),
    "an order twice": ("orders", "AAA", in_table(lambda table: pd.concat([table, table[:1]]))),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_stopped_with_its_rule_and_its_asset(prices, monkeypatch, bug):
    rule, asset, plant = BUGS[bug]
    prices.iloc[-1, 3] = np.nan
    holdings = FILLED | {"AAA": 130, "BRK.B": 70, "CCC": 80, "DDD": 120}
    assert all(check.passed for check in day(prices, holdings, min_trade=150, dry_run=True).checks)

    before = snapshot("book")
    plant(monkeypatch)
    with pytest.raises(qrport.RefusedError, match=rf"{rule} \([^)]*{asset}") as refusal:
        day(prices, holdings, min_trade=150)
    assert refusal.value.exit_code == 9
    assert snapshot("book") == before


@pytest.mark.parametrize(
    ("spec", "limits", "named"),
    [
        ("ols,min=0,max=0.3", (), "AAA|BRK.B|CCC"),
        ("ols,min=0.2", [Limit("pair", ("AAA", "CCC"), None, 0.45)], "pair"),
    ],
)
def test_a_projection_that_forgets_the_limits_is_stopped(here, monkeypatch, spec, limits, named):
    prices = two_days_of_prices()
    prices.iloc[-1, 3] = np.nan
    files = {"settings": qrport.Settings(limits=limits)}
    assert day(prices, {"cash": 1e6}, files, spec, dry_run=True).checks

    ignoring("constraints", lambda _: constraints_of(parse("ew"), (), prices.columns))(monkeypatch)
    with pytest.raises(qrport.RefusedError, match=rf"limits \(({named})"):
        day(prices, {"cash": 1e6}, files, spec)


def test_turnover_that_slips_past_its_guard_is_stopped(prices, monkeypatch):
    monkeypatch.setattr(ordering.account_checks, "excess_turnover", lambda *_: [])
    with pytest.raises(qrport.RefusedError, match=r"turnover \("):
        day(prices, FILLED | {"AAA": 160, "CCC": 40, "cash": -60}, max_turnover=0.1)


def test_the_account_and_the_checks_are_shown_before_the_orders(cli, prices):
    prices.to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares\nAAA,100\nBRK.B,100\nCCC,100\nDDD,100\ncash,1000\n")
    line = "rebalance prices.csv -s ew -w 50 -o book --holdings held.csv --dry-run"
    found = json.loads(cli(f"{line} --format json").stdout)
    assert found["account"] == {"equity": 41_000, "cash": 1000, "positions": 4}
    checks = {check["name"]: check for check in found["checks"]}
    assert checks["cash"]["margin"] == pytest.approx(found["cash_left"])
    printed = cli(line).stdout
    assert printed.index("41,000.00") < printed.index("cash: passed") < printed.index("buy")


def test_an_order_past_its_share_of_volume_or_a_forgotten_commission_is_stopped(
    prices, monkeypatch
):
    files = {"inputs": {"volume": 0 * prices + 100}}
    holdings = FILLED | {"cash": 10_000}
    result = day(prices, holdings, files, max_participation=0.1, dry_run=True)
    assert set(result.orders["shares"]) == {10} and "orders-carried" in str(result.notices)

    ignoring("volumes", lambda _: None)(monkeypatch)
    with pytest.raises(qrport.RefusedError, match=r"volume \(AAA"):
        day(prices, holdings, files, max_participation=0.1)
    monkeypatch.setattr(orders, "parse_commission", lambda _: None)
    with pytest.raises(qrport.RefusedError, match=r"cash \("):
        day(prices, holdings, commission="per-order=100")


@pytest.mark.parametrize(
    ("keys", "rule", "plant"),
    [
        ("holdings=2", "holdings", lambda shares: np.where(shares == 0, 1, shares // 2)),
        ("smallest=0.2", "smallest", lambda shares: shares // 10),
        ("risk=0.05", "cash", lambda shares: shares * 3 // 2),
        ("turnover=0.5", "limits", lambda _: [90, 0, 0, 0]),
    ],
)
def test_orders_that_break_a_mandate_are_stopped(here, monkeypatch, keys, rule, plant):
    prices = two_days_of_prices()
    files = {
        "settings": qrport.Settings(limits=pd.DataFrame({"group": ["beta"], "max": [0.9]})),
        "inputs": {"exposures": pd.DataFrame({"asset": ["AAA", "*"], "beta": [2, 0.5]})},
    }
    spec = f"ols,min=0,{keys}"
    assert day(prices, {"cash": 1e4}, files, spec, dry_run=True).checks

    in_sizing(plant)(monkeypatch)
    with pytest.raises(qrport.RefusedError, match=rf"{rule} \("):
        day(prices, {"cash": 1e4}, files, spec)


def test_a_projection_that_forgets_the_risk_cap_is_stopped(here, monkeypatch):
    """The quiet asset is halted, so the cash that the target spends buys the volatile ones."""
    returns = qrport.synthetic_returns(3, 60) * [0.1, 1, 1]
    prices = 50 * (1 + returns).cumprod()
    prices.iloc[-1, 0] = np.nan
    spec = "ew,risk=0.05"
    result = day(prices, {"cash": 1e6}, spec=spec, dry_run=True)
    bought = result.orders.set_index("asset")["value"] / 1e6
    earned = (prices[bought.index].pct_change() @ bought).tail(50)
    forecast = (252 * (earned**2).ewm(halflife=20).mean().iloc[-1]) ** 0.5
    assert forecast == pytest.approx(0.05, rel=1e-3)

    ignoring("risk", lambda risk: replace(risk, cap=1.0))(monkeypatch)
    with pytest.raises(qrport.RefusedError, match=r"risk \(SYN00[23]"):
        day(prices, {"cash": 1e6}, spec=spec)


def test_orders_past_the_turnover_cap_are_stopped(here, monkeypatch):
    prices = two_days_of_prices()
    holdings = FILLED | {"AAA": 130, "BRK.B": 70}
    spec = "ew,turnover=0.02"
    result = day(prices, holdings, spec=spec, dry_run=True)
    assert 600 < result.orders["value"].sum() <= 0.02 * 40_060

    in_sizing(lambda shares: 2 * shares)(monkeypatch)
    with pytest.raises(qrport.RefusedError, match=r"turnover cap \("):
        day(prices, holdings, spec=spec)
