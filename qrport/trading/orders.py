"""Target weights and an account to orders."""

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.backtest.ledger import around_halts
from qrport.errors import InputError
from qrport.notices import Notice
from qrport.settings import Trading
from qrport.strategies.deviations import largest_first
from qrport.text import listed
from qrport.trading.account import SHARE_DIGITS, Account
from qrport.trading.lots import LotPlan

UNMOVED = 1e-12  # A target this near the holding asks for no trade.
FAR_FROM_TARGET = 0.02


def purchases_only(wanted: pd.Series, budget: float) -> pd.Series:
    """Spends the budget on the largest shortfalls, until they are level."""
    short = wanted.clip(lower=0)
    return short - largest_first(short.to_numpy(), max(budget, 0))


def share_trades(
    targets: pd.Series, halted: pd.Series, account: Account, trading: Trading, closing: pd.Series
) -> pd.Series | None:
    """The ``closing`` positions go to the last odd share; the rest trade in whole lots."""
    held, cost, invested = account.values(), trading.cost_bps / 1e4, account.invested(trading)
    reserve = account.equity() - invested
    cash = account.cash - reserve + held[closing].sum() - cost * held[closing].abs().sum()
    after_costs = invested - cost * (targets * invested - held).abs().sum()
    settled = closing | (targets == 0) | halted
    unmoved = (targets - held / invested).abs() < UNMOVED
    wanted = (targets * after_costs - held).mask(settled | unmoved, 0.0)

    # Rounding must not leave a position on the other side of zero from its target.
    to_zero = -account.shares / account.lots
    fewest, most = to_zero.where(targets > 0, -np.inf), to_zero.where(targets < 0, np.inf)
    if trading.buy_only:
        wanted, cash = purchases_only(wanted, cash / (1 + cost)), max(cash, 0)
        fewest, most = pd.Series(0.0, targets.index), most.clip(lower=0)
    bounds = fewest.mask(settled, 0.0).to_numpy(), most.mask(settled, 0.0).to_numpy()
    lot_values = account.lots * account.prices.where(account.prices > 0, 1.0)
    lots = LotPlan(wanted.to_numpy(), lot_values.to_numpy(), bounds, trading).within(cash)
    return None if lots is None else (account.lots * lots).mask(closing, -account.shares)


def in_two_steps(orders: pd.DataFrame) -> pd.DataFrame:
    """Names each order's action. One that crosses zero becomes two, the closing one first."""
    before = (orders["shares_after"] - orders["trade"]).round(SHARE_DIGITS)
    crosses = before * orders["shares_after"] < 0
    closing = orders[crosses].assign(trade=-before[crosses], shares_after=0.0)
    opening = orders.assign(trade=orders["trade"].mask(crosses, orders["shares_after"]))
    steps = pd.concat([closing, opening])
    buys, after = steps["trade"] > 0, steps["shares_after"]
    cases = [buys & (after <= 0), buys, after < 0]
    return steps.assign(action=np.select(cases, ["buy to cover", "buy", "sell short"], "sell"))


def order_table(
    trades: pd.Series, gone: pd.Series, account: Account, trading: Trading
) -> pd.DataFrame:
    columns = {
        "trade": trades,
        "price": account.prices,
        "shares_after": (account.shares + trades).round(SHARE_DIGITS) + 0.0,
        "reason": np.where(gone, "left the universe", "rebalance"),
    }
    orders = pd.DataFrame(columns)[trades != 0]
    if trading.split_crossing:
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


def make_orders(
    targets: pd.Series,
    investable: pd.Series,
    account: Account,
    trading: Trading,
    halted: pd.Series | None = None,
) -> tuple[pd.DataFrame, float]:
    """The orders, sales first, and the cash that they leave. Cash is never overdrawn."""
    assets, held = account.shares.index, account.values()
    targets = targets.reindex(assets, fill_value=0.0)
    halted = pd.Series(False, assets) if halted is None else halted
    weights = account.weights(trading).to_numpy()
    targets[:] = around_halts(targets.to_numpy(), weights, halted.to_numpy())
    account.require_prices(targets != 0)
    gone = ~investable.reindex(assets, fill_value=False)
    closing = (targets == 0) & (gone | (held.abs() >= trading.min_trade)) & (not trading.buy_only)
    trades = share_trades(targets, halted, account, trading, closing)
    if trades is None:  # The least that crosses zero costs too much, so stop at zero.
        trades = share_trades(targets, halted, account, trading, closing | (targets * held < 0))
    if trades is None:
        raise InputError("No orders in these lots and minimum sizes can bring cash to zero.")
    trades = trades.round(SHARE_DIGITS)
    values = trades * account.prices.fillna(0)
    left = account.cash - values.sum() - trading.cost_bps / 1e4 * values.abs().sum()
    return order_table(trades, gone, account, trading), round(float(left), 2) + 0.0


def signed_trades(orders: pd.DataFrame) -> pd.Series:
    shares = orders["shares"].where(orders["side"] == "buy", -orders["shares"]).astype(float)
    return shares.groupby(orders["asset"]).sum()


def unmet_targets(
    targets: pd.Series, orders: pd.DataFrame, account: Account, trading: Trading
) -> list[Notice]:
    """A note on the targets that the orders leave half unfilled, or miss by much."""
    after = account.shares.add(signed_trades(orders), fill_value=0) * account.prices
    reached = after.fillna(0) / account.invested(trading)
    targets = targets.reindex(reached.index, fill_value=0.0)
    miss = (reached - targets).abs()
    halved = (miss > targets.abs() / 2) & (miss > measures.POSITION_THRESHOLD)
    unmet = miss[halved | (miss > FAR_FROM_TARGET)].sort_values(ascending=False)
    if unmet.empty:
        return []
    cause = "--buy-only" if trading.buy_only else "the lots, --min-trade or the cash"
    cases = (f"{name} ({reached[name]:.1%} for {targets[name]:.1%})" for name in unmet.index)
    message = f"Off target after these orders, because of {cause}: {listed(cases, 12)}."
    return [notices.note("off-target", message, assets=unmet.index)]
