"""The account that orders are made for, from the user's holdings and prices."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qrport.errors import InputError
from qrport.notices import Notice
from qrport.reading.side.by_asset import read_aliases, read_prices
from qrport.reading.side.holdings import Holdings, read_holdings
from qrport.reading.side.rows import SideTable, name_of
from qrport.settings import ReadOptions, Trading
from qrport.text import listed, spelling_of

# Where a price can come from, in order of precedence.
SOURCES = ("--prices", "the holdings", "the data", "the holdings' value")
SHARE_DIGITS = 10  # Enough for any lot, and clear of round-off.


@dataclass(frozen=True, eq=False)
class Account:
    """Cash, and shares, prices and lot sizes over the same assets."""

    shares: pd.Series
    prices: pd.Series
    lots: pd.Series
    cash: float
    quotes: pd.DataFrame = field(default_factory=pd.DataFrame)  # Every price given, by source.
    symbols: dict[str, str] = field(default_factory=dict)  # The broker's names, where they differ.
    notices: list[Notice] = field(default_factory=list)

    @property
    def held(self) -> pd.Index:
        return self.shares.index[self.shares != 0]

    def price_spreads(self) -> pd.Series:
        """Each asset's highest quote over its lowest."""
        quotes = self.quotes.where(self.quotes > 0)
        return quotes.max(axis=1) / quotes.min(axis=1)

    def require_prices(self, needed: pd.Series) -> None:
        if (unpriced := needed & ~(self.prices > 0)).any():
            raise InputError(
                f"No positive price for {listed(self.prices.index[unpriced])}. Give today's "
                "prices with --prices, or in a price column of the holdings."
            )

    def values(self) -> pd.Series:
        self.require_prices(self.shares != 0)
        return self.shares * self.prices.fillna(0)

    def equity(self) -> float:
        equity = self.cash + float(self.values().sum())
        if not equity > 0:
            raise InputError(f"The holdings are worth {equity:,.2f}: there is nothing to invest.")
        return equity

    def invested(self, trading: Trading) -> float:
        """What the targets are shares of: the equity, less the cash that is to be left."""
        if trading.withdraw >= self.equity():
            raise InputError(
                f"--withdraw must be less than the account's worth, {self.equity():,.2f}."
            )
        return (self.equity() - trading.withdraw) * (1 - trading.cash_buffer)

    def weights(self, trading: Trading) -> pd.Series:
        return self.values() / self.invested(trading)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The account that a date's orders were made for."""

    date: str
    cash: float
    table: pd.DataFrame  # By asset: shares, price, shares_after, and the spread of its prices.

    @staticmethod
    def of(account: Account, trades: pd.Series, date: str) -> "Snapshot":
        table = account.shares.to_frame("shares").assign(
            price=account.prices,
            shares_after=account.shares.add(trades, fill_value=0).round(SHARE_DIGITS),
            spread=account.price_spreads(),
        )
        return Snapshot(date, account.cash, table.rename_axis("asset"))

    def differences(self, account: Account, column: str = "shares") -> list[str]:
        """The assets of which ``account`` holds another count than that column says."""
        gaps = account.shares.sub(self.table[column], fill_value=0).abs()
        return list(gaps.index[gaps > 1e-9])


def renamed(
    table: pd.DataFrame, known: Collection[str], aliases: Mapping[str, str], source: SideTable
) -> pd.DataFrame:
    table = table.rename(index=spelling_of(known)).rename(index=aliases)
    if table.index.has_duplicates:
        twice = listed(table.index[table.index.duplicated()])
        raise InputError(f"{name_of(source)} lists {twice} twice, once under an alias.")
    return table


def cash_of(holdings: Holdings, trading: Trading, assets: pd.Index, source: SideTable) -> float:
    if holdings.cash is not None and trading.cash is not None:
        raise InputError(f"{name_of(source)} has a cash row, so --cash cannot be given too.")
    cash = trading.cash if holdings.cash is None else holdings.cash
    if cash is None:
        row = "$cash" if "cash" in assets.str.lower() else "cash"
        raise InputError(
            f"{name_of(source)} shows no cash. Add a row named {row}, with the amount under "
            "shares, or give --cash."
        )
    return cash


def read_account(
    holdings: SideTable,
    prices: SideTable | None,
    aliases: SideTable | None,
    closes: pd.DataFrame,
    trading: Trading,
    read: ReadOptions | None,
) -> Account:
    """``closes`` has a row for each of the data's assets: its price today, and its latest."""
    names = {} if aliases is None else read_aliases(aliases, closes.index, read)
    known = [*closes.index, *names]
    held = read_holdings(holdings, set(known), read)
    positions = renamed(held.positions, known, names, holdings)
    assets = closes.index.union(positions.index, sort=False)
    positions = positions.reindex(assets)
    quoted = pd.DataFrame(np.nan, assets, ["price", "lot"])
    if prices is not None:
        quoted = renamed(read_prices(prices, read), known, names, prices).reindex(assets)

    shares = positions["shares"].fillna(0)
    implied = positions["value"] / shares.where(shares != 0)
    given = quoted["price"], positions["price"], closes["today"].reindex(assets), implied
    quotes = pd.DataFrame(dict(zip(SOURCES, given, strict=True)), dtype=float)
    lots = quoted["lot"].fillna(positions["lot"]).fillna(trading.lot)
    if (lots <= 0).any():
        raise InputError(f"The lot of {listed(assets[lots <= 0])} must be above 0.")
    # A name that the account holds is the broker's, whichever others the aliases offer.
    by_use = sorted(names, key=lambda alias: alias in held.positions.index)
    symbols = {names[alias]: alias for alias in by_use}
    cash = cash_of(held, trading, closes.index, holdings)
    best = quotes.bfill(axis=1).iloc[:, 0].fillna(closes["latest"])
    return Account(shares, best, lots, cash, quotes, symbols, held.notices)
