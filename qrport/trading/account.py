"""The account that orders are made for, from the user's holdings and prices."""

from dataclasses import dataclass

import pandas as pd

from qrport.errors import InputError
from qrport.market.panel import Panel
from qrport.reading.bytes.sources import Location
from qrport.reading.side.records import read_by_asset
from qrport.settings import ReadOptions, Trading
from qrport.text import listed


@dataclass(frozen=True)
class Account:
    """Shares, prices and lot sizes, all over the same assets."""

    shares: pd.Series
    prices: pd.Series
    lots: pd.Series
    cash: float

    def require_prices(self, needed: pd.Series) -> None:
        if (unpriced := needed & ~(self.prices > 0)).any():
            raise InputError(
                f"No positive price for {listed(self.prices.index[unpriced])}. Give prices with "
                "--prices, or in a price column of the holdings."
            )

    def values(self) -> pd.Series:
        self.require_prices(self.shares != 0)
        return self.shares * self.prices.fillna(0)

    def equity(self) -> float:
        equity = self.cash + float(self.values().sum())
        if not equity > 0:
            raise InputError(f"The holdings are worth {equity:,.2f}: there is nothing to invest.")
        return equity

    def weights(self) -> pd.Series:
        return self.values() / self.equity()


def cash_row(names: pd.Index, assets: pd.Index, path: Location) -> str:
    """CASH is also a ticker; where the data has it, only $cash means money."""
    found = [name for name in names if name.lower() in ("cash", "$cash") and name not in assets]
    if len(found) != 1:
        name = "$cash" if "cash" in assets.str.lower() else "cash"
        raise InputError(
            f"{path} needs exactly one row named {name}, with the amount under shares."
        )
    return found[0]


def read_account(
    holdings: Location,
    prices: Location | None,
    panel: Panel,
    trading: Trading,
    read: ReadOptions | None,
) -> Account:
    """A price comes from ``prices``, else from the holdings, else from the data's last row."""
    table = read_by_asset(holdings, "shares", ["price", "lot"], read)
    if (blank := table["shares"].isna()).any():
        raise InputError(f"{holdings} gives no shares for {listed(table.index[blank])}.")
    cash = cash_row(table.index, panel.returns.columns, holdings)
    assets = panel.returns.columns.union(table.index.drop(cash), sort=False)
    known = table.reindex(assets)
    if prices is not None:
        quoted = read_by_asset(prices, "price", ["lot"], read)
        known = quoted.reindex(assets).combine_first(known).reindex(assets)
    known["price"] = known["price"].fillna(panel.last_prices)
    lots = known["lot"].fillna(trading.lot)
    if (odd := (lots < 1) | (lots % 1 != 0)).any():
        raise InputError(f"The lot of {listed(assets[odd])} must be a whole number, 1 or more.")
    return Account(known["shares"].fillna(0), known["price"], lots, float(table.at[cash, "shares"]))
