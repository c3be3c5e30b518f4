"""Target weights and holdings to orders in whole lots."""

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.settings import Trading
from qrport.trading.account import Account


def lots_to_trade(
    wanted: FloatArray, lot_values: FloatArray, fewest: FloatArray, cash: float, trading: Trading
) -> FloatArray:
    """The nearest whole lots to the ``wanted`` values that ``cash`` can pay for."""
    smallest = np.maximum(np.ceil(trading.min_trade / lot_values), 1)
    lots = np.maximum(np.round(wanted / lot_values), fewest)
    lots[np.abs(lots) < smallest] = 0

    def shortfall() -> float:
        values = lots * lot_values
        return float(values.sum() + trading.cost_bps / 1e4 * np.abs(values).sum() - cash)

    while (short := shortfall()) > 0:
        # Trim purchases first; sell more only if there are none left to trim.
        sellable = np.minimum(lots - 1, -smallest) >= fewest
        choices = np.flatnonzero(lots > 0 if (lots > 0).any() else sellable)
        if not len(choices):
            raise InputError("No orders in these lots and minimum sizes can bring cash to zero.")
        j = choices[(lots * lot_values - wanted)[choices].argmax()]
        fewer = lots[j] - max(1.0, short / len(choices) // lot_values[j])
        if lots[j] > 0:
            lots[j] = fewer if fewer >= smallest[j] else 0
        else:
            lots[j] = max(min(fewer, -smallest[j]), fewest[j])
    return lots


def make_orders(
    targets: pd.Series, investable: pd.Series, account: Account, trading: Trading
) -> tuple[pd.DataFrame, float]:
    """The orders, sales first, and the cash that they leave. Cash is never overdrawn."""
    assets = account.shares.index
    targets, cost = targets.reindex(assets, fill_value=0.0), trading.cost_bps / 1e4
    account.require_prices(targets != 0)
    prices, held = account.prices.where(account.prices > 0, 1.0), account.values()
    gone = ~investable.reindex(assets, fill_value=False)
    # A position is closed to the last odd share, and always if its asset has left the universe.
    closing = (targets == 0) & (gone | (held.abs() >= trading.min_trade))
    cash = account.cash + held[closing].sum() - cost * held[closing].abs().sum()

    invested = account.equity() - cost * (targets * account.equity() - held).abs().sum()
    # Rounding must not turn a long position into a short one.
    fewest = (-(account.shares // account.lots).clip(lower=0)).where(targets > 0, -np.inf)
    lots = lots_to_trade(
        (targets * invested - held).where(targets != 0, 0.0).to_numpy(),
        (account.lots * prices).to_numpy(),
        fewest.where(targets != 0, 0.0).to_numpy(),
        cash,
        trading,
    )
    trades = (account.lots * lots).where(~closing, -account.shares)
    values = trades * prices
    orders = pd.DataFrame(
        {
            "side": np.where(trades > 0, "buy", "sell"),
            "shares": trades.abs(),
            "price": prices,
            "value": values.abs().round(2),
            "shares_after": account.shares + trades,
            "reason": np.where(gone, "left the universe", "rebalance"),
        }
    )[trades != 0].sort_values("side", ascending=False, kind="stable")
    for column in ("shares", "shares_after"):
        if (orders[column] % 1 == 0).all():
            orders[column] = orders[column].astype(int)
    left = account.cash - values.sum() - cost * values.abs().sum()
    return orders.rename_axis("asset").reset_index(), round(float(left), 2) + 0.0
