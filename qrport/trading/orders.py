"""Trades as a table of orders, and what those leave undone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.commission import parse_commission
from qrport.notices import Notice
from qrport.settings import Trading
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap
from qrport.text import listed
from qrport.trading.account import NAMED, Account
from qrport.trading.aim import Rules
from qrport.trading.check import LEFT_THE_UNIVERSE
from qrport.trading.costs import Costs
from qrport.trading.trades import IDLE_CASH, SHARE_DIGITS, size_trades

FAR_FROM_TARGET = 0.02  # Of wealth.
HIGH_COSTS = 0.02  # Of the value traded.


def in_two_steps(orders: pd.DataFrame) -> pd.DataFrame:
    """The orders with their actions named. One that crosses zero becomes two, closing first."""
    before = (orders["shares_after"] - orders["trade"]).round(SHARE_DIGITS)
    crosses = before * orders["shares_after"] < 0
    closing = orders[crosses].assign(trade=-before[crosses], shares_after=0.0)
    opening = orders.assign(trade=orders["trade"].mask(crosses, orders["shares_after"]))
    steps = pd.concat([closing, opening])
    buys = steps["trade"] > 0
    after = steps["shares_after"]
    actions = {"buy to cover": buys & (after <= 0), "buy": buys, "sell short": after < 0}
    return steps.assign(action=np.select(list(actions.values()), list(actions), "sell"))


def order_table(
    trades: pd.Series, leaving: pd.Series, account: Account, split_crossing: bool
) -> pd.DataFrame:
    """A row for each order, with the sales first."""
    columns = {
        "trade": trades,
        "price": account.prices,
        "shares_after": (account.shares + trades).round(SHARE_DIGITS) + 0.0,
        "reason": np.where(leaving, LEFT_THE_UNIVERSE, "rebalance"),
    }
    orders = pd.DataFrame(columns)[trades != 0]
    if split_crossing:
        orders = in_two_steps(orders)
    if account.symbols:
        orders = orders.assign(symbol=[account.symbols.get(name, name) for name in orders.index])
    signed = orders.pop("trade")
    orders.insert(0, "side", np.where(signed > 0, "buy", "sell"))
    orders.insert(1, "shares", signed.abs().to_numpy())
    orders.insert(3, "value", (orders["shares"] * orders["price"]).round(2).to_numpy())
    for column in ("shares", "shares_after"):
        if (orders[column] % 1 == 0).all():
            orders[column] = orders[column].astype(int)
    orders = orders.sort_values("side", ascending=False, kind="stable")
    return orders.rename_axis("asset").reset_index()


class Orders(NamedTuple):
    """The table of orders. Each series is over the account's assets."""

    table: pd.DataFrame
    placed: pd.Series  # The targets, around the fixed positions.
    aim: pd.Series  # Those weights, or as far toward them as the cap on turnover allows.
    carried: pd.Series  # The shares that wait for volume.
    most_traded: float | None  # The cap on turnover, raised if the limits need more.


def costs_of(trading: Trading) -> Costs:
    return Costs(spread=trading.cost_bps / 1e4, commission=parse_commission(trading.commission))


def make_orders(
    targets: pd.Series,
    account: Account,
    trading: Trading,
    *,
    constraints: Constraints,
    fixed: pd.Series,
    leaving: pd.Series,
    volumes: pd.Series | None = None,
    risk: VolatilityCap | None = None,
    turnover: float | None = None,
    step: float = 0.0,
) -> Orders:
    """Every series is over the account's assets. ``volumes`` are the average ones."""
    account.require_prices((targets != 0) & ~fixed)
    account.invested(trading)  # Refuses an account with nothing to invest.
    most_shares = None
    if volumes is not None and trading.max_participation:
        most_shares = trading.max_participation * volumes.to_numpy()
    rules = Rules(
        lots=account.lots.to_numpy(),
        constraints=constraints,
        min_trade=trading.min_trade,
        costs=costs_of(trading),
        most_shares=most_shares,
        withdraw=trading.withdraw,
        cash_buffer=trading.cash_buffer,
        buy_only=trading.buy_only,
        risk=risk,
        turnover=turnover,
        step=step,
    )
    trades = size_trades(
        targets.to_numpy(),
        account.shares.to_numpy(),
        account.prices.to_numpy(),
        account.cash,
        rules,
        fixed=fixed.to_numpy(),
        leaving=leaving.to_numpy(),
    )
    shares = pd.Series(trades.shares, targets.index)
    orders = order_table(shares, leaving, account, trading.split_crossing)
    carried = pd.Series(0.0 if trades.carried is None else trades.carried, targets.index)
    placed = pd.Series(trades.placed, targets.index)
    aim = pd.Series(trades.aim, targets.index)
    return Orders(orders, placed, aim, carried, trades.most_traded)


def signed_trades(orders: pd.DataFrame) -> pd.Series:
    """The shares to trade by asset, positive to buy."""
    shares = orders["shares"].where(orders["side"] == "buy", -orders["shares"]).astype(float)
    return shares.groupby(orders["asset"]).sum()


def order_costs(orders: pd.DataFrame, account: Account, trading: Trading) -> tuple[float, float]:
    """What the orders cost in all, and in commissions."""
    trades = signed_trades(orders)
    prices = account.prices[trades.index].to_numpy()
    sizes = trades.abs().to_numpy() * prices
    costs = costs_of(trading)
    return float(costs.total(sizes, prices).sum()), float(costs.commissions(sizes, prices).sum())


def cash_after(orders: pd.DataFrame, account: Account, trading: Trading) -> float:
    """The cash that the orders leave after their costs, to the cent."""
    trades = signed_trades(orders)
    costs, _ = order_costs(orders, account, trading)
    left = account.cash - (trades * account.prices[trades.index]).sum() - costs
    return round(float(left), 2) + 0.0


def weights_after(orders: pd.DataFrame, account: Account, trading: Trading) -> pd.Series:
    after = account.shares.add(signed_trades(orders), fill_value=0).reindex(account.shares.index)
    return (after * account.prices).fillna(0) / account.invested(trading)


def unmet_targets(
    placed: pd.Series, reached: pd.Series, trading: Trading, is_capped: bool = False
) -> list[Notice]:
    """A note on the targets that the orders leave half unfilled, or miss by much."""
    miss = (reached - placed).abs()
    halved = (miss > placed.abs() / 2) & (miss > measures.POSITION_THRESHOLD)
    unmet = miss[halved | (miss > FAR_FROM_TARGET)].sort_values(ascending=False).index
    if unmet.empty:
        return []
    cause = "--buy-only" if trading.buy_only else "the lots, --min-trade or the cash"
    if is_capped and not trading.buy_only:
        cause = f"turnover=, {cause}"
    cases = (f"{asset} ({reached[asset]:.1%} for {placed[asset]:.1%})" for asset in unmet)
    message = f"Off target after these orders, because of {cause}: {listed(cases, NAMED)}."
    return [notices.note("off-target", message, assets=unmet)]


def cash_shortfall(cash_left: float, trading: Trading) -> list[Notice]:
    """A warning of cash that the orders cannot raise."""
    short = trading.withdraw - cash_left
    if short <= 0.01 or trading.buy_only:
        return []
    message = (
        f"These orders leave the cash {short:,.2f} short, as the rest cannot be sold today within "
        "the rules."
    )
    return [notices.warning("cash-short", message)]


def high_costs(costs: float, orders: pd.DataFrame) -> list[Notice]:
    """A warning of orders that are too small for what they cost."""
    traded = orders["value"].sum()
    if costs <= HIGH_COSTS * traded:
        return []
    message = (
        f"These orders cost {costs:,.2f}, for {traded:,.2f} traded. A larger --min-trade leaves "
        "out the small ones."
    )
    return [notices.warning("high-costs", message)]


def idle_cash(
    placed: pd.Series, cash_left: float, account: Account, trading: Trading, meant: float = 0.0
) -> list[Notice]:
    """A note on cash that the orders leave idle, beyond the share that is ``meant`` to be."""
    invested = account.invested(trading)
    spare = cash_left - (account.equity() - invested) - meant * invested
    if spare <= IDLE_CASH * invested:
        return []
    if 1 - meant - placed.sum() > IDLE_CASH:
        cause = "the other targets have no room for what the fixed positions lack"
    else:
        cause = "it is too little for the lots and --min-trade"
    message = f"{spare:,.2f} ({spare / invested:.1%} of wealth) waits in cash: {cause}."
    return [notices.note("cash-idle", message)]


def kept_targets(targets: pd.Series) -> list[Notice]:
    """A note on much of the strategy's wealth that is meant for assets under --keep."""
    if targets.abs().sum() <= FAR_FROM_TARGET:
        return []
    wanted = targets[targets != 0]
    cases = listed(f"{asset} ({weight:.1%})" for asset, weight in wanted.items())
    message = (
        f"The strategy wants {cases}, which --keep leaves alone, so that goes to the other targets "
        "or waits in cash. For a fit without it, give it a min and a max of 0 in --limits."
    )
    return [notices.note("kept", message, assets=wanted.index)]


def carried_orders(carried: pd.Series, account: Account, trading: Trading) -> list[Notice]:
    """A note on what --max-participation leaves for the next rows."""
    values = (carried * account.prices)[carried != 0].abs().sort_values(ascending=False)
    if values.empty:
        return []
    message = (
        f"--max-participation {trading.max_participation:g} holds back orders worth "
        f"{values.sum():,.2f}: {listed(values.index, NAMED)}. The next runs make them, even if no "
        "rebalance is due."
    )
    return [notices.note("orders-carried", message, assets=values.index)]
