"""The account that orders are made for: the broker's statement, valued at traded prices."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from qrport.errors import InputError
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.reading.side.by_asset import read_aliases, read_prices
from qrport.reading.side.files import SideTable, name_of
from qrport.reading.side.holdings import Holdings, read_holdings
from qrport.settings import ReadOptions, Trading
from qrport.text import listed, spelling_of
from qrport.trading.history import growth_since

# Where a price can come from, in order of precedence.
GIVEN_PRICES = "--prices"
HOLDINGS = "the holdings"
DATA = "the data"
HOLDINGS_VALUE = "the holdings' value"
FROM_BROKER = [GIVEN_PRICES, HOLDINGS, HOLDINGS_VALUE]

NAMED = 12  # Assets in one message,
MOST_NAMED = 100  # and in one that has to stand as the book's record of them.
SAME_COUNT = 1e-9
HALF_CENT = 0.005


@dataclass(frozen=True)
class AccountSummary:
    """An account as it was read, without the holdings that are left alone."""

    equity: float
    cash: float
    positions: int


@dataclass(frozen=True, eq=False)
class Statement:
    """The holdings and the prices that the user gave, under the data's names."""

    table: pd.DataFrame  # By asset: shares, lot, and a quote from each source but the data.
    cash: float
    symbols: dict[str, str]  # The broker's names, where --aliases gives others.
    notices: list[Notice]

    @property
    def shares(self) -> pd.Series:
        """The count of each asset that is held."""
        return self.table["shares"][self.table["shares"] != 0]

    @property
    def prices(self) -> pd.Series:
        quotes = self.table[FROM_BROKER]
        return first_quotes(quotes.where(quotes > 0))

    def without(self, assets: Collection[str]) -> "Statement":
        return replace(self, table=self.table[~self.table.index.isin(assets)])

    def renamed(self, names: Mapping[str, str]) -> "Statement":
        """The statement with each position's rows under one name."""
        table = self.table.rename(index=names)
        if table.index.has_duplicates:
            rows = table.groupby(level=0, sort=False)
            table = rows.first().assign(shares=rows["shares"].sum())
        return replace(self, table=table)


@dataclass(frozen=True, eq=False)
class Account:
    """Cash, and shares, prices and lot sizes over the same assets."""

    shares: pd.Series
    prices: pd.Series  # Today's, or for an asset that has none its last.
    lots: pd.Series
    cash: float
    quotes: pd.DataFrame = field(default_factory=pd.DataFrame)  # Today's prices, by source.
    symbols: dict[str, str] = field(default_factory=dict)

    @property
    def held(self) -> pd.Index:
        return self.shares.index[self.shares != 0]

    def broker_prices(self, assets: pd.Index) -> pd.Series:
        """Today's prices from any source but the data."""
        return first_quotes(self.quotes.reindex(assets, columns=FROM_BROKER))

    @cached_property
    def price_spreads(self) -> pd.Series:
        """Each asset's highest quote over its lowest."""
        quotes = self.quotes.where(self.quotes > 0).reindex(self.shares.index)
        return quotes.max(axis=1) / quotes.min(axis=1)

    def require_prices(self, needed: pd.Series) -> None:
        if (unpriced := needed & ~(self.prices > 0)).any():
            raise InputError(
                f"No positive price for {listed(self.prices.index[unpriced])}. Give today's "
                "prices with --prices, or in a price column of the holdings; or leave an asset "
                "alone with --keep."
            )

    def values(self) -> pd.Series:
        self.require_prices(self.shares != 0)
        return self.shares * self.prices.fillna(0)

    def equity(self) -> float:
        equity = self.cash + float(self.values().sum())
        if not equity > 0:
            raise InputError(
                f"The holdings are worth {equity:,.2f}: there is nothing to invest. Check their "
                "cash, or run without --holdings for the targets alone."
            )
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

    def summary(self) -> AccountSummary:
        return AccountSummary(round(self.equity(), 2), self.cash, len(self.held))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The account that a date's orders were made for.

    ``table`` is by asset. Of its columns, formats 1 and 2 lack all from ``recent_growth`` on:

    - ``shares`` and ``shares_after`` the orders, and the ``price`` that they were sized at;
    - ``spread``, the highest quote over the lowest;
    - ``recent_growth`` up to that price, as the history then had it;
    - ``model``, the weights that the policy started from, and the ``target`` that it came to;
    - ``placed``, that target around the fixed positions;
    - ``fixed``, 1 for an asset that could not be traded;
    - ``carried``, the shares that --max-participation held back, only if it did;
    - ``last_traded``, a halted holding's price by the data, only if there is such a holding;
    - ``split``, the ratio of one that was found in a halt or at its end, only if one was.
    """

    date: str
    cash: float
    table: pd.DataFrame

    def column(self, name: str, assets: pd.Index) -> pd.Series:
        """One column over ``assets``; NaN for any asset or column that it lacks."""
        if name not in self.table:
            return pd.Series(np.nan, assets, name=name)
        return self.table[name].reindex(assets)

    def grown_prices(self, history: pd.DataFrame) -> pd.Series:
        """Its prices, moved by the returns since."""
        prices = self.table["price"].dropna()
        return prices * growth_since(history, self.date).reindex(prices.index).fillna(1)

    def differences(self, shares: pd.Series, column: str = "shares") -> list[str]:
        """The assets of which ``shares`` has another count than that column."""
        gaps = shares.sub(self.table[column], fill_value=0).abs()
        return list(gaps.index[gaps > SAME_COUNT])

    def renamed(self, names: Mapping[str, str]) -> "Snapshot":
        """The same account under newer names. An old name's row replaces an empty new one's."""
        superseded = [new for old, new in names.items() if old in self.table.index]
        table = self.table.drop(index=superseded, errors="ignore").rename(index=names)
        return replace(self, table=table)


def first_quotes(quotes: pd.DataFrame) -> pd.Series:
    return quotes.bfill(axis=1).iloc[:, 0]


def in_data_names(
    table: pd.DataFrame, known: Collection[str], aliases: Mapping[str, str], source: SideTable
) -> pd.DataFrame:
    table = table.rename(index=spelling_of(known)).rename(index=aliases)
    if table.index.has_duplicates:
        twice = listed(table.index[table.index.duplicated()])
        raise InputError(f"{name_of(source)} lists {twice} twice, once under an alias.")
    return table


def cash_of(holdings: Holdings, trading: Trading, assets: pd.Index, source: SideTable) -> float:
    if holdings.cash is not None and trading.cash is not None:
        raise InputError(
            f"{name_of(source)} has a cash row, so --cash cannot be given too. Leave it out."
        )
    cash = trading.cash if holdings.cash is None else holdings.cash
    if cash is None:
        row = "$cash" if "cash" in assets.str.lower() else "cash"
        raise InputError(
            f"{name_of(source)} shows no cash. Add a row named {row}, with the amount under "
            "shares, or give --cash."
        )
    return cash


def read_statement(
    holdings: SideTable,
    prices: SideTable | None,
    aliases: SideTable | None,
    assets: pd.Index,
    trading: Trading,
    read: ReadOptions | None,
) -> Statement:
    """The user's files as one table. ``assets`` are the names that the data or the book has."""
    names = {} if aliases is None else read_aliases(aliases, assets, read)
    known = [*assets, *names]
    held = read_holdings(holdings, set(known), read, trading.holdings_columns)
    positions = in_data_names(held.positions, known, names, holdings)
    quoted = pd.DataFrame(columns=["price", "lot"], dtype=float)
    if prices is not None:
        quoted = in_data_names(read_prices(prices, read), known, names, prices)

    listed_assets = positions.index.union(quoted.index, sort=False)
    positions = positions.reindex(listed_assets)
    quoted = quoted.reindex(listed_assets)
    shares = positions["shares"].fillna(0)
    columns = {
        "shares": shares,
        "lot": quoted["lot"].fillna(positions["lot"]),
        GIVEN_PRICES: quoted["price"],
        HOLDINGS: positions["price"],
        HOLDINGS_VALUE: positions["value"] / shares.where(shares != 0),
    }
    table = pd.DataFrame(columns, dtype=float)
    if (table["lot"] <= 0).any():
        raise InputError(f"The lot of {listed(table.index[table['lot'] <= 0])} must be above 0.")

    # A name that the account holds is the broker's, whichever others the aliases offer.
    by_use = sorted(names, key=lambda alias: alias in held.positions.index)
    symbols = {names[alias]: alias for alias in by_use}
    return Statement(table, cash_of(held, trading, assets, holdings), symbols, held.notices)


def data_prices(panel: Panel) -> pd.DataFrame:
    """Each asset's price ``today`` and its ``latest``, as traded if the file says what that was."""
    prices = panel.last_prices
    if "close" not in panel.inputs:
        return prices
    closes = panel.inputs["close"].to_table().dropna(axis=1, how="all")
    traded = pd.DataFrame({"today": closes.iloc[-1], "latest": closes.ffill().iloc[-1]})
    return pd.concat([traded, prices.drop(index=closes.columns, errors="ignore")])


def valued(statement: Statement, assets: pd.Index, prices: pd.DataFrame, lot: float) -> Account:
    """The account over ``assets`` and all that it holds. ``prices`` are as from ``data_prices``."""
    assets = assets.union(statement.shares.index, sort=False)
    table = statement.table.reindex(assets)
    prices = prices.reindex(assets)
    quotes = table[FROM_BROKER].copy()
    quotes.insert(2, DATA, prices["today"].astype(float))
    quotes = quotes.where(quotes > 0, np.nan)
    return Account(
        shares=table["shares"].fillna(0),
        prices=first_quotes(quotes).fillna(prices["latest"]),
        lots=table["lot"].fillna(lot),
        cash=statement.cash,
        quotes=quotes,
        symbols=statement.symbols,
    )
